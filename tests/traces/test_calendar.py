from itertools import pairwise
from zoneinfo import ZoneInfo

import pytest

from streamseg.traces.calendar import edges_s
from tests.support.homes import HOUR_S, at


@pytest.mark.parametrize(
    ("zone", "start", "hours"),
    [
        ("Europe/Berlin", "2026-03-29T00:00+01:00", 23),
        ("Europe/Berlin", "2026-10-25T00:00+02:00", 25),
        ("Asia/Kathmandu", "2026-01-15T00:00+05:45", 24),
        ("America/Santiago", "2026-09-06T01:00-03:00", 23),  # it has no midnight
        ("America/Havana", "2026-11-01T00:00-04:00", 25),  # it has two
        ("Australia/Lord_Howe", "2026-10-04T00:00+10:30", 23.5),
    ],
)
def test_a_day_is_that_of_its_zone(zone, start, hours):
    start_s, zone = at(start), ZoneInfo(zone)
    day_s = edges_s("day", start_s + 9 * HOUR_S, start_s + 9 * HOUR_S, zone)
    assert day_s == [start_s, start_s + hours * HOUR_S]
    hours_s = edges_s("hour", *day_s, zone)
    assert (hours_s[0], hours_s[-1]) == tuple(day_s)
    assert sum(b - a != HOUR_S for a, b in pairwise(hours_s)) == (hours % 1 > 0)


def test_months_begin_at_local_midnight():
    edges = edges_s("month", at("2026-01-31T23:30Z"), at("2026-03-31T22:00Z"), ZoneInfo("CET"))
    starts = ["2026-02-01T00:00+01:00", "2026-03-01T00:00+01:00", "2026-04-01T00:00+02:00"]
    assert edges == list(map(at, starts))
