"""Zone names such as PST, in files and from devices. The truth is the system's zone database."""

from datetime import UTC, datetime
from zoneinfo import ZoneInfo

import pytest

from streamseg.core.errors import StreamsegError
from streamseg.feeds.devices.clock import stated_time_s
from streamseg.feeds.zones import ABBREVIATIONS

SEASONS_S = [int(datetime(2025, month, 9, 12, tzinfo=UTC).timestamp()) for month in (1, 7)]
PLACES = {
    "UTC": "UTC",
    "Africa/Abidjan": "GMT",
    "Europe/Lisbon": "WET WEST",
    "Europe/Berlin": "CET CEST MEZ MESZ",
    "Europe/Helsinki": "EET EEST",
    "America/New_York": "EST EDT",
    "America/Chicago": "CST CDT",
    "America/Denver": "MST MDT",
    "America/Los_Angeles": "PST PDT",
    "America/Anchorage": "AKST AKDT",
    "Pacific/Honolulu": "HST",
    "Asia/Tokyo": "JST",
    "Australia/Perth": "AWST",
    "Australia/Adelaide": "ACST ACDT",
    "Australia/Sydney": "AEST AEDT",
    "Pacific/Auckland": "NZST NZDT",
}
PLACE_OF = {name: place for place, names in PLACES.items() for name in names.split()}
GERMAN = {"MEZ": "CET", "MESZ": "CEST"}
NO_HEADINGS = {"WET", "WEST", "CST", "MST", "HST", "ACST", "AEST"}


def written(time_s, place, pattern="%F %T %Z"):
    return datetime.fromtimestamp(time_s, ZoneInfo(place)).strftime(pattern)


def lines(times_s, place, pattern="%F %T %Z,5", header="time,power"):
    return "\n".join([header, *(written(time_s, place, pattern) for time_s in times_s)])


def around(moment):
    """Four hours, so that the change of the clocks lies beyond the file's first rows."""
    middle_s = int(datetime.fromisoformat(moment).timestamp())
    return range(middle_s - 7200, middle_s + 7200, 15)


SPRING, AUTUMN = around("2025-03-09T10:00Z"), around("2025-11-02T09:00Z")  # in California


@pytest.mark.parametrize("name", sorted({*ABBREVIATIONS, *PLACE_OF}))
def test_a_name_after_a_time_has_the_offset_of_its_place(read, name):
    place = PLACE_OF[name]
    time_s = next(t for t in SEASONS_S if written(t, place, "%Z") == GERMAN.get(name, name))
    text = written(time_s, place, f"%F %T {name}")
    assert read(f"time,power\n{text},5") == [(time_s, 5)]
    assert stated_time_s(text, None, now_s=time_s) == time_s


@pytest.mark.parametrize("name", PLACE_OF)
def test_a_name_in_the_header_follows_summer_time_or_is_not_used(read, name):
    place = "UTC" if name in NO_HEADINGS else PLACE_OF[name]
    content = lines(SEASONS_S, place, "%F %T,5", f"time ({name}),power")
    assert [time_s for time_s, _ in read(content)] == SEASONS_S


@pytest.mark.parametrize("times_s", [SPRING, AUTUMN, SPRING[400:]])
@pytest.mark.parametrize(
    ("header", "pattern"),
    [
        ("time,power", "%F %T %Z,5"),
        ("time,power", "%F %T (%Z),5"),
        ("time,power", "%a %b %d %T %Z %Y,5"),
        ("date,time,power", "%F,%I:%M:%S %p %Z,5"),
        ("time power", "%F %T %Z 5"),
        ("time,timezone,power", "%F %T,%Z,5"),
    ],
)
def test_no_hour_is_lost_or_gained_when_the_name_changes(read, times_s, header, pattern):
    content = lines(times_s, "America/Los_Angeles", pattern, header)
    assert read(content) == [(time_s, 5) for time_s in times_s]


@pytest.mark.parametrize(
    ("header", "pattern", "message"),
    [
        ("time,power", "%F %T %Z,5", "line 2: the zone name 'BST'"),
        ("time power", "%F %T %Z 5", "line 2: the zone name 'BST'"),
        ("time,timezone,power", "%F %T,%Z,5", "from 'BST' to 'GMT'"),
        ("time,timezone,power", "%F %T,UTC%z,5", "from 'UTC.0100' to 'UTC.0000'"),
    ],
)
def test_a_doubtful_zone_needs_the_option(read, header, pattern, message):
    times_s = around("2025-10-26T01:00Z")
    content = lines(times_s, "Europe/London", pattern, header)
    with pytest.raises(StreamsegError, match=f"{message}.*--zone"):
        read(content)
    assert read(content, "--zone", "Europe/London") == [(time_s, 5) for time_s in times_s]


def test_an_offset_will_do_for_an_unknown_name(read):
    assert read(lines(SEASONS_S, "Asia/Kolkata"), "--zone", "+05:30")[0] == (SEASONS_S[0], 5)


@pytest.mark.parametrize("place", ["Asia/Manila", "Asia/Shanghai", "Europe/Dublin"])
def test_the_users_zone_says_what_its_own_names_mean(read, place):
    assert [time_s for time_s, _ in read(lines(SEASONS_S, place), "--zone", place)] == SEASONS_S
    for time_s in SEASONS_S:
        assert stated_time_s(written(time_s, place), ZoneInfo(place), time_s) == time_s


def test_a_name_tells_the_second_pass_through_an_hour_from_the_first(read):
    time_s = datetime.fromisoformat("2025-11-02T07:30Z").timestamp()
    assert read(lines([time_s], "America/Chicago"), "--zone", "America/Chicago") == [(time_s, 5)]


def test_a_devices_time_with_an_unknown_name_is_not_used():
    time_s = SEASONS_S[0]
    assert stated_time_s(written(time_s, "Asia/Kolkata"), UTC, time_s) is None


@pytest.mark.parametrize("word", ["Uhr", "uur", "hrs", "Thu"])
def test_other_words_after_a_time_are_no_zone(read, word):
    assert read(lines(SEASONS_S[:1], "UTC", f"%F %T {word},5")) == [(SEASONS_S[0], 5)]


def test_a_column_of_rooms_is_no_time_zone(read):
    content = "time,zone,power\n2025-01-09 12:00:00,hall,5\n2025-07-09 12:00:00,attic,5"
    assert read(content) == [(time_s, 5) for time_s in SEASONS_S]
