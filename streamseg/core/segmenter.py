"""The incremental engine: timeline, then smoothing, then JudgeState."""

from collections import Counter, deque
from collections.abc import Iterable, Iterator
from dataclasses import asdict
from math import floor
from typing import Any, Self

from streamseg.core import smoothing
from streamseg.core.calibration import BLOCK, FIRST_BLOCK, Calibration
from streamseg.core.errors import StreamsegError
from streamseg.core.events import Event, State
from streamseg.core.judge import JudgeState
from streamseg.core.ledger import Ledger
from streamseg.core.params import Params, threshold_mw
from streamseg.core.timeline import (
    HOLD_MS,
    Flush,
    Gap,
    Repeat,
    Sample,
    Step,
    Timeline,
    gap_after_ms,
)
from streamseg.core.times import MAX_TIME_S

_FORMAT = 1
# Saved under these names, less the underscore: renaming one is a new format.
_SCALARS = (
    *("_version", "_tick_ms", "_reach", "_filling", "_differing", "_until_block"),
    *("_least_differing", "_run_start_ms", "_before_mw"),
)


class Segmenter:
    """Splits one meter's readings into steady and transition states, in constant memory.

    JudgeState is from Zhang, Zhu, Wang, Cheng and Zhang, "BayesSeg: A Bayesian Optimization
    Framework for State Segmentation of Electricity Consumption Time Series".

    >>> segmenter = Segmenter("kettle", Params(epsilon=5, delta=5, smooth=0))
    >>> for second, watts in enumerate([0, 0, 0, 2000, 2000]):
    ...     for event in segmenter.update(second, watts):
    ...         print(event.type, event.time_s, event.step_w)
    steady 0.0 None
    transition 3.0 2000.0
    steady 3.0 2000.0

    `stream_id` goes into every event's id: give a new one whenever a meter starts afresh.
    Readings that are out of order are counted by reason in `drops`.
    """

    __slots__ = (
        *_SCALARS,
        *("_calibration", "_calm", "_judge", "_ledger", "_params", "_timeline", "_window", "drops"),
    )

    def __init__(
        self,
        meter: str = "meter",
        params: Params | None = None,
        *,
        gap_after_s: float | None = None,
        stream_id: str = "",
    ) -> None:
        self.drops: Counter[str] = Counter()
        self._params = params or Params()
        self._version = 1
        self._timeline = Timeline()
        self._calibration = Calibration()
        self._judge = JudgeState()
        self._ledger = Ledger(meter, stream_id)
        self._window: deque[int] = deque()  # empty until a reading comes, and after a gap
        self._reach = self._least_differing = 0
        self._differing = 0  # a bit for each sample in the look-ahead; see _push
        self._calm = False  # in a smoothed steady run, with the window full
        self._tick_ms = self._timeline.tick_ms
        self._filling = 0  # samples that the window needs before the next can be judged
        self._until_block = FIRST_BLOCK
        self._run_start_ms = 0
        self._before_mw: int | None = None  # the level that the open transition left
        self.set_gap_after(gap_after_s)
        self._apply_thresholds()

    @property
    def params(self) -> Params:
        """As they were given."""
        return self._params

    @property
    def effective_params(self) -> Params:
        """With the calibrated values filled in."""
        params = self._params
        delta = float(self._calibration.delta_w) if params.delta is None else params.delta
        return Params(delta / 2 if params.epsilon is None else params.epsilon, delta, params.smooth)

    @property
    def params_version(self) -> int:
        """Rises by one with each `set_params`, and each change that calibration makes."""
        return self._version

    @property
    def state(self) -> State | None:
        return self._ledger.state

    @property
    def last_time_s(self) -> float | None:
        """The time of the newest reading."""
        return self._timeline.newest_ms() / 1000 if self._timeline.started else None

    @property
    def idle_due_s(self) -> float | None:
        """The silence at which `idle` is next worth calling, if any."""
        due_ms = self._timeline.idle_due_ms()
        return None if due_ms is None else due_ms / 1000

    def update(self, time_s: float, power_w: float) -> list[Event]:
        """Take one reading; give the events that it decides."""
        try:
            time_ms = floor(time_s * 1000.0 + 0.5)  # twice as fast as round()
            power_mw = floor(power_w * 1000.0 + 0.5)
        except (ValueError, OverflowError):
            raise StreamsegError(f"a reading must be finite: {power_w} W at {time_s}") from None
        timeline = self._timeline
        if not timeline.plain_from_ms <= time_ms - timeline.last_ms < timeline.plain_to_ms:
            if not 0 <= time_s < MAX_TIME_S:
                raise StreamsegError(f"time must be in seconds since 1970, not {time_s}")
            return self._follow(timeline.update(time_ms, power_mw, self.drops))
        timeline.last_ms = time_ms
        timeline.last_mw = power_mw
        if not self._calm or self._until_block == 1:
            return self._take(time_ms, power_mw, time_ms)

        # Nearly every reading comes this way, so `_take` and `_push` are written out for it.
        self._until_block -= 1
        ledger, window, reach = self._ledger, self._window, self._reach
        ledger.times_ms.append(time_ms)
        ledger.powers_mw.append(power_mw)
        window.append(power_mw)
        if abs(power_mw - window[reach]) >= self._judge.delta_mw:
            self._differing = self._differing >> 1 | 1 << reach
        elif self._differing:
            self._differing >>= 1
        else:
            return []
        if self._differing.bit_count() < self._least_differing:
            return []
        return self._continue(ledger.times_ms[-1 - reach], time_ms)

    def idle(self, silent_s: float) -> list[Event]:
        """Say that nothing has come for `silent_s` since the newest reading."""
        return self._follow(self._timeline.idle(round(silent_s * 1000)))

    def interrupt(self, silent_s: float = 0.0, *, rewind: bool = False) -> list[Event]:
        """Say that the feed stopped, `silent_s` after the newest reading.

        With `rewind` the next reading may have any time, as after a clock was set back.
        """
        events = self._follow(self._timeline.interrupt(round(silent_s * 1000)))
        if rewind:
            self._timeline.started, self._timeline.suspect = False, None
        return events

    def run(self, readings: Iterable[tuple[float, float | None]]) -> Iterator[Event]:
        """The events of a whole recording of (time, watts); None for watts means unavailable."""
        for time_s, power_w in readings:
            if power_w is not None:
                yield from self.update(time_s, power_w)
            elif (last_s := self.last_time_s) is not None and time_s - last_s > -0.0005:
                yield from self.interrupt(time_s - last_s)
        yield from self.idle(HOLD_MS / 1000)

    def set_gap_after(self, gap_after_s: float | None) -> None:
        """Set the silence that is a gap; None follows the feed's rhythm."""
        self._timeline.gap_after_ms = gap_after_ms(gap_after_s)
        self._timeline.plain_to_ms = 0

    def set_params(self, params: Params) -> list[Event]:
        """Swap parameters, keeping the open segment. A shorter look-ahead can decide events."""
        self._params = params
        self._version += 1
        self._apply_thresholds()
        if not self._window:
            return []
        values = list(self._window)
        waiting = self._reach - self._filling
        judge = self._judge
        if self._reach and self.state == "steady":  # the run was not kept up: renew it
            judge.last_mw = sorted(values)[len(values) // 2]
            judge.total_mw = judge.last_mw * judge.count
        self._open_window(values[: len(values) - waiting])
        events = []
        for left in reversed(range(waiting)):
            events += self._push(values[-1 - left], left, self._timeline.last_ms)
        return events

    def save(self) -> dict[str, Any]:
        """The whole state, as JSON types."""
        return {
            "format": _FORMAT,
            "params": asdict(self._params),
            "timeline": _fields(self._timeline),
            "calibration": _fields(self._calibration),
            "judge": _fields(self._judge),
            "ledger": _fields(self._ledger),
            "window": list(self._window),
            **{name[1:]: getattr(self, name) for name in _SCALARS},
        }

    @classmethod
    def restore(cls, saved: dict[str, Any]) -> Self:
        """A segmenter that goes on exactly as the saved one would have."""
        if saved.get("format") != _FORMAT:
            raise StreamsegError(f"saved state has format {saved.get('format')}, not {_FORMAT}")
        self = cls(params=Params(**saved["params"]))
        self._timeline = Timeline(**saved["timeline"])
        self._calibration = Calibration(**saved["calibration"])
        self._judge = JudgeState(**saved["judge"])
        self._ledger = Ledger(**_copied(saved["ledger"]))
        self._window = deque(saved["window"], maxlen=len(saved["window"]))
        for name in _SCALARS:
            setattr(self, name, saved[name[1:]])
        return self

    def _follow(self, steps: list[Step]) -> list[Event]:
        events: list[Event] = []
        ledger = self._ledger
        for step in steps:
            if isinstance(step, Sample):
                if not self._window:
                    self._open_window([step.power_mw])
                events += self._take(*step, step.time_ms)
            elif isinstance(step, Repeat):
                for _ in range(step.ticks if self._params.smooth else 0):
                    events += self._take(ledger.times_ms[-1], ledger.powers_mw[-1], step.known_ms)
            elif isinstance(step, Flush):
                events += self._flush(step)
            else:
                events += self._begin_gap(step)
        return events

    def _take(self, time_ms: int, power_mw: int, known_ms: int) -> list[Event]:
        ledger = self._ledger
        ledger.times_ms.append(time_ms)
        ledger.powers_mw.append(power_mw)
        self._until_block -= 1
        if not self._until_block:
            self._end_block()
        return self._push(power_mw, 0, known_ms)

    def _push(self, value_mw: int, left: int, known_ms: int) -> list[Event]:
        """`left` counts the ledger's samples after this value; for padding it is negative."""
        window, reach, ledger = self._window, self._reach, self._ledger
        window.append(value_mw)
        if self._filling:
            self._filling -= 1
            return []
        if ledger.state != "steady":
            return self._settle(ledger.times_ms[-1 - reach - left], known_ms)
        if reach:
            # A step needs most of the look-ahead to differ by delta from the samples before it.
            # Until it does, there is nothing to sort and nothing to judge.
            self._calm = True
            differs = abs(value_mw - window[reach]) >= self._judge.delta_mw
            self._differing = self._differing >> 1 | differs << reach
            if self._differing.bit_count() < self._least_differing:
                return []
        return self._continue(ledger.times_ms[-1 - reach - left], known_ms)

    def _settle(self, time_ms: int, known_ms: int) -> list[Event]:
        """Look for a steady run."""
        judge = self._judge
        level_mw = smoothing.median_mw(self._window)
        (judge.join if judge.fits(level_mw) else judge.restart)(level_mw)
        if judge.count == 1:
            self._run_start_ms = time_ms
        if judge.count < smoothing.settling(self._params.smooth, self._tick_ms):
            return []
        if not self._reach:  # a median is steadier than a mean that has the run's edge in it
            level_mw = round(judge.total_mw / judge.count)
        step_mw = None if self._before_mw is None else level_mw - self._before_mw
        return self._begin("steady", self._run_start_ms, known_ms, level_mw, step_mw)

    def _continue(self, time_ms: int, known_ms: int) -> list[Event]:
        """Keep the steady run, or begin a transition."""
        judge, window = self._judge, self._window
        if self._reach:
            before_mw, after_mw, clearance_mw = smoothing.measure_step(window)
            if clearance_mw < judge.delta_mw:
                return []
            level_mw = smoothing.median_mw(window)
            if abs(level_mw - smoothing.last_median_mw(window)) < judge.epsilon_mw:
                return []
            sure = clearance_mw >= smoothing.SURE_DELTAS * judge.delta_mw
            if not sure and self._ledger.is_near_mean(after_mw, time_ms, judge.delta_mw):
                return []
        elif judge.fits(level_mw := window[-1]):
            judge.join(level_mw)
            return []
        else:
            before_mw, after_mw = round(judge.total_mw / judge.count), level_mw
        judge.restart(level_mw)
        self._run_start_ms, self._before_mw = time_ms, before_mw
        return self._begin("transition", time_ms, known_ms, after_mw, after_mw - before_mw)

    def _begin(
        self, state: State, time_ms: int, known_ms: int, power_mw: int | None, step_mw: int | None
    ) -> list[Event]:
        self._take_no_shortcut()
        return [self._ledger.begin(state, time_ms, known_ms, power_mw, step_mw, self._version)]

    def _take_no_shortcut(self) -> None:
        """Judge the samples now in the look-ahead in full, as the bits may be stale."""
        self._calm = False
        self._differing = (2 << self._reach) - 1

    def _flush(self, flush: Flush) -> list[Event]:
        events = []
        last_mw = list(self._window)[-1:]
        for padding in range(1, self._reach + 1 if last_mw else 0):
            events += self._push(last_mw[0], -padding, flush.known_ms)
        self._tick_ms = flush.tick_ms
        if last_mw:
            self._open_window(last_mw)
        return events

    def _begin_gap(self, gap: Gap) -> list[Event]:
        self._window.clear()
        self._before_mw = None
        self._judge.clear()
        if self._ledger.state in (None, "gap"):
            self._ledger.fold(gap.time_ms)
            return []
        return self._begin("gap", gap.time_ms, gap.known_ms, None, None)

    def _open_window(self, history_mw: list[int]) -> None:
        self._reach = self._filling = smoothing.reach(self._params.smooth, self._tick_ms)
        self._least_differing = smoothing.least_differing(self._reach)
        self._window = smoothing.new_window(self._reach, history_mw)
        self._take_no_shortcut()

    def _end_block(self) -> None:
        self._until_block = BLOCK
        ledger = self._ledger
        block_mw = ledger.powers_mw[-BLOCK:]
        moved = len(block_mw) >= FIRST_BLOCK and self._calibration.observe(block_mw)
        if moved and self._params.delta is None:
            self._version += 1
            self._apply_thresholds()
        # The oldest sample that could still begin a segment: one in the look-ahead, or the run's.
        certain_ms = ledger.times_ms[max(0, len(ledger.times_ms) - 1 - self._reach)]
        if ledger.state != "steady" and self._judge.count:
            certain_ms = min(certain_ms, self._run_start_ms)
        ledger.fold(certain_ms)

    def _apply_thresholds(self) -> None:
        params = self.effective_params
        self._judge.epsilon_mw = threshold_mw(params.epsilon or 0)
        self._judge.delta_mw = threshold_mw(params.delta or 0)
        self._take_no_shortcut()


def _fields(part: Any) -> dict[str, Any]:
    """As `asdict`, many times faster."""
    return _copied({name: getattr(part, name) for name in part.__slots__})


def _copied(fields: dict[str, Any]) -> dict[str, Any]:
    return {name: list(v) if isinstance(v, list | tuple) else v for name, v in fields.items()}
