"""Lets Quix Streams read on when all records of a partition have expired.

To merge two topics by time, Quix waits on each partition until the consumer's position has reached
its end. A consumer that has read nothing has no position, and on a partition that is empty but
ends above zero it never gets one. Its position is then, in truth, that end.
"""

import math
import time
from collections.abc import Collection
from contextlib import suppress

from confluent_kafka import KafkaException, TopicPartition
from quixstreams.kafka.consumer import BaseConsumer

_ASK_EVERY_S = 30.0
_TIMEOUT_S = 5.0


def skip_expired(consumer: BaseConsumer, topics: Collection[str]) -> None:
    """Have the consumer give that position for the empty partitions of these topics."""
    position = consumer.position
    asked_s: dict[tuple[str, int], float] = {}
    ends: dict[tuple[str, int], int] = {}

    def known(partition: TopicPartition) -> TopicPartition:
        if partition.offset >= 0 or partition.topic not in topics:
            return partition
        key = (partition.topic, partition.partition)
        if time.monotonic() - asked_s.get(key, -math.inf) >= _ASK_EVERY_S:
            asked_s[key] = time.monotonic()
            with suppress(KafkaException):  # it is asked again later
                offsets = consumer.get_watermark_offsets(partition, _TIMEOUT_S)
                if offsets and offsets[0] == offsets[1]:
                    ends[key] = offsets[1]
        return TopicPartition(*key, ends[key]) if key in ends else partition

    def known_positions(partitions: list[TopicPartition]) -> list[TopicPartition]:
        return [known(each) for each in position(partitions)]

    consumer.position = known_positions  # type: ignore[method-assign]
