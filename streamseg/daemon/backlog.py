"""Puts a backlog in order, for a broker that lets new readings overtake it.

MQTT has a broker deliver each topic in order. aedes, the broker inside Node-RED, does not when a
session is resumed: it sends what comes live in between what it had queued. The engine would take
the new reading, and drop the whole backlog as going backward.

Nothing marks the end of the queue, but until then old readings arrive in quick succession. So
we hold what comes, unacknowledged, until those have stopped, and sort each topic's readings by
their own times. This is done only under MQTT 3.1.1, which is all that aedes speaks, since
elsewhere disorder is a device's own doing.
"""

import time
from collections import defaultdict

from streamseg.feeds.devices import Router, Source
from streamseg.feeds.messages import PowerReport
from streamseg.meters.registry import Registry
from streamseg.mqtt.packets import Message

# Past any of these, what is held is sorted and let go, and the rest is taken as it comes.
MAX_HELD_MESSAGES = 50_000
_MAX_HELD_BYTES = 16 * 2**20
_MAX_HELD_S = 30.0

# The queue is still being emptied while each such slice of time brings so many old readings.
_SLICE_S = 0.5
_MIN_OLD_READINGS = 20


class Backlog:
    """The messages held since a session was resumed. `now_s` is monotonic."""

    def __init__(self, sources: list[Source], registry: Registry, now_s: float) -> None:
        self._router = Router(sources)  # its own, since a router remembers what it has read
        self._registry = registry
        self._connected_at_s = time.time()
        self._since_s = self._slice_since_s = now_s
        self._old_in_slice = 0
        self._held: list[Message] = []
        self._held_bytes = 0
        # By topic, the readings that their meter has not yet reached: time, and place in `_held`.
        self._new: defaultdict[str, list[tuple[float, int]]] = defaultdict(list)

    def hold(self, message: Message) -> None:
        if (reading := self._reading_in(message)) and reading.time_s is not None:
            self._old_in_slice += reading.time_s < self._connected_at_s
            meter = self._registry.find(reading.meter)
            if reading.time_s > ((meter.last_time_s if meter else None) or 0.0):
                self._new[message.topic].append((reading.time_s, len(self._held)))
        self._held.append(message)
        self._held_bytes += len(message.payload)

    def has_ended(self, now_s: float) -> bool:
        """Whether to release the held messages. Call it after each poll of the socket."""
        if len(self._held) >= MAX_HELD_MESSAGES or self._held_bytes >= _MAX_HELD_BYTES:
            return True
        if now_s - self._slice_since_s < _SLICE_S:
            return False
        is_draining = self._old_in_slice >= _MIN_OLD_READINGS
        self._slice_since_s, self._old_in_slice = now_s, 0
        return not is_draining or now_s - self._since_s >= _MAX_HELD_S

    def in_order(self) -> list[Message]:
        """The held messages, with each topic's new readings sorted by time and others unmoved."""
        ordered = list(self._held)
        for readings in self._new.values():
            for (_, place), (_, origin) in zip(readings, sorted(readings), strict=True):
                ordered[place] = self._held[origin]
        return ordered

    def not_coming_again(self) -> list[Message]:
        """The held QoS 0 messages, which the broker will not resend if the connection is lost."""
        return [message for message in self._held if message.packet_id is None]

    def _reading_in(self, message: Message) -> PowerReport | None:
        try:
            items = self._router.decode(
                message.topic, message.payload, message.retained, time.time()
            )
        except Exception:  # the intake will meet it too, and knows how to report it
            return None
        return next((item for item in items if isinstance(item, PowerReport)), None)
