"""Whether retuned parameters may replace the current ones.

There are two candidates. One is the search's best trial, scored by cross-validation. The other is
the calibrated defaults as fixed numbers, which fit no label and so cannot overfit. The trial comes
first only if it is significantly better than the defaults; so few labels can mend useless
parameters, but cannot lead far from the defaults.

A candidate is promoted if its score is good in itself, if it is significantly better than the
current parameters, and if it passes the check of behaviour.py on the unlabelled history.

Significance comes from a paired test. Labelled time is cut into blocks: one around each label, and
one for each hour where labels are rare. Errors come in bursts, so blocks, not transitions, are
taken as independent. If two sets of parameters are equally good, each block is as likely to favour
one as the other. The z-score is the sum of the blocks' differences over the root of the sum of
their squares. It grows with the root of the number of labels, which tells how many more are needed.
"""

import math
from collections.abc import Callable, Iterator, Sequence
from dataclasses import asdict, dataclass, replace
from typing import Literal, NamedTuple

import numpy as np

from streamseg.core.errors import StreamsegError
from streamseg.core.params import Params
from streamseg.tuning.alignment import ReviewedWindow
from streamseg.tuning.behaviour import Baseline, BehaviourCheck, Expectation
from streamseg.tuning.scores import Count, Evaluation, LabelledSeries, LabelledWindow, score_counts
from streamseg.tuning.search import Objective, guess, search
from streamseg.tuning.series import Floats, Ints, LongSeries, Spans
from streamseg.tuning.space import Space, derive_space

_LEAST_LABELS = 6
_FOLDS = 5
_DEFAULTS = Params()
_GOOD_F1 = 0.5
_SMALL_STEPS = 0.1  # the quantile of the labelled steps that stands for their smallest
_IGNORED_SHARE = 0.8  # of that step

# The z-score at which a gain is significant, for up to 20 labels and for 60 or more. Chance reaches
# the first in one comparison of 30, and the second in one of 10. Less is asked of many labels
# because a candidate that was chosen on them is never far off, so that a mistake costs little.
_LABELS, _CRITICAL_Z = (20, 60), (1.85, 1.28)
_MORE_LABELS: list[int] = [*range(5, 50, 5), *range(50, 1001, 50)]
_LEAST_GAIN = 0.01  # of event F1: less is not worth a change, however sure
_MOST_DIFFERENCE = 2.0  # one block counts for at most a missed label and a false transition
_LONGEST_BLOCK_MS = 3_600_000
_MOST_BLOCKS = 400  # in one part of a series, to bound the memory for counts

# One unit of distance between parameters is twice the delta, four times the epsilon, or this much
# more smoothing.
_SMOOTH_UNIT_S = 8.0
# Regularisation: a trial one unit from the defaults must get this many more labels right. Many
# labels outweigh that, and few do not.
_DISTANCE_PENALTY = 0.6
# A trial's score is averaged with those within about this many units. One that is good alone was
# lucky, and does worse later than the middle of a good region.
_NEIGHBOURHOOD = 0.3
_LEAST_W = 0.001

BlockCounts = Ints  # a row for each `Count`, a column for each block


class Candidate(NamedTuple):
    """Parameters, and how they did on the labels."""

    params: Params
    counts: BlockCounts


@dataclass(frozen=True)
class Comparison:
    """The paired test of new parameters against old ones."""

    old: Evaluation
    new: Evaluation
    z_score: float

    @property
    def is_gain(self) -> bool:
        return self.new.event_f1 >= self.old.event_f1 + _LEAST_GAIN and self.z_score > 0

    @property
    def is_significant(self) -> bool:
        return self.is_gain and self.z_score >= _critical_z(self.new.labels)

    def labels_needed(self) -> int | None:
        """About how many more such labels would make the gain significant; None if too many."""
        labels = self.new.labels
        for more in _MORE_LABELS:
            if self.z_score * math.sqrt(1 + more / labels) >= _critical_z(labels + more):
                return more
        return None


@dataclass(frozen=True)
class Decision:
    outcome: Literal["promoted", "kept"]
    reason: str
    params: Params  # the candidate
    before: Evaluation
    after: Evaluation
    expectation: Expectation | None = None  # to watch a promotion by


