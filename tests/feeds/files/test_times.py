from datetime import UTC, datetime
from zoneinfo import ZoneInfo

import pytest

from streamseg.core.errors import StreamsegError
from tests.feeds.files.opening import CLEAN, READINGS, T0, rows

SPELLINGS = [
    "{t}.0",
    "{t}000",
    "{t}000000",
    "{t}000000000",
    "2026-01-15T10:30:{s}Z",
    "2026-01-15 10:30:{s}",
    "2026-01-15 11:30:{s}.000000+01:00",
    "2026-01-15T05:00:{s}-0530",
    "2026-01-15 11:30:{s} +0100 UTC",
    "2026-01-15 11:30:{s} CET",
    "2026-01-15 10:30:{s},000",
    "2026/1/15 10:30:{s}",
    "2026-01-15_10-30-{s}",
    "202601151030{s}",
    "20260115T1030{s}Z",
    "15.01.2026 10:30:{s}",
    "15.01.26, 10.30.{s}",
    "15/01/2026 10:30:{s}",
    "1/15/2026 10:30:{s} AM",
    "15-Jan-26 10:30:{s}",
    "January 15th, 2026 at 10:30:{s} a.m.",
    "15 janv. 2026 10:30:{s}",
    "Thu, 15 Jan 2026 10:30:{s} GMT",
    "Thu Jan 15 10:30:{s} UTC 2026",
    "Thu Jan 15 2026 11:30:{s} GMT+0100 (Central European Standard Time)",
    "2026年1月15日 10:30:{s}",
]


@pytest.mark.parametrize("spelling", SPELLINGS)
def test_spellings(read, spelling):
    assert read(rows(f'"{spelling}",{{p}}', header="time,power")) == READINGS


@pytest.mark.parametrize(("clock", "hour"), [("12:30 AM", 0), ("12:30 PM", 12), ("1:30 pm", 13)])
def test_twelve_hour_clock(read, clock, hour):
    assert read(f"1/15/2026 {clock},5") == [(T0 + (hour - 10) * 3600, 5)]


def test_date_and_time_in_two_columns(read):
    assert read(rows("20260115,10:30:{s},{p}", header="date,time,power")) == READINGS
    assert read(rows("15.01.2026;10:30:{s};{p}", header="Datum;Uhrzeit;Watt")) == READINGS
    assert read(rows("10:30:{s},{p},2026-01-15", header="time,power,date")) == READINGS


def test_time_with_a_zone_is_preferred(read):
    content = rows("2026-01-15 11:30:{s},{t},{p}", header="local time,timestamp,power")
    assert read(content) == READINGS
    assert read(content, "--time-column", "local time")[0] == (T0 + 3600, 12.5)


@pytest.mark.parametrize(
    ("header", "pattern", "step_s"),
    [
        (None, "{i}", 1),
        ("t,power", "{i}", 1),
        ("time (ms),power", "{i}000", 1),
        ("time_min,W", "{i}", 60),
    ],
)
def test_small_numbers_count_from_zero(read, header, pattern, step_s):
    assert [t for t, _ in read(rows(pattern + ",{p}", header=header))] == [0, step_s, 2 * step_s]


@pytest.mark.parametrize(
    ("time", "message", "options"),
    [
        ("11/06/2026 10:30:00", "--day-first or --month-first", ["--day-first"]),
        ("06/11/2026 10:30:00", "--day-first or --month-first", ["--month-first"]),
        ("46184.4375", "--time-format excel", ["--time-format", "excel"]),
        ("162d2026 1030", "--time-format", ["--time-format", "%jd%Y %H%M"]),
    ],
)
def test_ambiguous_time_needs_its_option(read, time, message, options):
    content = f"time,power\n{time},5\n"
    with pytest.raises(StreamsegError, match=f"line 2: .*{time}.*{message}"):
        read(content)
    assert read(content, *options) == [(datetime(2026, 6, 11, 10, 30, tzinfo=UTC).timestamp(), 5)]


