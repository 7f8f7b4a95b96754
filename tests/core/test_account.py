"""Energy is priced when it is used. Expected costs come from watts, times and prices alone."""

import json
import math
import random
from collections import Counter

import pytest

from streamseg.core import kinds
from streamseg.core.account import Booking, BookNow
from streamseg.core.detector import RestoredFromBackup
from streamseg.core.feed import Feed
from streamseg.core.pipeline import Pipeline, SetFeed
from streamseg.core.tariff import LivePrice, Rate, Tariff
from streamseg.core.times import MAX_TIME_S
from tests.support.homes import HOUR_S, at

NOON_S = at("2026-01-14T12:00Z")  # a Wednesday
EVERY_DAY = tuple(range(7))
FLAT, LIVE = Tariff("EUR", 0.30), Tariff("EUR", is_live=True)
# 2 kW from 11:45 to 12:30, on a feed with a reading every ten seconds.
WASH = [(NOON_S + s, 2000.0 if -900 <= s < 1800 else 0.0) for s in range(-1800, 3600, 10)]


def play(*steps, gap_after_s=None):
    pipeline = Pipeline("a", kinds.detectors())
    records = pipeline.take(SetFeed(Feed(gap_after_s=gap_after_s)))
    for step in (*steps, BookNow()):
        records += pipeline.update(*step) if isinstance(step, tuple) else pipeline.take(step)
    return pipeline.current("usage"), records


def finished(records):
    (fields,) = (each.to_dict() for each in records if getattr(each, "type", "") == "finished")
    return fields["cost"], fields["currency"]


def live(from_s, price, for_s=3 * HOUR_S):
    return LivePrice(
        round((NOON_S + from_s) * 1000), round((NOON_S + from_s + for_s) * 1000), price
    )


def wash_with(given, at_s):
    """The wash, with an input right after the reading at that time from noon."""
    index = WASH.index((NOON_S + at_s, 2000.0)) + 1
    return [*WASH[:index], given, *WASH[index:]]


@pytest.mark.parametrize(
    ("steps", "cost"),
    [
        ([FLAT, *WASH], 1.5 * 0.30),
        ([Tariff("EUR", 0.30, (Rate(EVERY_DAY, 720, 780, 0.10),)), *WASH], 0.5 * 0.30 + 0.10),
        ([Tariff("EUR", 0.30, (Rate(EVERY_DAY, 726, 0, 0.0),)), *WASH], 0.7 * 0.30),
        ([Tariff("EUR", 0.30, (Rate((0, 1, 3), 0, 0, 9.0),)), *WASH], 1.5 * 0.30),
        ([Tariff("EUR", 0.30, (Rate((1,), 1380, 720, 0.10),)), *WASH], 0.5 * 0.10 + 0.30),
        ([Tariff("EUR", 0.30, (Rate(EVERY_DAY, 780, 0, 0.1),), "CET"), *WASH], 0.5 * 0.30 + 0.10),
        ([FLAT, *wash_with(Tariff("EUR", 0.60), 0)], 0.5 * 0.30 + 0.60),
        ([LIVE, live(-1800, 0.20), live(0, -0.30), *WASH], 0.5 * 0.20 - 0.30),
        ([LIVE, live(-1800, 0.20), live(600, 9), live(0, 0.40), *WASH], 0.10 + 0.40),
        ([LIVE, live(-1800, 0.20), *wash_with(live(905, 0.0), 900)], 0.2 * 1805 / 1800),
    ],
    ids=[
        *("flat", "by time", "at an odd minute", "other weekdays", "since last night"),
        *(
            "in its zone",
            "a new tariff",
            "negative",
            "dated earlier than the last",
            "between two readings",
        ),
    ],
)
def test_a_wash_pays_the_price_of_each_moment(steps, cost):
    usage, records = play(*steps)
    assert finished(records) == (pytest.approx(cost, abs=1e-6), "EUR")
    assert (usage["cost"], usage["unpriced_wh"]) == (pytest.approx(cost, abs=1e-6), 0)
    assert usage["last_cycle"]["cost"] == finished(records)[0]


@pytest.mark.parametrize(
    ("steps", "cost", "unpriced_wh"),
    [
        (WASH, None, None),
        (wash_with(FLAT, 0), 0.30, 0),
        ([LIVE, *WASH], None, 1500),
        ([LIVE, live(-1800, 0.20, for_s=1800), *WASH], 0.10, 1000),
        ([LIVE, live(-1800, 0.20), live(0, None), *wash_with(live(900, 0.20), 890)], 0.20, 500),
        ([Tariff("EUR", None, (Rate(EVERY_DAY, 720, 780, 0.10),)), *WASH], 0.10, 500),
        ([FLAT, *wash_with(Tariff("GBP", 0.25), 0)], 0.25, 0),
        ([FLAT, *WASH[:365], Tariff("GBP", 0.25), *WASH[365:]], 0, 0),
        ([LIVE, live(-1800, 0.20), FLAT, LIVE, *WASH], None, 1500),
        ([FLAT, *wash_with(RestoredFromBackup(NOON_S), 0)], 0.30, 0),
    ],
    ids=[
        *("no tariff", "a late tariff", "no price yet", "too old", "withdrawn", "no rate fits"),
        *("another currency", "another before the notice", "an earlier live tariff", "a restore"),
    ],
)
def test_a_wash_has_no_cost_unless_all_of_it_had_a_price(steps, cost, unpriced_wh):
    usage, records = play(*steps)
    assert finished(records) == (None, None)
    assert (usage["cost"], usage["unpriced_wh"]) == (cost, unpriced_wh)