class Retuning:
    """One search on a meter's labels. `check` holds its latest readings, labelled or not."""

    def __init__(
        self,
        readings: LongSeries,
        windows: Sequence[ReviewedWindow],
        check: BehaviourCheck,
        trials: int,
        max_delay: int,
    ) -> None:
        """Raises StreamsegError if the labels are too few to search on."""
        usable = [window for window in windows if not window.problem]
        self._sizes_w = [size_w for window in usable for size_w in window.sizes_w]
        if (count := len(self._sizes_w)) < _LEAST_LABELS:
            raise StreamsegError(
                f"too few labels: {count} can be used, and retuning needs {_LEAST_LABELS}; "
                f"about {2 * _LEAST_LABELS - count} more would mend poor parameters"
            )
        self._days = sum(each.given.end_s - each.given.start_s for each in usable) / 86_400
        self._check = check
        self._validator = Validator(readings, [window.aligned for window in usable])
        self._defaults = self._validator.run_live(_DEFAULTS)
        calibrated = check.calibrate(_DEFAULTS)
        self._fixed_defaults, self._tuned = self._validator.search(calibrated, trials, max_delay)

    def decide(self, current_params: Params) -> Decision:
        """Promote a candidate, or keep the current parameters.

        Those are as they were given, so that they calibrate here if they do so live.
        """
        if current_params == _DEFAULTS:
            return self._decide_on(self._tuned, self._defaults)
        current = self._validator.run_live(current_params)
        candidates = [self._tuned, self._fixed_defaults]
        if not compare(self._defaults.counts, self._tuned.counts).is_significant:
            candidates.reverse()
        decisions = [self._decide_on(candidate, current) for candidate in candidates]
        promoted = [decision for decision in decisions if decision.outcome == "promoted"]
        return promoted[0] if promoted else decisions[candidates[0] is self._fixed_defaults]

    def _decide_on(self, candidate: Candidate, current: Candidate) -> Decision:
        is_in_force = candidate.params == current.params
        comparison = compare(current.counts, current.counts if is_in_force else candidate.counts)
        old, new = comparison.old, comparison.new
        is_fixed = candidate is self._fixed_defaults
        name = "the defaults as fixed numbers" if is_fixed else "the search's best"
        calibrating = ", which calibrate themselves" if current.params.delta is None else ""
        compared = (
            f"on {new.labels} held-out labels, {name} ({candidate.params.describe()}) scored event "
            f"F1 {new.event_f1:.2f} against {old.event_f1:.2f} for the current parameters"
            f"{calibrating}"
        )
        if is_in_force:
            objection: str | None = "they are the same, and the search found none better"
        else:
            objection = _reason_to_keep(comparison)
        expectation = None if objection else self._expectation(candidate, current)
        if expectation and (anomaly := self._check.before_promotion(candidate.params, expectation)):
            objection = (
                f"but on the meter's latest readings it gave {anomaly.message}. Label a "
                "stretch from another time of day, or another use"
            )
        if objection:
            return Decision("kept", f"{compared}; {objection}", candidate.params, old, new)
        reason = f"{compared}; that is beyond chance, and it behaves on the latest readings"
        return Decision("promoted", reason, candidate.params, old, new, expectation)

    def _expectation(self, candidate: Candidate, current: Candidate) -> Expectation:
        """How the candidate should behave on unlabelled readings.

        The baselines are the defaults, and the current parameters if they are good. Where the
        candidate is significantly better than one, it may differ from it as it did on the labels.
        """
        baselines, ignored_w, labels_a_day = [], 0.0, 0.0
        others = [] if current is self._defaults else [current]
        for baseline in [self._defaults, *others]:
            comparison = compare(baseline.counts, candidate.counts)
            old, new = comparison.old, comparison.new
            if baseline is not self._defaults and old.event_f1 < _GOOD_F1:
                continue
            ratio = 1.0
            if comparison.is_significant and new.found < old.found:
                ratio = new.found / old.found
                ignored_w = _IGNORED_SHARE * float(np.quantile(self._sizes_w, _SMALL_STEPS))
            elif comparison.is_significant and old.event_recall >= _GOOD_F1:
                ratio = max(1.0, new.matched / old.matched)
            elif comparison.is_significant:
                labels_a_day = new.labels / self._days
            baselines.append(Baseline(baseline.params, ratio))
        return Expectation(tuple(baselines), ignored_w, labels_a_day)


@dataclass(frozen=True)
class Validator:
    """Scores parameters on a meter's labelled windows.

    TPE searches the part of the readings that has most labels, which is usually all of them. Then
    each of its trials is counted on every part, so the choice among them rests on every label.
    """

    readings: LongSeries
    windows: Sequence[LabelledWindow]  # aligned, and in order of time

    def run_live(self, params: Params) -> Candidate:
        """With the live engine, which unlike the batch segmenter can calibrate."""
        counts = []
        for data in self._parts():
            found = data.series.transitions(data.series.stream_live(params))
            counts.append(data.scorer().count(found, _block_starts(data)))
        return Candidate(params, np.hstack(counts))

    def search(self, defaults: Params, trials: int, max_delay: int) -> tuple[Candidate, Candidate]:
        """`defaults` within `max_delay`; and the best trial, with cross-validated counts."""
        most_labelled = max(self._parts(), key=lambda data: len(data.labels.start))
        space = _widen(derive_space(most_labelled, {}, max_delay), defaults)
        objective = Objective(most_labelled, space, alpha=most_labelled.tuning_alpha())
        # Refining the best trial would overfit the labels that are about to validate it.
        done = search(objective, trials=trials, starts=[defaults, guess(space)], refine=False)
        tried = [trial.params for trial in done]
        del most_labelled, objective

        counts = np.concatenate([_count_trials(data, space, tried) for data in self._parts()], 2)
        points = np.array([_point(params) for params in tried])
        distances_squared = ((points - points[0]) ** 2).sum(axis=1)

        def choose(event_f1: Floats, labels: int) -> int:
            penalties = _DISTANCE_PENALTY * distances_squared / max(labels, 1)
            return int((_with_neighbours(event_f1, points) - penalties).argmax())

        best, held_out = cross_validate(counts, choose)
        unfitted = Candidate(tried[0], counts[0])
        return unfitted, Candidate(tried[best], held_out) if best else unfitted

    def _parts(self) -> Iterator[LabelledSeries]:
        for series, start_s, end_s in self.readings.parts():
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
                yield LabelledSeries(series, series.spans(labels_s), scored)


