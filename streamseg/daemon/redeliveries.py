"""Knows a message again when the broker resends it because our acknowledgement was lost.

A reading with its own time would be dropped as repeated anyway. A command, or a reading
without a time, would count twice. A message's fingerprint is its packet id, with a checksum of
its topic and payload.
"""

from collections import deque
from collections.abc import Iterable
from zlib import crc32

from streamseg.mqtt.packets import Message


class Redeliveries:
    def __init__(self, committed: Iterable[int], window: int) -> None:
        self._recent = deque(committed, maxlen=window)
        self._unsaved: list[int] = []
        self._before_connection: set[int] = set()

    def reconnected(self) -> None:
        self._before_connection = set(self._recent)

    def is_new(self, message: Message) -> bool:
        checksum = crc32(message.payload, crc32(message.topic.encode()))
        fingerprint = (message.packet_id or 0) << 32 | checksum
        self._recent.append(fingerprint)
        self._unsaved.append(fingerprint)
        return not (message.resent and fingerprint in self._before_connection)

    def release_unsaved(self) -> list[int]:
        """Hand over the fingerprints that the next commit must hold."""
        unsaved, self._unsaved = self._unsaved, []
        return unsaved
