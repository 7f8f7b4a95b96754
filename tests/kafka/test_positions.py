"""Quix's own consumer and buffer, on a stand-in for librdkafka: no broker here expires records."""

from types import SimpleNamespace

import pytest
from confluent_kafka import OFFSET_INVALID, TopicPartition
from quixstreams.internal_consumer import InternalConsumer

from streamseg.kafka.positions import skip_expired

TOPICS = ("readings", "params")


def consumer_with_one_reading(params_offsets):
    offsets = {"readings": (0, 1), "params": params_offsets}
    assigned = [TopicPartition(topic, 0) for topic in TOPICS]
    fields = {"topic": "readings", "partition": 0, "offset": 0, "timestamp": (1, 5), "error": None}
    waiting = [SimpleNamespace(**{name: lambda v=value: v for name, value in fields.items()})]
    consumer = InternalConsumer("127.0.0.1:1", "group", "earliest")
    consumer._inner_consumer = SimpleNamespace(
        consume=lambda **_: [waiting.pop()] if waiting else [],
        assignment=lambda: assigned,
        position=lambda asked: [TopicPartition(each.topic, 0, OFFSET_INVALID) for each in asked],
        get_watermark_offsets=lambda partition, **_: offsets[partition.topic],
    )
    consumer._topics = dict.fromkeys(TOPICS, SimpleNamespace(is_changelog=False))
    consumer._buffer.assign_partitions(assigned)
    return consumer


@pytest.mark.parametrize(("params_offsets", "is_read"), [((7, 7), True), ((6, 7), False)])
def test_readings_wait_only_for_parameters_that_are_still_there(params_offsets, is_read):
    consumer = consumer_with_one_reading(params_offsets)
    assert consumer._poll_buffered(0) is None
    skip_expired(consumer, TOPICS)
    assert (consumer._poll_buffered(0) is not None) == is_read
