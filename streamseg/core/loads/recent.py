"""The last hours of a mains: its steps, which come from the events, and its minutes."""

from bisect import bisect_left
from dataclasses import dataclass, field
from operator import attrgetter, mul
from typing import NamedTuple

from streamseg.core.events import Event
from streamseg.core.loads.minutes import JITTER_GRADES, Minute
from streamseg.core.times import MINUTE_MS

_KEPT_MINUTES = 8 * 60  # the longest use, and the waits before it is learnt
_MOST_STEPS = 1000
_LEAST_STEP_W = 25
_LEAST_DRIFT_W = 60
_STAGES_MS = 20_000
_SURGE_MS = 12_000
_MOST_MOTOR_W = 400  # after a surge; more is likelier one appliance going on and another off
_GRADES_KEPT = 1 - 1 / 3000  # from one minute to the next, so they reach back about two days


class Step(NamedTuple):
    time_ms: int
    size_w: int  # negative for a step down
    level_w: int  # after it


def step_of(event: Event) -> Step | None:
    """The step by which a steady state was reached, if it is large enough to be a load's."""
    least_w = _LEAST_DRIFT_W if event.cause == "drift" else _LEAST_STEP_W
    if event.type != "steady" or not event.step_w or abs(event.step_w) < least_w:
        return None
    time_s = event.previous.start_s if event.previous else event.time_s
    return Step(round(time_s * 1000), round(event.step_w), round(event.power_w or 0))


def _is_one_switch(first: Step, second: Step) -> bool:
    """A motor starts in stages, or with a surge of which only a part remains."""
    apart_ms, remains_w = second.time_ms - first.time_ms, first.size_w + second.size_w
    if first.size_w * second.size_w > 0:
        return apart_ms <= _STAGES_MS
    return apart_ms <= _SURGE_MS and _LEAST_STEP_W <= remains_w < min(first.size_w, _MOST_MOTOR_W)


@dataclass(slots=True)
class Recent:
    steps: list[Step] = field(default_factory=list)
    minutes: list[Minute] = field(default_factory=list)  # with none missing
    prices: list[float | None] = field(default_factory=list)  # of a kWh, in each of those minutes
    end_ms: int = 0
    taken_ms: list[int] = field(default_factory=list)  # the times of steps that serve a load
    grade_counts: list[float] = field(default_factory=lambda: [10.0] * JITTER_GRADES)

    @property
    def start_ms(self) -> int:
        return self.end_ms - len(self.minutes) * MINUTE_MS

    @property
    def floor_w(self) -> int:
        return min(self.minutes).level_w

    @property
    def usual_grades(self) -> list[float]:
        """The share of this home's minutes that have each grade of jitter. None is zero."""
        total = sum(self.grade_counts)
        return [0.01 + count / total for count in self.grade_counts]

    def add_minute(self, end_ms: int, minute: Minute, price: float | None) -> None:
        self.minutes.append(minute)
        self.prices.append(price)
        self.end_ms = end_ms
        self.grade_counts = [count * _GRADES_KEPT for count in self.grade_counts]
        self.grade_counts[minute.jitter_grade] += 1
        del self.minutes[:-_KEPT_MINUTES], self.prices[:-_KEPT_MINUTES]
        del self.steps[: max(self._place_of_step(self.start_ms), len(self.steps) - _MOST_STEPS)]

    def add_step(self, step: Step) -> None:
        last = self.steps[-1] if self.steps else None
        if last and _is_one_switch(last, step):
            self.steps[-1] = Step(last.time_ms, last.size_w + step.size_w, step.level_w)
        elif not last or step.time_ms > last.time_ms:
            self.steps.append(step)

    def take_steps(self, *times_ms: int) -> None:
        start_ms = self.start_ms
        self.taken_ms = [each for each in (*self.taken_ms, *times_ms) if each >= start_ms]

    def steps_between(self, start_ms: int, end_ms: int) -> list[Step]:
        return self.steps[self._place_of_step(start_ms) : self._place_of_step(end_ms)]

    def minutes_between(self, start_ms: int, end_ms: int) -> list[Minute]:
        """The minutes that this time touches, as far as they are kept."""
        return self.minutes[self._places(start_ms, end_ms)]

    def mean_price(self, start_ms: int, end_ms: int) -> float | None:
        """Weighted by the mains' power, which a machine's heater raises. None if any is unknown."""
        places = self._places(start_ms, end_ms)
        prices = [price for price in self.prices[places] if price is not None]
        weights = [max(minute.mean_w, 1) for minute in self.minutes[places]]
        if not prices or len(prices) < len(weights):
            return None
        return sum(map(mul, prices, weights)) / sum(weights)

    def _places(self, start_ms: int, end_ms: int) -> slice:
        first, last = ((ms - self.start_ms) // MINUTE_MS for ms in (start_ms, end_ms - 1))
        return slice(max(first, 0), max(last + 1, 0))

    def _place_of_step(self, time_ms: int) -> int:
        return bisect_left(self.steps, time_ms, key=attrgetter("time_ms"))
