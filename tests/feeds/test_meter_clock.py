"""Whose clock to trust. Each reading's power is its true time, so the truth travels with it."""

import random
from collections import Counter
from itertools import pairwise

import msgspec
import pytest
from hypothesis import given
from hypothesis import strategies as st

from streamseg import Segmenter
from streamseg.feeds.meter_clock import MeterClock
from tests.support.streams import START_S


class Feed:
    def __init__(self, period_s=2):
        self.clock, self.drops, self.period_s = MeterClock(), Counter(), period_s
        self.now_s, self.placed = START_S, []

    def send(self, stamp_s, true_s, arrival_s, queued=False):
        self.placed += self.clock.place(stamp_s, true_s, arrival_s, queued, self.drops)

    def live(self, count, stamp=lambda true_s: true_s):
        for _ in range(count):
            self.now_s += self.period_s
            self.send(stamp(self.now_s), self.now_s, self.now_s + 0.02)

    def backlog(self, count, stamp=lambda true_s: true_s):
        """The clock is stored meanwhile, as in a restart."""
        self.clock = msgspec.json.decode(msgspec.json.encode(self.clock), type=MeterClock)
        start_s, self.now_s = self.now_s, self.now_s + count * self.period_s
        for i in range(1, count + 1):
            true_s = start_s + i * self.period_s
            self.send(stamp(true_s), true_s, self.now_s + 0.1 + i / 1e4, queued=i == 1)

    def assert_all_placed(self, error_s=0, within_s=0.1):
        assert len(self.placed) == (self.now_s - START_S) / self.period_s
        assert [time_s - true_s for time_s, true_s in self.placed] == pytest.approx(
            [error_s] * len(self.placed), abs=within_s
        )


def off_by(offset_s):
    return lambda true_s: true_s + offset_s


@pytest.mark.parametrize("offset_s", [0, 3, -60, -3600, -3e7])
def test_a_clock_that_is_not_ahead_is_used_as_it_is(offset_s):
    feed = Feed()
    for part in (feed.backlog, feed.live, feed.backlog, feed.live):
        part(100, off_by(offset_s))
    feed.assert_all_placed(offset_s, within_s=0)
    assert (feed.clock.in_use, feed.clock.fault) == ("device", None)
    assert feed.clock.offset_s == pytest.approx(offset_s, abs=0.2)


@pytest.mark.parametrize("period_s", [0.5, 2, 300])
@pytest.mark.parametrize("offset_s", [8, 120, 3600, 23 * 86_400])
@pytest.mark.parametrize("waiting", [5, 61, 3000])
def test_a_clock_that_is_ahead_is_corrected_live_and_in_a_backlog(period_s, offset_s, waiting):
    feed = Feed(period_s)
    feed.live(20, off_by(offset_s))
    feed.backlog(waiting, off_by(offset_s))
    feed.live(20, off_by(offset_s))
    feed.assert_all_placed()
    assert (feed.clock.in_use, feed.clock.fault) == ("corrected", "ahead")


@pytest.mark.parametrize("period_s", [0.5, 2, 300, 7200])
@pytest.mark.parametrize("offset_s", [-3600, -86_400 * 400, 120])
def test_a_clock_that_is_set_wrongly_and_then_rightly_loses_no_reading(period_s, offset_s):
    if 0 < -offset_s < period_s:
        offset_s -= period_s  # a shorter step back looks like a slow clock
    feed = Feed(period_s)
    feed.live(20)
    for part in (feed.live, feed.backlog, feed.live):
        part(20, off_by(offset_s))
    assert feed.clock.in_use == "corrected"
    feed.live(20)
    feed.assert_all_placed()
    assert (feed.clock.in_use, feed.clock.fault, feed.drops) == ("device", None, {})


@pytest.mark.parametrize("offset_s", [-60, -3600])
@pytest.mark.parametrize("unstamped", [{1, 2}, {7, 11}, set(range(1, 15, 2))])
def test_readings_without_a_stamp_stay_among_those_of_a_slow_clock(offset_s, unstamped):
    def stamp(true_s):
        return None if (true_s - START_S - 2) / 2 % 15 in unstamped else true_s + offset_s

    feed = Feed()
    for part, count in ((feed.live, 181), (feed.backlog, 200), (feed.live, 100)):
        part(count, stamp)
    feed.assert_all_placed(offset_s, within_s=4.1)


def test_a_slow_clock_that_comes_after_unstamped_readings_is_moved_up_to_them():
    feed = Feed()
    feed.live(2, lambda _: None)
    feed.live(50, off_by(-60))
    feed.assert_all_placed()


def test_unstamped_readings_after_a_replay_get_their_arrival_time():
    feed = Feed()
    for i in range(50):
        feed.send(START_S - 3000 + 2 * i, 0, START_S + i / 1000)
    feed.placed.clear()
    feed.live(10, lambda _: None)
    feed.assert_all_placed()
    assert feed.clock.in_use == "arrival"


