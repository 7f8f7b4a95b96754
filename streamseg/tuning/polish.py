"""The last trials of a search: along one axis at a time, through the best point so far.

A score changes only where a threshold crosses the size of some step, so it is a patchwork of
narrow stripes that run along the axes. TPE finds the right region, but its model is smooth and
the best stripe is often a hundredth of an axis wide. A stripe that is good here is mostly good
along its whole length, so each axis can be searched on its own.
"""

import math
from collections.abc import Callable
from itertools import cycle, pairwise

from streamseg.tuning.space import Axis, Space

Point = dict[str, float]

# The next trial halves the most promising interval. Promise grows with its width, and falls with
# its distance from the best point and with how much worse its better end scored.
_NEAR = 0.05  # of an axis
_LOSS_SCALE = 0.004  # of the score: this much worse is e times less promising
_MOST_LOSS = 0.015  # beyond this all are alike, as a good stripe can lie between two bad ones


def polish(
    score: Callable[[Point], float], free: Space, best: Point, top: float, trials: int
) -> None:
    """Call `score` at most `trials` times, beginning from `best`, which scored `top`."""
    # For each axis, by how much each value that was tried falls short of the best.
    losses = {name: {best[name]: 0.0} for name in free}
    names, idle = cycle(free), 0
    while trials and idle < len(free):
        name = next(names)
        if (value := _next_value(free[name], losses[name], best[name])) is None:
            idle += 1
            continue
        trials, idle = trials - 1, 0
        loss = losses[name][value] = top - score(best | {name: value})
        if loss < 0:
            best, top = best | {name: value}, top - loss
            losses[name] = {tried: other - loss for tried, other in losses[name].items()}


def _next_value(axis: Axis, losses: dict[float, float], best: float) -> float | None:
    centre = axis.position(best)
    promises = {}
    for low, high in pairwise(sorted({axis.low, axis.high, *losses})):
        start, end = axis.position(low), axis.position(high)
        # On an axis with steps, the middle can be an end.
        choices = (axis.value((start + end) / 2), low, high)
        if (value := next((v for v in choices if v not in losses), None)) is not None:
            loss = min(losses.get(low, _MOST_LOSS), losses.get(high, _MOST_LOSS), _MOST_LOSS)
            distance = _NEAR + max(0, start - centre, centre - end)
            promises[value] = (end - start) / distance * math.exp(-loss / _LOSS_SCALE)
    return max(promises, key=promises.__getitem__, default=None)
