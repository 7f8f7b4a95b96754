"""Puts a backlog in order, for a broker that lets new readings overtake it.

MQTT has a broker deliver each topic in order. aedes, the broker inside Node-RED, does not when a
session is resumed: it sends what comes live in between what it had queued. The engine would take
the new reading, and drop the whole backlog as going backward.

Such a broker answers our SUBSCRIBE only once its queue is empty. So we hold what comes until then,
unacknowledged, and sort each topic's readings by their own times. This is done only under
MQTT 3.1.1, which is all that aedes speaks, since elsewhere disorder is a device's own doing.
"""

from collections import defaultdict
from contextlib import suppress

from streamseg.feeds.devices import Router, Source
from streamseg.feeds.messages import BadPayloadError, Reading
from streamseg.meters.registry import Registry
from streamseg.mqtt.packets import Message

# Past any of these, what is held is sorted and let go, and the rest is taken as it comes.
MAX_HELD_MESSAGES = 50_000
_MAX_HELD_BYTES = 16 * 2**20
_MAX_HELD_S = 5.0  # of listening time, in which a backlog that is still being read does not count


class Backlog:
    """What has come since one connection resumed its session."""

    def __init__(self, sources: list[Source], registry: Registry, listened_s: float) -> None:
        self._router = Router(sources)  # its own, since a router remembers what it has read
        self._registry = registry
        self._since_s = listened_s
        self._held: list[Message] = []
        self._held_bytes = 0

    def hold(self, message: Message) -> None:
        self._held.append(message)
        self._held_bytes += len(message.payload)

    def is_at_limit(self, listened_s: float) -> bool:
        is_full = len(self._held) >= MAX_HELD_MESSAGES or self._held_bytes >= _MAX_HELD_BYTES
        return is_full or listened_s - self._since_s >= _MAX_HELD_S

    def in_order(self, now_s: float) -> list[Message]:
        """A topic's new readings swap places among themselves. Every other message stays put."""
        by_topic: defaultdict[str, list[tuple[float, int]]] = defaultdict(list)
        for place, message in enumerate(self._held):
            if (time_s := self._new_time_s(message, now_s)) is not None:
                by_topic[message.topic].append((time_s, place))
        ordered = list(self._held)
        for readings in by_topic.values():
            for (_, place), (_, origin) in zip(readings, sorted(readings), strict=True):
                ordered[place] = self._held[origin]
        return ordered

    def _new_time_s(self, message: Message, now_s: float) -> float | None:
        """The time of its reading, if it states one that its meter has not yet reached."""
        if message.retained:
            return None
        with suppress(BadPayloadError):  # the intake will report it
            for item in self._router.decode(message.topic, message.payload, False, now_s):
                if isinstance(item, Reading) and item.time_s is not None:
                    meter = self._registry.find(item.meter)
                    reached_s = (meter.last_time_s if meter else None) or 0.0
                    return item.time_s if item.time_s > reached_s else None
        return None
