"""Change points in power, found without any parameter: what a person would see on a chart.

Labels are aligned with these, and the web page snaps labels to them. The engine cannot serve for
that: labels that were moved onto its transitions would always agree with the parameters that found
them.

Power is resampled on a grid of cells. A change is a jump between two cells that the medians on
either side confirm, and that stands out from the noise around it.
"""

from typing import Any, NamedTuple

import numpy as np
from numpy.lib.stride_tricks import sliding_window_view
from numpy.typing import NDArray

from streamseg.tuning.series import Floats, Ints, LongSeries

_CELL_MS = 2000  # power is looked at this often, whatever the feed's rate
_MOST_CELLS = 15  # for one reading: a longer silence shows nothing new
_SIDE = 5  # cells on each side of a change that give its two levels
_APART = 2  # cells within which only the strongest change counts
_NOISE_CELLS = 32
_LEAST_NOISE_W = 0.05
_LEAST_SNR = 2.0
_PULSE_SHARE = 0.1  # of its height: what a pulse counts for beside a step that lasts
_LONGEST_WAIT_S = 60.0  # a feed that was silent for longer reports on change, and so at once
_HELD_CELLS, _ODD_CELLS = 20, 3


class Changes(NamedTuple):
    """Change points in order of time, with an entry of each array for each."""

    time_s: Floats  # of the first reading that shows it
    wait_s: Floats  # how long before that reading it may have happened
    step_w: Floats  # from the level before it to the level after
    size_w: Floats  # the step without its sign; for a pulse, a share of its height
    snr: Floats  # its size over the noise around it
    is_pulse: NDArray[np.bool_]  # all or most of it is over within a few seconds
    is_sustained: NDArray[np.bool_]  # a step between two levels that each hold for a while

    def select(self, chosen: NDArray[Any]) -> "Changes":
        return Changes._make(column[chosen] for column in self)


_NO_CHANGES = Changes._make(np.empty(0, kind) for kind in [float] * 5 + [bool] * 2)


def find_changes_in_parts(readings: LongSeries) -> Changes:
    found = [_NO_CHANGES]
    for series, start_s, end_s in readings.parts():
        changes = find_changes(series.times_ms, series.powers_mw)
        found.append(changes.select((start_s <= changes.time_s) & (changes.time_s < end_s)))
    return Changes._make(map(np.concatenate, zip(*found, strict=True)))


def find_changes(times_ms: Ints, powers_mw: Ints) -> Changes:
    if not len(times_ms):
        return _NO_CHANGES
    waits_ms = np.diff(times_ms, prepend=times_ms[0])
    clock_ms = np.cumsum(np.clip(waits_ms, 0, _MOST_CELLS * _CELL_MS))
    cells_ms = np.arange(0, clock_ms[-1] + _CELL_MS, _CELL_MS)
    reading = clock_ms.searchsorted(cells_ms, "right") - 1  # the one in force in each cell
    powers_w = powers_mw[reading] / 1000

    jumps_w = np.diff(powers_w, prepend=powers_w[0])
    medians_w = np.sort(sliding_window_view(np.pad(powers_w, _SIDE, "edge"), _SIDE))[:, _SIDE // 2]
    steps_w = medians_w[_SIDE:-1] - medians_w[: -_SIDE - 1]
    # The step is as large for a few cells around a change. The jump says which cell it is.
    lasting_w = np.sqrt(np.maximum(jumps_w * steps_w, 0))
    strength_w = np.maximum(lasting_w, _PULSE_SHARE * np.abs(jumps_w))
    at = _peaks(strength_w)

    is_pulse = np.abs(steps_w[at]) < _PULSE_SHARE * np.abs(jumps_w[at])
    size_w = np.where(is_pulse, _PULSE_SHARE * np.abs(jumps_w[at]), np.abs(steps_w[at]))
    snr = size_w / _noise_w(jumps_w)[at // _NOISE_CELLS]
    clear = snr >= _LEAST_SNR
    at, size_w, snr, is_pulse = at[clear], size_w[clear], snr[clear], is_pulse[clear]

    first = reading[at]
    for i in np.flatnonzero(first - reading[at - 1] > 1):  # a fast feed: which of its readings?
        earlier = reading[at[i] - 1]
        jumps_mw = np.diff(powers_mw[earlier : first[i] + 1]) * np.sign(jumps_w[at[i]])
        first[i] = earlier + 1 + jumps_mw.argmax()
    changes = Changes(
        times_ms[first] / 1000,
        np.where(waits_ms[first] > _LONGEST_WAIT_S * 1000, 0, np.abs(waits_ms[first]) / 1000),
        steps_w[at],
        size_w,
        snr,
        is_pulse,
        ~is_pulse & _holds(powers_w, at, size_w),
    )
    return changes.select(changes.time_s.argsort(kind="stable"))  # a clock can turn back


def _peaks(values: Floats) -> NDArray[np.intp]:
    """Where a value is the largest nearby; of equal ones, the first."""
    padded = np.pad(values, _APART)
    is_peak = values > 0
    for shift in range(1, _APART + 1):
        is_peak &= values > padded[_APART - shift :][: len(values)]
        is_peak &= values >= padded[_APART + shift :][: len(values)]
    return np.flatnonzero(is_peak)


def _noise_w(jumps_w: Floats) -> Floats:
    """The median jump in each block of cells."""
    blocks = np.pad(np.abs(jumps_w), (0, -len(jumps_w) % _NOISE_CELLS), "symmetric")
    usual_w = np.sort(blocks.reshape(-1, _NOISE_CELLS))[:, _NOISE_CELLS // 2]
    return np.asarray(np.maximum(usual_w, _LEAST_NOISE_W))


def _holds(powers_w: Floats, at: NDArray[np.intp], size_w: Floats) -> NDArray[np.bool_]:
    """Whether power keeps to two different levels, but for a few cells of inrush or spikes."""
    before_w, after_w = (
        np.sort(powers_w.take(at[:, None] + cells, mode="clip"))[:, _ODD_CELLS:-_ODD_CELLS]
        for cells in (np.arange(-_HELD_CELLS, 0), np.arange(_HELD_CELLS))
    )
    spread_w = np.maximum(np.ptp(before_w, axis=1), np.ptp(after_w, axis=1))
    apart_w = np.abs(after_w.mean(axis=1) - before_w.mean(axis=1))
    return np.asarray((spread_w < size_w / 3) & (apart_w > size_w / 2))
