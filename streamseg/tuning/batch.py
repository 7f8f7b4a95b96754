"""The batch segmenter: the live engine's steps, in about a millisecond for a week of readings.

A search tries a hundred sets of parameters on one series, so all that does not depend on epsilon
and delta is worked out once. A steady run can end only where the median jumps, or where readings
jump far enough for an early step. `BatchSegmenter` and `_EarlyFinder` measure those few samples
with numpy and the live engine's own functions. For each trial, `_Walk` then visits the ones that
pass its thresholds. Drifts are not needed, since they have no effect on steps.
"""

from bisect import bisect_right
from collections.abc import Collection, Sequence
from dataclasses import dataclass, field
from typing import Any, NamedTuple

import numpy as np

from streamseg.core.params import threshold_mw
from streamseg.core.states import early, steps
from streamseg.core.states.judge import JudgeState
from streamseg.core.states.lookahead import MEMORY_MS, MOST_SAMPLES
from streamseg.core.timeline import PAUSE_MS
from streamseg.tuning.samples import Padded, Powers, Samples, running_medians
from streamseg.tuning.series import Ints, Series, Spans, expand_ranges

_NOT_EARLY = -1


class _Proposals(NamedTuple):
    """Possible early steps, in the order that the live engine tries them."""

    moment: Ints  # twice the deciding reading's index, and one more for the pause after it
    newest: Ints  # the rest are indices of samples
    start: Ints
    onset: Ints
    deltas: Ints
    low_mw: Ints  # of the samples from `start` to `newest`
    high_mw: Ints


class _ExaminedStep(NamedTuple):
    """A proposal, with the outcome of the tests for swings and probation."""

    moment: int
    start: int
    probation_until: int
    is_swing: bool  # the power has swung like this of late, so it is no early step after all
    left_at: int | None  # the sample at which its level fails probation


@dataclass(frozen=True)
class _EarlySteps:
    """The proposals that are clean enough for one `smooth`."""

    finder: "_EarlyFinder"
    medians_mw: Powers
    proposal: Ints
    onsets: list[int]
    unjudged: Ints  # the first waiting sample, at the moment of each
    most_delta_mw: Ints
    ahead: Ints
    before_mw: Ints
    _known: dict[int, _ExaminedStep] = field(default_factory=dict)

    def examine(self, row: int) -> _ExaminedStep:
        """Run the costly tests on one row. Most rows never need them."""
        if row not in self._known:
            self._known[row] = self.finder.examine(
                self.proposal.item(row),
                self.ahead.item(row),
                self.before_mw.item(row),
                self.medians_mw,
            )
        return self._known[row]


@dataclass
class _Smoothed:
    """A series' running medians and possible steps, for one value of `smooth`."""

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
    early: _EarlySteps | None = None