def test_a_total_that_starts_again_says_so():
    euros, _ = play(FLAT, *WASH)
    pounds, _ = play(FLAT, *WASH, Tariff("GBP", 0.25))
    dearer, _ = play(FLAT, *WASH, Tariff("EUR", 0.50))
    assert (pounds["cost"], dearer["cost"]) == (0, 0.45)
    assert pounds["cost_since"] > euros["cost_since"] == dearer["cost_since"]


@pytest.mark.parametrize(
    ("day", "hours", "cheap_hours"), [("2026-03-29", 23, 5), ("2026-10-25", 25, 7)]
)
def test_rates_go_by_the_clock_across_a_change_of_summer_time(day, hours, cheap_hours):
    start_s = at(f"{day}T00:00+0{1 if hours == 23 else 2}:00")
    tariff = Tariff("EUR", 1.0, (Rate(EVERY_DAY, 0, 360, 0.0),), "Europe/Berlin")
    readings = [(start_s + s, 1000.0) for s in range(0, hours * HOUR_S + 1, 10)]
    assert play(tariff, *readings)[0]["cost"] == hours - cheap_hours


def test_an_account_that_starts_in_a_silence_counts_none_of_it():
    pipeline = Pipeline("a", kinds.detectors()[:1])
    pipeline.take(SetFeed(Feed(gap_after_s=math.inf)))
    pipeline.update(NOON_S, 500.0)
    pipeline.add_missing(kinds.detectors())
    records = pipeline.idle(20) + pipeline.idle(2000) + pipeline.take(BookNow())
    assert not any(isinstance(each, Booking) for each in records)


def test_a_reading_that_stands_for_ages_is_not_gone_through():
    readings = [(NOON_S, 100.0), (MAX_TIME_S - 20, 5.0), (MAX_TIME_S - 10, 5.0)]
    _, records = play(FLAT, *readings, gap_after_s=math.inf)
    assert len([each for each in records if isinstance(each, Booking)]) <= 2


@pytest.mark.parametrize("seed", range(8))
def test_the_quarters_have_each_second_at_its_price_whatever_befalls_the_pipeline(seed):
    rng = random.Random(seed)
    pipeline = Pipeline("a", kinds.detectors()[:2])
    pipeline.take(SetFeed(Feed(gap_after_s=math.inf)))
    pipeline.take(Tariff("EUR", export_price=0.08, is_live=True))
    expected, records = Counter(), []
    power_w, price, until_s = None, None, 0
    for time_s in range(int(NOON_S), int(NOON_S) + 4 * HOUR_S):
        silent_s, chance = time_s - (pipeline.last_time_s or time_s), rng.random()
        if chance < 0.004:
            power_w = rng.choice([0.0, 3.0, 2000.0, -900.0])
            records += pipeline.update(time_s, power_w)
        elif chance < 0.0045 and power_w is not None:
            power_w = None
            records += pipeline.interrupt(silent_s)
        elif chance < 0.006:
            price, until_s = rng.choice([0.31, -0.05, 0, None]), time_s + 1000
            records += pipeline.take(LivePrice(time_s * 1000, until_s * 1000, price))
        elif chance < 0.02 and power_w is not None:
            records += pipeline.idle(silent_s)
        elif chance < 0.023:
            records += pipeline.take(BookNow())
            saved = json.loads(json.dumps(pipeline.save()))
            pipeline = Pipeline.restore(saved, kinds.detectors())
        if power_w is not None:
            used_wh, exported_wh = max(power_w, 0) / 3600, max(-power_w, 0) / 3600
            known = price if time_s < until_s else None
            money = used_wh / 1000 * (known or 0), exported_wh / 1000 * 0.08
            second = (1, used_wh, exported_wh, used_wh * (known is None), *money)
            expected.update({(time_s // 900, i): each for i, each in enumerate(second)})
    records += pipeline.interrupt(time_s + 1 - pipeline.last_time_s)
    booked = Counter()
    for booking in (each for each in records if isinstance(each, Booking)):
        booked.update({(booking.quarter, i): each for i, each in enumerate(booking.amounts)})
    assert dict(booked) == pytest.approx(dict(expected), abs=1e-9)
