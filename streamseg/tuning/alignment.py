"""Moves each label onto the change in power that it means, and finds windows that are unusable.

People write a time down late, or from a clock that is off, or to the minute. Scored as given, such
labels reward whatever parameters fire often enough to hit them by luck.

The labels of one window are taken to share an error model: a common offset, a spread around it,
and perhaps rounding. It is fitted by maximum likelihood, given the changes near the labels. Then
labels and changes are paired one to one, in order, again as is most likely. A change weighs more
the more it stands out, so a label goes to the kettle 8 s away and not to the flicker beside it.
Labels that were made exactly are left exactly where they are.

`review` is the way in. It also reports a wrong time zone, labels that fit nothing, and windows in
which most steps are unmarked.
"""

from bisect import bisect_left
from collections.abc import Callable, Sequence
from dataclasses import dataclass
from typing import Literal, NamedTuple

import numpy as np
from numpy.typing import NDArray

from streamseg.core.times import format_time
from streamseg.tuning.changes import Changes
from streamseg.tuning.scores import DEFAULT_TAU, Intervals, LabelledWindow
from streamseg.tuning.series import Floats, expand_ranges

_MOST_OFFSET_S = 120

_OFFSETS_S = np.arange(-_MOST_OFFSET_S, _MOST_OFFSET_S + 1.0)
_USUAL_OFFSET_S = 20.0  # an offset this much larger is taken to be e times rarer
_NO_OFFSET_ODDS = 3.0  # all odds here are natural logarithms
_SPREADS_S = (1.5, 4.0, 10.0)
_ROUNDINGS_S = (300, 60, 30, 10)
_LEAST_ROUNDED = 3  # fewer labels are round by chance
# Under any error model, some labels are outliers, and some mean no change that can be seen.
_OUTLIER_SHARE, _OUTLIER_SPREAD_S = 0.05, 15.0
_SPURIOUS_SHARE = 0.05
_LEAST_DENSITY = 2e-5  # per second: a pairing that is less likely is none
_PULSE_WEIGHT = 0.1
_HALF_WEIGHT_SNR = 4.0
_SURROUNDINGS_S = 600.0
_MOST_FITTED = 60  # labels that the model is fitted on; more only take longer

_ZONE_SHIFTS_S = [quarter * 900 for quarter in range(-56, 57) if quarter]
_ZONE_OFFSETS_S = np.arange(-30, 31.0, 5)
_ZONE_ODDS = 7.0  # by which another zone must fit better, since so many are tried
_SURE_ODDS_A_LABEL = 1.5

ZONE_SPAN_S = 14 * 3600 + _MOST_OFFSET_S  # how far a wrong zone can take a label from its change

_LEAST_UNMARKED = 6  # fewer can be forgotten by anyone
_UNMARKED_TO_MARKED = 1.5
_ALIKE_SHARE = 0.8  # a step this large, beside a marked one, is of the same kind
_LEAST_TO_JUDGE = 4  # labels, of which most must miss before their window is called wrong
_LEAST_OFFSET_S = 3  # worth a mention
_LISTED = 3
_ZONE_TRIED_S = 4 * 86_400  # of a window's labels, to bound the readings that are needed


class ErrorModel(NamedTuple):
    """How the times of one window's labels differ from those of their changes."""

    offset_s: float  # by which the labels are late
    spread_s: float
    rounding_s: int
    odds: float  # for labels that mean these changes, against labels placed at random


@dataclass(frozen=True)
class Alignment:
    given_s: Intervals
    labels_s: Intervals  # in the same order
    change: NDArray[np.intp]  # for each label, the index of the change that it means, or -1
    model: ErrorModel

    @property
    def fits_well(self) -> bool:
        """Whether the labels fit so well that no other time zone needs to be tried."""
        return self.model.odds >= _SURE_ODDS_A_LABEL * min(len(self.given_s), _MOST_FITTED)

    @property
    def moves_s(self) -> list[float]:
        """How far each label went that was moved onto a change."""
        pairs = zip(self.given_s, self.labels_s, self.change, strict=True)
        return [new[0] - old[0] for old, new, change in pairs if change >= 0 and new != old]

    @property
    def unmatched_s(self) -> list[float]:
        return [self.given_s[i][0] for i in np.flatnonzero(self.change < 0).tolist()]