class BatchSegmenter:
    def __init__(
        self,
        series: Series,
        smooths_s: Collection[float],
        least_epsilon_w: float,
        least_delta_w: float = 0.0,
    ) -> None:
        """Prepare for any of `smooths_s`, and any thresholds from the least ones up."""
        self._least_mw = threshold_mw(least_epsilon_w), threshold_mw(least_delta_w)
        self._smoothed: dict[float, _Smoothed] = {}
        if 0 in smooths_s:
            samples = Samples.of(series, repeated=False)
            self._smoothed[0] = self._find_jumps(samples, 0, samples.powers_mw)
        if positive_s := [smooth_s for smooth_s in smooths_s if smooth_s]:
            self._smooth(series, positive_s)

    def transitions(self, epsilon_w: float, delta_w: float, smooth_s: float) -> Spans:
        judge = JudgeState(threshold_mw(epsilon_w), threshold_mw(delta_w))
        if judge.epsilon_mw < self._least_mw[0] or judge.delta_mw < self._least_mw[1]:
            raise ValueError("a threshold is below the least that was prepared for")
        return _Walk(self._smoothed[smooth_s], judge).transitions()

    def _smooth(self, series: Series, smooths_s: list[float]) -> None:
        samples = Samples.of(series, repeated=True)
        medians_mw = {smooth_s: np.empty_like(samples.powers_mw) for smooth_s in smooths_s}
        paddeds = []
        for period_ms in set(samples.periods_ms.tolist()):
            aheads = {smooth_s: steps.samples_ahead(smooth_s, period_ms) for smooth_s in smooths_s}
            widest = max(aheads.values())
            padded = Padded.of(samples, period_ms, widest + 1)
            by_ahead_mw = running_medians(padded.powers_mw, set(aheads.values()))
            wanted = padded.position - widest
            for smooth_s, ahead in aheads.items():
                medians_mw[smooth_s][padded.own] = by_ahead_mw[ahead].take(wanted)
            paddeds.append(padded)

        finder = _EarlyFinder(series, samples, self._least_mw[1])
        for smooth_s in smooths_s:
            smoothed = self._find_jumps(samples, smooth_s, medians_mw[smooth_s])
            smoothed.early = finder.find(smooth_s, paddeds, medians_mw[smooth_s])
            smoothed.separation_mw = np.empty_like(smoothed.at)
            for padded in paddeds:
                side = steps.samples_ahead(smooth_s, padded.period_ms) + 1
                here, positions = padded.locate(smoothed.at)
                before_mw, after_mw = (
                    padded.ranked(at, side) for at in (positions - side, positions)
                )
                smoothed.after_mw[here] = steps.middle_mw(after_mw)
                smoothed.separation_mw[here] = steps.separation_mw(before_mw, after_mw, np.maximum)
            self._smoothed[smooth_s] = smoothed

    def _find_jumps(self, samples: Samples, smooth_s: float, medians_mw: Powers) -> _Smoothed:
        periods_ms = samples.periods_ms.tolist()
        sizes = [(steps.samples_ahead(smooth_s, period_ms), period_ms) for period_ms in periods_ms]
        settling = [steps.settling_samples(*size) for size in sizes]
        longest = [steps.longest_transition(*size) for size in sizes]
        jumps_mw = np.abs(np.diff(medians_mw))  # entry i is the jump to sample i + 1
        at = np.flatnonzero(jumps_mw >= self._least_mw[0]) + 1
        piece = samples.piece(at)
        settled_at = at + np.array(settling)[piece]
        settled_at[settled_at > samples.piece_edges[piece + 1]] = 0
        following = at + np.arange(max(settling) - 1)[:, None]
        next_jump_mw = jumps_mw.take(following, mode="clip").max(axis=0)
        measures = (jumps_mw[at - 1], settled_at, next_jump_mw, medians_mw[at])
        return _Smoothed(samples, medians_mw, settling, longest, at, *measures)


class _Walk:
    """One trial: the rules of core/states/detector.py, on the few samples where a step is possible.

    All indices are of samples. Only the result is in readings.
    """

    def __init__(self, smoothed: _Smoothed, judge: JudgeState) -> None:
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
        """The possible steps that pass the thresholds, in the order that they are decided."""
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


