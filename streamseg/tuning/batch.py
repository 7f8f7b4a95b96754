"""The live engine's transitions, exactly, in about a millisecond for a week of readings.

A steady run can end only where the median jumps by epsilon and the clearance reaches delta.
numpy picks those few samples and prefix sums give the run's mean; whole milliwatts keep ties exact.
"""

from bisect import bisect_right
from collections.abc import Collection
from dataclasses import dataclass
from typing import Any

import numpy as np
from numpy.typing import NDArray

from streamseg.core import smoothing
from streamseg.core.judge import JudgeState
from streamseg.core.params import threshold_mw
from streamseg.tuning.medians import running_medians
from streamseg.tuning.series import Ints, Series, Spans


@dataclass
class _Samples:
    """The readings, with or without their repeats."""

    powers_mw: NDArray[Any]
    reading: Ints  # the index of each sample's reading; one more entry marks the end
    piece_edges: list[int]
    run_edges: list[int]  # a run of samples lies between two gaps


@dataclass
class _Smoothed:
    samples: _Samples
    levels_mw: NDArray[Any]
    settling: list[int]  # for each piece
    # The samples at which a run could end.
    at: Ints
    jump_mw: Ints
    after_mw: Ints
    clearance_mw: Ints | None  # None without smoothing
    next_jump_mw: Ints  # the largest while a run that starts here would be settling


