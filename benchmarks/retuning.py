"""Retuning on few and rough labels from `train`: the change in event F1 on `test`.

A run draws a window of consecutive labels, spoils them in one way, and retunes twice: from the
defaults, and from poor parameters. The days up to the window's end are its unlabelled history.
"""

from collections.abc import Callable, Iterator
from dataclasses import astuple
from functools import cache
from itertools import product
from statistics import mean
from typing import NamedTuple

import numpy as np

from benchmarks.data import Inputs, LabelledSet, print_table
from streamseg import Params, StreamsegError
from streamseg.tuning.alignment import review
from streamseg.tuning.batch import BatchSegmenter
from streamseg.tuning.behaviour import HISTORY_S, BehaviourCheck
from streamseg.tuning.changes import find_changes_in_parts
from streamseg.tuning.promotion import Retuning
from streamseg.tuning.scores import LabelledWindow
from streamseg.tuning.search import DEFAULT_TRIALS
from streamseg.tuning.series import Floats, LongSeries, Series
from streamseg.tuning.space import DEFAULT_MAX_DELAY

SIZES = (8, 30, 100)  # a set with fewer labels gives all that it has
KINDS: dict[str, Callable[[Floats, np.random.Generator], Floats]] = {
    "exact": lambda times_s, _: times_s,
    "jittered by 5 s": lambda times_s, rng: times_s + rng.uniform(-5, 5, len(times_s)),
    "10 s late": lambda times_s, _: times_s + 10,
    "rounded to the minute": lambda times_s, _: np.round(times_s / 60) * 60,
    "a fifth missing": lambda times_s, rng: rng.permutation(times_s)[round(len(times_s) / 5) :],
}
POOR = (Params(5000, 5000, 0), Params(1, 1, 0), Params(500, 1000, 30))  # deaf, chatty and dull
DRAWS = 1  # windows for each set and size

_HARM, _NEAR = 0.03, 0.05  # of event F1
_MARGIN_S = 120


class Run(NamedTuple):
    """Event F1 on `test`."""

    set: str
    size: int
    kind: str
    defaults: float
    from_defaults: float
    poor: float
    from_poor: float
    promoted: bool  # from the defaults
    promotions: int
    undone: int  # promotions that the watch would undo in the first days of `test`


def study(labelled: LabelledSet, draws: range) -> Iterator[Run]:
    train, test = labelled.train.series, labelled.test
    truth_s = train.times_ms[labelled.train.labels.start] / 1000
    begun_s = test.series.times_ms[0] / 1000
    later = BehaviourCheck(_cut(test.series, begun_s, begun_s + HISTORY_S).tail())

    @cache
    def score(params: Params) -> float:
        if params.epsilon is None or params.delta is None:
            return test.evaluate(params).event_f1
        batch = BatchSegmenter(test.series, [params.smooth], params.epsilon, params.delta)
        return test.scorer().score(batch.transitions(*astuple(params))).event_f1

    for draw, size in product(draws, SIZES):
        rng = np.random.default_rng([draw, size, len(train)])
        first = int(rng.integers(max(1, len(truth_s) - size + 1)))
        edges_s = [train.times_ms[0] / 1000, *(truth_s[1:] + truth_s[:-1]) / 2]
        start_s, end_s = edges_s[first], [*edges_s[first + size :], train.times_ms[-1] / 1000][0]
        recording = _cut(train, start_s - _MARGIN_S, end_s + _MARGIN_S)
        changes, recent = find_changes_in_parts(recording), _cut(train, end_s - HISTORY_S, end_s)
        check = BehaviourCheck(recent.tail())
        for number, (kind, spoil) in enumerate(KINDS.items()):
            times_s = np.unique(spoil(truth_s[first : first + size], rng)).tolist()
            edges_s = [start_s, end_s, *times_s]
            windows = review(
                changes, [LabelledWindow(min(edges_s), max(edges_s), _instants(times_s))]
            )
            starts = [Params(), POOR[(draw + number) % len(POOR)]]
            ends, undone = list(starts), 0
            try:
                retuning = Retuning(recording, windows, check, DEFAULT_TRIALS, DEFAULT_MAX_DELAY)
            except StreamsegError:
                decisions = []
            else:
                decisions = [retuning.decide(params) for params in starts]
            for i, decision in enumerate(decisions):
                if decision.expectation:
                    ends[i] = decision.params
                    undone += bool(later.after_promotion(decision.params, decision.expectation, 0))
            scores = [score(params) for pair in zip(starts, ends, strict=True) for params in pair]
            promoted = [end != start for start, end in zip(starts, ends, strict=True)]
            yield Run(labelled.name, size, kind, *scores, promoted[0], sum(promoted), undone)


def print_results(runs: list[Run]) -> None:
    rows = []
    for kind, size in product(KINDS, SIZES):
        own = [run for run in runs if (run.kind, run.size) == (kind, size)]
        changes = [run.from_defaults - run.defaults for run in own]
        harmed = sum(c < -_HARM for c in [*changes, *(run.from_poor - run.poor for run in own)])
        mended = mean(run.from_poor >= run.defaults - _NEAR for run in own)
        promoted = sum(run.promoted for run in own)
        from_defaults = f"{promoted} of {len(own)}", f"{mean(changes):+.4f}"
        rows.append([kind, size, *from_defaults, f"{mended:.0%}", f"{harmed} of {2 * len(own)}"])
    headings = ["labels", "number", "promoted from the defaults", "mean change"]
    print_table([*headings, "poor parameters mended", f"runs that lose over {_HARM}"], rows)
    undone, promotions = sum(run.undone for run in runs), sum(run.promotions for run in runs)
    print(
        f"\nThe watch would undo {undone} of {promotions} promotions in the first days of `test`."
    )


def run(inputs: Inputs) -> None:
    draws = range(inputs.draws or DRAWS)
    print_results([run for labelled in inputs.sets.values() for run in study(labelled, draws)])


def _instants(times_s: list[float]) -> list[tuple[float, float]]:
    return [(time_s, time_s) for time_s in times_s]


def _cut(series: Series, start_s: float, end_s: float) -> LongSeries:
    own = slice(*series.index([start_s, end_s]))
    return LongSeries(series.times_ms[own] / 1000, series.powers_mw[own] / 1000)
