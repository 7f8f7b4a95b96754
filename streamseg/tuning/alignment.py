"""Moves each label onto the change in power that it means.

People write a time down late, or from a clock that is off, or to the minute. Scored as given, such
labels reward whatever parameters fire often enough to hit them by luck.

The labels of one window are taken to share a habit: a common offset, a spread around it, and
perhaps rounding. The habit is the one under which the labels are most likely, given the changes
near them. Then labels and changes are paired one to one, in order, again as is most likely. A
change weighs more the more it stands out, so a label goes to the kettle 8 s away and not to the
flicker beside it. Labels that were made exactly are left exactly where they are.
"""

from bisect import bisect_left
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from streamseg.tuning.changes import Changes
from streamseg.tuning.labelled import Intervals
from streamseg.tuning.scores import DEFAULT_TAU
from streamseg.tuning.series import Floats

MOST_OFFSET_S = 120

_OFFSETS_S = np.arange(-MOST_OFFSET_S, MOST_OFFSET_S + 1.0)
_USUAL_OFFSET_S = 20.0  # an offset this much larger is taken to be e times rarer
_NO_OFFSET_ODDS = 3.0  # in logarithms, as all odds here
_SPREADS_S = (1.5, 4.0, 10.0)
_ROUNDINGS_S = (300, 60, 30, 10)
_LEAST_ROUNDED = 3  # fewer labels are round by chance
# Whatever the habit, some labels are further off, and some mean nothing that can be seen.
_STRAY_SHARE, _STRAY_SPREAD_S = 0.05, 15.0
_BASELESS_SHARE = 0.05
_LEAST_DENSITY = 2e-5  # per second: a pairing that is less likely is none
_PULSE_WEIGHT = 0.1
_HALF_WEIGHT_CLARITY = 4.0
_SURROUNDINGS_S = 600.0
_MOST_FITTED = 60  # labels that the habit is fitted on; more only take longer

_ZONE_SHIFTS_S = [quarter * 900 for quarter in range(-56, 57) if quarter]
_ZONE_OFFSETS_S = np.arange(-30, 31.0, 5)
_ZONE_ODDS = 7.0  # by which another zone must fit better, since so many are tried
_SURE_ODDS_A_LABEL = 1.5


class Habit(NamedTuple):
    offset_s: float  # by which the labels are late
    spread_s: float
    rounding_s: int
    odds: float  # for labels that mean these changes, against labels placed at random


@dataclass(frozen=True)
class Alignment:
    given_s: Intervals
    labels_s: Intervals  # in the same order
    change: NDArray[np.intp]  # for each label, the index of the change that it means, or -1
    habit: Habit

    @property
    def moves_s(self) -> list[float]:
        """How far each label went that was moved onto a change."""
        pairs = zip(self.given_s, self.labels_s, self.change, strict=True)
        return [new[0] - old[0] for old, new, change in pairs if change >= 0 and new != old]

    @property
    def unmatched_s(self) -> list[float]:
        return [self.given_s[i][0] for i in np.flatnonzero(self.change < 0).tolist()]


def align(changes: Changes, labels_s: Intervals) -> Alignment:
    """`labels_s` are sorted. One that means no change keeps its place among the others."""
    if not labels_s or not len(changes.time_s):
        return Alignment(labels_s, labels_s, np.full(len(labels_s), -1), Habit(0, 0, 0, 0))
    rounding_s = _rounding_s(labels_s, changes)
    habit = _Pairs(changes, _sample(labels_s), rounding_s).fit(_OFFSETS_S)
    meant = _Pairs(changes, labels_s, rounding_s).match(habit)

    # What a score forgives anyway.
    leeway_s = DEFAULT_TAU * float(np.median(changes.wait_s))
    exact = habit.spread_s == _SPREADS_S[0] and abs(habit.offset_s) <= leeway_s / 2
    exact &= not rounding_s
    aligned = []
    for (start_s, end_s), change in zip(labels_s, meant, strict=True):
        if change < 0:
            move_s = 0.0 if exact else -habit.offset_s
            aligned.append((start_s + move_s, end_s + move_s))
            continue
        time_s = float(changes.time_s[change])
        slack_s = leeway_s if exact else 0.0
        on_time = start_s - slack_s <= time_s <= end_s + max(slack_s, changes.wait_s[change] - 1e-3)
        aligned.append((start_s, end_s) if on_time else (time_s, time_s + (end_s - start_s)))
    return Alignment(labels_s, aligned, meant, habit)


def is_sure(alignment: Alignment) -> bool:
    """Whether the labels fit so well that no other time zone needs to be tried."""
    return alignment.habit.odds >= _SURE_ODDS_A_LABEL * min(len(alignment.given_s), _MOST_FITTED)


def find_zone_error_s(changes: Changes, labels_s: Intervals) -> int | None:
    """By how much the labels are late, if they clearly fit better in another time zone."""
    if not labels_s or not len(changes.time_s):
        return None
    sample, rounding_s = np.array(_sample(labels_s)), _rounding_s(labels_s, changes)
    here = _Pairs(changes, sample, rounding_s).fit(_OFFSETS_S).odds
    odds = {
        shift_s: _Pairs(changes, sample - shift_s, rounding_s).fit(_ZONE_OFFSETS_S).odds
        for shift_s in sorted(_ZONE_SHIFTS_S, key=abs)
    }
    best_s = max(odds, key=odds.__getitem__)
    return best_s if odds[best_s] >= max(here, 0) + _ZONE_ODDS else None