def test_a_late_row_settles_day_and_month(read):
    early = [f"01/12/2026 10:{i // 60:02}:{i % 60:02},1\n" for i in range(700)]
    assert read("".join(early) + "01/13/2026 00:00:00,1")[0][0] == T0 - 3 * 86400 - 1800


def test_wrong_order_option_is_refused(read):
    with pytest.raises(StreamsegError, match="no date with --month-first"):
        read("15/01/2026 10:30:00,1", "--month-first")


def test_times_rounded_by_a_spreadsheet_are_refused(read):
    with pytest.raises(StreamsegError, match="rounded"):
        read(rows("1.76847E+09,{p}", header="timestamp,power"))
    minutes = rows("15/01/2026 10:30,{p}", range(9), "timestamp,power")
    with pytest.raises(StreamsegError, match="lost their seconds"):
        read(minutes)
    assert read(minutes, "--time-column", "none", "--period", "2")[-1] == (16, 8)


def test_period_leaves_times_alone(read, capsys):
    assert read(CLEAN, "--period", "9") == READINGS
    assert "--period is unused" in capsys.readouterr().err


def test_odd_times_pass_through(read):
    times = [T0, T0, T0 + 2, T0 + 1, 0, T0 + 4, 2 * T0, T0 + 6, T0 + 8]
    assert read("".join(f"{time},1\n" for time in times)) == [(time, 1) for time in times]


def test_utc_is_assumed_aloud_once(read, capsys):
    assert read(rows("2026-01-15 10:30:{s},{p}")) == READINGS
    assert capsys.readouterr().err.count("read as UTC") == 1


@pytest.mark.parametrize("zone", ["Europe/Berlin", "+01:00"])
def test_zone_applies_only_to_times_without_one(read, zone):
    assert read(rows("2026-01-15 11:30:{s},{p}"), "--zone", zone) == READINGS
    assert read(rows("2026-01-15 10:30:{s}Z,{p}"), "--zone", zone) == READINGS


def in_berlin(times):
    zone = ZoneInfo("Europe/Berlin")
    return "".join(f"{datetime.fromtimestamp(t, zone):%Y-%m-%d %H:%M:%S},1\n" for t in times)


AUTUMN = 1761440400  # when Berlin's clocks went back in 2025


@pytest.mark.parametrize("step_s", [10, 900, 1800, 3600])
@pytest.mark.parametrize("order", [1, -1], ids=["oldest first", "newest first"])
def test_repeated_hour_with_a_zone(read, step_s, order):
    times = range(AUTUMN - 7200, AUTUMN + 7200, step_s)
    readings = read(in_berlin(times[::order]), "--zone", "Europe/Berlin")
    assert [time for time, _ in readings] == list(times)


@pytest.mark.parametrize("step_s", [10, 900, 1800])
def test_repeated_hour_without_a_zone_is_refused(read, step_s):
    with pytest.raises(StreamsegError, match=r"to '2025-10-26 02:00:00'.*--zone"):
        read(in_berlin(range(AUTUMN - 7200, AUTUMN + 7200, step_s)))


@pytest.mark.parametrize("wild_s", [-3500, 3500])
def test_one_wild_time_is_no_repeated_hour(read, wild_s):
    times = [T0, T0 + 2, T0 + wild_s, T0 + 6, T0 + 8, T0 + 10]
    assert [time - 3600 for time, _ in read(in_berlin(times))] == times


def test_skipped_hour_is_reported(read, capsys):
    content = "2026-03-29 01:59:00,1\n2026-03-29 02:30:00,2\n2026-03-29 03:00:00,3\n"
    (before, _), (after, _) = read(content, "--zone", "Europe/Berlin")
    assert after - before == 60
    assert "clocks skip" in capsys.readouterr().err


@pytest.mark.parametrize(
    "option", ["--zone", "--period", "--encoding", "--time-format", "--decimal"]
)
def test_bad_option_value_is_a_usage_error(read, capsys, option):
    with pytest.raises(SystemExit):
        read(CLEAN, option, "nonsense")
    assert f"{option}: 'nonsense' is not" in capsys.readouterr().err
