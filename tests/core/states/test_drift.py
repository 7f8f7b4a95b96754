"""The announced level follows the power, also where there is no step."""

import math
import random
from itertools import pairwise

import pytest

from streamseg import Params, Segmenter
from streamseg.feeds.simulator import WASH_S, WASHER_STANDBY_W, simulate_wash
from tests.support.streams import START_S, levels, segment, steps, timed

FIXED = Params(15, 30)


def pulses(on, period, count, high_w=1500, low_w=0):
    return ([high_w] * on + [low_w] * (period - on)) * count


def level_at(events, offset_s):
    """What a subscriber believes at that time."""
    return [event for event in events if event.detected_at_s <= START_S + offset_s][-1].power_w


def test_a_short_level_between_two_steps_does_not_stick():
    events = segment(timed([400] * 100 + [100] * 4 + [250] * 4 + [100] * 60), FIXED)
    assert events[-1].power_w == 100


@pytest.mark.parametrize("last_w", [25, 20, 4])
def test_off_is_off_whatever_delta_is(last_w):
    events = segment(timed([0] * 50 + [2000] * 50 + [last_w] * 100 + [0] * 60), FIXED)
    assert levels(events)[-2:] == [("step", 200, last_w), ("drift", 400, 0)]
    assert [(event.type, event.step_w) for event in events[-2:]] == [
        ("transition", -last_w),
        ("steady", -last_w),
    ]


def test_off_is_off_on_a_plug_that_reports_only_changes():
    events = segment(timed([0, 2000, 20, 0], period_s=600), FIXED)
    assert levels(events)[-1] == ("drift", 1800, 0)
    assert (events[-1].detected_at_s - START_S, events[-1].held) == (1815, True)


def test_a_standby_that_flickers_by_a_digit_is_not_off():
    assert len(segment(timed([2] * 50 + [0, 0, 2, 0, 2] * 200), FIXED)) == 1


def test_a_level_within_a_standbys_own_flicker_is_true_enough():
    assert len(segment(timed([8] * 50 + [0, 2, 8, 0, 2] * 200 + [8]), FIXED)) == 1


def test_off_is_off_behind_the_longest_look_ahead():
    events = segment(timed([20] * 200 + [0] * 200), Params(15, 30, 120))
    assert levels(events)[1:] == [("drift", 400, 0)]


def test_a_ramp_is_followed_to_its_end():
    events = segment(timed([100] * 50 + list(range(100, 3100, 10)) + [3100] * 60), FIXED)
    assert not steps(events)
    assert 1000 < level_at(events, 600) < 2600
    assert events[-1].power_w == pytest.approx(3100, rel=0.03)


def test_a_slow_decay_is_followed_in_few_events():
    powers = [200 + 1800 * math.exp(-i / 600) for i in range(3600)]
    events = segment(timed(powers), FIXED)
    for i in range(100, 3600, 100):
        assert level_at(events, 2 * i) == pytest.approx(powers[i], rel=0.15, abs=50)
    assert len(events) < 80


@pytest.mark.parametrize(("on", "period"), [(3, 10), (1, 2), (5, 10), (7, 10), (3, 22), (3, 42)])
def test_pulses_give_their_mean_once_and_then_their_end(on, period):
    count = 900 // period
    events = segment(timed([0] * 200 + pulses(on, period, count) + [0] * 60), FIXED)
    drifts = [
        (offset_s, power_w) for cause, offset_s, power_w in levels(events) if cause == "drift"
    ]
    (_, mean_w), (end_s, off_w) = drifts
    assert mean_w == level_at(events, 400 + 420) == pytest.approx(1500 * on / period, rel=0.02)
    assert (end_s, off_w) == (400 + 2 * ((count - 1) * period + on), 0)


@pytest.mark.parametrize("period", range(30, 46))
def test_a_mean_is_not_told_again_when_some_minutes_miss_a_pulse(period):
    events = segment(timed([0] * 200 + pulses(3, period, 40)), FIXED)
    assert all(abs(event.step_w) > 15 for event in events[1:])


