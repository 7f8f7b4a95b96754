"""Each rule that `smooth` adds to the paper's test, on the smallest input that needs it.

Epsilon is 15 W and delta 30 W. The look-ahead is 8 samples, so each half of a window has 9.
"""

import random

import pytest

from streamseg import Params
from tests.support.streams import START_S, levels, outline, segment, steps, timed

FIXED = Params(15, 30)
QUIET = [100] * 40


def onsets(powers):
    return [(step.time_s - START_S) / 2 for step in steps(segment(timed(powers), FIXED))]


def test_a_level_no_longer_than_the_look_ahead_is_a_spike():
    assert onsets(QUIET + [300] * 8 + QUIET) == []
    assert onsets(QUIET + [300] * 9 + QUIET) == [40, 49]


def test_a_step_needs_a_separation_of_delta():
    assert onsets(QUIET + [129] * 20) == []
    assert onsets(QUIET + [130] * 20) == [40]


def test_the_spread_before_a_step_is_taken_off_its_separation():
    restless = [40, 100, 100] * 14  # a spread of 60 W costs 20 W
    assert onsets(restless + [149] * 20) == []
    assert onsets(restless + [150] * 20) == [42]


def test_three_outliers_are_passed_over_before_a_step():
    # They are the first stairs of a stepwise start. The step is timed where the median jumps.
    events = segment(timed([*QUIET, 114, 128, 142] + [157] * 20), Params(15, 45))
    assert outline(steps(events)) == [("transition", 86)]


def test_only_two_outliers_are_passed_over_after_a_step():
    assert onsets([*QUIET, 300, 300, 100, 300, 300, 100, 300, 300, 300, 300, 300] + [100] * 20)
    assert onsets(QUIET + [300, 300, 100] * 10 + QUIET) == []


def test_a_median_that_moves_by_less_than_epsilon_is_no_step():
    assert onsets(QUIET + list(range(100, 520, 14)) + [506] * 20) == []
    assert onsets(QUIET + list(range(100, 520, 15)) + [505] * 20) != []


def test_a_small_step_back_to_the_runs_mean_is_wander():
    creep = list(range(100, 140, 2)) + [140] * 12
    assert onsets([100] * 400 + creep + [100] * 20) == []
    assert onsets([100] * 400 + creep + [180] * 20) == [432]


def test_a_run_must_settle_so_a_burst_of_changes_is_one_transition():
    events = segment(timed(QUIET + [160] * 3 + [220] * 3 + [280] * 30), FIXED)
    assert outline(events)[1:] == [("transition", 80), ("steady", 92)]


def test_a_settled_level_is_the_newest_median():
    assert levels(segment(timed([*QUIET, 280, *[300] * 20]), FIXED))[-1] == ("step", 80, 300)


def noisy(seed, noise_w):
    """Known levels under noise, with spikes, and a reading across each switch."""
    rng, powers, before_w = random.Random(seed), [], 200
    for level_w in (200, 290, 2300, 290, 245, 700, 200):
        powers.append(rng.uniform(before_w, level_w))
        for _ in range(59):
            powers.append(rng.gauss(level_w, noise_w) + (rng.random() < 0.02) * 400)
        before_w = level_w
    return timed([round(power, 1) for power in powers])


# The time and the decision of each event, in readings. A change of any rule shows here. The true
# switches are at multiples of 60, and the test holds the pinned times to them.
PINNED = {
    (1, 1): (
        "0:11 60:68 62:73 121:123 121:123 180:183 181:183 "
        "241:249 241:252 300:308 302:313 360:368 362:373"
    ),
    (2, 4): (
        "0:11 60:68 60:71 120:123 121:123 180:183 181:183 "
        "241:249 241:252 300:308 302:313 360:368 362:373"
    ),
    (3, 8): ("0:11 60:68 60:71 119:127 121:132 180:183 181:183 299:307 301:312 360:368 362:373"),
}


@pytest.mark.parametrize(("seed", "noise_w"), PINNED)
def test_the_exact_events_of_a_noisy_signal(seed, noise_w):
    events = segment(noisy(seed, noise_w))
    found = [f"{(e.time_s - START_S) / 2:g}:{(e.detected_at_s - START_S) / 2:g}" for e in events]
    assert " ".join(found) == PINNED[seed, noise_w]
    for step in steps(events):
        assert ((step.time_s - START_S) / 2 + 1) % 60 <= 2
