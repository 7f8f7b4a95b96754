"""Where a label may snap to. No parameters are involved, since poor ones are why people label.

Both classes take rows of time and watts in order, a block at a time.
"""

import numpy as np
from numpy.typing import NDArray

from streamseg.core.timeline import HOLD_MS
from streamseg.tuning.series import Floats

_NOISE_MULTIPLE = 5
_REACH = 4  # the readings on either side that `_without_spikes` looks at
_HALF_FLOATS = 2**15  # those without a sign


class Noise:
    """The median change from one reading to the next.

    Changes are counted by their value as a 16-bit float, which is true to three digits.
    """

    def __init__(self) -> None:
        self._counts = np.zeros(_HALF_FLOATS, np.int64)
        self._last = np.empty((0, 2))

    def add(self, rows: Floats) -> None:
        rows = np.concatenate([self._last, _known(rows)])
        self._last = rows[-1:]
        changes_w = np.where(_held(rows)[:-1], 0, np.abs(np.diff(rows[:, 1])))
        halves = changes_w.clip(max=float(np.finfo(np.float16).max)).astype(np.float16)
        self._counts += np.bincount(halves.view(np.uint16), minlength=_HALF_FLOATS)

    def median_w(self) -> float:
        up_to = self._counts.cumsum()
        middle = up_to.searchsorted([(up_to[-1] + 1) // 2, (up_to[-1] + 2) // 2])
        middle_w = middle.astype(np.uint16).view(np.float16).astype(np.float64)
        return float(middle_w.round(3).mean())  # readings are whole milliwatts


class Steps:
    """The `most` largest steps. Of equal ones, the earlier are kept."""

    def __init__(self, noise_w: float, most: int) -> None:
        self._least_w = _NOISE_MULTIPLE * noise_w
        self._most = most
        self._rows = np.empty((0, 2))
        self._taken = 0  # jumps between those rows; they are kept for the levels that follow
        self._steps = np.empty((0, 2))  # rows of time and watts; the last may still grow
        self._direction = 0.0  # of the last jump

    def add(self, rows: Floats) -> None:
        self._rows = np.concatenate([self._rows, _known(rows)])
        self._take_jumps(len(self._rows) - 1 - _REACH)

    def finish(self) -> list[tuple[float, float]]:
        """In order: the time of each one's first reading, and its watts."""
        self._take_jumps(len(self._rows) - 1)
        return [(time_s, step_w) for time_s, step_w in self._largest(self._steps).tolist()]

    def _take_jumps(self, until: int) -> None:
        if until <= self._taken:
            return
        rows, new = self._rows, slice(self._taken, until)
        held = _held(rows)
        jumps_w = np.diff(np.where(held, rows[:, 1], _without_spikes(rows[:, 1])))[new]
        directions = np.sign(jumps_w) * (np.abs(jumps_w) > self._least_w)
        # A ramp's jumps are one step.
        starts = (np.diff(directions, prepend=self._direction) != 0) | held[new]
        sizes_w = np.bincount(starts.cumsum(), jumps_w * np.abs(directions))
        self._steps[-1:, 1] += sizes_w[0]  # the jumps before the first start
        found = np.column_stack([rows[1:, 0][new][starts], sizes_w[1:]])
        steps = np.concatenate([self._steps, found])
        self._steps = np.concatenate([self._largest(steps[:-1]), steps[-1:]])
        self._direction = directions[-1]
        self._taken = min(until, _REACH)
        self._rows = rows[until - self._taken :]

    def _largest(self, steps: Floats) -> Floats:
        steps = steps[steps[:, 1] != 0]
        largest = np.argsort(-np.abs(steps[:, 1]), kind="stable")[: self._most]
        kept: Floats = steps[np.sort(largest)]
        return kept


def _known(rows: Floats) -> Floats:
    return rows.compress(~np.isnan(rows[:, 1]), axis=0)


def _held(rows: Floats) -> NDArray[np.bool_]:
    """A feed that reports only changes has levels of one reading."""
    return np.diff(rows[:, 0], append=np.inf) >= HOLD_MS / 1000


def _without_spikes(powers_w: Floats) -> Floats:
    """Peaks, then dips, of one or two readings go. A median would move a step beside one."""
    for pick in (np.minimum, np.maximum, np.maximum, np.minimum):
        padded_w = np.pad(powers_w, 1, "edge")
        powers_w = pick(pick(padded_w[:-2], powers_w), padded_w[2:])
    return powers_w
