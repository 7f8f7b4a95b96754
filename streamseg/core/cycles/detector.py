"""Tells when an appliance starts a cycle, and when it has finished.

Theory of operation

The detector follows the engine's timeline, so it has the engine's rules for order, silences and
gaps. It takes the raw readings, as a level of the engine's can be announced minutes late. A
cycle's energy is the difference of the meter's account (energy.py) between its two ends.

Each reading falls in a band above the meter's idle level (idle.py): rest, low, or light or heavy
work. Work opens a run (run.py), and there is at most one:

    no run --work--> run --enough sustained work--> cycle --still for long enough--> no run
                      |        `started`                         `finished`
                      +--too little--> no run

A late drain pump, a tumble and a reheat are too little, so they start nothing. How long is long
enough depends on how still the machine is, and on what its earlier cycles did (habits.py).

On a meter that has not been seen to idle, a cycle is followed but not announced. So mains give no
records, and a plug that is first heard in the middle of a wash still gives its finish.

Between readings nothing changes but the time, so the next decision has a due time that is known in
advance. A reading at or after that time makes it. On a feed that reports only changes, silence
makes it too, and the record is dated at the due time, whether the silence was reported as it
passed or shows in the next reading's time. That is why the daemon, a restart and a file agree.
On any other feed silence decides nothing, because it may be the start of a gap.
"""

from dataclasses import dataclass, field
from hashlib import blake2b

from streamseg.core.cycles.habits import WAIT_BEFORE_ANY_END, Habits, PastCycle, Stillness
from streamseg.core.cycles.idle import MINUTE_MS, IdleLevel
from streamseg.core.cycles.options import CycleOptions
from streamseg.core.cycles.records import CycleRecord, CycleSummary
from streamseg.core.cycles.run import BAND_TOPS_MW, LIGHT, REST, Mark, Run
from streamseg.core.energy import MW_MS_PER_WH, Energy

_NEVER = 2**62  # beyond any time and any power

# Work on the far side of a gap this long is another use. And a meter that took this long to idle
# for the first time is a house in a power cut, not a machine that has finished.
_LONGEST_PROGRAMME_MS = 4 * 3_600_000

# A slow feed can catch a turning drum at rest several times in a row.
_LEAST_STILL_INTERVALS = 3


