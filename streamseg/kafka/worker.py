"""Wires the engine into Quix Streams, which deals out partitions and keeps the state."""

import json
import logging
from dataclasses import dataclass
from functools import partial
from tempfile import TemporaryDirectory
from typing import Any

from confluent_kafka import KafkaException
from quixstreams import Application, State, message_context
from quixstreams.exceptions import QuixException
from quixstreams.state.memory import MemoryStore

from streamseg.core.errors import StreamsegError, quote
from streamseg.core.params import Params
from streamseg.core.segmenter import Segmenter
from streamseg.kafka.records import meter_of, take_params, take_readings

log = logging.getLogger(__name__)

_STATE_KEY = "segmenter"


@dataclass(frozen=True)
class Job:
    """What all workers of a group must agree on."""

    group: str
    readings_topic: str
    params_topic: str
    events_topic: str
    params: Params  # what a new meter starts with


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
            readings, params = (
                app.dataframe(app.topic(name, value_deserializer="bytes"))
                for name in (job.readings_topic, job.params_topic)
            )
            records = readings.concat(params)
            # Engines are small, and a worker with no disk has none that can go stale.
            records.register_store(MemoryStore)
            records.apply(
                partial(_process, job), stateful=True, metadata=True, expand=True
            ).to_topic(app.topic(job.events_topic))
            app.run()
        except (QuixException, KafkaException) as error:
            raise StreamsegError(f"Kafka at {brokers}: {error}") from None


def _process(
    job: Job,
    value: bytes | None,
    key: bytes | None,
    stamp_ms: int,
    _headers: Any,
    state: State[str, bytes],
) -> list[dict[str, Any]]:
    # Bytes, because Quix's JSON stops at 64-bit integers and the engine's do not.
    saved = state.get_bytes(_STATE_KEY) if key else None
    segmenter = Segmenter.restore(json.loads(saved)) if saved else None
    topic = message_context().topic
    try:
        segmenter = segmenter or Segmenter(meter_of(key), job.params, stream_id=job.group)
        if topic == job.params_topic:
            events = take_params(segmenter, value or b"")
        else:
            events = take_readings(segmenter, value or b"", stamp_ms / 1000)
    except StreamsegError as error:
        log.warning("dropped a record of %s on %s: %s", quote(key), topic, error)
        return []
    state.set_bytes(_STATE_KEY, json.dumps(segmenter.save(), separators=(",", ":")).encode())
    return [event.to_dict() for event in events]
