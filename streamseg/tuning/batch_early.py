"""Where a recording may have early steps, by the rules of core/early.py.

All but two of their conditions are free of delta and of the state, so they are tested once here,
for the whole recording. The batch segmenter is left to test the size, and that the state is steady.
"""

from collections.abc import Sequence
from dataclasses import dataclass, field
from typing import NamedTuple

import numpy as np

from streamseg.core import early, steps
from streamseg.core.lookahead import MEMORY_MS, MOST_SAMPLES
from streamseg.core.timeline import PAUSE_MS
from streamseg.tuning.samples import Padded, Powers, Samples
from streamseg.tuning.series import Ints, Series


class _Proposals(NamedTuple):
    """Ways in which a reading could decide a step, in the order that the live engine tries them."""

    moment: Ints  # twice the deciding reading's index, and one more for the pause after it
    newest: Ints  # the rest are indices of samples
    start: Ints
    onset: Ints
    deltas: Ints
    low_mw: Ints  # of the samples from `start` to `newest`
    high_mw: Ints


class EarlyStep(NamedTuple):
    moment: int
    start: int
    probation_until: int
    is_swing: bool  # the power has swung like this of late, so it is no early step after all
    left_at: int | None  # the sample at which its level fails probation


@dataclass(frozen=True)
class EarlySteps:
    """The proposals that are clean enough for one `smooth`."""

    finder: "EarlyFinder"
    medians_mw: Powers
    proposal: Ints
    onsets: list[int]
    unjudged: Ints  # the first waiting sample, at the moment of each
    most_delta_mw: Ints
    ahead: Ints
    before_mw: Ints
    _known: dict[int, EarlyStep] = field(default_factory=dict)

    def examine(self, row: int) -> EarlyStep:
        """The costly tests, which most rows never need."""
        if row not in self._known:
            self._known[row] = self.finder.examine(
                self.proposal.item(row),
                self.ahead.item(row),
                self.before_mw.item(row),
                self.medians_mw,
            )
        return self._known[row]


class EarlyFinder:
    def __init__(self, series: Series, samples: Samples, least_delta_mw: int) -> None:
        self._samples = samples
        self._least_delta_mw = least_delta_mw
        # A clock can be set back in a gap, and the engine remembers nothing across one.
        intervals_ms = np.diff(series.times_ms, prepend=0)
        intervals_ms[[piece.start for piece in series.pieces if piece.after_gap]] = 2 * MEMORY_MS
        self._clock_ms = np.cumsum(intervals_ms)
        self._proposals = self._propose(series)
        self._swings_ms: dict[int, int] = {}

    def find(self, smooth_s: float, paddeds: Sequence[Padded], medians_mw: Powers) -> EarlySteps:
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
        return EarlySteps(self, medians_mw, kept, proposals.onset[kept].tolist(), *columns)

    def examine(self, proposal: int, ahead: int, before_mw: int, medians_mw: Powers) -> EarlyStep:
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
        return EarlyStep(moment, start, until, is_swing, next(left, None))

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
        """Only a reading far from one of the two before it can be a new level's first."""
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
                    which, index = _ranges(*moments_ms.searchsorted([from_ms, to_ms]))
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


def _ranges(starts: Ints, stops: Ints) -> tuple[Ints, Ints]:
    """For every index in these half-open ranges: the range that it is in, and the index."""
    sizes = (stops - starts).astype(np.intp)
    which = np.repeat(np.arange(len(sizes)), sizes)
    return which, np.arange(len(which)) + (starts - np.cumsum(sizes) + sizes)[which]