def _reason_to_keep(comparison: Comparison) -> str | None:
    """Why the scores do not justify a promotion, if they do not."""
    old, new = comparison.old, comparison.new
    if new.event_f1 < _GOOD_F1 and old.event_f1 < _GOOD_F1:
        return (
            f"that is poor in itself: it matched {new.matched} labels with {new.found} "
            "transitions. Check that every transition in the windows is marked"
        )
    if not comparison.is_gain:
        return "that is no better. If the current parameters go wrong somewhere, label that stretch"
    if comparison.is_significant:
        return None
    if (wanted := comparison.labels_needed()) is None:
        return "so small a gain may be chance. Label stretches where the events are wrong"
    return f"that gain may be chance. About {wanted} more labels would tell"


def _critical_z(labels: int) -> float:
    return float(np.interp(labels, _LABELS, _CRITICAL_Z))


def _block_starts(data: LabelledSeries) -> Ints:
    """The readings at which a new block begins."""
    starts = data.scorer().labels.start
    hours = np.flatnonzero(np.diff(data.series.times_ms // _LONGEST_BLOCK_MS)) + 1
    cuts = np.union1d((starts[:-1] + starts[1:] + 1) // 2, hours)
    return cuts[:: len(cuts) // _MOST_BLOCKS + 1]


def compare(old: BlockCounts, new: BlockCounts) -> Comparison:
    old_scores, new_scores = (score_counts(counts.sum(axis=1)) for counts in (old, new))
    # Weighed like this, the differences add up to a multiple of the gain in event F1.
    gained = new.astype(np.int64) - old
    f1 = max(old_scores.event_f1, new_scores.event_f1)
    differences = 2 * gained[Count.MATCHED] - f1 * gained[Count.FOUND]
    differences = np.clip(differences, -_MOST_DIFFERENCE, _MOST_DIFFERENCE)
    spread = float(np.linalg.norm(differences))
    return Comparison(old_scores, new_scores, float(differences.sum()) / spread if spread else 0.0)


def cross_validate(counts: Ints, choose: Callable[[Floats, int], int]) -> tuple[int, BlockCounts]:
    """The index of the trial that is chosen on all labels, and the held-out counts of choosing.

    The blocks are dealt into folds by time. Each fold is counted for the choice that was made
    without it. `choose` gets every trial's event F1, and the number of labels behind that.
    All folds share one set of trials, so only the choice is held out, and not the search.
    """

    def choose_on(sums: Ints) -> int:
        labels, found, matched = (sums[:, c] for c in (Count.LABELS, Count.FOUND, Count.MATCHED))
        return choose(2 * matched / np.maximum(labels + found, 1), int(labels[0]))

    labels = counts[0, Count.LABELS]
    folds = np.minimum(_FOLDS * (labels.cumsum() - labels) // labels.sum(), _FOLDS - 1)
    totals = counts.sum(axis=2)
    held_out = np.empty_like(counts[0])
    for fold in np.unique(folds):
        own = folds == fold
        held_out[:, own] = counts[choose_on(totals - counts[:, :, own].sum(axis=2))][:, own]
    return choose_on(totals), held_out


def _count_trials(data: LabelledSeries, space: Space, tried: Sequence[Params]) -> BlockCounts:
    objective, scorer, cuts = Objective(data, space), data.scorer(), _block_starts(data)
    counts = [scorer.count(objective.transitions(params), cuts) for params in tried]
    return np.array(counts, np.int32)


def _widen(space: Space, params: Params) -> Space:
    """The space, widened to hold the thresholds of `params`."""
    widened = dict(space)
    for name, value in asdict(params).items():
        if (axis := space[name]).log:
            widened[name] = replace(axis, low=min(axis.low, value), high=max(axis.high, value))
    return widened


def _point(params: Params) -> tuple[float, float, float]:
    """Its coordinates, in units of distance."""
    epsilon, delta = (math.log2(max(w or 0, _LEAST_W)) for w in (params.epsilon, params.delta))
    return epsilon / 2, delta, params.smooth / _SMOOTH_UNIT_S


def _with_neighbours(scores: Floats, points: Floats) -> Floats:
    """Each score, averaged with those of the points near it."""
    squares = (((points - point) ** 2).sum(axis=1) for point in points)
    weights = (np.exp(-square / (2 * _NEIGHBOURHOOD**2)) for square in squares)
    return np.array([np.average(scores, weights=each) for each in weights])
