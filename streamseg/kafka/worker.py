"""Wires the pipelines into Quix Streams, which deals out partitions and keeps the state."""

import logging
from dataclasses import dataclass
from functools import partial
from operator import itemgetter
from tempfile import TemporaryDirectory
from typing import Any

from confluent_kafka import KafkaException
from quixstreams import Application, State, message_context
from quixstreams.exceptions import QuixException
from quixstreams.models import Topic
from quixstreams.state.memory import MemoryStore

from streamseg.core.detector import Json, Record
from streamseg.core.errors import StreamsegError, quote
from streamseg.core.kinds import stored_kinds
from streamseg.core.params import Params
from streamseg.kafka.meters import KafkaMeter, KafkaMeters, meter_of
from streamseg.kafka.positions import skip_expired
from streamseg.kafka.restating import Restater, restated_offset

log = logging.getLogger(__name__)


@dataclass(frozen=True)
class Group:
    """A consumer group: what all of its workers must agree on."""

    name: str
    readings_topic: str
    params_topic: str
    output_topics: dict[str, str]  # by kind of record; a kind with none is turned off
    params: Params  # what a new meter starts with


def run_worker(group: Group, brokers: str, properties: dict[str, str]) -> None:
    """Run until SIGTERM or SIGINT. `properties` are librdkafka's."""
    properties = {"enable.metrics.push": "false", **properties}  # the client's telemetry
    with TemporaryDirectory(prefix="streamseg-") as state_dir:  # Quix wants one; it stays empty
        try:
            app = Application(
                brokers,
                consumer_group=group.name,
                auto_offset_reset="earliest",
                consumer_extra_config=properties,
                producer_extra_config=properties,
                state_dir=state_dir,
                loglevel=None,
            )
            inputs = (group.readings_topic, group.params_topic)
            skip_expired(app._consumer, inputs)  # Quix has no public way to its consumer
            restater = Restater(group.params_topic, {"bootstrap.servers": brokers, **properties})
            readings, params = (
                app.dataframe(app.topic(name, value_deserializer="bytes")) for name in inputs
            )
            messages = readings.concat(params)
            # Pipelines are small, and a worker with no disk has none that can go stale.
            messages.register_store(MemoryStore)
            topics = _open_output_topics(app, group)
            records = messages.apply(
                partial(_process, group, KafkaMeters(group.params, group.name, topics), restater),
                stateful=True,
                metadata=True,
                expand=True,
            )
            for kind, topic in topics.items():
                records.filter(partial(_is_of_kind, kind)).apply(itemgetter(1)).to_topic(topic)
            app.run()
        except (QuixException, KafkaException) as error:
            raise StreamsegError(f"Kafka at {brokers}: {error}") from None


def _open_output_topics(app: Application, group: Group) -> dict[str, Topic]:
    """The topics by kind. One that fails is left out, so that events at least go on."""
    topics = {}
    for kind, name in group.output_topics.items():
        try:
            topics[kind] = app.topic(name)
        except (QuixException, KafkaException) as error:
            if kind == "event":
                raise
            plural = stored_kinds()[kind].plural
            remedy = f"create it, or give --no-{plural}"
            log.error("no %s, as %s cannot be used: %s; %s", plural, name, error, remedy)
    return topics


def _is_of_kind(kind: str, record: tuple[str, Json]) -> bool:
    return record[0] == kind


def _process(
    group: Group,
    meters: KafkaMeters,
    restater: Restater,
    value: bytes | None,
    key: bytes | None,
    stamp_ms: int,
    headers: Any,
    state: State[str, bytes],
) -> list[tuple[str, Json]]:
    """Gives the records that one message decides, each with its kind."""
    message = message_context()
    try:
        meter = meters.load(name := meter_of(key), state)
        if message.topic != group.params_topic:
            decided = meter.take_readings(value or b"", stamp_ms / 1000)
        else:
            given, restates = meter.given, restated_offset(headers)
            if restates is None:
                decided = _take_params(group, meter, key, value, message.offset)
                is_misleading = given.is_restated and value is not None
            elif restates > given.offset:  # the message that it restates has been compacted away
                decided, is_misleading = _take_params(group, meter, key, value, restates), False
            else:  # it may have landed behind a tombstone
                decided, is_misleading = [], value is not None and not given.fields
            if is_misleading:  # as the last message, to a group that starts after compaction
                restater.restate(key or b"", given, message.partition, stamp_ms)
    except StreamsegError as error:
        _warn(key, error)
        return []
    meters.store(name, meter, state)
    return [(each.kind, each.to_dict()) for each in decided]


def _take_params(
    group: Group, meter: KafkaMeter, key: bytes | None, value: bytes | None, offset: int
) -> list[Record]:
    if value is None:  # a tombstone
        return meter.withdraw_params(group.params, offset)
    try:
        return meter.take_params(value, offset)
    except StreamsegError as error:
        _warn(key, error)
        meter.given.add({}, offset)  # compaction would keep a bad message in place of the good ones
        return []


def _warn(key: bytes | None, error: StreamsegError) -> None:
    log.warning("dropped a record of %s on %s: %s", quote(key), message_context().topic, error)
