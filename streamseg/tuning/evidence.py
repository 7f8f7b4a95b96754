"""What the labels say about rival parameters, and whether that is more than chance.

Labelled time is cut into stretches: one around each label, and one for each hour where labels
are rare. A tally holds the counts of `scores.Count` for every stretch. Errors come in bursts, so
stretches, not transitions, are taken as independent of each other.

If two sets of parameters are equally good, each stretch is as likely to favour one as the other.
The sum of the stretches' differences, over the root of the sum of their squares, then seldom
exceeds 2. That ratio is the `strength` of a comparison. It grows with the root of the number of
labels, which also tells how many more would settle an open question.
"""

import math
from collections.abc import Callable
from dataclasses import dataclass

import numpy as np

from streamseg.tuning.labelled import Labelled
from streamseg.tuning.scores import Count, Scores, score_counts
from streamseg.tuning.series import Floats, Ints

FOLDS = 5

# The strength that proves a gain, for up to 20 labels and for 60 or more. Chance reaches the first
# in one comparison of 30, and the second in one of 10. Less is asked of many labels because a
# candidate that was chosen on them is never far off, so that a mistake costs little.
_LABELS, _STRENGTHS = (20, 60), (1.85, 1.28)
_MORE_LABELS: list[int] = [*range(5, 50, 5), *range(50, 1001, 50)]
_LEAST_GAIN = 0.01  # of event F1: less is not worth a change, however sure
_MOST_DIFFERENCE = 2.0  # one stretch counts for at most a missed label and a false transition
_LONGEST_STRETCH_MS = 3_600_000
_MOST_STRETCHES = 400  # in one part of a recording, to bound the tallies' memory

Tally = Ints  # a row for each `Count`, a column for each stretch


@dataclass(frozen=True)
class Comparison:
    old: Scores
    new: Scores
    strength: float

    @property
    def is_gain(self) -> bool:
        return self.new.event_f1 >= self.old.event_f1 + _LEAST_GAIN and self.strength > 0

    @property
    def is_proven(self) -> bool:
        return self.is_gain and self.strength >= _least_strength(self.new.labels)

    def labels_wanted(self) -> int | None:
        """Roughly how many more would prove a gain, if like those at hand; None if too many."""
        labels = self.new.labels
        for more in _MORE_LABELS:
            if self.strength * math.sqrt(1 + more / labels) >= _least_strength(labels + more):
                return more
        return None


def _least_strength(labels: int) -> float:
    return float(np.interp(labels, _LABELS, _STRENGTHS))


def cut_stretches(data: Labelled) -> Ints:
    """The readings at which a new stretch begins."""
    starts = data.scorer().labels.start
    hours = np.flatnonzero(np.diff(data.series.times_ms // _LONGEST_STRETCH_MS)) + 1
    cuts = np.union1d((starts[:-1] + starts[1:] + 1) // 2, hours)
    return cuts[:: len(cuts) // _MOST_STRETCHES + 1]


def compare(old: Tally, new: Tally) -> Comparison:
    old_scores, new_scores = (score_counts(tally.sum(axis=1)) for tally in (old, new))
    # Weighed like this, the differences add up to a multiple of the gain in event F1.
    gained = new.astype(np.int64) - old
    f1 = max(old_scores.event_f1, new_scores.event_f1)
    differences = 2 * gained[Count.MATCHED] - f1 * gained[Count.FOUND]
    differences = np.clip(differences, -_MOST_DIFFERENCE, _MOST_DIFFERENCE)
    spread = float(np.linalg.norm(differences))
    return Comparison(old_scores, new_scores, float(differences.sum()) / spread if spread else 0.0)


def cross_validate(tallies: Ints, choose: Callable[[Floats, int], int]) -> tuple[int, Tally]:
    """The choice among `tallies` on all labels, and the tally of choosing on labels held out.

    The stretches are dealt into folds by time. Each fold is counted for the choice that was made
    without it. `choose` gets every candidate's event F1, and the number of labels behind that.
    """

    def choose_on(counts: Ints) -> int:
        labels, found, matched = (counts[:, c] for c in (Count.LABELS, Count.FOUND, Count.MATCHED))
        return choose(2 * matched / np.maximum(labels + found, 1), int(labels[0]))

    labels = tallies[0, Count.LABELS]
    folds = np.minimum(FOLDS * (labels.cumsum() - labels) // labels.sum(), FOLDS - 1)
    totals = tallies.sum(axis=2)
    held_out = np.empty_like(tallies[0])
    for fold in np.unique(folds):
        own = folds == fold
        held_out[:, own] = tallies[choose_on(totals - tallies[:, :, own].sum(axis=2))][:, own]
    return choose_on(totals), held_out
