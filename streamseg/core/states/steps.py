"""How a step is measured when `smooth` is above 0: the median, the separation and settling.

Each measure looks at a window around the judged sample: the `ahead + 1` samples before it, the
sample itself, and the `ahead` samples after it. The live engine and the tuner's batch segmenter
both take their rules from here.
"""

import math
from collections.abc import Callable, Sequence
from functools import cache
from typing import Any

from streamseg.core.timeline import HOLD_MS

# After a long creep, a real step can land on the run's mean. So a separation of this many deltas
# is a step wherever it lands.
CERTAIN_DELTAS = 2

_SPREAD_DIVISOR = 3
_LONGEST_SETTLINGS = 16


def samples_ahead(smooth_s: float, period_ms: int) -> int:
    return max(round(smooth_s * 1000) // period_ms, int(smooth_s > 0))


def settling_samples(ahead: int, period_ms: int) -> int:
    """The length at which a run is steady, so that a burst of changes is one transition.

    Never more than one held reading gives, or a change-only feed could not settle.
    """
    return min(2 + ahead // 4, HOLD_MS // period_ms)


def longest_transition(ahead: int, period_ms: int) -> float:
    """The samples after which a transition ends, settled or not.

    A steep ramp or even pulses keep the median moving, and the announced level must follow.
    """
    return _LONGEST_SETTLINGS * settling_samples(ahead, period_ms) if ahead else math.inf


def median_mw(window_mw: Sequence[int]) -> int:
    """The judged sample, with spikes taken out."""
    return sorted(window_mw[1:])[len(window_mw) // 2 - 1]


def last_median_mw(window_mw: Sequence[int]) -> int:
    """The same for the sample before it."""
    return sorted(window_mw[:-1])[len(window_mw) // 2 - 1]


def middle_mw(ordered_mw: Any) -> Any:
    """The level of some samples, given in sorted order."""
    return ordered_mw[len(ordered_mw) // 2]


def separation_mw(before_mw: Any, after_mw: Any, larger: Callable[[Any, Any], Any] = max) -> Any:
    """The room between the two halves of a window, each given in sorted order.

    A real step leaves about its own size. Noise, wander and trains of spikes overlap, and leave
    none. A few outliers on each side are passed over, and a share of the earlier side's spread is
    taken off, so that a restless load needs a larger step. For many windows at once, give arrays
    with a row for each rank, and numpy's maximum.
    """
    early, late = _outliers(len(before_mw))
    rise_mw = after_mw[late] - before_mw[-1 - early]
    fall_mw = before_mw[early] - after_mw[-1 - late]
    spread_mw = before_mw[-1 - late] - before_mw[late]
    return larger(rise_mw, fall_mw) - spread_mw // _SPREAD_DIVISOR


def least_differing(ahead: int) -> int:
    """A separation needs this many later samples to differ by as much from their earlier twins."""
    return ahead + 1 - sum(_outliers(ahead + 1))


@cache
def _outliers(side: int) -> tuple[int, int]:
    """How many samples to pass over before and after a step. More before, for a stepwise start."""
    return 3 * side // 8, side // 4
