import numpy as np
import pytest

from streamseg.tuning.alignment import align, review
from streamseg.tuning.changes import find_changes_in_parts
from streamseg.tuning.scores import LabelledWindow
from streamseg.tuning.series import LongSeries
from tests.support.streams import START_S, home, timed

READINGS, TRUTH = home(9000)
CHANGES = find_changes_in_parts(LongSeries.from_readings(READINGS))
MARKED = np.array(TRUTH[60:90])


def instants(times_s):
    return [(float(time_s), float(time_s)) for time_s in sorted(times_s)]


def changes_of(powers, period_s=2):
    return find_changes_in_parts(LongSeries.from_readings(timed(powers, period_s)))


def reviewed(times_s, changes=CHANGES):
    return review(changes, [LabelledWindow(min(times_s) - 5, max(times_s) + 5, instants(times_s))])[
        0
    ]


def share_right(alignment, truth_s):
    """Within the two readings that a heat pump takes to start."""
    return np.mean(np.abs(np.array(alignment.labels_s)[:, 0] - truth_s) <= 4)


def test_exact_labels_stay_and_nothing_is_said():
    window = reviewed(MARKED)
    assert window.aligned == window.given
    assert window.describe() is window.problem is None


@pytest.mark.parametrize(
    ("spoilt", "share", "words"),
    [
        (MARKED + 10, 1, "10 s late"),
        (MARKED - 45, 1, "45 s early"),
        (MARKED + np.random.default_rng(0).uniform(-5, 5, 30), 1, "moved"),
        (MARKED + np.random.default_rng(0).normal(15, 6, 30), 1, "late"),
        (np.round(MARKED / 60) * 60, 0.9, "rounded to 60 s"),
        (MARKED // 60 * 60, 0.9, "rounded to 60 s"),
    ],
    ids=["late", "early", "jittered", "late and jittered", "rounded", "cut off"],
)
def test_rough_labels_go_to_the_changes_that_they_mean(spoilt, share, words):
    window = reviewed(spoilt)
    assert share_right(window.alignment, MARKED) >= share
    assert words in window.describe()
    assert window.problem is None
    assert window.given.labels_s == instants(spoilt)


def test_one_stray_among_exact_labels_is_the_only_one_moved():
    alignment = reviewed([MARKED[0] + 14, *MARKED[1:]]).alignment
    assert len(alignment.moves_s) == 1
    assert share_right(alignment, MARKED) == 1


def test_a_label_goes_to_the_kettle_and_not_to_the_flicker_beside_it():
    changes = changes_of([0] * 100 + [2000] * 5 + [2003] * 100)
    assert align(changes, instants([START_S + 210])).labels_s == instants([START_S + 200])


def test_two_labels_never_share_a_change_and_the_spare_one_is_named():
    changes = changes_of([0] * 100 + [500] * 100)
    window = reviewed([START_S + 200, START_S + 204], changes)
    assert window.alignment.unmatched_s == [START_S + 204]
    assert "1 of 2 match no change in power: 2023-11-14T22:16:44" in window.describe()


def test_an_interval_that_holds_its_change_stays_and_a_late_one_keeps_its_length():
    changes = changes_of([0] * 100 + [500] * 100)
    around, late = (START_S + 190, START_S + 230), (START_S + 215, START_S + 219)
    assert align(changes, [around]).labels_s == [around]
    assert align(changes, [late]).labels_s == [(START_S + 200, START_S + 204)]


@pytest.mark.parametrize("period_s", [0.2, 1, 10])
def test_a_late_label_goes_to_the_very_reading_at_any_rate(period_s):
    level = round(301 / period_s) + 2
    truth_s = START_S + period_s * level * np.arange(1, 8)
    changes = changes_of(([0] * level + [80] * level) * 4, period_s)
    aligned_s = align(changes, instants(truth_s + 35)).labels_s
    assert np.array(aligned_s)[:, 0] - START_S == pytest.approx(truth_s - START_S, abs=0.001)


@pytest.mark.parametrize(("late_s", "words"), [(3600, "1 h earlier"), (-5400, "1.5 h later")])
def test_a_wrong_zone_is_named(late_s, words):
    problem = reviewed(MARKED + late_s).problem
    assert problem.kind == "zone"
    assert words in problem.message


@pytest.mark.parametrize("changes", [CHANGES, changes_of([5] * 9000)], ids=["busy", "flat"])
def test_labels_of_another_meter_are_not_forced_onto_this_one(changes):
    assert reviewed(home(4000, seed=7)[1][10:50], changes).problem.kind == "no_change"


def test_a_window_with_most_steps_unmarked_is_named_but_a_few_may_be_missing():
    assert "most steps are unmarked" in reviewed(TRUTH[::4]).problem.message
    assert reviewed(np.delete(TRUTH, slice(0, None, 5))).problem is None


def test_unmarked_steps_that_are_smaller_than_the_marked_ones_are_no_problem():
    changes = changes_of((([0] * 40 + [50] * 40) * 4 + [2000] * 40) * 4 + [0] * 40)
    kettle_s = [START_S + 720 * use + edge for use in range(4) for edge in (640, 720)]
    assert reviewed(kettle_s, changes).problem is None
