"""The kind of a feed: what is stated, what is guessed, and what each makes of a silence."""

import random

import pytest

from streamseg import Segmenter
from streamseg.core.feed import Feed
from streamseg.core.pipeline import Pipeline, SetFeed
from streamseg.core.states.detector import States
from tests.support.streams import START_S, outline, segment, timed

HOUR_S = 3600


def gaps_s(events):
    return [offset_s for state, offset_s in outline(events) if state == "gap"]


@pytest.mark.parametrize("period_s", [2, 10, 60, 300])
@pytest.mark.parametrize(("loss", "most_in_a_row"), [(0.05, 1), (0.3, 1), (0.03, 12)])
def test_lost_messages_never_hide_an_outage(period_s, loss, most_in_a_row):
    rng, readings, outages_s, time_s = random.Random(period_s), [], [], START_S
    for count in [150, 40, 3, 90, 12, 60, 200, 30]:
        for _ in range(count):
            lost = rng.randint(1, most_in_a_row) if rng.random() < loss else 0
            time_s += period_s * (1 + lost)
            readings.append((time_s, 2000 + len(readings) % 7))  # no value repeats
        outages_s.append(time_s - START_S)
        time_s += 5 * HOUR_S
    found_s = gaps_s(segment([*readings, (time_s, 0)]))
    for outage_s in outages_s:
        assert any(0 < gap_s - outage_s <= 4 * period_s for gap_s in found_s)


def test_a_feed_that_slows_down_soon_has_no_more_gaps():
    readings = timed([5] * 200, 10) + timed([5] * 30, 300, START_S + 2290)
    assert len(gaps_s(segment(readings))) == 2


def test_a_feed_that_turns_to_reporting_changes_is_believed_in_the_end():
    rng, readings = random.Random(1), timed([5] * 200)
    for number in range(100):
        readings.append((readings[-1][0] + rng.choice([3, 90, 2000]), 100 * (number % 5)))
    assert max(gaps_s(segment(readings))) < readings[240][0] - START_S


@pytest.mark.parametrize(
    ("feed", "count", "power_w", "gap_s"),
    [
        (Feed(), 100, 900, 10),
        (Feed(tells_offline=True), 100, 900, 10),
        (Feed("changes"), 100, 900, 6 * HOUR_S),
        (Feed("changes"), 100, -900, 6 * HOUR_S),
        (Feed("changes"), 100, 2, 7 * 24 * HOUR_S),
        (Feed("changes", tells_offline=True), 100, 900, None),
        (Feed(gap_after_s=500), 100, 2, 500),
        (Feed(gap_after_s=500), 100, 900, 10),
        (Feed(gap_after_s=500), 3, 900, 500),
        (Feed(), 3, 900, 6 * HOUR_S),
        (Feed("regular"), 3, 900, 10),
        (Feed("regular", gap_after_s=500), 3, 900, 10),
    ],
)
def test_what_is_stated_wins_over_the_rhythm(feed, count, power_w, gap_s):
    pipeline = Pipeline("a", [States])
    pipeline.take(SetFeed(feed))
    readings = timed([power_w] * count, 10)
    events = list(pipeline.run([*readings, (readings[-1][0] + 1e6, power_w)]))
    assert gaps_s(events) == ([] if gap_s is None else [10 * (count - 1) + gap_s])


def test_no_gap_begins_within_a_silence_that_has_been_counted():
    segmenter = Segmenter()
    segmenter.update(START_S, 900)
    segmenter.idle(300)
    assert gaps_s(segmenter.interrupt(200)) == [300]


def test_a_shorter_limit_takes_back_no_silence_that_has_been_counted():
    segmenter = Segmenter(gap_after_s=900)
    segmenter.update(START_S, 900)
    segmenter.idle(300)
    segmenter.set_gap_after(100)
    assert gaps_s(segmenter.idle(301)) == [300]


def test_a_backlog_without_times_does_not_make_a_slow_feed_quick():
    slow = timed([5] * 50, 300)
    backlog = timed([5] * 5, 0.001, slow[-1][0] + 1)
    assert not gaps_s(segment(slow + backlog + timed([5] * 5, 300, slow[-1][0] + 300)))


@pytest.mark.parametrize("spacings_s", [[10], range(3, 13)])
def test_a_drum_does_not_make_a_change_only_plug_regular_for_good(spacings_s):
    rng, readings, time_s = random.Random(2), [], START_S
    for _ in range(6):
        for turn in range(300):
            time_s += rng.choice(spacings_s)
            readings.append((time_s, 200 if turn % 2 else 30))
        idle_s, time_s = time_s + 10, time_s + 9 * HOUR_S
        readings += [(idle_s, 0), (time_s, 2000)]
        time_s += 900
    assert max(gaps_s(segment(readings))) < 2 * 10 * HOUR_S


def test_short_dropouts_that_end_in_a_switch_leave_a_feed_regular():
    readings = timed([5] * 200)
    for power_w in (2000, 5, 2000):
        readings += timed([power_w] * 2, start_s=readings[-1][0] + 20)
    last_s = readings[-1][0]
    assert gaps_s(segment([*readings, (last_s + 5 * HOUR_S, 0)])) == [last_s + 2 - START_S]