def _sample(labels_s: Intervals) -> Intervals:
    return labels_s[:: -(-len(labels_s) // _MOST_FITTED)]


def _rounding_s(labels_s: Intervals, changes: Changes) -> int:
    """The unit that the labels were rounded to, unless the readings keep to it too; or 0."""
    starts_s = np.array(labels_s)[:, 0]
    if len(starts_s) < _LEAST_ROUNDED:
        return 0
    unit_s = next((unit_s for unit_s in _ROUNDINGS_S if not (starts_s % unit_s).any()), 0)
    return 0 if np.isin(starts_s, changes.time_s).mean() > 0.75 else unit_s


class _Pairs:
    """Every label with every change that it might mean; an entry of each array for each pair."""

    def __init__(self, changes: Changes, labels_s: Intervals | Floats, rounding_s: int) -> None:
        starts_s, ends_s = np.array(labels_s).T
        within_s = MOST_OFFSET_S + rounding_s / 2 + 2 * _STRAY_SPREAD_S
        first = changes.time_s.searchsorted(starts_s - within_s)
        counts = changes.time_s.searchsorted(ends_s + within_s) - first
        self._count, self._rounding_s = len(starts_s), rounding_s
        self._label = np.repeat(np.arange(self._count), counts)
        self._change = np.arange(counts.sum()) + np.repeat(first + counts - counts.cumsum(), counts)

        # Label and change are both stretches of time: how far apart are their middles, and how
        # far may they be with no error at all?
        wait_s, length_s = changes.wait_s[self._change], (ends_s - starts_s)[self._label]
        middles_s = starts_s[self._label] + length_s / 2
        self._late_s = middles_s - (changes.time_s[self._change] - wait_s / 2)
        self._play_s = (wait_s + length_s + rounding_s) / 2

        weights = _weights(changes, self._usual_size_w(changes))
        self._weight = weights[self._change]
        # A label placed at random finds this much weight in a second. One change is added, or
        # a flicker on a dead meter would look like a find.
        totals = np.concatenate([[0], weights.cumsum()])
        edges = changes.time_s.searchsorted(
            [starts_s - _SURROUNDINGS_S, starts_s + _SURROUNDINGS_S]
        )
        self._by_chance = (totals[edges[1]] - totals[edges[0]] + 1) / (2 * _SURROUNDINGS_S)

    def fit(self, offsets_s: Floats) -> Habit:
        priors = -np.abs(offsets_s) / _USUAL_OFFSET_S - _NO_OFFSET_ODDS * (offsets_s != 0)
        labels, firsts = np.unique(self._label, return_index=True)
        habits = []
        for spread_s in _SPREADS_S:
            found = np.zeros((len(offsets_s), self._count))
            if len(labels):
                densities = self._density(offsets_s[:, None], spread_s)
                found[:, labels] = np.add.reduceat(densities, firsts, axis=1)
            odds = np.log(_BASELESS_SHARE + found / self._by_chance).sum(axis=1) + priors
            best = odds.argmax()
            habits.append(
                Habit(float(offsets_s[best]), spread_s, self._rounding_s, float(odds[best]))
            )
        return max(habits, key=lambda habit: habit.odds)

    def match(self, habit: Habit) -> NDArray[np.intp]:
        """Each label's change, or -1: the chain of pairs, rising in both, with the most gain."""
        gains = self._density(habit.offset_s, habit.spread_s) / _LEAST_DENSITY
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
        meant, last = np.full(self._count, -1), chains[-1]
        while last.before:
            meant[last.label], last = last.change, last.before
        return meant

    def _density(self, offset_s: Floats | float, spread_s: float) -> Floats:
        """How likely each pair is: flat within its play, and a bell beyond."""
        beyond_s = np.maximum(np.abs(self._late_s - offset_s) - self._play_s, 0)

        def bell(width_s: float) -> Floats:
            area_s = 2 * self._play_s + width_s * np.sqrt(2 * np.pi)
            return np.asarray(np.exp(-0.5 * np.minimum(beyond_s / width_s, 9) ** 2) / area_s)

        return np.asarray(self._weight * (bell(spread_s) + _STRAY_SHARE * bell(_STRAY_SPREAD_S)))

    def _usual_size_w(self, changes: Changes) -> float:
        """Of the smaller steps that were labelled, judged by the largest change near each."""
        near = np.abs(self._late_s) <= self._play_s + 2 * _STRAY_SPREAD_S
        largest_w = np.zeros(self._count)
        np.maximum.at(largest_w, self._label[near], changes.size_w[self._change[near]])
        return float(np.quantile(largest_w[largest_w > 0], 0.25)) if largest_w.any() else 1.0


@dataclass(frozen=True, slots=True)
class _Chain:
    change: int
    gain: float
    label: int
    before: "_Chain | None"


def _weights(changes: Changes, usual_w: float) -> Floats:
    """From 0 to 1: how likely each change is to get a label."""
    by_size = np.minimum(changes.size_w / usual_w, 1) ** 2
    by_clarity = 1 / (1 + (_HALF_WEIGHT_CLARITY / changes.clarity) ** 2)
    return np.asarray(by_size * by_clarity * np.where(changes.is_pulse, _PULSE_WEIGHT, 1))
