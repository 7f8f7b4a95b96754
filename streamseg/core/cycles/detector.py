"""Tells when an appliance starts a cycle, when it will end, and when it has finished.

Theory of operation

The detector takes the raw readings, since a level of the states can be announced minutes late. A
cycle's energy is the difference of the meter's total (energy.py) between its two ends.

Each reading falls in a band above the meter's idle level (idle.py): rest, low or work. Work opens
an activity (activity.py), and there is at most one:

    none --work--> activity --enough sustained work--> cycle --a long enough stop--> none
                       |           `started`                        `finished`
                       +--too little--> none

A late drain pump, a tumble and a reheat are too little, so they start nothing. A cycle's shape is
followed along those of the meter's earlier cycles (matching.py). They say how long a stop must last
to be the end, and how much time is left (forecaster.py). A finished cycle is remembered as a
profile (memory.py). Its activity is kept for a while as the *tail*, to put that profile right.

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

from streamseg.core.account import MW_MS_PER_WH, in_money
from streamseg.core.cycles.activity import (
    BAND_TOPS_MW,
    MOST_PUMP_MS,
    PAUSE_BEFORE_START_MS,
    REST,
    UNKNOWN_WAIT_MS,
    WORK,
    Activity,
    Moment,
    Waits,
    Way,
)
from streamseg.core.cycles.forecaster import Forecaster
from streamseg.core.cycles.idle import FIRST_READINGS, IdleLevel
from streamseg.core.cycles.matching import Matches
from streamseg.core.cycles.memory import Profiles
from streamseg.core.cycles.profiles import LONGEST_REST_MS, profile_of
from streamseg.core.cycles.records import (
    LEAST_PAUSE_S,
    CycleDropped,
    CycleOptions,
    CycleRecord,
    CycleSummary,
    Forecast,
    ForgetCycles,
    RenameProgramme,
)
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
from streamseg.core.energy import Energy
from streamseg.core.notices import Gap, Hold, Notice, Silence
from streamseg.core.times import MINUTE_MS, format_time

_NEVER = 2**62  # beyond any time and any power

# Work on the far side of a gap this long is another use. And a meter that took this long to idle
# for the first time is a house in a power cut, not a machine that has finished.
_LONGEST_PROGRAMME_MS = 4 * 3_600_000

_BRIEF_STOP_MS = round(LEAST_PAUSE_S * 1000)  # no wait is shorter, even one that the user gives


@dataclass(slots=True, eq=False)
class CycleDetector(Detector):
    name = "cycles"
    inputs = (CycleOptions, RenameProgramme, ForgetCycles)

    meter: str
    stream_id: str
    energy: Energy
    options: CycleOptions = field(default_factory=CycleOptions)
    idle: IdleLevel = field(default_factory=IdleLevel)
    profiles: Profiles = field(default_factory=Profiles)
    forecaster: Forecaster = field(default_factory=Forecaster)
    activity: Activity | None = None
    tail: Activity | None = None  # that of the last cycle, while it may yet go on
    matches: Matches | None = None  # of the activity, once it is a cycle
    waits: Waits | None = None  # for the cycle's latest stop
    stop_ms: int = 0  # when that began
    running: bool = False  # the activity is a cycle, and has been announced
    cycle: int = 0  # how many have been announced
    band: int = REST
    peak_mw: int = 0
    last_ms: int = 0  # of the newest reading
    last_mw: int = 0
    interval_ms: int = 0  # between readings; 0 where the feed would have told of any change
    held_ms: int | None = None  # since when silence is known to mean that the reading stands
    in_gap: bool = True
    after_long_gap: bool = False  # and no work has been seen since
    starts_seen_from_ms: int | None = 0  # None while readings are not followed
    from_backup: bool = False  # the activity was open in a backup that has been restored
    decision_ms: int = _NEVER  # when the activity is next decided on, if the power stays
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
        energy = context.find(Energy)
        return cls(context.meter, context.stream_id, energy, **load(saved, context.meter, energy))

    def save(self) -> Json:
        return dump(self)

    def current(self, kind: str) -> Json:
        if kind == "usage":
            return {"running": self.running, "cycles": self.cycle, "last_cycle": self.last_cycle}
        told = self.forecaster.told
        return told.to_dict() if told and kind == told.kind else {}

    @property
    def idle_mw(self) -> int | None:
        given_w = self.options.idle_w
        return self.idle.level_mw if given_w is None else round(given_w * 1000)

    @property
    def due_ms(self) -> int | None:
        if self.held_ms is None or (due_ms := self._next_due_ms()) == _NEVER:
            return None
        return due_ms

    # What it is told.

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
            case RenameProgramme(programme, name):
                self.profiles.rename(programme, name)
                self._tell(self.forecaster.rename(programme, name))
                if self.last_cycle and self.last_cycle.get("programme") == programme:
                    self.last_cycle = self.last_cycle | {"programme": name}
            case ForgetCycles(cycle):
                self._forget(cycle)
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
            self._resume(time_ms)
        else:
            self._silence(time_ms)
            self._end_minutes(time_ms)
            if self.decision_ms <= time_ms and not self._awaits_finish():
                self._decide(time_ms)  # a finish waits until this reading is known not to be work
            # It grows by steps, so that a few lost readings do not make it a slow feed.
            interval_ms = min(time_ms - self.last_ms, self.interval_ms * 5 // 4 + 2000)
            self.interval_ms = interval_ms if self.held_ms is None else 0
            self.idle.end_minute_if_due(time_ms, self.energy.net_mw_ms)
        if self.idle.readings < FIRST_READINGS:
            self.idle.guess(power_mw)
        self.last_ms, self.last_mw, self.held_ms = time_ms, power_mw, None
        self._review(time_ms, start_is_seen=not after_gap)
        self._do_what_is_due(time_ms, time_ms)
        self._set_skip_until()
        return self._take_records()

    def _take_records(self) -> Records:
        records, self.records = self.records, ()
        return records

    def _set_options(self, options: CycleOptions) -> None:
        """Use these from the next reading on. Turning cycles off drops an open one at once."""
        if options != self.options:
            self.options, self.skip_until_ms = options, 0
        if not options.enabled:
            self._close_activity(self.last_ms)

    def _forget(self, cycle: int | None) -> None:
        self.profiles.forget(cycle)
        if cycle is None and not self.activity:  # a cycle under way needs its idle level
            self.idle = IdleLevel()
            self.idle.begin_minute(self.last_ms, self.energy.net_mw_ms)
            self.skip_until_ms = 0
            if self.held_ms is not None:
                self.idle.hold(self.last_mw)

    def _hold(self, known_ms: int) -> None:
        if self.held_ms is not None or self.in_gap:
            return
        self.held_ms, self.interval_ms, self.skip_until_ms = known_ms, 0, 0
        self.idle.hold(self.last_mw)
        self._review(known_ms)

    def _silence(self, until_ms: int) -> None:
        while self.held_ms is not None and (due_ms := self._next_due_ms()) <= until_ms:
            self._end_minutes(due_ms)
            self._do_what_is_due(due_ms, max(due_ms, self.held_ms))

    def _gap(self, time_ms: int, known_ms: int) -> None:
        if self.in_gap:
            return
        self._silence(known_ms)
        self._end_minutes(time_ms)
        self.last_ms = time_ms
        for activity in self._followed():
            activity.interrupt(self._now(), self.idle_mw or 0)
        self.in_gap, self.held_ms, self.skip_until_ms = True, None, 0

    def _resume(self, time_ms: int) -> None:
        self.idle.begin_minute(time_ms, self.energy.net_mw_ms)
        gap_ms, self.last_ms, self.in_gap = time_ms - self.last_ms, time_ms, False
        is_long = gap_ms > _LONGEST_PROGRAMME_MS
        if any(time_ms < each.worked.time_ms for each in self._followed()):  # a clock was set back
            self._end_tail(time_ms - gap_ms)
            self._close_activity(time_ms)
        elif is_long and not self.running:  # nobody awaits its finish
            self._close_activity(time_ms)
        for activity in self._followed():
            activity.resume(self._now())
        self.forecaster.skip_gap(gap_ms)
        self.after_long_gap |= is_long and self.running

    # Following the machine.

    def _followed(self) -> list[Activity]:
        return [each for each in (self.activity, self.tail) if each]

    def _now(self) -> Moment:
        import_mw_ms, account = self.energy.import_mw_ms, self.energy.account
        return Moment(self.last_ms, import_mw_ms, self.peak_mw, *account.priced(import_mw_ms))

    def _end_minutes(self, until_ms: int) -> None:
        """Bring the shapes up to this time, until which the last reading has stood."""
        energy, power_mw = self.energy, max(self.last_mw, 0)
        for activity in () if self.in_gap else self._followed():
            while (end_ms := activity.minute_end_ms or _NEVER) <= until_ms:
                energy_mw_ms = energy.import_mw_ms + power_mw * (end_ms - energy.last_ms)
                activity.end_minute(energy_mw_ms, self.idle_mw or 0)

    def _review(self, known_ms: int, *, start_is_seen: bool = True) -> None:
        """Put the newest reading in its band, and work out what is due next."""
        idle_mw, power_mw = self.idle_mw, self.last_mw
        tops_mw = [(idle_mw or 0) + top_mw for top_mw in BAND_TOPS_MW]
        band = self.band = (power_mw > tops_mw[0]) + (power_mw > tops_mw[1])
        if (self.running and idle_mw is None) or (self.after_long_gap and band == WORK):
            self._close_activity(known_ms)
            start_is_seen = False
        for activity in self._followed():
            if activity.band != band:
                activity.enter(band, self._now(), idle_mw or 0)
        if not self.options.enabled:
            self.starts_seen_from_ms = None
        elif self.starts_seen_from_ms is None:
            # Sooner work may be the rest of a cycle that was not followed.
            self.starts_seen_from_ms = self.last_ms + UNKNOWN_WAIT_MS
        if band == WORK and not self.activity and self.starts_seen_from_ms is not None:
            self.peak_mw = power_mw
            start_is_seen &= self.last_ms >= self.starts_seen_from_ms
            self.activity = Activity.begin(self._now(), start_is_seen=start_is_seen)
        self.peak_mw = max(self.peak_mw, power_mw)
        self._announce_start(known_ms)
        self._schedule()

        self.skip_above_mw, self.skip_top_mw = [-_NEVER, *tops_mw, _NEVER][band : band + 2]
        if self.activity and band == WORK:
            self.skip_top_mw = min(self.skip_top_mw, self.peak_mw)

    def _set_skip_until(self) -> None:
        activity = self.activity
        self.skip_until_ms = min(self._next_due_ms(), self.idle.minute_start_ms + MINUTE_MS)
        for each in self._followed():
            self.skip_until_ms = min(self.skip_until_ms, each.minute_end_ms or _NEVER)
        # A start's due time depends on the very power, and not only on its band.
        is_starting = activity and not activity.is_cycle and self.band == WORK
        if is_starting or self.idle.readings < FIRST_READINGS:
            self.skip_until_ms = 0

    def _schedule(self) -> None:
        activity, is_working = self.activity, self.band == WORK
        if not activity or (activity.is_cycle and is_working):
            self.decision_ms = _NEVER
        elif self._awaits_finish():
            self.decision_ms, _ = activity.finish_due(self._waits())
        elif activity.is_cycle:
            # A drum stops every few seconds, so waits are worked out only for a stop that lasts.
            brief_ms = min(activity.join_ms, _BRIEF_STOP_MS) - self.interval_ms
            self.decision_ms = activity.worked.time_ms + brief_ms
        elif is_working:
            least_mw_ms = self.profiles.least_energy_mw_ms()
            self.decision_ms = activity.start_due_ms(
                self._now(), self.last_mw, self.idle_mw or 0, least_mw_ms
            )
        else:
            self.decision_ms = activity.lapse_due_ms(self.interval_ms)

    def _awaits_finish(self) -> bool:
        """Whether the activity is a cycle that has the waits for its latest stop."""
        return bool(self.waits and self.activity and self.activity.worked.time_ms == self.stop_ms)

    def _matches(self, activity: Activity) -> Matches:
        if not self.matches or self.matches.profiles is not self.profiles.trusted:
            self.matches = Matches(self.profiles.trusted)
        self.matches.follow(activity.levels)
        return self.matches

    def _learnt_waits(self, activity: Activity) -> Waits:
        unknown = activity.unknown_waits(self.idle_mw or 0)
        waits = self._matches(activity).waits(unknown, self.interval_ms)
        # The clocks of pulses have run since the sustained work, so their waits stand.
        earlier = self.waits if self.waits and activity.pulses else waits
        rest_ms = max(waits.rest_ms, activity.thermostat_wait_ms())
        return earlier._replace(rest_ms=rest_ms, low_ms=waits.low_ms)

    def _waits(self) -> Waits:
        assert self.waits
        if self.options.pause_s is None:
            return self.waits
        pause_ms = round(self.options.pause_s * 1000)
        return Waits(pause_ms, pause_ms, *(max(pause_ms, ms) for ms in self.waits[Way.PULSING :]))

    # Deciding.

    def _tail_due_ms(self) -> int:
        if not (tail := self.tail):
            return _NEVER
        last_ms = tail.pulses[-1].end_ms if tail.pulses else tail.sustained.time_ms
        return last_ms + LONGEST_REST_MS + MOST_PUMP_MS

    def _next_due_ms(self) -> int:
        forecast_ms = None if self.in_gap else self.forecaster.due_ms
        return min(self.decision_ms, forecast_ms or _NEVER, self._tail_due_ms())

    def _do_what_is_due(self, due_ms: int, known_ms: int) -> None:
        if self._tail_due_ms() <= due_ms:
            self._end_tail(due_ms)
        while self.decision_ms <= due_ms:
            self._decide(known_ms)
        if self.activity and not self.in_gap and (self.forecaster.due_ms or _NEVER) <= due_ms:
            blank = Forecast(self.meter, self.cycle, known_ms)
            self._tell(self.forecaster.renew(blank, self.activity, self._matches(self.activity)))

    def _decide(self, known_ms: int) -> None:
        """Do what `_schedule` foresaw."""
        activity = self.activity
        assert activity
        if not activity.is_cycle:
            if self.band == WORK:
                self._begin_cycle(activity, known_ms)
            else:
                self._close_activity(known_ms)
        elif not self._awaits_finish():
            self.waits, self.stop_ms = self._learnt_waits(activity), activity.worked.time_ms
            self._schedule()
        else:
            # A cycle from a backup that ended unseen has most likely been told as finished already.
            is_told = self.from_backup and activity.sustained.time_ms <= activity.unbroken_from_ms
            if self.running and not is_told:
                self._finish(activity, known_ms)
            self._close_activity(known_ms)

    def _begin_cycle(self, activity: Activity, known_ms: int) -> None:
        activity.is_cycle, self.decision_ms = True, _NEVER
        self._end_tail(activity.start.time_ms - PAUSE_BEFORE_START_MS)  # before its opening pump
        self._announce_start(known_ms)

    def _announce_start(self, known_ms: int) -> None:
        activity = self.activity
        if not activity or not activity.is_cycle or self.running or self.idle_mw is None:
            return
        if self.last_ms - activity.start.time_ms > _LONGEST_PROGRAMME_MS:
            self._close_activity(known_ms)
            return
        self.running = True
        self.cycle += 1
        self._record(activity, activity.start.time_ms, known_ms, None)
        self.forecaster.begin(known_ms)

    def _finish(self, activity: Activity, known_ms: int) -> None:
        _, way = activity.finish_due(self._waits())
        end = activity.end(way)
        energy_mw_ms = end.energy_mw_ms - activity.start.energy_mw_ms
        energy_wh, cost = energy_mw_ms / MW_MS_PER_WH, None
        currency = self.energy.account.tariff.currency
        # The totals fall if they have begun again since its end, as in another currency.
        is_priced = end.priced_mw_ms <= self._now().priced_mw_ms
        is_priced &= end.priced_mw_ms - activity.start.priced_mw_ms == energy_mw_ms
        if currency and is_priced:
            cost = round(in_money(end.cost - activity.start.cost), 6)
        programme = None
        if profile := profile_of(activity, self.cycle, way, round(energy_wh)):
            matches = self._matches(activity)
            first = matches.without_next_load(profile)
            programme = matches.programme(len(first.shape))
            programme = self.profiles.add(first._replace(programme=programme)).programme
            activity.is_over, self.tail = True, activity if first is profile else None
        summary = CycleSummary(
            duration_s=(end.time_ms - activity.start.time_ms) / 1000,
            energy_wh=round(energy_wh, 3),
            peak_w=end.peak_mw / 1000,
            complete=activity.complete,
            programme=programme,
            cost=cost,
            currency=None if cost is None else currency,
        )
        self._record(activity, end.time_ms, known_ms, summary)
        start, end_time = (format_time(each.time_ms / 1000) for each in (activity.start, end))
        self.last_cycle = {"start": start, "end": end_time} | asdict(summary)
        self._stop_running(known_ms)

    def _end_tail(self, until_ms: int) -> None:
        if self.tail:
            self.profiles.correct(self.cycle, self.tail, until_ms)
            self.tail = None

    def _close_activity(self, known_ms: int) -> None:
        if self.running:  # so it has no finish
            self._tell(CycleDropped())
            self._stop_running(known_ms)
        self.activity = self.matches = self.waits = None
        self.decision_ms, self.after_long_gap, self.from_backup = _NEVER, False, False

    def _stop_running(self, known_ms: int) -> None:
        self.running = False
        self._tell(self.forecaster.end(Forecast(self.meter, self.cycle, known_ms)))

    def _record(
        self, activity: Activity, time_ms: int, known_ms: int, summary: CycleSummary | None
    ) -> None:
        times_s = (activity.start.time_ms / 1000, time_ms / 1000, known_ms / 1000)
        content = (self.meter, self.cycle, *times_s, summary)
        self._tell(CycleRecord(record_id(self.stream_id, content), *content))

    def _tell(self, record: Record | None) -> None:
        if record:
            self.records += (record,)
