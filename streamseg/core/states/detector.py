"""The states of a meter, and every change between them.

Theory of operation
-------------------
A reading goes one way. The timeline turns it into samples, the look-ahead holds each sample until
enough later ones have come, this file decides what state it is in, and the ledger writes the event.

    from         rule                                      events
    ----------   ---------------------------------------   -----------------------------
    (none), gap  settled: a run is long enough             steady
    transition   settled, or it has lasted too long        steady (step)
    steady       step: the sample does not fit the run     transition (step)
    steady       early step: the newest readings suffice   transition and steady (step)
    steady       an early step's level is left again       transition (step)
    steady       drift: the announced level is untrue      transition and steady (drift)
    any but gap  the feed has stopped                      gap

With `smooth` 0 there is no look-ahead, and only "settled", "step" and the gap remain. They are then
the paper's JudgeState, on the raw readings. The measures behind the other rules are in steps.py,
early.py and drift.py. This file is the only one that acts on them.

Three things always hold:

- No event is taken back, and times never go back. So an early step passes over the samples that
  still wait before it, and a drift begins only among samples that are already judged.
- A drift changes the announced level and nothing else: JudgeState's run goes on through it. So
  steps do not depend on drifts, and tuning/batch.py can find the same steps without them.
- Only the samples and silences decide, never the moment of a call. So a saved engine, given the
  same readings again, gives the same events again.
"""

from dataclasses import dataclass, field
from typing import Self

from streamseg.core.detector import Context, Detector, Input, Json, Records
from streamseg.core.events import Event, State
from streamseg.core.notices import Flush, Gap, Hold, Notice, Pause
from streamseg.core.params import Params
from streamseg.core.states import early, steps
from streamseg.core.states.calibration import BLOCK_SAMPLES, FIRST_BLOCK_SAMPLES, Thresholds
from streamseg.core.states.drift import Announced, find_drift
from streamseg.core.states.judge import JudgeState
from streamseg.core.states.ledger import Change, Ledger
from streamseg.core.states.lookahead import LookAhead
from streamseg.core.states.saved import dump, load

_REVIEW_SAMPLES = 24  # 48 s, so that a level is right after two flat minutes
_PAIR: tuple[State, State] = ("transition", "steady")


@dataclass(frozen=True, slots=True)
class SetParams(Input):
    """Change the parameters, and keep the open segment. Less look-ahead can decide events."""

    params: Params