def test_a_keep_warm_heater_is_not_off():
    events = segment(timed([0] * 200 + pulses(2, 20, 20, high_w=300)), FIXED)
    assert events[-1].power_w == pytest.approx(30, abs=2)


def test_a_small_lasting_change_under_delta_gives_no_event():
    assert len(segment(timed([0] * 100 + [25] * 300), FIXED)) == 1


def test_pulses_on_a_feed_that_reports_only_changes_give_their_mean_and_end():
    changes = [(600 + 30 * i + at_s, w) for i in range(30) for at_s, w in ((0, 300), (3, 0))]
    segmenter = Segmenter(params=FIXED, gap_after_s=86_400)
    events = list(segmenter.run((START_S + at_s, w) for at_s, w in [(0, 0), *changes]))
    assert levels(events)[1:] == [("drift", 600, pytest.approx(30, abs=1))]
    assert segmenter.idle_due_s == 90
    assert levels(segmenter.idle(90)) == [("drift", 1473, 0)]


def test_a_spike_every_two_minutes_gives_no_event():
    assert len(segment(timed([100] * 50 + pulses(1, 60, 30, 6000, 100)), FIXED)) == 1


def test_a_transition_that_never_settles_does_not_keep_its_first_level():
    events = segment(timed([0] * 100 + list(range(0, 20_000, 100))), FIXED)
    assert level_at(events, 200 + 300) > 10_000


def test_the_crests_of_a_slow_swell_are_no_levels():
    powers = [300 + 17 * math.sin(i / 15) for i in range(3000)]
    assert len(segment(timed([285] * 30 + powers), Params(10, 20))) == 1


def test_a_heaters_own_creep_is_no_drift():
    assert len(segment(timed([3000 - min(i, 80) for i in range(300)]), FIXED)) == 1


def test_a_drift_waits_for_a_step_that_a_long_look_ahead_has_yet_to_judge():
    events = segment(timed([100] * 200 + [300] * 200), Params(15, 30, 120))
    assert levels(events) == [(None, 0, 100), ("step", 400, 300)]


def test_the_paper_has_no_drifts():
    assert len(segment(timed(list(range(1000)) + [1000] * 100), Params(15, 30, 0))) == 1


def test_a_wash_has_true_levels_and_ends_at_standby():
    readings = list(simulate_wash(1, START_S))
    events = segment(readings)
    assert level_at(events, 300 + WASH_S + 120) == pytest.approx(WASHER_STANDBY_W, abs=2.5)
    for event, later in pairwise(events[1:]):
        if later.time_s - event.time_s > 240:
            assert event.power_w == pytest.approx(later.previous.mean_w, rel=0.2, abs=15)
    assert any(event.cause == "drift" and event.power_w > 50 for event in events)


def anything(rng):
    level_w = rng.choice([0, 20, 100, 400, 1100, 2100, -800])
    length = rng.choice([1, 2, 4, 7, 12, 40, 120])
    return rng.choice(
        [
            [level_w] * length,
            [level_w] * length,
            [level_w * i / length for i in range(length)],
            [rng.uniform(0, level_w) for _ in range(length)],
            pulses(rng.randint(1, 4), rng.randint(5, 30), length // 10 + 1, level_w),
        ]
    )


@pytest.mark.parametrize("period_s", [1, 2, 6])
def test_after_two_flat_minutes_the_level_is_right_whatever_came_before(period_s):
    for seed in range(300):
        rng = random.Random(seed)
        final_w = rng.choice([0, 3, 60, 100, 1100, 3000, -800])
        powers = [power for _ in range(rng.randint(1, 6)) for power in anything(rng)]
        powers += [final_w + rng.uniform(-1, 1) for _ in range(120 // period_s + 1)]
        segmenter = Segmenter(params=rng.choice([FIXED, Params(15, 30, 6)]))
        events = [event for pair in timed(powers, period_s) for event in segmenter.update(*pair)]
        allowed_w = 10 if abs(final_w) < 10 else max(45, 0.04 * abs(final_w))
        assert events[-1].type == "steady", seed
        assert events[-1].power_w == pytest.approx(final_w, abs=allowed_w), seed