class Problem(NamedTuple):
    """Why a window cannot be used for retuning."""

    kind: Literal["zone", "no_change", "unmarked"]
    message: str


@dataclass(frozen=True)
class ReviewedWindow:
    """A window, with the alignment of its labels."""

    given: LabelledWindow
    alignment: Alignment
    sizes_w: list[float]  # of the changes that its labels mean
    problem: Problem | None

    @property
    def aligned(self) -> LabelledWindow:
        """The window with its labels aligned, and widened if one was moved over its edge."""
        labels_s = sorted(self.alignment.labels_s)
        edges_s = [self.given.start_s, self.given.end_s, *(start_s for start_s, _ in labels_s)]
        return LabelledWindow(min(edges_s), max(edges_s), labels_s)

    def describe(self) -> str | None:
        """What was done to the labels, if anything."""
        alignment, said = self.alignment, []
        count, model = len(alignment.given_s), alignment.model
        if moves_s := alignment.moves_s:
            text = (
                f"{len(moves_s)} of {count} labels were moved onto the change in power that they "
                f"mean, by up to {max(map(abs, moves_s)):.0f} s"
            )
            if model.rounding_s:
                text += f" (they look rounded to {model.rounding_s} s)"
            elif abs(model.offset_s) >= _LEAST_OFFSET_S and len(moves_s) > count / 2:
                side = "late" if model.offset_s > 0 else "early"
                text += f" (most are about {abs(np.median(moves_s)):.0f} s {side})"
            said.append(text)
        if unmatched_s := alignment.unmatched_s:
            times = ", ".join(map(format_time, unmatched_s[:_LISTED]))
            more = " and more" if len(unmatched_s) > _LISTED else ""
            said.append(f"{len(unmatched_s)} of {count} match no change in power: {times}{more}")
        return "; ".join(said) or None


def review(
    changes: Changes,
    windows: Sequence[LabelledWindow],
    changes_around: Callable[[LabelledWindow], Changes] | None = None,
) -> list[ReviewedWindow]:
    """Align and check each window.

    `changes_around` gives the changes up to `ZONE_SPAN_S` around a window's labels, for when
    `changes` do not reach far enough to try other time zones.
    """
    alignments = [align(changes, window.labels_s) for window in windows]
    matched = np.concatenate([np.empty(0, np.intp), *(each.change for each in alignments)])
    is_marked = np.isin(np.arange(len(changes.time_s)), matched)
    reviewed = []
    for window, alignment in zip(windows, alignments, strict=True):
        problem = None
        if not alignment.fits_well:
            until_s = window.labels_s[0][0] + _ZONE_TRIED_S
            early = window._replace(labels_s=[one for one in window.labels_s if one[0] <= until_s])
            around = changes_around(early) if changes_around else changes
            problem = _wrong_zone(around, early.labels_s)
        problem = problem or _no_change(alignment) or _unmarked(changes, is_marked, window)
        sizes_w = changes.size_w[alignment.change[alignment.change >= 0]].tolist()
        reviewed.append(ReviewedWindow(window, alignment, sizes_w, problem))
    return reviewed


def align(changes: Changes, labels_s: Intervals) -> Alignment:
    """Align sorted labels. One that matches no change is moved only by the common offset."""
    if not labels_s or not len(changes.time_s):
        return Alignment(labels_s, labels_s, np.full(len(labels_s), -1), ErrorModel(0, 0, 0, 0))
    rounding_s = _rounding_s(labels_s, changes)
    model = _Pairs(changes, _sample(labels_s), rounding_s).fit(_OFFSETS_S)
    matched = _Pairs(changes, labels_s, rounding_s).match(model)

    # An error within the scores' tolerance needs no mending.
    leeway_s = DEFAULT_TAU * float(np.median(changes.wait_s))
    exact = model.spread_s == _SPREADS_S[0] and abs(model.offset_s) <= leeway_s / 2
    exact &= not rounding_s
    aligned = []
    for (start_s, end_s), change in zip(labels_s, matched, strict=True):
        if change < 0:
            move_s = 0.0 if exact else -model.offset_s
            aligned.append((start_s + move_s, end_s + move_s))
            continue
        time_s = float(changes.time_s[change])
        slack_s = leeway_s if exact else 0.0
        on_time = start_s - slack_s <= time_s <= end_s + max(slack_s, changes.wait_s[change] - 1e-3)
        aligned.append((start_s, end_s) if on_time else (time_s, time_s + (end_s - start_s)))
    return Alignment(labels_s, aligned, matched, model)


