"""Tells when an appliance starts a cycle, and when it has finished.

Theory of operation

The detector takes the raw readings, since a level of the states can be announced minutes late. A
cycle's energy is the difference of the meter's total (energy.py) between its two ends.

Each reading falls in a band above the meter's idle level: idle, low, or light or heavy work. Work
opens an activity (activity.py), and there is at most one:

    none --work--> activity --enough sustained work--> cycle --a long enough pause--> none
                       |           `started`                        `finished`
                       +--too little--> none

A late drain pump, a tumble and a reheat are too little, so they start nothing. How long a pause
must be depends on how little the machine draws, and on what its earlier cycles did (learning.py).

On a meter that has not been seen to idle, a cycle is followed but not announced. So mains give no
records, and a plug that is first heard in the middle of a wash still gives its finish.

Between readings nothing changes but the time, so the next decision has a due time that is known in
advance. A reading at or after that time makes it. On a feed that reports only changes, silence
makes it too, and the record is dated at the due time, whether the silence was reported as it
passed or shows in the next reading's time. That is why the daemon, a restart and a file agree.
On any other feed silence decides nothing, because it may be the start of a gap.
"""

from dataclasses import asdict, dataclass, field, replace
from typing import Self

from streamseg.core.cycles.activity import BAND_TOPS_MW, IDLE, LIGHT, Activity, Moment
from streamseg.core.cycles.learning import (
    MINUTE_MS,
    WAIT_BEFORE_ANY_END,
    CycleHistory,
    IdleLevel,
    PastCycle,
    PauseLengths,
)
from streamseg.core.cycles.records import CycleDropped, CycleOptions, CycleRecord, CycleSummary
from streamseg.core.cycles.saved import dump, load
from streamseg.core.detector import (
    AssumeUnchanged,
    Context,
    Detector,
    Input,
    Json,
    Record,
    Records,
    RestoredFromBackup,
    Switch,
    record_id,
)
from streamseg.core.energy import MW_MS_PER_WH, Energy
from streamseg.core.notices import Gap, Hold, Notice, Silence
from streamseg.core.times import format_time

_NEVER = 2**62  # beyond any time and any power

# Work on the far side of a gap this long is another use. And a meter that took this long to idle
# for the first time is a house in a power cut, not a machine that has finished.
_LONGEST_PROGRAMME_MS = 4 * 3_600_000

# A slow feed can catch a turning drum at rest several times in a row.
_LEAST_PAUSE_INTERVALS = 3


