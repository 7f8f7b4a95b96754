"""One trial of the batch segmenter: core/states.py, on the few samples where a step is possible."""

from bisect import bisect_right
from dataclasses import dataclass
from typing import Any

import numpy as np

from streamseg.core import steps
from streamseg.core.judge import JudgeState
from streamseg.tuning.batch_early import EarlySteps
from streamseg.tuning.samples import Powers, Samples
from streamseg.tuning.series import Ints, Spans

_NOT_EARLY = -1


@dataclass
class Smoothed:
    """A recording, as one value of `smooth` sees it."""

    samples: Samples
    medians_mw: Powers
    settling: list[int]  # for each piece
    longest: list[float]  # for each piece, the samples after which a transition ends anyway
    # The samples at which the median jumps, and their measures.
    at: Ints
    jump_mw: Ints
    settled_at: Ints  # the sample after a run from here has settled, if it does so at once
    next_jump_mw: Ints  # the median's largest until then
    after_mw: Ints
    separation_mw: Ints | None = None  # this and the next are None without smoothing
    early: EarlySteps | None = None


class Walk:
    """All indices are of samples, until the result."""

    def __init__(self, smoothed: Smoothed, judge: JudgeState) -> None:
        self._smoothed, self._judge = smoothed, judge
        self._piece_edges = smoothed.samples.piece_edges.tolist()
        self._starts: list[int] = []
        self._ends: list[int] = []

    def transitions(self) -> Spans:
        samples = self._smoothed.samples
        at, candidates = self._candidates()
        edges = samples.stretch_edges()
        cuts = at.searchsorted(edges).tolist()
        for i in range(len(edges) - 1):
            self._walk(candidates[cuts[i] : cuts[i + 1]], edges[i], edges[i + 1])
        starts, ends = samples.reading[np.array([self._starts, self._ends], np.intp)]
        return Spans(starts.astype(np.int64), ends.astype(np.int64))

    def _candidates(self) -> tuple[Ints, list[tuple[Any, ...]]]:
        """Those that pass the thresholds, by the first sample that waits when each is decided."""
        smoothed, judge = self._smoothed, self._judge
        passes = smoothed.jump_mw >= judge.epsilon_mw
        if smoothed.separation_mw is not None:
            passes &= smoothed.separation_mw >= judge.delta_mw
        chosen = np.flatnonzero(passes)
        columns = np.zeros((6, len(chosen)), np.int64)
        at, row, sum_mw, after_mw, settled_at, is_certain = columns
        at[:], row[:], after_mw[:] = smoothed.at[chosen], _NOT_EARLY, smoothed.after_mw[chosen]
        sum_mw[:] = smoothed.samples.sums_mw[at]
        settled_at[:] = smoothed.settled_at[chosen] * (
            smoothed.next_jump_mw[chosen] < judge.epsilon_mw
        )
        if smoothed.separation_mw is not None:
            is_certain[:] = smoothed.separation_mw[chosen] >= steps.CERTAIN_DELTAS * judge.delta_mw
        if smoothed.early:
            rows = np.flatnonzero(smoothed.early.most_delta_mw >= judge.delta_mw)
            early = np.zeros((6, len(rows)), np.int64)
            early[:2] = smoothed.early.unjudged[rows], rows
            columns = np.concatenate([early, columns], axis=1)
            columns = columns[:, columns[0].argsort(kind="stable")]
        return columns[0], list(zip(*columns.tolist(), strict=True))

    def _walk(self, candidates: list[tuple[Any, ...]], start: int, end: int) -> None:
        """Go through the samples between two gaps."""
        early, delta_mw = self._smoothed.early, self._judge.delta_mw
        sum_before_mw = self._smoothed.samples.sums_mw.item
        # The steady run begins at `first`, and was known to be steady before `resume`.
        first, resume = self._settle(start, end)
        first_sum_mw = sum_before_mw(first)
        probation_until, left_at, refused_moment = 0, end, None
        for i, row, sum_mw, after_mw, settled_at, is_certain in candidates:
            if left_at < i:
                first, resume = self._begin_step(left_at, end)
                first_sum_mw, probation_until, left_at = sum_before_mw(first), 0, end
            if i < resume:
                continue
            if row != _NOT_EARLY:
                assert early
                if early.onsets[row] < probation_until:
                    continue
                step = early.examine(row)
                if step.is_swing or step.moment == refused_moment:
                    refused_moment = step.moment
                    continue
                self._starts.append(early.onsets[row])
                self._ends.append(step.start)
                first, first_sum_mw = step.start, sum_before_mw(step.start)
                probation_until, left_at = step.probation_until, step.left_at or end
                continue
            count = i - first
            if i < probation_until or (
                not is_certain and abs(after_mw * count - sum_mw + first_sum_mw) < delta_mw * count
            ):
                continue
            if settled_at:
                self._starts.append(i)
                self._ends.append(i)
                first, resume, first_sum_mw = i, settled_at, sum_mw
            else:
                first, resume = self._begin_step(i, end)
                first_sum_mw = sum_before_mw(first)
        if left_at < end:
            self._begin_step(left_at, end)

    def _begin_step(self, index: int, end: int) -> tuple[int, int]:
        first, resume = self._settle(index, end)
        self._starts.append(index)
        self._ends.append(first)
        return first, resume

    def _settle(self, start: int, end: int) -> tuple[int, int]:
        """The first sample of the next steady run, and the first sample after it has settled."""
        smoothed, judge, median_mw = self._smoothed, self._judge, self._smoothed.medians_mw.item
        judge.clear()
        for i in range(start, end):
            judge.take(median_mw(i))
            piece = bisect_right(self._piece_edges, i) - 1
            if judge.count >= smoothed.settling[piece]:
                return i + 1 - judge.count, i + 1
            if i - start >= smoothed.longest[piece]:
                return i, i + 1
        return end, end + 1
