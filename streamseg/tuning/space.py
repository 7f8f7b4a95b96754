"""The search space: a range for each parameter, derived from the labelled data."""

from dataclasses import dataclass

import numpy as np

from streamseg.core.errors import StreamsegError
from streamseg.core.params import DEFAULT_SMOOTH_S, MAX_POWER_W
from streamseg.core.timeline import PERIODS_MS
from streamseg.tuning.scores import LabelledSeries

DEFAULT_MAX_DELAY = 10  # readings

_SIDE = 5  # readings on each side of a label that give its step
_MOST_SMOOTH_S = 30  # longer only hides real levels
_PAPER_BOUND_W = 10.0


@dataclass(frozen=True)
class Axis:
    """One parameter's range; `low == high` fixes it."""

    low: float
    high: float
    guess: float
    log: bool = False
    step: float | None = None

    def clip(self, value: float) -> float:
        if self.low == self.high:
            return self.low
        value = min(max(value, self.low), self.high)
        return round(round(value / self.step) * self.step if self.step else value, 3)

    def position(self, value: float) -> float:
        """From 0 at `low` to 1 at `high`."""
        scale = np.log if self.log else float
        return float((scale(value) - scale(self.low)) / (scale(self.high) - scale(self.low)))

    def value(self, position: float) -> float:
        if self.log:
            return self.clip(self.low * (self.high / self.low) ** position)
        return self.clip(self.low + position * (self.high - self.low))

    def values(self, count: int) -> list[float]:
        """At most `count` values, evenly spread."""
        return sorted({self.value(position) for position in np.linspace(0, 1, count).tolist()})


Space = dict[str, Axis]  # by the names of Params


def derive_space(
    data: LabelledSeries,
    fixed: dict[str, float],
    max_delay: int = DEFAULT_MAX_DELAY,
    paper_bounds: bool = False,
) -> Space:
    if paper_bounds:
        epsilon = delta = Axis(0.0, _PAPER_BOUND_W, _PAPER_BOUND_W / 2)
    else:
        small_w, large_w = _step_quartiles_w(data)
        high_w = round(min(1.2 * large_w, MAX_POWER_W), 3)
        epsilon = Axis(round(small_w / 25, 3), high_w, small_w / 5, log=True)
        delta = Axis(round(small_w / 10, 3), high_w, small_w / 2, log=True)
    space = {"epsilon": epsilon, "delta": delta, "smooth": _smooth_axis(data, max_delay)}
    return space | {name: Axis(value, value, value) for name, value in fixed.items()}


def _step_quartiles_w(data: LabelledSeries) -> tuple[float, float]:
    labels, powers_mw = data.scorer().labels, data.series.powers_mw
    side = np.arange(_SIDE)
    before = np.median(powers_mw.take(labels.start[:, None] - 1 - side, mode="clip"), axis=1)
    after = np.median(powers_mw.take(labels.end[:, None] + side, mode="clip"), axis=1)
    steps_w = np.abs(after - before) / 1000
    if not steps_w.any():  # pulses, or a change-only feed, whose neighbours are other levels
        around = powers_mw.take(labels.start[:, None] + np.arange(-_SIDE, _SIDE), mode="clip")
        steps_w = np.ptp(around, axis=1) / 1000
    if not steps_w.any():
        raise StreamsegError(
            "power does not change at any label: check that labels and readings share a time zone"
        )
    small_w, large_w = np.maximum(np.quantile(steps_w[steps_w > 0], [0.25, 0.75]), 0.1).tolist()
    return small_w, large_w


def _smooth_axis(data: LabelledSeries, max_delay: int) -> Axis:
    series = data.series
    # A period counts if it holds for more than the few readings it takes to learn the real one.
    sizes = np.diff([*(piece.start for piece in series.pieces), len(series)])
    periods_ms = np.array([piece.period_ms for piece in series.pieces])
    period_ms = min(t for t in PERIODS_MS if sizes[periods_ms == t].sum() * 20 >= len(series))
    # Slower feeds give several samples to a reading.
    samples_a_reading = 1 + int(np.quantile(series.repeats, 0.05, method="lower"))
    step_s = period_ms / 1000
    high_s = round(step_s * min(max_delay * samples_a_reading, _MOST_SMOOTH_S // step_s), 3)
    return Axis(0.0, high_s, min(DEFAULT_SMOOTH_S, high_s), step=step_s)