class BatchSegmenter:
    def __init__(
        self, series: Series, smooths_s: Collection[float], least_epsilon_w: float
    ) -> None:
        """Prepare for any of `smooths_s`, and any epsilon from `least_epsilon_w` up."""
        self._series = series
        self._least_jump_mw = threshold_mw(least_epsilon_w)
        self._sums_mw = np.concatenate([[0], np.cumsum(series.powers_mw)])
        self._smoothed: dict[float, _Smoothed] = {}
        if 0 in smooths_s:
            samples = self._sample(repeated=False)
            self._smoothed[0] = self._find_jumps(samples, 0, samples.powers_mw)
        if positive_s := [smooth_s for smooth_s in smooths_s if smooth_s]:
            self._smooth(self._sample(repeated=True), positive_s)

    def transitions(self, epsilon_w: float, delta_w: float, smooth_s: float) -> Spans:
        smoothed = self._smoothed[smooth_s]
        judge = JudgeState(threshold_mw(epsilon_w), threshold_mw(delta_w))
        if judge.epsilon_mw < self._least_jump_mw:
            raise ValueError("epsilon is below the least that was prepared for")
        delta_mw, reading = judge.delta_mw, smoothed.samples.reading

        chosen = smoothed.jump_mw >= judge.epsilon_mw
        sure = np.zeros_like(chosen)
        if smoothed.clearance_mw is not None:
            chosen &= smoothed.clearance_mw >= delta_mw
            sure = smoothed.clearance_mw >= smoothing.SURE_DELTAS * delta_mw
        chosen_at = np.flatnonzero(chosen)
        at = smoothed.at[chosen_at]
        columns = (
            at,
            reading[at],
            self._sums_mw[reading[at]],
            smoothed.after_mw[chosen_at],
            sure[chosen_at],
            smoothed.next_jump_mw[chosen_at] < judge.epsilon_mw,
        )
        candidates = list(zip(*(column.tolist() for column in columns), strict=True))

        starts, ends = [], []
        edges = smoothed.samples.run_edges
        cuts, longest_settling = at.searchsorted(edges).tolist(), max(smoothed.settling)
        for run in range(len(edges) - 1):
            end = edges[run + 1]
            first, resume = self._settle(smoothed, judge, edges[run], end)
            first_sum_mw = self._sums_mw.item(first)
            for i, index, sum_mw, level_mw, is_sure, clean in candidates[cuts[run] : cuts[run + 1]]:
                if i < resume:
                    continue
                count = index - first
                if not is_sure and abs(level_mw * count - sum_mw + first_sum_mw) < delta_mw * count:
                    continue
                if clean and i + longest_settling <= end:
                    first, first_sum_mw = index, sum_mw
                else:
                    first, resume = self._settle(smoothed, judge, i, end)
                    first_sum_mw = self._sums_mw.item(first)
                starts.append(index)
                ends.append(first)
        return Spans(np.array(starts, np.int64), np.array(ends, np.int64))

    @staticmethod
    def _settle(smoothed: _Smoothed, judge: JudgeState, start: int, end: int) -> tuple[int, int]:
        """The first reading of the next steady run, and the first sample after it has settled."""
        samples, level_mw = smoothed.samples, smoothed.levels_mw.item
        judge.clear()
        for i in range(start, end):
            value_mw = level_mw(i)
            (judge.join if judge.fits(value_mw) else judge.restart)(value_mw)
            if judge.count >= smoothed.settling[bisect_right(samples.piece_edges, i) - 1]:
                return samples.reading.item(i + 1 - judge.count), i + 1
        return samples.reading.item(end), end

    def _sample(self, repeated: bool) -> _Samples:
        series = self._series
        reading = np.arange(len(series) + 1)
        if repeated:
            reading = np.repeat(reading, np.append(series.repeats, 0) + 1)
        powers_mw = series.powers_mw[reading[:-1]]
        narrow = np.abs(powers_mw).max() < 2**29  # half the memory, twice the speed
        pieces = reading.searchsorted([*(piece.start for piece in series.pieces), len(series)])
        runs = pieces[[*(piece.after_gap for piece in series.pieces), True]]
        dtype = np.int32 if narrow else np.int64
        return _Samples(powers_mw.astype(dtype), reading, pieces.tolist(), runs.tolist())

    def _smooth(self, samples: _Samples, smooths_s: list[float]) -> None:
        ticks_ms = np.array([piece.tick_ms for piece in self._series.pieces])
        levels_mw = {smooth_s: np.empty_like(samples.powers_mw) for smooth_s in smooths_s}
        groups = []
        for tick_ms in set(ticks_ms.tolist()):
            reaches = {smooth_s: smoothing.reach(smooth_s, tick_ms) for smooth_s in smooths_s}
            widest = max(reaches.values())
            padded_mw, own, position = self._pad(samples, ticks_ms == tick_ms, widest + 1)
            medians_mw = running_medians(padded_mw, set(reaches.values()))
            wanted = position - widest
            for smooth_s, reach in reaches.items():
                levels_mw[smooth_s][own] = medians_mw[reach].take(wanted)
            groups.append((reaches, padded_mw, own, position))

        for smooth_s in smooths_s:
            smoothed = self._find_jumps(samples, smooth_s, levels_mw[smooth_s])
            smoothed.clearance_mw = np.empty_like(smoothed.at)
            for reaches, padded_mw, own, position in groups:
                found = np.minimum(own.searchsorted(smoothed.at), len(own) - 1)
                here = own[found] == smoothed.at
                smoothed.after_mw[here], smoothed.clearance_mw[here] = _measure_steps(
                    padded_mw, position[found[here]], reaches[smooth_s]
                )
            self._smoothed[smooth_s] = smoothed

    def _pad(
        self, samples: _Samples, chosen: NDArray[np.bool_], padding: int
    ) -> tuple[NDArray[Any], Ints, Ints]:
        """The chosen pieces, each padded as a flush pads it; their samples; and where those lie."""
        edges = np.array(samples.piece_edges)
        starts, ends = edges[:-1][chosen], edges[1:][chosen]
        after_gap = np.array([piece.after_gap for piece in self._series.pieces])[chosen]
        sizes = ends - starts
        firsts = np.cumsum(sizes) - sizes
        rank = np.arange(sizes.sum())
        own = rank + np.repeat(starts - firsts, sizes)
        offsets = padding * (2 * np.arange(len(sizes)) + 1)
        position = rank + np.repeat(offsets, sizes)
        padded_mw = np.empty(len(own) + 2 * padding * len(sizes), samples.powers_mw.dtype)
        padded_mw[position] = samples.powers_mw[own]
        begins, steps = (firsts + offsets)[:, None], np.arange(padding)
        padded_mw[begins - 1 - steps] = samples.powers_mw[starts - 1 + after_gap, None]
        padded_mw[begins + sizes[:, None] + steps] = samples.powers_mw[ends - 1, None]
        return padded_mw, own, position

    def _find_jumps(self, samples: _Samples, smooth_s: float, levels_mw: NDArray[Any]) -> _Smoothed:
        settling = [smoothing.settling(smooth_s, piece.tick_ms) for piece in self._series.pieces]
        jumps_mw = np.abs(np.diff(levels_mw))  # entry i is the jump to sample i + 1
        before = np.flatnonzero(jumps_mw >= self._least_jump_mw)
        following = before + np.arange(1, max(settling))[:, None]
        next_jump_mw = jumps_mw.take(following, mode="clip").max(axis=0)
        at = before + 1
        return _Smoothed(
            samples, levels_mw, settling, at, jumps_mw[before], levels_mw[at], None, next_jump_mw
        )


def _measure_steps(padded_mw: NDArray[Any], positions: Ints, reach: int) -> tuple[Ints, Ints]:
    """The last two results of `smoothing.measure_step`, at many samples."""
    after_at = positions[:, None] + np.arange(reach + 1)
    before, after = np.sort(padded_mw[after_at - reach - 1]), np.sort(padded_mw[after_at])
    early, late = smoothing.outliers(reach)
    rise, fall = after[:, late] - before[:, -1 - early], before[:, early] - after[:, -1 - late]
    spread_mw = before[:, -1 - late] - before[:, late]
    clearance_mw = np.maximum(rise, fall) - spread_mw // smoothing.SPREAD_DIVISOR
    return after[:, (reach + 1) // 2], clearance_mw