@dataclass(slots=True, eq=False)
class CycleDetector:
    """A `Follower` of one meter's engine, in constant memory. `take_records` gives its news.

    `energy` must follow the same engine, and be told of everything first.
    """

    meter: str
    energy: Energy
    stream_id: str = ""
    options: CycleOptions = field(default_factory=CycleOptions)
    idle: IdleLevel = field(default_factory=IdleLevel)
    habits: Habits = field(default_factory=Habits)
    run: Run | None = None
    running: bool = False  # the run is a cycle, and has been announced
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
    from_backup: bool = False  # the run was open in a backup that has been restored
    decision_ms: int = _NEVER  # when the run starts, lapses or finishes, if the power stays
    records: list[CycleRecord] = field(default_factory=list)
    # A reading before this time and within these powers changes nothing.
    plain_until_ms: int = 0
    plain_above_mw: int = 0
    plain_top_mw: int = 0

    @property
    def idle_mw(self) -> int | None:
        given_w = self.options.idle_w
        return self.idle.level_mw if given_w is None else round(given_w * 1000)

    @property
    def due_ms(self) -> int | None:
        if self.held_ms is None or self.decision_ms == _NEVER:
            return None
        return self.decision_ms

    def take_records(self) -> list[CycleRecord]:
        records, self.records = self.records, []
        return records

    def set_options(self, options: CycleOptions) -> None:
        """They take effect with the next reading. Turning cycles off drops an open one at once."""
        self.options, self.plain_until_ms = options, 0
        if not options.enabled:
            self._close_run()

    def note_restore(self) -> None:
        self.from_backup = self.run is not None

    def wait_through_gap(self, waits: bool) -> bool:
        """Whether a machine that had stopped is taken to have stayed so. Tell if that is news."""
        waits = waits and self.running  # one that is at work has no decision due
        if not self.in_gap or waits == (self.held_ms is not None):
            return False
        self.held_ms = self.last_ms if waits else None
        return True

    def reading(self, time_ms: int, power_mw: int) -> None:
        if time_ms < self.plain_until_ms and self.plain_above_mw < power_mw <= self.plain_top_mw:
            self.last_ms, self.last_mw = time_ms, power_mw
            return

        after_gap = self.in_gap
        if after_gap:
            self._resume(time_ms, power_mw)
        else:
            self.silence(time_ms)
            if self.run and not self.run.is_cycle and self.decision_ms <= time_ms:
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

    def hold(self, known_ms: int) -> None:
        if self.held_ms is not None:
            return
        self.held_ms, self.interval_ms = known_ms, 0
        self._count()
        self.idle.observe(self.last_mw)  # no reading may come to end the minute
        self._review(known_ms)

    def silence(self, until_ms: int) -> None:
        if self.held_ms is not None and self.decision_ms <= until_ms:
            self._decide(max(self.decision_ms, self.held_ms))

    def gap(self, time_ms: int, known_ms: int) -> None:
        if self.in_gap:
            return
        self.silence(known_ms)
        self.last_ms = time_ms
        self._count()
        self.in_gap, self.held_ms, self.plain_until_ms = True, None, 0

    def _resume(self, time_ms: int, power_mw: int) -> None:
        if not self.last_ms and power_mw >= 0:  # a first guess, lest the first cycle go unannounced
            self.idle.observe(power_mw)
        self.idle.begin_minute(time_ms, self.energy.net_mw_ms)
        if run := self.run:
            is_long = time_ms - self.last_ms > _LONGEST_PROGRAMME_MS
            if time_ms < run.worked.time_ms or (is_long and not self.running):
                self._close_run()  # the clock was set back, or nobody awaits its finish
            else:
                run.resume(time_ms, afresh=self.from_backup)
                self.after_long_gap |= is_long
        self.last_ms, self.in_gap = time_ms, False

    def _count(self) -> None:
        """Bring the run up to the newest reading."""
        if run := self.run:
            pause = run.count(self.band, Mark(self.last_ms, self.energy.import_mw_ms, self.peak_mw))
            if pause and self.running:
                self.habits.note_pause(pause)

    def _review(self, known_ms: int, *, start_is_seen: bool = True) -> None:
        """Put the newest reading in its band, and work out what is due next."""
        idle_mw, power_mw = self.idle_mw, self.last_mw
        tops_mw = [(idle_mw or 0) + top_mw for top_mw in BAND_TOPS_MW]
        band = self.band = sum(power_mw > top_mw for top_mw in tops_mw)
        if (self.running and idle_mw is None) or (self.after_long_gap and band >= LIGHT):
            self._close_run()
            start_is_seen = False
        if not self.options.enabled:
            self.starts_seen_from_ms = None
        elif self.starts_seen_from_ms is None:
            # Sooner work may be the rest of a cycle that was not followed.
            self.starts_seen_from_ms = self.last_ms + WAIT_BEFORE_ANY_END.rest_ms
        if band >= LIGHT and not self.run and self.starts_seen_from_ms is not None:
            self.peak_mw = power_mw
            start = Mark(self.last_ms, self.energy.import_mw_ms, power_mw)
            start_is_seen &= self.last_ms >= self.starts_seen_from_ms
            self.run = Run.begin(start, start_is_seen=start_is_seen)
        self.peak_mw = max(self.peak_mw, power_mw)
        self._announce_start(known_ms)
        self._schedule()

        self.plain_above_mw, self.plain_top_mw = [-_NEVER, *tops_mw, _NEVER][band : band + 2]
        self.plain_until_ms = min(self.decision_ms, self.idle.minute_start_ms + MINUTE_MS)
        if self.run and band >= LIGHT:
            self.plain_top_mw = min(self.plain_top_mw, self.peak_mw)
        # A start's due time depends on the very power, and not only on its band.
        if self.held_ms is not None or (self.run and not self.run.is_cycle and band >= LIGHT):
            self.plain_until_ms = 0

    def _schedule(self) -> None:
        run, is_working = self.run, self.band >= LIGHT
        if not run or (run.is_cycle and is_working):
            self.decision_ms = _NEVER
        elif run.is_cycle:
            self.decision_ms, _ = run.finish_due(self.band, self._wait(run))
        elif is_working:
            least_mw_ms = self.habits.least_energy_mw_ms()
            self.decision_ms = run.start_due_ms(self.band, self.last_mw, least_mw_ms)
        else:
            self.decision_ms = run.lapse_due_ms()

    def _wait(self, run: Run) -> Stillness:
        wait = self.habits.wait(run.age_ms)
        if self.options.pause_s is None:
            least_ms = _LEAST_STILL_INTERVALS * self.interval_ms
            return Stillness(*(max(wait_ms, least_ms) for wait_ms in wait))
        pause_ms = round(self.options.pause_s * 1000)
        return Stillness(pause_ms, pause_ms, max(pause_ms, wait.lull_ms))

    def _decide(self, known_ms: int) -> None:
        """Do what `_schedule` foresaw."""
        run = self.run
        assert run
        if not run.is_cycle and self.band >= LIGHT:
            run.is_cycle, self.decision_ms = True, _NEVER
            self._announce_start(known_ms)
            return
        # A cycle from a backup that ended unseen has most likely been told as finished already.
        if self.running and not (self.from_backup and run.sustained.time_ms <= run.watched_ms):
            _, end = run.finish_due(self.band, self._wait(run))
            self._announce_finish(run, end, known_ms)
        self._close_run()

    def _close_run(self) -> None:
        self.run, self.decision_ms = None, _NEVER
        self.running = self.after_long_gap = self.from_backup = False

    def _announce_start(self, known_ms: int) -> None:
        run = self.run
        if not run or not run.is_cycle or self.running or self.idle_mw is None:
            return
        if self.last_ms - run.start.time_ms > _LONGEST_PROGRAMME_MS and not run.complete:
            self._close_run()
            return
        self.running = True
        self.cycle += 1
        self._record(run, run.start.time_ms, known_ms, None)

    def _announce_finish(self, run: Run, end: Mark, known_ms: int) -> None:
        energy_mw_ms = end.energy_mw_ms - run.start.energy_mw_ms
        summary = CycleSummary(
            duration_s=(end.time_ms - run.start.time_ms) / 1000,
            energy_wh=round(energy_mw_ms / MW_MS_PER_WH, 3),
            peak_w=end.peak_mw / 1000,
            complete=run.complete,
        )
        self._record(run, end.time_ms, known_ms, summary)
        if run.start_is_seen and run.watched_ms < end.time_ms:  # so its true length is known
            stayed_lit = self.band > REST or known_ms - run.awake_ms < MINUTE_MS
            past = PastCycle(run.age_ms, energy_mw_ms, stayed_lit)
            self.habits.note_cycle(run.start.time_ms, past)

    def _record(self, run: Run, time_ms: int, known_ms: int, summary: CycleSummary | None) -> None:
        times_s = (run.start.time_ms / 1000, time_ms / 1000, known_ms / 1000)
        content = (self.meter, self.cycle, *times_s, summary)
        # With the content in it, an id stays unique when a backup is restored.
        digest = blake2b(repr((self.stream_id, content)).encode(), digest_size=16)
        self.records.append(CycleRecord(digest.hexdigest(), *content))
