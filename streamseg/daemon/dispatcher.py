"""Sends each message to the intake or to the table of commands, and local commands likewise."""

import logging
import sqlite3
from collections import Counter
from contextlib import suppress

import msgspec

from streamseg.core.errors import StreamsegError
from streamseg.daemon.delivery import Delivery
from streamseg.feeds.devices import check_meter_name
from streamseg.meters.commands import COMMANDS, Request, execute
from streamseg.meters.intake import Intake
from streamseg.meters.news import CommandResult, Response
from streamseg.meters.prices import Prices
from streamseg.meters.registry import Registry
from streamseg.mqtt.packets import Message
from streamseg.mqtt.topics import Topics
from streamseg.store.database import Database

log = logging.getLogger(__name__)

MAX_COMMAND_BYTES = 2**20


class Dispatcher:
    """Acts on admitted messages. A shard passes over commands for the meters of other shards."""

    def __init__(
        self,
        topics: Topics,
        database: Database,
        registry: Registry,
        intake: Intake,
        prices: Prices,
        delivery: Delivery,
        *,
        is_shard: bool,
    ) -> None:
        self._topics = topics
        self._database = database
        self._registry = registry
        self._intake = intake
        self._prices = prices
        self._delivery = delivery
        self._is_shard = is_shard
        # For the metrics:
        self.commands = Counter(accepted=0, refused=0)
        self.drops: Counter[str] = Counter()
        self.ignored: Counter[str] = Counter()

    def take_message(self, message: Message, listened_s: float) -> None:
        for admitted in self._delivery.admit(message):
            self._act_on(admitted, listened_s)

    def take_overdue(self, listened_s: float) -> None:
        for admitted in self._delivery.admit_overdue():
            self._act_on(admitted, listened_s)

    def _act_on(self, message: Message, listened_s: float) -> None:
        own, qos = self._topics.parse(message.topic), 0 if message.packet_id is None else 1
        try:
            if message.topic == self._prices.topic:
                self._prices.take(message.payload, message.retained, listened_s, qos)
                if not self._prices.topic_has_meter:
                    return
            if own:
                if own.command:
                    self._take_command(own.command, own.meter, message)
            elif message.topic != self._topics.birth:
                self._intake.take(message.topic, message.payload, message.retained, listened_s, qos)
            elif not message.retained:
                self._delivery.hear_home_assistant(online=message.payload == b"online")
                if message.payload == b"online":
                    self._registry.renew_news()
        except sqlite3.Error:
            raise
        except Exception:  # a bug that one message trips must not stop every meter, for ever
            log.exception("failed on a message on %r", message.topic)
            self.drops["internal_error"] += 1

    def answer(self, request: Request) -> CommandResult:
        """A local command, answered once it is saved."""
        delivery = self._delivery
        delivery.commit()
        if delivery.write_error:
            raise StreamsegError(delivery.write_error)
        result = self._execute(request)
        delivery.commit()
        if delivery.write_error:
            raise StreamsegError(f"done, but not yet saved: {delivery.write_error}")
        return result

    def _take_command(self, command: str, name: str, message: Message) -> None:
        if message.retained:
            log.warning("ignored a retained %s for %r: publish it without retain", command, name)
            self.ignored["retained_command"] += 1
            return
        takes_argument = COMMANDS[command].takes_argument
        clears_retained = takes_argument and not message.payload
        if clears_retained or (self._is_shard and not self._registry.find(name)):
            return
        try:
            argument = _decode(message.payload) if takes_argument else None
            response = Response(name, command, self._execute(Request(command, name, argument)))
        except StreamsegError as error:
            self.commands["refused"] += 1
            log.warning("refused %s for %r: %s", command, name, error)
            response = Response(name, command, error=str(error))
        with suppress(StreamsegError):  # such a name makes no topic to answer on
            check_meter_name(name)
            self._registry.respond(response)

    def _execute(self, request: Request) -> CommandResult:
        result = execute(self._registry, self._database, request)
        self.commands["accepted"] += 1
        log.info("accepted %s for %r", request.command, request.meter)
        return result


def _decode(payload: bytes) -> object:
    if len(payload) > MAX_COMMAND_BYTES:
        raise StreamsegError(
            f"a command may have {MAX_COMMAND_BYTES:,} bytes, not {len(payload):,}"
        )
    try:
        return msgspec.json.decode(payload)
    except (msgspec.DecodeError, UnicodeDecodeError, RecursionError) as error:
        raise StreamsegError(f"the payload is not JSON: {error}") from None
