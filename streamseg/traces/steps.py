"""Where a label may snap to. No parameters are involved, since poor ones are why people label."""

import numpy as np

from streamseg.core.timeline import HOLD_MS
from streamseg.tuning.series import Floats

_NOISE_MULTIPLE = 5


def find_steps(times_s: Floats, powers_w: Floats, most: int) -> list[tuple[float, float]]:
    """The `most` largest, in order: the time of each one's first reading, and its watts."""
    known = ~np.isnan(powers_w)
    times_s, powers_w = times_s[known], powers_w[known]
    if len(times_s) < 2:
        return []
    # A feed that reports only changes has levels of one reading.
    held = np.diff(times_s, append=np.inf) >= HOLD_MS / 1000
    levels_w = np.where(held, powers_w, _without_spikes(powers_w))
    noise_w = np.median(np.where(held[:-1], 0, np.abs(np.diff(powers_w))))
    jumps_w = np.diff(levels_w)
    directions = np.sign(jumps_w) * (np.abs(jumps_w) > _NOISE_MULTIPLE * noise_w)
    # A ramp's jumps are one step.
    starts = np.flatnonzero((np.diff(directions, prepend=0) != 0) | held[:-1])
    if not len(starts):
        return []
    sizes_w = np.add.reduceat(jumps_w, starts) * np.abs(directions[starts])
    largest = np.sort(np.argsort(-np.abs(sizes_w))[: min(most, np.count_nonzero(sizes_w))])
    return list(zip(times_s[starts[largest] + 1].tolist(), sizes_w[largest].tolist(), strict=True))


def _without_spikes(powers_w: Floats) -> Floats:
    """Peaks, then dips, of one or two readings go. A median would move a step beside one."""
    for pick in (np.minimum, np.maximum, np.maximum, np.minimum):
        padded_w = np.pad(powers_w, 1, "edge")
        powers_w = pick(pick(padded_w[:-2], powers_w), padded_w[2:])
    return powers_w
