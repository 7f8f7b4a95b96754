"""A big, clean step is told before the look-ahead has passed it. Delta is 30 W here."""

import pytest

from streamseg import Params, Segmenter
from tests.support.streams import START_S, levels, outline, segment, steps, timed

FIXED = Params(15, 30)
QUIET = [100] * 200


def delays(powers, period_s=2):
    """The offset of each step, and the seconds until it was told."""
    found = steps(segment(timed(powers, period_s), FIXED))
    return [(step.time_s - START_S, step.detected_at_s - step.time_s) for step in found]


@pytest.mark.parametrize(("period_s", "delay_s"), [(0.5, 3.5), (1, 4), (2, 4), (6, 6), (10, 10)])
def test_a_kettle_is_told_on_and_off_within_seconds(period_s, delay_s):
    count = round(120 / period_s)
    events = segment(timed([100] * count + [2100] * count + [100] * count, period_s), FIXED)
    assert levels(events) == [(None, 0, 100), ("step", 120, 2100), ("step", 240, 100)]
    assert {event.detected_at_s - event.time_s for event in events[1:]} == {delay_s}


@pytest.mark.parametrize(("step_w", "delay_s"), [(720, 4), (719, 8), (360, 8), (359, 16)])
def test_a_smaller_step_needs_more_evidence(step_w, delay_s):
    assert delays(QUIET + [100 + step_w] * 30) == [(400, delay_s)]


@pytest.mark.parametrize(("period_s", "width"), [(0.5, 7), (1, 4), (2, 1), (2, 2), (6, 1), (10, 1)])
def test_a_spike_gives_no_event_however_high(period_s, width):
    assert len(segment(timed(QUIET + [9000] * width + QUIET, period_s), FIXED)) == 1


@pytest.mark.parametrize("first_w", [1200, 6000])
def test_one_reading_across_the_switch_is_the_transition(first_w):
    events = segment(timed([*QUIET, first_w] + [2100] * 30), FIXED)
    assert outline(events)[1:] == [("transition", 400), ("steady", 402)]
    assert (events[2].power_w, events[2].detected_at_s - START_S) == (2100, 406)


def test_a_step_that_a_reading_decides_is_not_held():
    events = segment(timed([100] * 30 + [200] * 30 + [2100] * 30, period_s=6), FIXED)
    assert [event.held for event in events] == [False] * 5


def test_readings_that_disagree_are_a_burst():
    assert delays([*QUIET, 3000, 1500, 2500, 1200, *QUIET]) == []


def test_a_restless_load_needs_the_whole_look_ahead():
    assert delays([0, 100, 200, 300, 400] * 40 + [1500] * 30)[0][1] == 16


def test_only_the_first_pulse_is_a_step_until_five_minutes_have_passed():
    pulse = [1600] * 3
    powers = QUIET + (pulse + [100] * 100) * 3 + [100] * 60 + pulse + QUIET
    assert [offset_s for offset_s, _ in delays(powers)] == [400, 406, 1138, 1144]


def test_small_swings_do_not_hold_up_a_large_step():
    assert delays(QUIET + ([500] + [100] * 20) * 3 + [2100] * 30) == [(526, 4)]


def test_the_end_of_a_short_lived_level_is_told():
    events = segment(timed(QUIET + [2100] * 4 + QUIET), FIXED)
    assert levels(events)[1:] == [("step", 400, 2100), ("step", 408, 100)]


def test_a_dip_just_after_an_early_step_does_not_end_it():
    assert delays(QUIET + [2100] * 4 + [100] + [2100] * 30) == [(400, 4)]


def test_silence_is_evidence_on_a_plug_that_reports_only_changes():
    segmenter = Segmenter(params=FIXED)
    list(segmenter.run([(START_S, 0)]))
    assert segmenter.update(START_S + 600, 2000) == []
    assert segmenter.idle_due_s == 4
    events = segmenter.idle(4)
    assert outline(events) == [("transition", 600), ("steady", 600)]
    assert all(event.held for event in events)


def test_silence_is_no_evidence_on_a_regular_feed_that_lost_some_messages():
    segmenter = Segmenter(params=FIXED)
    for reading in timed([*QUIET, 9000]):
        segmenter.update(*reading)
    assert segmenter.idle(9) + list(segmenter.run(timed(QUIET, start_s=START_S + 410))) == []


def test_silence_is_no_evidence_on_a_slow_feed_whose_rhythm_is_not_yet_known():
    assert delays([100, 101, 102, 103, 104, 9000, 105, 106, 107], period_s=10) == []