@dataclass(slots=True)
class States(Detector):
    """The detector of steady and transition states, whose records are events."""

    name = "states"
    inputs = (SetParams,)

    thresholds: Thresholds
    ledger: Ledger
    samples: LookAhead = field(default_factory=LookAhead)
    judge: JudgeState = field(default_factory=JudgeState)
    announced: Announced = field(default_factory=Announced)
    before_mw: int | None = None  # the level that the last step left
    settling_from: int = 0  # the sample at which the search for a steady run began
    run_until: int = 0  # in a smoothed steady state, JudgeState has taken the samples before it
    probation_until: int = 0  # the level of an early step is on probation before this sample
    until_block: int = 0  # counted from the next review

    def __post_init__(self) -> None:
        self._apply_thresholds()

    @classmethod
    def start(cls, context: Context) -> Self:
        return cls(Thresholds(context.params), Ledger(context.meter, context.stream_id))

    @classmethod
    def restore(cls, context: Context, saved: Json) -> Self:
        return cls(**load(context, saved))

    def save(self) -> Json:
        return dump(self)

    # What the timeline says.

    def reading(self, time_ms: int, power_mw: int) -> Records:
        return self.advance(time_ms) if self.samples.add(time_ms, power_mw) else ()

    def advance(self, known_ms: int) -> list[Event]:
        """Decide what can be, after the look-ahead has said yes to a sample."""
        samples = self.samples
        index = samples.due_for_judging()
        events = [] if index is None else self._judge(index, known_ms)
        # A repeat, which is known later than its time, is no new evidence.
        if (jump_mw := samples.large_jump_mw()) and known_ms == samples.times_ms[-1]:
            events += self._look_for_early_step(jump_mw, known_ms)
        if not samples.until_review:
            events += self._review(known_ms)
        return events

    def repeat(self, count: int, known_ms: int) -> list[Event]:
        events: list[Event] = []
        samples = self.samples
        if samples.ahead:  # the paper takes readings as they come
            time_ms, power_mw = samples.times_ms[-1], samples.powers_mw[-1]
            for _ in range(count):
                if samples.add(time_ms, power_mw):
                    events += self.advance(known_ms)
        return events

    def follow(self, notice: Notice) -> list[Event]:
        match notice:
            case Pause(known_ms):
                return self._look_for_early_step(self.samples.large_jump_mw(), known_ms)
            case Flush(known_ms, period_ms):
                events = self._judge_all(self.samples.unjudged, self.samples.end, known_ms)
                self.samples.restart(period_ms)
                self._apply_thresholds()
                return events
            case Hold(known_ms, _):
                return self._look_for_drift(known_ms)
            case Gap(time_ms, known_ms):
                return self._begin_gap(time_ms, known_ms)
        return []

    # What the caller asks for.

    def take(self, given: Input, last_ms: int) -> Records:
        return self._swap(given.params, last_ms) if isinstance(given, SetParams) else ()

    def _swap(self, params: Params, known_ms: int) -> list[Event]:
        samples, first = self.samples, self.samples.unjudged
        if self._is_smoothed_steady():
            self._extend_run(first)
            if not params.smooth:  # the raw run may have spikes in it, or a level that has gone
                on_probation = first < self.probation_until
                median_mw = steps.median_mw(samples.window_mw(first - 1))
                self.judge.move_to(self.announced.level_mw if on_probation else median_mw)
        self.run_until = first
        self.thresholds.swap(params)
        self._apply_thresholds()
        return self._judge_all(first, samples.unjudged, known_ms)

    def adopt(self, told: Event) -> None:
        """Go on from the last event that an earlier release told (see meters/restore.py)."""
        samples, time_ms = self.samples, round(told.time_s * 1000)
        start = samples.index_from(time_ms)
        self.adopt_level(told)
        self.ledger.begin(told.seq, told.type, time_ms, start)
        self.judge.clear()
        self.before_mw, self.settling_from, self.probation_until = None, start, 0
        self.run_until = first = start
        if told.type == "transition":
            self.before_mw = self.announced.level_mw - round((told.step_w or 0) * 1000)
        elif told.type == "steady":
            first += steps.settling_samples(samples.ahead, samples.period_ms)
            if not samples.ahead:
                self.judge.join_all(samples.powers(start, samples.end))
        # Whatever has had its look-ahead was judged by those rules, and gave nothing more.
        first = max(first, samples.end - samples.ahead, samples.window_from + 1)
        samples.judge_from(min(first, samples.end))
        if told.type != "steady":
            for index in range(start, samples.unjudged):
                self.judge.take(steps.median_mw(samples.window_mw(index)))
        samples.stay_alert(2 * samples.ahead + 2)

    def adopt_level(self, told: Event) -> None:
        self._believe(Announced(round(told.time_s * 1000), round((told.power_w or 0) * 1000)))

    # Which sample is judged by which rule.

    def _judge_all(self, start: int, stop: int, known_ms: int) -> list[Event]:
        return [event for index in range(start, stop) for event in self._judge(index, known_ms)]

    def _judge(self, index: int, known_ms: int) -> list[Event]:
        window_mw = self.samples.window_mw(index)
        if self.ledger.state != "steady":
            self.samples.stay_alert(1)
            return self._settle(index, window_mw, known_ms)
        if not self.samples.ahead:
            self.samples.stay_alert(1)
            return self._look_for_raw_step(index, window_mw[-1], known_ms)
        if index < self.probation_until:
            return self._check_early_step(index, window_mw, known_ms)
        return self._look_for_step(index, window_mw, known_ms)

    def _review(self, known_ms: int) -> list[Event]:
        """Look for a drift. Once in a block, also calibrate, and drop the oldest samples."""
        samples = self.samples
        events = self._look_for_drift(known_ms)
        if self.until_block <= 0:
            self.until_block = BLOCK_SAMPLES
            has_enough = len(samples.powers_mw) >= FIRST_BLOCK_SAMPLES
            if has_enough and self.thresholds.calibrate(samples.powers_mw, samples.period_ms):
                self._apply_thresholds()
            self._drop_old_samples()
        # The end of a mean takes longer to show, so it is looked for more often.
        samples.review_after(_REVIEW_SAMPLES // 2 if self.announced.is_mean else _REVIEW_SAMPLES)
        self.until_block -= samples.until_review
        return events

    def _drop_old_samples(self) -> None:
        samples = self.samples
        needed = samples.first_needed()
        if self._is_smoothed_steady():
            self._extend_run(needed)
        self.ledger.add_up(samples, samples.time_ms(needed))
        samples.drop_before(needed)

    # The changes of state.

    def _settle(self, index: int, window_mw: list[int], known_ms: int) -> list[Event]:
        samples, judge = self.samples, self.judge
        level_mw = steps.median_mw(window_mw)
        judge.take(level_mw)
        ahead, period_ms = samples.ahead, samples.period_ms
        if judge.count >= steps.settling_samples(ahead, period_ms):
            start = index + 1 - judge.count
            if not ahead:  # otherwise the newest median is better: the run's edge is not in it
                level_mw = judge.mean_mw()
        elif index - self.settling_from >= steps.longest_transition(ahead, period_ms):
            start, level_mw = index, sum(window_mw) // len(window_mw)
        else:
            return []
        return [self._begin_steady(start, level_mw, known_ms)]

    def _look_for_raw_step(self, index: int, power_mw: int, known_ms: int) -> list[Event]:
        if self.judge.fits(power_mw):
            self.judge.join(power_mw)
            return []
        return [self._begin_step(index, self.judge.mean_mw(), power_mw, power_mw, known_ms)]

    def _look_for_step(self, index: int, window_mw: list[int], known_ms: int) -> list[Event]:
        """JudgeState's two tests, on medians, for a sample that is well apart from those before."""
        judge, side = self.judge, len(window_mw) // 2
        if abs(window_mw[-1] - window_mw[0]) < judge.epsilon_mw:
            return []  # the median cannot move by more than what enters and what leaves differ
        before_mw, after_mw = sorted(window_mw[:side]), sorted(window_mw[side:])
        separation_mw = steps.separation_mw(before_mw, after_mw)
        if separation_mw < judge.delta_mw:
            return []
        median_mw = steps.median_mw(window_mw)
        if abs(median_mw - steps.last_median_mw(window_mw)) < judge.epsilon_mw:
            return []
        self._extend_run(index)
        from_mw, to_mw = steps.middle_mw(before_mw), steps.middle_mw(after_mw)
        if separation_mw < steps.CERTAIN_DELTAS * judge.delta_mw and judge.is_near_mean(to_mw):
            return []
        return [self._begin_step(index, from_mw, to_mw, median_mw, known_ms)]

    def _look_for_early_step(self, jump_mw: int, known_ms: int) -> list[Event]:
        if not self._is_smoothed_steady():
            return []
        samples = self.samples
        first = max(samples.unjudged, self.probation_until)
        step = early.find_early_step(samples, first, self.judge.delta_mw, jump_mw, known_ms)
        if not step:
            return []
        onset, start, self.before_mw, level_mw = step
        self.judge.clear()
        self.run_until, self.probation_until = start, start + samples.ahead + 1
        samples.judge_from(samples.end)
        samples.stay_alert(2 * samples.ahead)
        step_mw, by_pause = level_mw - step.before_mw, known_ms > samples.times_ms[-1]
        return [
            self._announce(Change(state, time_ms, known_ms, level_mw, step_mw, "step", by_pause))
            for state, time_ms in zip(_PAIR, map(samples.time_ms, (onset, start)), strict=True)
        ]

    def _check_early_step(self, index: int, window_mw: list[int], known_ms: int) -> list[Event]:
        assert self.before_mw is not None
        median_mw, sample_mw = steps.median_mw(window_mw), window_mw[len(window_mw) // 2]
        if not early.has_left(self.before_mw, self.announced.level_mw, sample_mw, median_mw):
            return []
        return [self._begin_step(index, self.announced.level_mw, median_mw, median_mw, known_ms)]

    def _look_for_drift(self, known_ms: int) -> list[Event]:
        samples = self.samples
        if not self._is_smoothed_steady():
            return []
        drift = find_drift(samples, self.announced, self.judge.delta_mw, known_ms)
        if not drift or samples.unjudged < self.probation_until:
            return []
        time_ms, step_mw = samples.time_ms(drift.start), drift.level_mw - self.announced.level_mw
        events = [
            self._announce(Change(state, time_ms, known_ms, drift.level_mw, step_mw, "drift"))
            for state in _PAIR
        ]
        self._believe(Announced(time_ms, drift.level_mw, drift.is_mean))
        return events

    def _begin_step(
        self, index: int, from_mw: int, to_mw: int, first_mw: int, known_ms: int
    ) -> Event:
        """Begin a transition. `first_mw` opens the run that may become the next steady state."""
        self.judge.clear()
        self.judge.join(first_mw)
        self.before_mw, self.settling_from, self.probation_until = from_mw, index, 0
        self.samples.stay_alert(1)
        time_ms = self.samples.time_ms(index)
        return self._announce(
            Change("transition", time_ms, known_ms, to_mw, to_mw - from_mw, "step")
        )

    def _begin_steady(self, start: int, level_mw: int, known_ms: int) -> Event:
        if self.samples.ahead:  # from now on the run's mean is that of the raw samples
            self.judge.clear()
            self.run_until = start
        change = Change("steady", self.samples.time_ms(start), known_ms, level_mw)
        if self.before_mw is not None:
            change = change._replace(step_mw=level_mw - self.before_mw, cause="step")
        return self._announce(change)

    def _begin_gap(self, time_ms: int, known_ms: int) -> list[Event]:
        samples = self.samples
        self.ledger.add_up(samples, time_ms)
        is_news = self.ledger.state in ("steady", "transition")
        events = [self._announce(Change("gap", time_ms, known_ms))] if is_news else []
        samples.drop_before(samples.end)
        self.judge.clear()
        self.before_mw, self.settling_from, self.probation_until = None, samples.end, 0
        return events

    def _announce(self, change: Change) -> Event:
        self._believe(Announced(change.time_ms, change.power_mw or 0))
        return self.ledger.announce(self.samples, change, self.thresholds.version)

    # Helpers.

    def _believe(self, announced: Announced) -> None:
        self.announced = announced
        announced.allow_for(self.judge.delta_mw)

    def _is_smoothed_steady(self) -> bool:
        return self.ledger.state == "steady" and self.samples.ahead > 0

    def _extend_run(self, until: int) -> None:
        """Add the samples before `until` to the run. Most of them are never judged one by one."""
        if until > self.run_until:
            self.judge.join_all(self.samples.powers(self.run_until, until))
            self.run_until = until

    def _apply_thresholds(self) -> None:
        epsilon_mw, delta_mw = self.thresholds.epsilon_and_delta_mw()
        self.judge.set_thresholds(epsilon_mw, delta_mw)
        self.announced.allow_for(delta_mw)
        ahead = steps.samples_ahead(self.thresholds.given.smooth, self.samples.period_ms)
        self.samples.watch_for(ahead, delta_mw, early.LEAST_DELTAS * delta_mw)