@pytest.mark.parametrize("frozen_s", [START_S + 40, START_S - 9000, START_S + 100])
def test_a_frozen_clock_gives_way_to_arrival_times_until_it_runs_again(frozen_s):
    feed = Feed()
    feed.live(20)
    feed.live(100, lambda _: frozen_s)
    assert (feed.clock.in_use, feed.clock.fault) == ("arrival", "frozen")
    feed.live(20)
    feed.assert_all_placed()
    assert feed.clock.in_use == "device"


def test_the_same_message_for_half_a_minute_is_a_frozen_clock():
    feed = Feed()
    for i in range(20):
        feed.send(START_S, 5, START_S + 2 * i)
    assert [time_s - START_S for time_s, _ in feed.placed] == [0, 32, 34, 36, 38]


def test_whole_second_stamps_on_a_quicker_feed_are_no_fault():
    feed = Feed(0.25)
    feed.live(400, int)
    assert [time_s for time_s, _ in feed.placed] == [int(true_s) for _, true_s in feed.placed]
    assert feed.clock.fault is None


@pytest.mark.parametrize("offset_s", [0, 120])
def test_messages_that_come_again_are_dropped(offset_s):
    feed = Feed()
    feed.live(200, off_by(offset_s))
    for again in range(1, 4):
        for i in range(1, 200):
            true_s = START_S + 2 * i
            feed.send(true_s + offset_s, true_s, feed.now_s + 40 * again + i / 1e3, queued=i == 1)
    feed.backlog(100, off_by(offset_s))
    feed.assert_all_placed()
    assert feed.drops == {"backward": 3 * 199}


@pytest.mark.parametrize("apart_s", [0, 0.0003, 0.0007, 0.0012])
def test_the_engine_takes_every_reading_of_a_burst(apart_s):
    feed, segmenter = Feed(), Segmenter()
    for i in range(100):
        feed.send(None, 5, START_S + i // 2 * 0.01 + i % 2 * apart_s + i * 0.00013)
    for reading in feed.placed:
        segmenter.update(*reading)
    assert not segmenter.drops


def test_one_late_message_is_dropped():
    feed = Feed()
    feed.live(20)
    feed.send(START_S - 3600, 0, feed.now_s + 1)
    feed.live(20)
    feed.assert_all_placed()
    assert feed.drops == {"backward": 1}


@pytest.mark.parametrize("wild_s", [START_S - 1000, START_S + 1e8])
def test_one_wild_stamp_costs_a_replay_no_other_reading(wild_s):
    feed, times_s = Feed(), [START_S - 9000 + 2 * i for i in range(40)]
    for i, true_s in enumerate(times_s):
        feed.send(wild_s if i == 20 else true_s, true_s, START_S + i / 1e3)
    del feed.placed[20], times_s[20]
    assert feed.placed == [(true_s, true_s) for true_s in times_s]


def test_stamps_that_are_set_back_and_keep_no_pace_do_not_silence_the_meter():
    feed = Feed()
    feed.live(20)
    feed.live(100, lambda true_s: true_s - 3600 + true_s % 4 * 0.9)
    feed.assert_all_placed(within_s=2)


def test_a_clock_that_was_saved_a_while_ago_catches_up():
    feed = Feed()
    feed.live(20, off_by(120))
    saved = msgspec.json.encode(feed.clock)
    feed.live(100, off_by(120))
    feed.clock = msgspec.json.decode(saved, type=MeterClock)
    feed.clock.catch_up(*feed.placed[-1])
    feed.send(feed.now_s + 118, 0, feed.now_s + 9, queued=True)  # this one was counted before
    feed.backlog(100, off_by(120))
    feed.assert_all_placed()


@given(st.integers(0, 10**6))
def test_whatever_a_live_clock_does_times_rise_and_the_meter_goes_on(seed):
    rng, feed = random.Random(seed), Feed(random.Random(seed).choice([1, 2, 10, 300]))
    feed.live(10)
    for _ in range(8):
        offset_s, at_s = rng.choice([0, 4, -4, 20, -20, 3600, -3600, 1e7, -1e7]), feed.now_s
        stamps = [off_by(offset_s), lambda _: None, lambda _, s=at_s + offset_s: s]
        feed.live(rng.choice([1, 2, 6, 40]), rng.choice(stamps))
        feed.live(40, off_by(offset_s))
        assert feed.placed[-1][1] == feed.now_s
    times_s = [time_s for time_s, _ in feed.placed]
    assert all(later_s >= time_s for time_s, later_s in pairwise(times_s))
    assert all(time_s <= true_s + 5.1 for time_s, true_s in feed.placed)
