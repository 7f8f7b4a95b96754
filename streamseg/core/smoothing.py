"""All that `smooth` adds to the paper: a running median, a clearance test and a settling time.

A window holds the judged sample, the `reach` samples after it and the `reach + 1` before it.
"""

from collections import deque
from collections.abc import Sequence

from streamseg.core.timeline import HOLD_MS

SPREAD_DIVISOR = 3
SURE_DELTAS = 2  # a clearance of this many deltas is a step even if it lands on the run's mean


def reach(smooth_s: float, tick_ms: int) -> int:
    """Samples of look-ahead."""
    return max(round(smooth_s * 1000) // tick_ms, int(smooth_s > 0))


def settling(smooth_s: float, tick_ms: int) -> int:
    """Samples that make a run steady, so that a burst of changes is one transition.

    Never more than one held reading gives, or a change-only feed could not settle.
    """
    return min(2 + reach(smooth_s, tick_ms) // 4, HOLD_MS // tick_ms)


def outliers(reach: int) -> tuple[int, int]:
    """How many samples the clearance passes over before a step, and after it.

    More before it, where the first stairs of a stepwise start lie.
    """
    return 3 * (reach + 1) // 8, (reach + 1) // 4


def new_window(reach: int, history_mw: Sequence[int]) -> deque[int]:
    size = 2 * reach + 2
    return deque([*[history_mw[0]] * size, *history_mw], maxlen=size)


def median_mw(window: deque[int]) -> int:
    """The judged sample, despiked."""
    return sorted(list(window)[1:])[len(window) // 2 - 1]


def last_median_mw(window: deque[int]) -> int:
    return sorted(list(window)[:-1])[len(window) // 2 - 1]


def least_differing(reach: int) -> int:
    """A clearance needs this many samples to differ by as much from those `reach + 1` earlier."""
    return reach + 1 - sum(outliers(reach))


def measure_step(window: deque[int]) -> tuple[int, int, int]:
    """The levels before the judged sample and from it on, and the clearance of a step there.

    The clearance is the room between the two sides, less their outliers and a share of the earlier
    side's spread. A real step leaves about its own size; noise, wander and trains of spikes overlap
    and leave none.
    """
    values = list(window)
    side = len(values) // 2
    before, after = sorted(values[:side]), sorted(values[side:])
    early, late = outliers(side - 1)
    clearance_mw = max(after[late] - before[-1 - early], before[early] - after[-1 - late])
    spread_mw = before[-1 - late] - before[late]
    return before[side // 2], after[side // 2], clearance_mw - spread_mw // SPREAD_DIVISOR
