"""Runs rival parameters over a meter's labelled windows, and tallies how each does.

TPE searches the part of the recording that has most labels, which is usually all of it. Then each
of its trials is tallied on every part, so the choice among them rests on every label.
"""

import math
from collections.abc import Iterator, Sequence
from dataclasses import asdict, dataclass, replace
from typing import NamedTuple

import numpy as np

from streamseg.core.params import Params
from streamseg.tuning.evidence import Tally, cross_validate, cut_stretches
from streamseg.tuning.labelled import Labelled, Window
from streamseg.tuning.recording import Recording
from streamseg.tuning.search import Objective, guess, search
from streamseg.tuning.series import Floats, Spans
from streamseg.tuning.space import Space, derive_space

# Distances between parameters are in steps: doubling delta is one, and so are quadrupling epsilon
# and 8 s of smoothing.
_SMOOTH_STEP_S = 8.0
# A candidate one step from the defaults must get this many more labels right. Many labels outweigh
# that, and few do not.
_STRAY_COST = 0.6
# A trial is judged together with those within about this many steps. One that is good alone was
# lucky, and does worse later than the middle of a good region.
_NEIGHBOURHOOD = 0.3
_LEAST_W = 0.001


class Entrant(NamedTuple):
    params: Params
    tally: Tally


@dataclass(frozen=True)
class Contest:
    recording: Recording
    windows: Sequence[Window]  # aligned, and in order of time

    def run_live(self, params: Params) -> Entrant:
        tallies = []
        for data in self._parts():
            found = data.series.transitions(data.series.stream_live(params))
            tallies.append(data.scorer().count(found, cut_stretches(data)))
        return Entrant(params, np.hstack(tallies))

    def search(self, defaults: Params, trials: int, max_delay: int) -> tuple[Entrant, Entrant]:
        """`defaults` within `max_delay`; and the best trial, with its cross-validated tally."""
        richest = max(self._parts(), key=lambda data: len(data.labels.start))
        space = _widen(derive_space(richest, {}, max_delay), defaults)
        objective = Objective(richest, space, alpha=richest.tuning_alpha())
        # Polishing the best trial would only fit the labels that are about to judge it.
        done = search(objective, trials=trials, starts=[defaults, guess(space)], polished=False)
        candidates = [trial.params for trial in done]
        del richest, objective

        tallies = np.concatenate([_tally(data, space, candidates) for data in self._parts()], 2)
        points = np.array([_point(params) for params in candidates])
        strays = ((points - points[0]) ** 2).sum(axis=1)

        def choose(event_f1: Floats, labels: int) -> int:
            merits = _with_neighbours(event_f1, points) - _STRAY_COST * strays / max(labels, 1)
            return int(merits.argmax())

        best, held_out = cross_validate(tallies, choose)
        unfitted = Entrant(candidates[0], tallies[0])
        return unfitted, Entrant(candidates[best], held_out) if best else unfitted

    def _parts(self) -> Iterator[Labelled]:
        for series, start_s, end_s in self.recording.parts():
            start_s = max(start_s, self.windows[0].start_s)
            ranges_s, labels_s = [], []
            for window in self.windows:
                own_s = max(window.start_s, start_s), min(window.end_s + 0.001, end_s)
                if own_s[0] < own_s[1]:
                    ranges_s.append(own_s)
                    labels_s += [one for one in window.labels_s if own_s[0] <= one[0] < own_s[1]]
                    start_s = own_s[1]  # alignment can widen two windows into each other
            if ranges_s:
                scored = series.spans(ranges_s)
                has_readings = scored.start < scored.end
                scored = Spans(scored.start[has_readings], scored.end[has_readings])
                yield Labelled(series, series.spans(labels_s), scored)


def _tally(data: Labelled, space: Space, candidates: Sequence[Params]) -> Tally:
    objective, scorer, cuts = Objective(data, space), data.scorer(), cut_stretches(data)
    tallies = [scorer.count(objective.transitions(params), cuts) for params in candidates]
    return np.array(tallies, np.int32)


def _widen(space: Space, params: Params) -> Space:
    """So that it holds the thresholds of `params`."""
    widened = dict(space)
    for name, value in asdict(params).items():
        if (axis := space[name]).log:
            widened[name] = replace(axis, low=min(axis.low, value), high=max(axis.high, value))
    return widened


def _point(params: Params) -> tuple[float, float, float]:
    """In steps."""
    epsilon, delta = (math.log2(max(w or 0, _LEAST_W)) for w in (params.epsilon, params.delta))
    return epsilon / 2, delta, params.smooth / _SMOOTH_STEP_S


def _with_neighbours(scores: Floats, points: Floats) -> Floats:
    """Each score, averaged with those of the points near it."""
    squares = (((points - point) ** 2).sum(axis=1) for point in points)
    weights = (np.exp(-square / (2 * _NEIGHBOURHOOD**2)) for square in squares)
    return np.array([np.average(scores, weights=each) for each in weights])
