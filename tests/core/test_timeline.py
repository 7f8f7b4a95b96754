"""Silences and wrong times."""

import random

import pytest
from hypothesis import given

from streamseg import Params, Segmenter
from tests.support.streams import START_S, fixed_params, outline, rough_readings, segment, timed

STEP = timed([100] * 30 + [900] * 30)


@pytest.mark.parametrize("smooth", [0, 16])
@pytest.mark.parametrize("period_s", [2, 60])
def test_a_feed_that_stops_gives_a_gap_and_no_step(smooth, period_s):
    later = timed([900] * 30, period_s, START_S + 9000)
    events = segment(timed([100] * 30, period_s) + later, Params(5, 20, smooth))
    assert outline(events) == [("steady", 0), ("gap", 30 * period_s), ("steady", 9000)]
    assert (events[1].power_w, events[1].previous.samples, events[2].step_w) == (None, 30, None)


def test_single_messages_of_a_change_only_plug_are_levels_within_15_seconds():
    segmenter, events = Segmenter(), []
    for offset_s, power_w in [(0, 0), (40_000, 2000), (41_200, 0)]:
        assert segmenter.update(START_S + offset_s, power_w) == []
        events.append([(event.type, event.power_w) for event in segmenter.idle(15) if event.held])
    assert events == [
        [("steady", 0)],
        [("transition", 2000), ("steady", 2000)],
        [("transition", 0), ("steady", 0)],
    ]


def test_the_bursts_of_a_change_only_feed_are_no_rhythm():
    rng, readings, time_s = random.Random(1), [], START_S
    for burst in [2, 2, 2, 2, 30, 2, 40, 2]:
        for _ in range(burst):
            time_s += rng.choice([1, 1, 7, 12])
            readings.append((time_s, rng.choice([500, 510])))
        time_s += rng.choice([100, 300, 900])
    assert "gap" not in [event.type for event in segment(readings)]


def test_a_regular_feed_that_was_erratic_for_a_while_has_gaps_again():
    erratic = [(START_S + offset_s, 100) for offset_s in (0, 100, 102, 400, 402, 1000)]
    regular = timed([100] * 80, start_s=START_S + 1002) + timed([100] * 20, start_s=START_S + 2000)
    assert outline(segment(erratic + regular))[1:] == [("gap", 1162), ("steady", 2000)]


def test_smoothing_keeps_a_one_reading_level_of_a_slow_feed():
    events = segment(timed([0] * 9 + [2000] + [0] * 9, 60), Params(smooth=120))
    assert [event.power_w for event in events if event.type == "steady"] == [0, 2000, 0]
    assert events[3].previous.energy_wh == pytest.approx(2000 / 60)


@pytest.mark.parametrize("before_w", [[9], [9, 2000, 700]])
def test_the_last_of_the_changes_in_one_second_is_the_level(before_w):
    readings = [(START_S, 0), *((START_S + 600, power_w) for power_w in [*before_w, 50])]
    assert segment(readings)[-1].power_w == 50


@pytest.mark.parametrize(
    ("offset_s", "reason"), [(0, "repeated"), (-7, "backward"), (-1e9, "backward"), (1e8, "wild")]
)
@pytest.mark.parametrize("at", [2, 10, 29, 30, 33])
def test_one_wrong_time_is_counted_and_changes_nothing(offset_s, reason, at):
    segmenter = Segmenter()
    readings = [*STEP[:at], (STEP[at - 1][0] + offset_s, 5000), *STEP[at:]]
    assert list(segmenter.run(readings)) == segment(STEP)
    assert segmenter.drops == {reason: 1}


def test_a_wild_first_time_does_not_block_the_rest():
    assert outline(segment([(4e9, 100), *STEP])) == outline(segment(STEP))


def test_a_wild_time_that_silence_bore_out_is_taken_back():
    segmenter = Segmenter()
    list(segmenter.run([*STEP[:30], (4e9, 100)]))
    assert outline(segmenter.run(STEP[30:]))[-1] == ("steady", 60)


def test_redelivered_readings_change_nothing():
    assert segment(STEP[:40] + STEP[5:]) == segment(STEP)


def test_a_rewind_accepts_an_earlier_clock():
    segmenter = Segmenter()
    list(segmenter.run(timed([5] * 30, start_s=START_S + 9000)))
    assert [event.type for event in segmenter.interrupt(rewind=True)] == ["gap"]
    assert outline(segmenter.run(STEP)) == outline(segment(STEP))


@given(rough_readings(), fixed_params)
def test_reporting_a_silence_as_it_passes_changes_no_event(readings, params):
    ordered = sorted(dict(r for r in readings if r[1] is not None).items())
    segmenter, events = Segmenter(params=params), []
    for time_s, power_w in ordered:
        silent_s = round(time_s - (segmenter.last_time_s or time_s), 3)
        for share in (0.1, 0.5, 0.99):
            events += segmenter.idle(silent_s * share)
        events += segmenter.update(time_s, power_w)
    assert events + segmenter.idle(15) == segment(ordered, params)
