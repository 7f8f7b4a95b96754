import numpy as np
import pytest

from streamseg.tuning.evidence import compare, cross_validate
from streamseg.tuning.scores import Count


def tally(matched, false=0):
    """A stretch with one label for each entry of `matched`."""
    counts = np.zeros((len(Count), len(matched)), np.int64)
    counts[Count.LABELS], counts[Count.READINGS] = 1, 100
    counts[Count.MATCHED] = matched
    counts[Count.FOUND] = np.add(matched, false)
    return counts


@pytest.mark.parametrize(("labels", "most_share"), [(15, 0.05), (100, 0.13)])
def test_equally_good_parameters_are_seldom_proven_better(labels, most_share):
    rng = np.random.default_rng(0)
    pairs = (
        [tally(rng.random(labels) < 0.8, rng.poisson(0.2, labels)) for _ in range(2)]
        for _ in range(600)
    )
    assert 0 < np.mean([compare(*pair).is_proven for pair in pairs]) < most_share


def test_the_same_gain_is_proven_by_as_many_more_labels_as_were_asked_for():
    few = compare(tally([0] + [1] * 9), tally([1] * 10))
    assert few.is_gain
    assert not few.is_proven
    assert few.labels_wanted() == 20
    assert compare(tally(([0] + [1] * 9) * 3), tally([1] * 30)).is_proven


def test_one_burst_of_false_transitions_proves_nothing_but_many_do():
    clean = tally([1] * 12)
    assert not compare(tally([1] * 12, [500] + [0] * 11), clean).is_proven
    assert compare(tally([1] * 12, [500] + [3] * 11), clean).is_proven


def test_a_choice_is_judged_on_labels_that_it_was_not_made_on():
    # Each candidate is right in one fold alone, so the best on the other folds always fails.
    tallies = np.array([tally(np.repeat(np.arange(5) == fold, 2)) for fold in range(5)])
    _, held_out = cross_validate(tallies, lambda event_f1, _: int(event_f1.argmax()))
    assert held_out[Count.LABELS].sum() == 10
    assert held_out[Count.MATCHED].sum() == 0


@pytest.mark.parametrize("matched", [[0] * 8, [1] * 8])
def test_equal_tallies_are_no_gain(matched):
    assert not compare(tally(matched), tally(matched)).is_gain
