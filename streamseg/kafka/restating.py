"""Keeps each meter's parameters whole on a compacted topic.

A message of parameters may give only some of them, and compaction keeps only a key's last message.
A group that starts later would miss the earlier ones. So once a meter's last message no longer says
all, the worker follows each message with a *restatement* of all that were given. Its header holds
the offset of the message that it follows, and workers that have read that message skip it.

A tombstone withdraws all that were given, and so says all. But the restatement of an earlier
message can land behind it, and would bring them back. Only then is the tombstone restated, as a
tombstone.
"""

import json
import logging
from dataclasses import dataclass, field

from confluent_kafka import KafkaError, KafkaException, Producer

from streamseg.core.errors import quote

log = logging.getLogger(__name__)

HEADER = "streamseg-restates-offset"
ParamsFields = dict[str, float | None]

_TIMEOUT_MS = 10_000


@dataclass(slots=True)
class GivenParams:
    """What one meter's messages have given so far. Stored under the names of its fields."""

    fields: ParamsFields = field(default_factory=dict)
    offset: int = -1
    is_restated: bool = False

    def add(self, fields: ParamsFields, offset: int) -> None:
        self.fields, self.offset = self.fields | fields, offset
        # From then on always, or an earlier restatement could end up as the last message.
        self.is_restated |= self.fields != fields

    def withdraw(self, offset: int) -> None:
        self.fields, self.offset = {}, offset


def restated_offset(headers: list[tuple[str, bytes | None]] | None) -> int | None:
    value = dict(headers or ()).get(HEADER) or b""
    return int(value) if value.isdigit() and len(value) < 20 else None


class Restater:
    """Has a producer of its own, so that a worker that may not write there goes on all the same."""

    def __init__(self, topic: str, properties: dict[str, str]) -> None:
        self._topic = topic
        self._properties = {"message.timeout.ms": str(_TIMEOUT_MS), **properties}
        self._producer: Producer | None = None

    def restate(self, key: bytes, given: GivenParams, partition: int, stamp_ms: int) -> None:
        def report(error: KafkaError | KafkaException | None, _: object = None) -> None:
            if error:
                log.warning(
                    "could not restate the parameters of %s on %s (%s): if that topic is compacted,"
                    " let the workers write to it, or give all parameters in every record",
                    *(quote(key), self._topic, error),
                )

        try:
            if self._producer is None:
                self._producer = Producer(self._properties)
            self._producer.produce(
                self._topic,
                json.dumps(given.fields) if given.fields else None,
                key,
                partition=partition,
                timestamp=max(stamp_ms, 0),
                headers={HEADER: str(given.offset)},
                on_delivery=report,
            )
            self._producer.flush(_TIMEOUT_MS / 1000)
        except KafkaException as error:
            report(error)