def _sample(labels_s: Intervals) -> Intervals:
    return labels_s[:: -(-len(labels_s) // _MOST_FITTED)]


def _rounding_s(labels_s: Intervals, changes: Changes) -> int:
    """The unit that the labels were rounded to, unless the readings keep to it too; or 0."""
    starts_s = np.array(labels_s)[:, 0]
    if len(starts_s) < _LEAST_ROUNDED:
        return 0
    unit_s = next((unit_s for unit_s in _ROUNDINGS_S if not (starts_s % unit_s).any()), 0)
    return 0 if np.isin(starts_s, changes.time_s).mean() > 0.75 else unit_s


def _wrong_zone(changes: Changes, labels_s: Intervals) -> Problem | None:
    """A problem if the labels clearly fit better in another time zone."""
    if not labels_s or not len(changes.time_s):
        return None
    sample, rounding_s = np.array(_sample(labels_s)), _rounding_s(labels_s, changes)
    here = _Pairs(changes, sample, rounding_s).fit(_OFFSETS_S).odds
    odds = {
        shift_s: _Pairs(changes, sample - shift_s, rounding_s).fit(_ZONE_OFFSETS_S).odds
        for shift_s in sorted(_ZONE_SHIFTS_S, key=abs)
    }
    late_s = max(odds, key=odds.__getitem__)
    if odds[late_s] < max(here, 0) + _ZONE_ODDS:
        return None
    return Problem(
        "zone",
        f"the labels fit the changes in power {abs(late_s) / 3600:g} h "
        f"{'earlier' if late_s > 0 else 'later'}, so their time zone is probably wrong",
    )


def _no_change(alignment: Alignment) -> Problem | None:
    count, unmatched = len(alignment.given_s), len(alignment.unmatched_s)
    # On a busy meter there is some change near any time, so the odds must speak too.
    if count < _LEAST_TO_JUDGE or (unmatched <= count / 2 and alignment.model.odds > 0):
        return None
    return Problem(
        "no_change",
        "power does not change at the labels any more than at other times: check that they are "
        "for this meter, and that their clock and time zone are right",
    )


def _unmarked(
    changes: Changes, is_marked: NDArray[np.bool_], window: LabelledWindow
) -> Problem | None:
    """A problem if most steps as large as the marked ones have no label.

    Smaller steps do not count, since leaving those out is how a user says to ignore them.
    """
    if not is_marked.any():
        return None
    least_w = _ALIKE_SHARE * float(np.median(changes.size_w[is_marked]))
    inside = (window.start_s <= changes.time_s) & (changes.time_s <= window.end_s)
    alike = inside & (changes.size_w >= least_w)
    marked, unmarked = (alike & is_marked).sum(), alike & changes.is_sustained & ~is_marked
    if unmarked.sum() < max(_LEAST_UNMARKED, _UNMARKED_TO_MARKED * marked):
        return None
    return Problem(
        "unmarked",
        f"most steps are unmarked: {unmarked.sum()} of the {unmarked.sum() + marked} of "
        f"{least_w:.3g} W or more have no label, the first at "
        f"{format_time(changes.time_s[unmarked][0])}. Mark every transition, or label a shorter "
        "stretch",
    )


class _Pairs:
    """Every label with every change that it might mean; an entry of each array for each pair."""

    def __init__(self, changes: Changes, labels_s: Intervals | Floats, rounding_s: int) -> None:
        starts_s, ends_s = np.array(labels_s).T
        within_s = _MOST_OFFSET_S + rounding_s / 2 + 2 * _OUTLIER_SPREAD_S
        first = changes.time_s.searchsorted(starts_s - within_s)
        stop = changes.time_s.searchsorted(ends_s + within_s)
        self._count, self._rounding_s = len(starts_s), rounding_s
        self._label, self._change = expand_ranges(first, stop)

        # Label and change are both stretches of time: how far apart are their middles, and how
        # far may they be with no error at all?
        wait_s, length_s = changes.wait_s[self._change], (ends_s - starts_s)[self._label]
        middles_s = starts_s[self._label] + length_s / 2
        self._late_s = middles_s - (changes.time_s[self._change] - wait_s / 2)
        self._tolerance_s = (wait_s + length_s + rounding_s) / 2

        weights = _weights(changes, self._usual_size_w(changes))
        self._weight = weights[self._change]
        # A label placed at random finds this much weight in a second. One change is added, or
        # a flicker on a dead meter would look like a find.
        totals = np.concatenate([[0], weights.cumsum()])
        edges = changes.time_s.searchsorted(
            [starts_s - _SURROUNDINGS_S, starts_s + _SURROUNDINGS_S]
        )
        self._by_chance = (totals[edges[1]] - totals[edges[0]] + 1) / (2 * _SURROUNDINGS_S)

    def fit(self, offsets_s: Floats) -> ErrorModel:
        """The most likely model that has one of these offsets."""
        priors = -np.abs(offsets_s) / _USUAL_OFFSET_S - _NO_OFFSET_ODDS * (offsets_s != 0)
        labels, firsts = np.unique(self._label, return_index=True)
        models = []
        for spread_s in _SPREADS_S:
            found = np.zeros((len(offsets_s), self._count))
            if len(labels):
                densities = self._density(offsets_s[:, None], spread_s)
                found[:, labels] = np.add.reduceat(densities, firsts, axis=1)
            odds = np.log(_SPURIOUS_SHARE + found / self._by_chance).sum(axis=1) + priors
            best = odds.argmax()
            models.append(
                ErrorModel(float(offsets_s[best]), spread_s, self._rounding_s, float(odds[best]))
            )
        return max(models, key=lambda model: model.odds)

    def match(self, model: ErrorModel) -> NDArray[np.intp]:
        """Each label's change, or -1: the chain of pairs, rising in both, with the most gain."""
        gains = self._density(model.offset_s, model.spread_s) / _LEAST_DENSITY
        # The best chains so far, by their last change; a later one is kept only if it gains more.
        chains = [_Chain(-1, 0.0, -1, None)]
        worthwhile = np.flatnonzero(gains > 1)
        # Changes in falling order, so that no label builds on a chain that it is in already.
        for i in worthwhile[np.lexsort((-self._change[worthwhile], self._label[worthwhile]))]:
            change = int(self._change[i])
            place = bisect_left(chains, change, key=lambda chain: chain.change)
            before = chains[place - 1]
            chain = _Chain(change, before.gain + np.log(gains[i]), int(self._label[i]), before)
            later = [other for other in chains[place:] if other.gain >= chain.gain]
            chains[place:] = later if later and later[0].change == change else [chain, *later]
        matched, last = np.full(self._count, -1), chains[-1]
        while last.before:
            matched[last.label], last = last.change, last.before
        return matched

    def _density(self, offset_s: Floats | float, spread_s: float) -> Floats:
        """How likely each pair is: flat within its tolerance, and Gaussian beyond."""
        beyond_s = np.maximum(np.abs(self._late_s - offset_s) - self._tolerance_s, 0)

        def gaussian(width_s: float) -> Floats:
            area_s = 2 * self._tolerance_s + width_s * np.sqrt(2 * np.pi)
            return np.asarray(np.exp(-0.5 * np.minimum(beyond_s / width_s, 9) ** 2) / area_s)

        outliers = _OUTLIER_SHARE * gaussian(_OUTLIER_SPREAD_S)
        return np.asarray(self._weight * (gaussian(spread_s) + outliers))

    def _usual_size_w(self, changes: Changes) -> float:
        """The lower quartile of the labelled steps, each taken as the largest change nearby."""
        near = np.abs(self._late_s) <= self._tolerance_s + 2 * _OUTLIER_SPREAD_S
        largest_w = np.zeros(self._count)
        np.maximum.at(largest_w, self._label[near], changes.size_w[self._change[near]])
        return float(np.quantile(largest_w[largest_w > 0], 0.25)) if largest_w.any() else 1.0


@dataclass(frozen=True, slots=True)
class _Chain:
    """A list of matched pairs, linked from its last one, with their total log-likelihood gain."""

    change: int
    gain: float
    label: int
    before: "_Chain | None"


def _weights(changes: Changes, usual_w: float) -> Floats:
    """From 0 to 1: how likely each change is to get a label."""
    by_size = np.minimum(changes.size_w / usual_w, 1) ** 2
    by_snr = 1 / (1 + (_HALF_WEIGHT_SNR / changes.snr) ** 2)
    return np.asarray(by_size * by_snr * np.where(changes.is_pulse, _PULSE_WEIGHT, 1))
