"""Device messages into the engines: limits, clocks and silences."""

import logging
import math
import time
from collections import Counter
from collections.abc import Callable
from dataclasses import dataclass
from typing import NamedTuple

from streamseg.core.errors import StreamsegError
from streamseg.feeds.devices import Router, Source, belongs_to
from streamseg.feeds.messages import BadPayloadError, Offline, Outcome, Reading
from streamseg.meters.registry import Registry
from streamseg.store import journal

log = logging.getLogger(__name__)

MAX_PAYLOAD_BYTES = 65_536
MAX_NOTES = 1000  # past this the oldest is dropped

_AHEAD_S = 60.0  # a meter further ahead of us than this means that our own clock went back
_STUCK_S = 30.0
_STUCK_READINGS = 3


class Note(NamedTuple):
    """Why a device's messages give no readings."""

    messages: int
    detail: str
    arrived_s: float
    may_be_meter: bool  # and is no bridge, switch or thermometer


@dataclass(slots=True)
class _Stuck:
    """A run of readings whose device time is no later than the meter's."""

    since_s: float
    first_s: float
    last_s: float
    count: int = 0

    def add(self, time_s: float) -> None:
        self.last_s = time_s
        self.count += 1


class Intake:
    """`turns_away` tells whether a meter's readings must be dropped, as its events cannot leave."""

    def __init__(
        self, sources: list[Source], registry: Registry, turns_away: Callable[[str], bool]
    ) -> None:
        self._router = Router(sources, waits_for_units=True)
        self._released: list[Outcome] = []  # by a router that was replaced
        self._registry = registry
        self._turns_away = turns_away
        self._stuck: dict[str, _Stuck] = {}
        self.notes: dict[str, Note] = {}  # by device
        self.readings = 0
        self.distrusted_times = 0
        self.drops: Counter[str] = Counter()
        self.ignored: Counter[str] = Counter()

    @property
    def filters(self) -> list[str]:
        """The topic filters on which the sources publish."""
        return self._router.filters

    def set_sources(self, sources: list[Source]) -> None:
        self._released += self._router.overdue(math.inf)
        self._router = Router(sources, waits_for_units=True)

    def keepalives(self, now_s: float) -> list[tuple[str, bytes]]:
        """The messages that devices need now in order to go on sending; `now_s` is monotonic."""
        return self._router.keepalives(now_s)

    def take(self, topic: str, payload: bytes, retained: bool, listened_s: float) -> None:
        now_s = time.time()
        try:
            if len(payload) > MAX_PAYLOAD_BYTES:
                detail = f"{len(payload):,} bytes, and the limit is {MAX_PAYLOAD_BYTES:,}"
                raise BadPayloadError(topic[:200], "too_large", detail)
            items = self._router.decode(topic, payload, retained, now_s)
        except BadPayloadError as error:
            self._drop(error.device, error.reason, str(error))
            return
        self._take_outcomes(items, now_s, listened_s)

    def _take_outcomes(self, items: list[Outcome], now_s: float, listened_s: float) -> None:
        for item in items:
            if isinstance(item, Reading):
                self._take_reading(item, now_s, listened_s)
            elif isinstance(item, Offline):
                self._take_offline(item, listened_s)
            else:
                self.ignored[item.reason] += 1
                self._note(item.device, item.detail, item.may_be_meter)

    def notice_silences(self, listened_s: float) -> None:
        now_s = time.time()
        released, self._released = self._released, []
        self._take_outcomes(released + self._router.overdue(now_s), now_s, listened_s)
        for meter in self._registry:
            silent_s = listened_s - meter.heard_s
            if silent_s >= min(meter.record.gap_after_s or 10, 10):  # spares most meters the rest
                due_s = meter.idle_due_s
                if due_s is not None and silent_s >= due_s:
                    self._registry.take(meter, silent_s, journal.IDLE)

    def reconnected(self) -> None:
        self._router.reconnected()
        self._stuck.clear()  # old times are about to be redelivered

    def _take_reading(self, reading: Reading, now_s: float, listened_s: float) -> None:
        name, power_w, time_s, gap_after_s, cycles = reading
        registry = self._registry
        try:
            meter = registry.find(name) or registry.add(name)
        except StreamsegError as error:
            self._drop(name, "too_many_meters", str(error))
            return
        if self._turns_away(name):
            self._drop(name, "outbox_full", "the outbox is full, and the broker refuses its events")
            return
        if gap_after_s != meter.record.gap_after_s:
            registry.set_gap_after(meter, gap_after_s)
        if cycles is not meter.source_cycles or not meter.readings:
            registry.configure_cycles(meter, cycles)

        last_s = meter.last_time_s or 0.0
        if last_s > now_s + _AHEAD_S:
            log.warning("the clock went back by %.0f s: %r restarts there", last_s - now_s, name)
            registry.rewind(meter)
            last_s = 0.0
        if time_s is not None:
            if time_s > last_s:
                self._stuck.pop(name, None)
            elif self._is_stuck(name, time_s, listened_s):
                time_s = None
        if time_s is None:
            time_s = max(now_s, last_s + 0.001)  # a backlog arrives all at once

        self.readings += 1
        meter.note_arrival(listened_s, now_s)
        registry.take(meter, time_s, power_w)

    def _is_stuck(self, name: str, time_s: float, listened_s: float) -> bool:
        """Whether the device's clock is frozen or was set back. Redeliveries come faster."""
        stuck = self._stuck.get(name)
        if (
            stuck is None
            or time_s < stuck.last_s
            or time_s - stuck.first_s > 2 * (listened_s - stuck.since_s) + 10
        ):
            stuck = self._stuck[name] = _Stuck(listened_s, time_s, time_s)
        stuck.add(time_s)
        if stuck.count < _STUCK_READINGS or listened_s - stuck.since_s < _STUCK_S:
            return False
        log.warning("the clock of %r is frozen or went back: using arrival times", name)
        self.distrusted_times += 1
        return True

    def _take_offline(self, offline: Offline, listened_s: float) -> None:
        seen = set(offline.meters)
        for meter in self._registry:
            if meter.name in seen or belongs_to(meter.name, offline.device):
                meter.note_offline()
                last_s = meter.last_time_s
                if last_s is not None and meter.idle_due_s is not None:
                    end_s = last_s + listened_s - meter.heard_s
                    self._registry.take(meter, end_s, journal.UNAVAILABLE)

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