class _EarlyFinder:
    """Finds where a series may have early steps, by the rules of core/states/early.py.

    Two conditions are left to `_Walk`: the size against delta, and that the state is steady.
    """

    def __init__(self, series: Series, samples: Samples, least_delta_mw: int) -> None:
        self._samples = samples
        self._least_delta_mw = least_delta_mw
        # A clock can be set back in a gap, and the engine remembers nothing across one.
        intervals_ms = np.diff(series.times_ms, prepend=0)
        intervals_ms[[piece.start for piece in series.pieces if piece.after_gap]] = 2 * MEMORY_MS
        self._clock_ms = np.cumsum(intervals_ms)
        self._proposals = self._propose(series)
        self._swings_ms: dict[int, int] = {}

    def find(self, smooth_s: float, paddeds: Sequence[Padded], medians_mw: Powers) -> _EarlySteps:
        samples, proposals = self._samples, self._proposals
        unjudged, size_mw, ahead, before_mw = np.zeros((4, len(proposals.moment)), np.int64)
        for padded in paddeds:
            count = steps.samples_ahead(smooth_s, padded.period_ms)
            here, newest_at = padded.locate(proposals.newest)
            rows = np.flatnonzero(here)
            newest = proposals.newest[rows]
            first = np.maximum(newest + 1 - count, samples.piece_edges[samples.piece(newest)])
            waits = proposals.onset[rows] >= first
            rows, newest_at, first = rows[waits], newest_at[waits], first[waits]
            onset_at = newest_at - (proposals.newest[rows] - proposals.onset[rows])
            low_mw, high_mw = proposals.low_mw[rows], proposals.high_mw[rows]
            jump_mw = np.abs(padded.powers_mw[newest_at] - padded.powers_mw[newest_at - count - 1])
            earlier_mw = padded.ranked(onset_at - count - 1, count + 1)
            room_mw = early.quiet_size_mw(
                earlier_mw[0], earlier_mw[-1], low_mw, high_mw, np.maximum
            )
            size_mw[rows] = room_mw * early.readings_agree(low_mw, high_mw, jump_mw)
            unjudged[rows], ahead[rows], before_mw[rows] = first, count, steps.middle_mw(earlier_mw)
        most_delta_mw = size_mw // proposals.deltas
        kept = np.flatnonzero((size_mw > 0) & (most_delta_mw >= self._least_delta_mw))
        columns = unjudged[kept], most_delta_mw[kept], ahead[kept], before_mw[kept]
        return _EarlySteps(self, medians_mw, kept, proposals.onset[kept].tolist(), *columns)

    def examine(
        self, proposal: int, ahead: int, before_mw: int, medians_mw: Powers
    ) -> _ExaminedStep:
        samples = self._samples
        moment, newest, start, onset = (column.item(proposal) for column in self._proposals[:4])
        if proposal not in self._swings_ms:
            self._swings_ms[proposal] = self._shortest_swing_ms(moment, newest, onset)
        period_ms = samples.periods_ms.item(samples.piece(newest))
        is_swing = self._swings_ms[proposal] <= ahead * period_ms

        until = start + ahead + 1
        level_mw = steps.middle_mw(sorted(samples.powers_mw[start : newest + 1].tolist()))
        later = zip(
            samples.powers_mw[newest + 1 : until].tolist(),
            medians_mw[newest + 1 : until].tolist(),
            strict=True,
        )
        left = (
            i
            for i, each in enumerate(later, newest + 1)
            if early.has_left(before_mw, level_mw, *each)
        )
        return _ExaminedStep(moment, start, until, is_swing, next(left, None))

    def _shortest_swing_ms(self, moment: int, newest: int, onset: int) -> int:
        samples, clock_ms = self._samples, self._clock_ms
        now_ms = clock_ms.item(moment // 2) + moment % 2 * PAUSE_MS
        remembered = samples.reading.searchsorted(clock_ms.searchsorted(now_ms - MEMORY_MS))
        past = slice(max(int(remembered), newest + 1 - MOST_SAMPLES), onset)
        return early.shortest_swing_ms(
            clock_ms[samples.reading[past]].tolist(),
            samples.powers_mw[past].tolist(),
            samples.powers_mw.item(newest),
        )

    def _propose(self, series: Series) -> _Proposals:
        """A proposal for each reading that is far from one of the two before it."""
        clock_ms, powers_mw = self._clock_ms, series.powers_mw
        found = []
        for span_ms, deltas in early.EVIDENCE:
            for edge in (0, 1):
                jumps_mw = np.abs(powers_mw[1 + edge :] - powers_mw[: -1 - edge])
                starts = (
                    np.flatnonzero(jumps_mw >= max(deltas * self._least_delta_mw, 1)) + 1 + edge
                )
                # A moment proposes the reading that was in force `span_ms` before it.
                from_ms = clock_ms[starts] + span_ms
                to_ms = np.append(clock_ms, clock_ms[-1] + MEMORY_MS)[starts + 1] + span_ms
                for paused in (0, 1):
                    moments_ms = clock_ms[series.paused] + PAUSE_MS if paused else clock_ms
                    which, index = expand_ranges(*moments_ms.searchsorted([from_ms, to_ms]))
                    deciding = series.paused[index] if paused else index
                    start = starts[which]
                    found.append(
                        [2 * deciding + paused, start, start - edge, np.full_like(start, deltas)]
                    )
        moment, start, onset, deltas_ = np.concatenate(found, axis=1)
        order = np.argsort(moment, kind="stable")
        moment, start, onset, deltas_ = moment[order], start[order], onset[order], deltas_[order]

        low_mw = high_mw = powers_mw[start]
        for offset in range(1, int((moment // 2 - start).max(initial=0)) + 1):
            later_mw = powers_mw[np.minimum(start + offset, moment // 2)]
            low_mw, high_mw = np.minimum(low_mw, later_mw), np.maximum(high_mw, later_mw)
        newest, start, onset = self._samples.reading.searchsorted([moment // 2, start, onset])
        return _Proposals(moment, newest, start, onset, deltas_, low_mw, high_mw)