@dataclass(slots=True, eq=False)
class CycleDetector(Detector):
    name = "cycles"
    inputs = (CycleOptions,)

    meter: str
    stream_id: str
    energy: Energy
    options: CycleOptions = field(default_factory=CycleOptions)
    idle: IdleLevel = field(default_factory=IdleLevel)
    history: CycleHistory = field(default_factory=CycleHistory)
    activity: Activity | None = None
    running: bool = False  # the activity is a cycle, and has been announced
    cycle: int = 0  # how many have been announced
    band: int = IDLE
    peak_mw: int = 0
    last_ms: int = 0  # of the newest reading
    last_mw: int = 0
    interval_ms: int = 0  # between readings; 0 where the feed would have told of any change
    held_ms: int | None = None  # since when silence is known to mean that the reading stands
    in_gap: bool = True
    after_long_gap: bool = False  # and no work has been seen since
    starts_seen_from_ms: int | None = 0  # None while readings are not followed
    from_backup: bool = False  # the activity was open in a backup that has been restored
    decision_ms: int = _NEVER  # when the activity starts, lapses or finishes, if the power stays
    last_cycle: Json | None = None  # the newest that has finished, as the usage topic gives it
    records: tuple[Record, ...] = ()  # decided in the present call
    # A reading before this time and within these powers changes nothing, and is skipped.
    skip_until_ms: int = 0
    skip_above_mw: int = 0
    skip_top_mw: int = 0

    @classmethod
    def start(cls, context: Context) -> Self:
        seen_from_ms = None if context.is_late else 0
        energy = context.find(Energy)
        return cls(context.meter, context.stream_id, energy, starts_seen_from_ms=seen_from_ms)

    @classmethod
    def restore(cls, context: Context, saved: Json) -> Self:
        return cls(context.meter, context.stream_id, context.find(Energy), **load(saved))

    def save(self) -> Json:
        return dump(self)

    def current(self, kind: str) -> Json:
        if kind != "usage":
            return {}
        return {"running": self.running, "cycles": self.cycle, "last_cycle": self.last_cycle}

    @property
    def idle_mw(self) -> int | None:
        given_w = self.options.idle_w
        return self.idle.level_mw if given_w is None else round(given_w * 1000)

    @property
    def due_ms(self) -> int | None:
        if self.held_ms is None or self.decision_ms == _NEVER:
            return None
        return self.decision_ms

    def take(self, given: Input, last_ms: int) -> Records:
        match given:
            case CycleOptions():
                self._set_options(given)
            case Switch(CycleRecord.kind, is_on):
                self._set_options(replace(self.options, enabled=is_on))
            case RestoredFromBackup():
                self.from_backup = self.activity is not None
            case AssumeUnchanged(is_assumed) if self.in_gap:
                # The wait for a finish goes on through the gap. A machine at work has none due.
                self.held_ms = self.last_ms if is_assumed and self.running else None
        return self._take_records()

    def follow(self, notice: Notice) -> Records:
        if isinstance(notice, Silence):
            self._silence(notice.until_ms)
        elif isinstance(notice, Hold) and notice.means_unchanged:
            self._hold(notice.known_ms)
        elif isinstance(notice, Gap):
            self._gap(*notice)
        return self._take_records()

    def reading(self, time_ms: int, power_mw: int) -> Records:
        if time_ms < self.skip_until_ms and self.skip_above_mw < power_mw <= self.skip_top_mw:
            self.last_ms, self.last_mw = time_ms, power_mw
            return ()

        after_gap = self.in_gap
        if after_gap:
            self._resume(time_ms, power_mw)
        else:
            self._silence(time_ms)
            if self.activity and not self.activity.is_cycle and self.decision_ms <= time_ms:
                self._decide(time_ms)  # a finish waits until this reading is known not to be work
            self.interval_ms = time_ms - self.last_ms if self.held_ms is None else 0
            self.last_ms = time_ms
            if time_ms - self.idle.minute_start_ms >= MINUTE_MS:
                self.idle.end_minute(time_ms, self.energy.net_mw_ms)
        self._count()
        self.last_mw, self.held_ms = power_mw, None
        self._review(time_ms, start_is_seen=not after_gap)
        if self.decision_ms <= time_ms:
            self._decide(time_ms)
        return self._take_records()

    def _take_records(self) -> Records:
        records, self.records = self.records, ()
        return records

    def _set_options(self, options: CycleOptions) -> None:
        """Use these from the next reading on. Turning cycles off drops an open one at once."""
        if options != self.options:
            self.options, self.skip_until_ms = options, 0
        if not options.enabled:
            self._close_activity()

    def _hold(self, known_ms: int) -> None:
        if self.held_ms is not None or self.in_gap:
            return
        self.held_ms, self.interval_ms = known_ms, 0
        self._count()
        self.idle.observe(self.last_mw)  # no reading may come to end the minute
        self._review(known_ms)

    def _silence(self, until_ms: int) -> None:
        if self.held_ms is not None and self.decision_ms <= until_ms:
            self._decide(max(self.decision_ms, self.held_ms))

    def _gap(self, time_ms: int, known_ms: int) -> None:
        if self.in_gap:
            return
        self._silence(known_ms)
        self.last_ms = time_ms
        self._count()
        self.in_gap, self.held_ms, self.skip_until_ms = True, None, 0

    def _resume(self, time_ms: int, power_mw: int) -> None:
        if not self.last_ms and power_mw >= 0:  # a first guess, lest the first cycle go unannounced
            self.idle.observe(power_mw)
        self.idle.begin_minute(time_ms, self.energy.net_mw_ms)
        if activity := self.activity:
            is_long = time_ms - self.last_ms > _LONGEST_PROGRAMME_MS
            if time_ms < activity.worked.time_ms or (is_long and not self.running):
                self._close_activity()  # the clock was set back, or nobody awaits its finish
            else:
                activity.resume(time_ms, afresh=self.from_backup)
                self.after_long_gap |= is_long
        self.last_ms, self.in_gap = time_ms, False

    def _count(self) -> None:
        """Bring the activity up to the newest reading."""
        if activity := self.activity:
            pause = activity.count(
                self.band, Moment(self.last_ms, self.energy.import_mw_ms, self.peak_mw)
            )
            if pause and self.running:
                self.history.note_pause(pause)

    def _review(self, known_ms: int, *, start_is_seen: bool = True) -> None:
        """Put the newest reading in its band, and work out what is due next."""
        idle_mw, power_mw = self.idle_mw, self.last_mw
        tops_mw = [(idle_mw or 0) + top_mw for top_mw in BAND_TOPS_MW]
        band = self.band = sum(power_mw > top_mw for top_mw in tops_mw)
        if (self.running and idle_mw is None) or (self.after_long_gap and band >= LIGHT):
            self._close_activity()
            start_is_seen = False
        if not self.options.enabled:
            self.starts_seen_from_ms = None
        elif self.starts_seen_from_ms is None:
            # Sooner work may be the rest of a cycle that was not followed.
            self.starts_seen_from_ms = self.last_ms + WAIT_BEFORE_ANY_END.idle_ms
        if band >= LIGHT and not self.activity and self.starts_seen_from_ms is not None:
            self.peak_mw = power_mw
            start = Moment(self.last_ms, self.energy.import_mw_ms, power_mw)
            start_is_seen &= self.last_ms >= self.starts_seen_from_ms
            self.activity = Activity.begin(start, start_is_seen=start_is_seen)
        self.peak_mw = max(self.peak_mw, power_mw)
        self._announce_start(known_ms)
        self._schedule()

        self.skip_above_mw, self.skip_top_mw = [-_NEVER, *tops_mw, _NEVER][band : band + 2]
        self.skip_until_ms = min(self.decision_ms, self.idle.minute_start_ms + MINUTE_MS)
        if self.activity and band >= LIGHT:
            self.skip_top_mw = min(self.skip_top_mw, self.peak_mw)
        # A start's due time depends on the very power, and not only on its band.
        if self.held_ms is not None or (
            self.activity and not self.activity.is_cycle and band >= LIGHT
        ):
            self.skip_until_ms = 0

    def _schedule(self) -> None:
        activity, is_working = self.activity, self.band >= LIGHT
        if not activity or (activity.is_cycle and is_working):
            self.decision_ms = _NEVER
        elif activity.is_cycle:
            self.decision_ms, _ = activity.finish_due(self.band, self._wait(activity))
        elif is_working:
            least_mw_ms = self.history.least_energy_mw_ms()
            self.decision_ms = activity.start_due_ms(self.band, self.last_mw, least_mw_ms)
        else:
            self.decision_ms = activity.lapse_due_ms()

    def _wait(self, activity: Activity) -> PauseLengths:
        wait = self.history.wait(activity.age_ms)
        if self.options.pause_s is None:
            least_ms = _LEAST_PAUSE_INTERVALS * self.interval_ms
            return PauseLengths(*(max(wait_ms, least_ms) for wait_ms in wait))
        pause_ms = round(self.options.pause_s * 1000)
        return PauseLengths(pause_ms, pause_ms, max(pause_ms, wait.pulsing_ms))

    def _decide(self, known_ms: int) -> None:
        """Do what `_schedule` foresaw."""
        activity = self.activity
        assert activity
        if not activity.is_cycle and self.band >= LIGHT:
            activity.is_cycle, self.decision_ms = True, _NEVER
            self._announce_start(known_ms)
            return
        # A cycle from a backup that ended unseen has most likely been told as finished already.
        if self.running and not (
            self.from_backup and activity.sustained.time_ms <= activity.unbroken_from_ms
        ):
            _, end = activity.finish_due(self.band, self._wait(activity))
            self._announce_finish(activity, end, known_ms)
            self.running = False  # finished, so it is not closed as dropped
        self._close_activity()

    def _close_activity(self) -> None:
        if self.running:  # so it has no finish
            self.records += (CycleDropped(),)
        self.activity, self.decision_ms = None, _NEVER
        self.running = self.after_long_gap = self.from_backup = False

    def _announce_start(self, known_ms: int) -> None:
        activity = self.activity
        if not activity or not activity.is_cycle or self.running or self.idle_mw is None:
            return
        if self.last_ms - activity.start.time_ms > _LONGEST_PROGRAMME_MS and not activity.complete:
            self._close_activity()
            return
        self.running = True
        self.cycle += 1
        self._record(activity, activity.start.time_ms, known_ms, None)

    def _announce_finish(self, activity: Activity, end: Moment, known_ms: int) -> None:
        energy_mw_ms = end.energy_mw_ms - activity.start.energy_mw_ms
        summary = CycleSummary(
            duration_s=(end.time_ms - activity.start.time_ms) / 1000,
            energy_wh=round(energy_mw_ms / MW_MS_PER_WH, 3),
            peak_w=end.peak_mw / 1000,
            complete=activity.complete,
        )
        self._record(activity, end.time_ms, known_ms, summary)
        start_s, end_s = activity.start.time_ms / 1000, end.time_ms / 1000
        self.last_cycle = {"start": format_time(start_s), "end": format_time(end_s)} | asdict(
            summary
        )
        if (
            activity.start_is_seen and activity.unbroken_from_ms < end.time_ms
        ):  # so its true length is known
            ended_above_idle = self.band > IDLE or known_ms - activity.above_idle_ms < MINUTE_MS
            past = PastCycle(activity.age_ms, energy_mw_ms, ended_above_idle)
            self.history.note_cycle(activity.start.time_ms, past)

    def _record(
        self, activity: Activity, time_ms: int, known_ms: int, summary: CycleSummary | None
    ) -> None:
        times_s = (activity.start.time_ms / 1000, time_ms / 1000, known_ms / 1000)
        content = (self.meter, self.cycle, *times_s, summary)
        self.records += (CycleRecord(record_id(self.stream_id, content), *content),)
