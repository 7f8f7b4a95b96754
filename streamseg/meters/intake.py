"""Device messages into readings: decoding, limits, and why a device gives no readings."""

import logging
import math
import time
from collections import Counter
from collections.abc import Callable
from typing import NamedTuple

from streamseg.core.errors import StreamsegError
from streamseg.feeds.devices import Router, Source
from streamseg.feeds.devices.known_meters import KnownMeters
from streamseg.feeds.messages import BadPayloadError, Decoded, Offline, PowerReport
from streamseg.meters.registry import Registry
from streamseg.meters.timekeeper import Timekeeper

log = logging.getLogger(__name__)

MAX_NOTES = 1000  # past this the oldest is dropped

_STATESTREAM_QOS = 1  # only its values are held back by the router


class Note(NamedTuple):
    """Why a device's messages give no readings."""

    messages: int
    detail: str
    arrived_s: float
    may_be_meter: bool  # and is no bridge, switch or thermometer


class Intake:
    """Takes in device messages. `turns_away` tells whether a meter's readings must be dropped."""

    def __init__(
        self,
        sources: list[Source],
        registry: Registry,
        timekeeper: Timekeeper,
        turns_away: Callable[[str], bool],
    ) -> None:
        self._registry = registry
        self._timekeeper = timekeeper
        self._begin_router(sources)
        self._released: list[Decoded] = []  # by a router that was replaced
        self._turns_away = turns_away
        self.notes: dict[str, Note] = {}  # by device
        self.readings = 0
        self.drops: Counter[str] = Counter()
        self.ignored: Counter[str] = Counter()

    @property
    def filters(self) -> list[str]:
        """The topic filters on which the sources publish."""
        return self._router.filters

    def set_sources(self, sources: list[Source]) -> None:
        self._released += self._router.overdue(math.inf)
        self._begin_router(sources)

    def _begin_router(self, sources: list[Source]) -> None:
        meters = self._registry.snapshot()
        memories = ((meter.name, meter.device) for meter in meters if meter.device)
        # Release 1.1 kept no memory, and took every relay to cut the power at first.
        from_1_1 = (meter.name for meter in meters if meter.has_had_reading and not meter.device)
        self._known = KnownMeters(memories, switched=from_1_1)
        self._router = router = Router(sources, self._known, waits_for_units=True)
        for meter in meters:
            is_held = meter.timeline.reports_changes()
            if is_held and meter.device and not router.may_read(meter.name, meter.device.topic):
                self._timekeeper.take_unsubscribed(meter)

    def keepalives(self, now_s: float) -> list[tuple[str, bytes]]:
        """The messages that devices need now in order to go on sending; `now_s` is monotonic."""
        return self._router.keepalives(now_s)

    def take(
        self, topic: str, payload: bytes, retained: bool, listened_s: float, qos: int = 1
    ) -> None:
        now_s = time.time()
        try:
            items = self._router.decode(topic, payload, retained, now_s)
        except BadPayloadError as error:
            self._drop(error.device, error.reason, str(error))
            return
        self._take_outcomes(items, qos, now_s, listened_s)

    def _take_outcomes(
        self, items: list[Decoded], qos: int, now_s: float, listened_s: float
    ) -> None:
        for item in items:
            if isinstance(item, PowerReport):
                self._take_reading(item, qos, now_s, listened_s)
            elif isinstance(item, Offline):
                self._take_offline(item, listened_s)
            else:
                self.ignored[item.reason] += 1
                self._note(item.device, item.detail, item.may_be_meter)
        if self._known.news:
            for meter in filter(None, map(self._registry.find, self._known.take_news())):
                self._registry.remember_device(meter, self._known.memory(meter.name))

    def notice_silences(self, listened_s: float) -> None:
        now_s = time.time()
        released, self._released = self._released, []
        self._take_outcomes(
            released + self._router.overdue(now_s), _STATESTREAM_QOS, now_s, listened_s
        )
        self._timekeeper.survey(listened_s)

    def reconnected(self) -> None:
        self._router.reconnected()

    def _take_reading(
        self, reading: PowerReport, qos: int, now_s: float, listened_s: float
    ) -> None:
        name, registry = reading.meter, self._registry
        try:
            meter = registry.find(name) or registry.add(name)
        except StreamsegError as error:
            self._drop(name, "too_many_meters", str(error))
            return
        if self._turns_away(name):
            self._drop(name, "outbox_full", "the outbox is full, and the broker refuses its events")
            return
        if reading.feed != meter.source_feed:  # also with its first reading since start-up
            registry.remember_device(meter, self._known.memory(name))
            registry.set_feed(meter, reading.feed)
        if reading.source is not meter.source:
            registry.configure(meter, reading.source)
        self.readings += 1
        self._timekeeper.take(meter, reading, qos, now_s, listened_s)

    def _take_offline(self, offline: Offline, listened_s: float) -> None:
        registry = self._registry
        names = dict.fromkeys((*offline.meters, *registry.names_of_device(offline.device)))
        for meter in filter(None, map(registry.find, names)):
            self._timekeeper.take_offline(meter, offline.time_s, listened_s)

    def _drop(self, device: str, reason: str, detail: str) -> None:
        log.warning("dropped a message of %r: %s", device, detail)
        self.drops[reason] += 1
        self._note(device, f"the last refused: {detail}", may_be_meter=True)

    def _note(self, device: str, detail: str, may_be_meter: bool) -> None:
        earlier = self.notes.pop(device, None)  # so that the newest is last
        if earlier and earlier.may_be_meter and not may_be_meter:
            self.notes[device] = earlier  # an "online" says less than what was wrong
            return
        messages = earlier.messages + 1 if earlier else 1
        self.notes[device] = Note(messages, detail, time.time(), may_be_meter)
        if len(self.notes) > MAX_NOTES:
            del self.notes[next(iter(self.notes))]
