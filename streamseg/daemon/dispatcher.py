"""Sends each message and each local request to where it is dealt with."""

import logging
import sqlite3
from contextlib import suppress
from typing import Any

import msgspec
from paho.mqtt.client import MQTTMessage

from streamseg.core.errors import StreamsegError
from streamseg.daemon.commands import Result, execute
from streamseg.daemon.committer import MAX_QUEUE, Committer
from streamseg.daemon.ingest import Ingest
from streamseg.daemon.meters import Meters
from streamseg.daemon.receipts import Receipts
from streamseg.daemon.session import Session
from streamseg.daemon.settings import Settings
from streamseg.daemon.stats import Stats
from streamseg.daemon.topics import COMMANDS, Topics
from streamseg.feeds.devices import check_meter_name

log = logging.getLogger(__name__)

MAX_COMMAND_BYTES = 2**20


class Dispatcher:
    def __init__(
        self,
        settings: Settings,
        session: Session,
        ingest: Ingest,
        meters: Meters,
        committer: Committer,
        stats: Stats,
    ) -> None:
        self._settings = settings
        self._topics = Topics(settings)
        self._session = session
        self._ingest = ingest
        self._meters = meters
        self._committer = committer
        self._stats = stats
        self._receipts = Receipts(meters.journal, settings.mqtt.receive_maximum)

    def reconnected(self) -> None:
        self._committer.turning_away = False
        self._receipts.reconnected()

    def receive(self, message: MQTTMessage) -> None:
        stats, committer, topics = self._stats, self._committer, self._topics
        try:
            topic = message.topic
        except UnicodeDecodeError:
            topic = ""
        own = topics.parse(topic) if topic.startswith(topics.starts) else None
        is_command = own is not None and own[1] in COMMANDS and self._settings.mqtt.commands
        if is_command and not committer.error:
            committer.commit()
        if committer.error and (is_command or committer.queue_depth >= MAX_QUEUE):
            committer.turning_away = True
        if committer.turning_away:
            stats.drops["queue_full"] += not message.qos
            return
        stats.messages += 1
        if message.qos:
            self._session.unacknowledged.append(message.mid)
            if not self._receipts.is_new(message, topic):
                stats.ignored["redelivered"] += 1
                return
        try:
            if own is not None:
                if is_command:
                    self._take_command(*own, message)
            elif topic != topics.birth:
                self._ingest.take(
                    topic, bytes(message.payload), message.retain, self._session.listened_s
                )
            elif message.payload == b"online" and not message.retain:
                self._meters.renew_news()
        except sqlite3.Error:
            raise
        except Exception:  # a bug that one message trips must not stop every meter, for ever
            log.exception("failed on a message on %r", topic)
            stats.drops["internal_error"] += 1

    def answer(self, command: str, name: str, argument: Any) -> Result:
        """A local command, answered once it is saved."""
        committer = self._committer
        committer.commit()
        if committer.error:
            raise StreamsegError(committer.error)
        result = self._execute(command, name, argument)
        committer.commit()
        if committer.error:
            raise StreamsegError(f"done, but not yet saved: {committer.error}")
        return result

    def _take_command(self, name: str, command: str, message: MQTTMessage) -> None:
        if message.retain:
            log.warning("ignored a retained %s for %r: publish it without retain", command, name)
            self._stats.ignored["retained_command"] += 1
            return
        clears_retained = not message.payload and command != "retune"
        if clears_retained or (self._settings.shard and name not in self._meters.by_name):
            return
        try:
            argument = None if command == "retune" else _decode(message.payload)
            response = {"ok": True, **self._execute(command, name, argument)}
        except StreamsegError as error:
            self._stats.commands["refused"] += 1
            log.warning("refused %s for %r: %s", command, name, error)
            response = {"ok": False, "error": str(error)}
        with suppress(StreamsegError):  # such a name makes no topic to answer on
            self._meters.respond(check_meter_name(name), {"command": command, **response})

    def _execute(self, command: str, name: str, argument: Any) -> Result:
        result = execute(self._meters, command, name, argument)
        self._stats.commands["accepted"] += 1
        log.info("accepted %s for %r", command, name)
        return result


def _decode(payload: bytes | bytearray) -> Any:
    if len(payload) > MAX_COMMAND_BYTES:
        raise StreamsegError(
            f"a command may have {MAX_COMMAND_BYTES:,} bytes, not {len(payload):,}"
        )
    try:
        return msgspec.json.decode(payload)
    except (msgspec.DecodeError, UnicodeDecodeError, RecursionError) as error:
        raise StreamsegError(f"the payload is not JSON: {error}") from None
