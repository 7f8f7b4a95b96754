"""Device messages into the engines: limits, clocks and silences."""

import logging
import time
from collections.abc import Callable
from dataclasses import dataclass

from streamseg.core.errors import StreamsegError
from streamseg.daemon.meters import Meters
from streamseg.daemon.stats import Stats
from streamseg.feeds.devices import Router, belongs_to
from streamseg.feeds.messages import BadPayloadError, Offline, Reading
from streamseg.store import journal

log = logging.getLogger(__name__)

MAX_PAYLOAD_BYTES = 65_536
MAX_NOTES = 1000  # past this the oldest is dropped

_AHEAD_S = 60.0  # a meter further ahead of us than this means that our own clock went back
_STUCK_S = 30.0
_STUCK_READINGS = 3


@dataclass(slots=True)
class Note:
    """Why a device's messages give no readings."""

    messages: int = 0
    detail: str = ""
    arrived_s: float = 0.0


@dataclass(slots=True)
class _Stuck:
    """A run of readings whose device time is no later than the meter's."""

    since_s: float
    first_s: float
    last_s: float
    count: int = 0


class Ingest:
    def __init__(
        self, router: Router, meters: Meters, stats: Stats, turns_away: Callable[[str], bool]
    ) -> None:
        self.router = router
        self.notes: dict[str, Note] = {}
        self._meters = meters
        self._stats = stats
        self._turns_away = turns_away
        self._stuck: dict[str, _Stuck] = {}

    def take(self, topic: str, payload: bytes, retained: bool, listened_s: float) -> None:
        now_s = time.time()
        try:
            if len(payload) > MAX_PAYLOAD_BYTES:
                detail = f"{len(payload):,} bytes, and the limit is {MAX_PAYLOAD_BYTES:,}"
                raise BadPayloadError(topic[:200], "too_large", detail)
            items = self.router.decode(topic, payload, retained, now_s)
        except BadPayloadError as error:
            self._drop(error.device, error.reason, str(error))
            return
        for item in items:
            if isinstance(item, Reading):
                self._take_reading(item, now_s, listened_s)
            elif isinstance(item, Offline):
                self._take_offline(item, listened_s)
            else:
                self._stats.ignored[item.reason] += 1
                self._note(item.device, item.detail)

    def notice_silences(self, listened_s: float) -> None:
        for meter in self._meters.by_name.values():
            silent_s = listened_s - meter.heard_s
            if silent_s >= min(meter.record.gap_after_s or 10, 10):  # spares most meters the rest
                due_s = meter.segmenter.idle_due_s
                if due_s is not None and silent_s >= due_s:
                    self._meters.take(meter, silent_s, journal.IDLE)

    def reconnected(self) -> None:
        self.router.reconnected()
        self._stuck.clear()  # old times are about to be redelivered

    def _take_reading(self, reading: Reading, now_s: float, listened_s: float) -> None:
        name, power_w, time_s, gap_after_s = reading
        meters = self._meters
        try:
            meter = meters.by_name.get(name) or meters.add(name)
        except StreamsegError as error:
            self._drop(name, "too_many_meters", str(error))
            return
        if self._turns_away(name):
            self._drop(name, "outbox_full", "the outbox is full, and the broker refuses its events")
            return
        segmenter = meter.segmenter
        if gap_after_s != meter.record.gap_after_s:
            meter.record.gap_after_s = gap_after_s
            segmenter.set_gap_after(gap_after_s)
            meters.changed(meter)

        last_s = segmenter.last_time_s or 0.0
        if last_s > now_s + _AHEAD_S:
            log.warning("the clock went back by %.0f s: %r restarts there", last_s - now_s, name)
            meters.emit(meter, segmenter.interrupt(rewind=True))
            meters.changed(meter)
            last_s = 0.0
        if time_s is not None:
            if time_s > last_s:
                self._stuck.pop(name, None)
            elif self._is_stuck(name, time_s, listened_s):
                time_s = None
        if time_s is None:
            time_s = max(now_s, last_s + 0.001)  # a backlog arrives all at once

        self._stats.readings += 1
        meter.readings += 1
        meter.heard_s, meter.arrived_s, meter.offline = listened_s, now_s, False
        meters.take(meter, time_s, power_w)

    def _is_stuck(self, name: str, time_s: float, listened_s: float) -> bool:
        """Whether the device's clock is frozen or was set back. Redeliveries come faster."""
        stuck = self._stuck.get(name)
        if (
            stuck is None
            or time_s < stuck.last_s
            or time_s - stuck.first_s > 2 * (listened_s - stuck.since_s) + 10
        ):
            stuck = self._stuck[name] = _Stuck(listened_s, time_s, time_s)
        stuck.last_s = time_s
        stuck.count += 1
        if stuck.count < _STUCK_READINGS or listened_s - stuck.since_s < _STUCK_S:
            return False
        log.warning("the clock of %r is frozen or went back: using arrival times", name)
        self._stats.distrusted_times += 1
        return True

    def _take_offline(self, offline: Offline, listened_s: float) -> None:
        seen = set(offline.meters)
        for meter in self._meters.by_name.values():
            if meter.name in seen or belongs_to(meter.name, offline.device):
                meter.offline = True
                last_s = meter.segmenter.last_time_s
                if last_s is not None and meter.segmenter.idle_due_s is not None:
                    end_s = last_s + listened_s - meter.heard_s
                    self._meters.take(meter, end_s, journal.UNAVAILABLE)

    def _drop(self, device: str, reason: str, detail: str) -> None:
        log.warning("dropped a message of %r: %s", device, detail)
        self._stats.drops[reason] += 1
        self._note(device, f"the last refused: {detail}")

    def _note(self, device: str, detail: str) -> None:
        note = self.notes[device] = self.notes.pop(device, Note())
        note.messages += 1
        note.detail, note.arrived_s = detail, time.time()
        if len(self.notes) > MAX_NOTES:
            del self.notes[next(iter(self.notes))]
