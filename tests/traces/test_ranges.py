from zoneinfo import ZoneInfo

import pytest

from streamseg.core.errors import StreamsegError
from streamseg.core.times import parse_time
from streamseg.traces.ranges import parse_range

NOW_S = 1768473000  # 2026-01-15T10:30:00Z
BERLIN = ZoneInfo("Europe/Berlin")


@pytest.mark.parametrize(
    ("text", "ago_s", "is_noted"),
    [
        ("2h", 7200, False),
        ("1h30m", 5400, False),
        ("1.5 days ago", 129_600, False),
        ("now", 0, False),
        ("9999w", NOW_S, False),
        ("1768472990.5", 9.5, False),
        ("2026-01-15T11:00+01:00", 1800, False),
        ("2026-01-15 10:00", 1800, True),
        ("2026-01-15", 37_800, True),
    ],
)
def test_forms(text, ago_s, is_noted):
    notes = []
    assert parse_range(text, None, NOW_S, BERLIN, notes.append).start_s == NOW_S - ago_s
    assert bool(notes) == is_noted
    assert parse_range(None, text, NOW_S, BERLIN, notes.append) == (0, NOW_S - ago_s)


@pytest.mark.parametrize("text", ["", "2x", "h", "2h3", "1M", "nan", "2026-13-01", "1768473000000"])
def test_a_bad_time_names_its_option_and_the_forms(text):
    with pytest.raises(StreamsegError, match=r"--until .* is not a time.*2h"):
        parse_range(None, text, NOW_S, BERLIN, print)


def test_ends_in_the_wrong_order():
    with pytest.raises(StreamsegError, match="later than --until"):
        parse_range("1h", "2h", NOW_S, BERLIN, print)
    with pytest.raises(StreamsegError, match="stops before that day begins"):
        parse_range("yesterday", "yesterday", NOW_S, BERLIN, print)


@pytest.mark.parametrize(
    ("zone", "now", "start", "hours"),
    [
        ("Europe/Berlin", "2026-01-15T23:30Z", "2026-01-14T23:00Z", 24),  # the 16th there
        ("Europe/Berlin", "2026-03-29T22:30Z", "2026-03-28T23:00Z", 23),
        ("Europe/Berlin", "2026-10-26T22:30Z", "2026-10-24T22:00Z", 25),
        ("America/Havana", "2026-03-09T12:00Z", "2026-03-08T05:00Z", 23),  # it has no midnight
        ("America/Havana", "2026-11-02T12:00Z", "2026-11-01T04:00Z", 25),  # it has two
    ],
)
def test_from_yesterday_until_today_is_that_one_day(zone, now, start, hours):
    clock = (parse_time(now), ZoneInfo(zone), pytest.fail)
    start_s, end_s = parse_range("yesterday", "today", *clock)
    midnight_s = parse_time(start) + hours * 3600
    assert start_s == parse_time(start)
    assert midnight_s - 0.001 < end_s < midnight_s == parse_range("Today", None, *clock).start_s
