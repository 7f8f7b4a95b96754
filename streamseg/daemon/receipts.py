"""Knows a message again when the broker resends it because our acknowledgement was lost.

A reading with its own time would be dropped as repeated anyway. A command, or a reading
without a time, would count twice.
"""

from collections import deque
from zlib import crc32

from paho.mqtt.client import MQTTMessage

from streamseg.store.journal import Journal


class Receipts:
    def __init__(self, journal: Journal, window: int) -> None:
        self._journal = journal
        self._recent = deque(journal.recent_receipts(), maxlen=window)
        self._before_connection: set[int] = set()

    def reconnected(self) -> None:
        self._before_connection = set(self._recent)

    def is_new(self, message: MQTTMessage, topic: str) -> bool:
        receipt = message.mid << 32 | crc32(message.payload, crc32(topic.encode()))
        self._recent.append(receipt)
        self._journal.receipts.append(receipt)
        return not (message.dup and receipt in self._before_connection)
