"""Wires the engine into Quix Streams, which deals out partitions and keeps the state."""

import logging
from dataclasses import dataclass, replace
from functools import partial
from tempfile import TemporaryDirectory
from typing import Any

from confluent_kafka import KafkaException
from quixstreams import Application, State, message_context
from quixstreams.exceptions import QuixException
from quixstreams.models import Topic
from quixstreams.state.memory import MemoryStore

from streamseg.core.errors import StreamsegError, quote
from streamseg.core.events import Event
from streamseg.core.params import Params
from streamseg.kafka.positions import skip_expired
from streamseg.kafka.records import KafkaMeter, meter_of
from streamseg.kafka.restating import Restater, restated_offset
from streamseg.kafka.states import MeterStates

log = logging.getLogger(__name__)


@dataclass(frozen=True)
class Job:
    """What all workers of a group must agree on."""

    group: str
    readings_topic: str
    params_topic: str
    events_topic: str
    params: Params  # what a new meter starts with
    cycles_topic: str | None = None  # None: no cycles


def run_worker(job: Job, brokers: str, properties: dict[str, str]) -> None:
    """Until SIGTERM or SIGINT. `properties` are librdkafka's."""
    properties = {"enable.metrics.push": "false", **properties}  # the client's telemetry
    with TemporaryDirectory(prefix="streamseg-") as state_dir:  # Quix wants one; it stays empty
        try:
            app = Application(
                brokers,
                consumer_group=job.group,
                auto_offset_reset="earliest",
                consumer_extra_config=properties,
                producer_extra_config=properties,
                state_dir=state_dir,
                loglevel=None,
            )
            inputs = (job.readings_topic, job.params_topic)
            skip_expired(app._consumer, inputs)  # Quix has no public way to its consumer
            restater = Restater(job.params_topic, {"bootstrap.servers": brokers, **properties})
            readings, params = (
                app.dataframe(app.topic(name, value_deserializer="bytes")) for name in inputs
            )
            records = readings.concat(params)
            # Engines are small, and a worker with no disk has none that can go stale.
            records.register_store(MemoryStore)
            if not (cycles_topic := _open_cycles_topic(app, job.cycles_topic)):
                job = replace(job, cycles_topic=None)
            output = records.apply(
                partial(_process, job, MeterStates(job.params, job.group), restater),
                stateful=True,
                metadata=True,
                expand=True,
            )
            if cycles_topic:
                output.filter(_is_cycle_record).to_topic(cycles_topic)
            output.filter(lambda each: not _is_cycle_record(each)).to_topic(
                app.topic(job.events_topic)
            )
            app.run()
        except (QuixException, KafkaException) as error:
            raise StreamsegError(f"Kafka at {brokers}: {error}") from None


def _open_cycles_topic(app: Application, name: str | None) -> Topic | None:
    """A cluster that was set up for events alone must go on getting them."""
    try:
        return app.topic(name) if name else None
    except (QuixException, KafkaException) as error:
        log.error(
            "no cycles, as %s cannot be used: %s; create it, or give --no-cycles", name, error
        )
        return None


def _is_cycle_record(fields: dict[str, Any]) -> bool:
    return "cycle" in fields


def _process(
    job: Job,
    states: MeterStates,
    restater: Restater,
    value: bytes | None,
    key: bytes | None,
    stamp_ms: int,
    headers: Any,
    state: State[str, bytes],
) -> list[dict[str, Any]]:
    record = message_context()
    try:
        meter = states.load(name := meter_of(key), state)
        meter.follow_cycles(job.group, enabled=job.cycles_topic is not None)
        if record.topic != job.params_topic:
            events = meter.take_readings(value or b"", stamp_ms / 1000)
        else:
            given, restates = meter.given, restated_offset(headers)
            if restates is None:
                events = _take_params(job, meter, key, value, record.offset)
                is_misleading = given.is_restated and value is not None
            elif restates > given.offset:  # the record that it restates has been compacted away
                events, is_misleading = _take_params(job, meter, key, value, restates), False
            else:  # it may have landed behind a tombstone
                events, is_misleading = [], value is not None and not given.fields
            if is_misleading:  # as the last record, to a group that starts after compaction
                restater.restate(key or b"", given, record.partition, stamp_ms)
    except StreamsegError as error:
        _warn(key, error)
        return []
    cycles = meter.take_cycle_records()
    states.store(name, meter, state)
    return [event.to_dict() for event in events] + [each.to_dict() for each in cycles]


def _take_params(
    job: Job, meter: KafkaMeter, key: bytes | None, value: bytes | None, offset: int
) -> list[Event]:
    if value is None:  # a tombstone
        return meter.withdraw_params(job.params, offset)
    try:
        return meter.take_params(value, offset)
    except StreamsegError as error:
        _warn(key, error)
        meter.given.add({}, offset)  # compaction would keep a bad record in place of the good ones
        return []


def _warn(key: bytes | None, error: StreamsegError) -> None:
    log.warning("dropped a record of %s on %s: %s", quote(key), message_context().topic, error)
