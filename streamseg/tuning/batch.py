"""The live engine's steps, exactly, in about a millisecond for a week of readings.

A search tries a hundred sets of parameters on one recording, so all that does not depend on epsilon
and delta is worked out once. A steady run can end only where the median jumps, or where readings
jump far enough for an early step. numpy measures those few samples, with the live engine's own
functions. A trial then walks through the ones that pass its thresholds, in batch_walk.py.
Drifts are not needed, since they have no effect on steps.
"""

from collections.abc import Collection

import numpy as np

from streamseg.core import steps
from streamseg.core.judge import JudgeState
from streamseg.core.params import threshold_mw
from streamseg.tuning.batch_early import EarlyFinder
from streamseg.tuning.batch_walk import Smoothed, Walk
from streamseg.tuning.medians import running_medians
from streamseg.tuning.samples import Padded, Powers, Samples
from streamseg.tuning.series import Series, Spans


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
        self._smoothed: dict[float, Smoothed] = {}
        if 0 in smooths_s:
            samples = Samples.of(series, repeated=False)
            self._smoothed[0] = self._find_jumps(samples, 0, samples.powers_mw)
        if positive_s := [smooth_s for smooth_s in smooths_s if smooth_s]:
            self._smooth(series, positive_s)

    def transitions(self, epsilon_w: float, delta_w: float, smooth_s: float) -> Spans:
        judge = JudgeState(threshold_mw(epsilon_w), threshold_mw(delta_w))
        if judge.epsilon_mw < self._least_mw[0] or judge.delta_mw < self._least_mw[1]:
            raise ValueError("a threshold is below the least that was prepared for")
        return Walk(self._smoothed[smooth_s], judge).transitions()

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

        finder = EarlyFinder(series, samples, self._least_mw[1])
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

    def _find_jumps(self, samples: Samples, smooth_s: float, medians_mw: Powers) -> Smoothed:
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
        return Smoothed(samples, medians_mw, settling, longest, at, *measures)
