"""Files that run sideways: a row for each day, very many columns, or lists inside a record."""

import json

import pytest

from streamseg.core.errors import StreamsegError
from tests.feeds.files.opening import T0, iso

MIDNIGHT_S = T0 - T0 % 86_400  # 15 January 2026
BRIEF = 700  # characters, with the file's path


def day(intervals, between=","):
    return between.join(f"{0.05 + 0.01 * (i % 7):.2f}" for i in range(intervals))


def days(pattern, header=None, count=5):
    rows = [pattern.format(d=15 + i, t=MIDNIGHT_S + 86_400 * i) for i in range(count)]
    return "\n".join([header, *rows] if header else rows)


def numbered(pattern, count):
    return ",".join(pattern.format(number + 1) for number in range(count))


@pytest.mark.parametrize("options", [[], ["--column", "3"], ["--unit", "kWh"]])
@pytest.mark.parametrize(("minutes", "count", "channels"), [(30, 9, 1), (5, 2, 2), (15, 1, 6)])
def test_nem12_is_refused_by_name(read, options, minutes, count, channels):
    rows = days(
        f"300,202601{{d}},{day(1440 // minutes)},V,,,20260301041500,\n400,1,9,A,,", count=count
    )
    channel = f"200,QX12345678,E1B1,E1,E1,N1,77001,kWh,{minutes},20260401\n{rows}\n"
    with pytest.raises(StreamsegError, match=r"line 3: this is NEM12.*a row for each interval"):
        read(f"100,NEM12,202603010415,FROM,TO\n{channel * channels}900\n", *options)


DAY_ROWS = {
    "no header": days("2026-01-{d}," + day(48)),
    "one day": days("2026-01-{d}," + day(24), count=1),
    "numbered": days("{d}/01/2026," + day(48), "date," + numbered("{}", 48)),
    "named": days("2026-01-{d}," + day(24), "day," + numbered("kWh hour {}", 24)),
    "after a serial number": days("1200034567,202601{d}," + day(96)),
    "with a total": days("2026-01-{d},3.9," + day(48), "date,Total kWh," + numbered("HH{}", 48)),
    "with flags": days("2026-01-{d}," + day(48, ",A,")),
    "decimal commas": days("{d}.01.2026;" + day(96, ";").replace(".", ",")),
    "two registers": days(f"2026-01-{{d}},import,{day(48)}\n2026-01-{{d}},export,{day(48)}"),
    "timed at midnight": days("2026-01-{d}T00:00:00+10:00," + day(48)),
    "epoch": days("{t}," + day(48)),
    "midnight in another zone": days("2026-01-{d}T14:00:00Z," + day(48)),
    "JSON Lines": days('{{"date":"2026-01-{d}","kwh":[' + day(48) + "]}}"),
}


@pytest.mark.parametrize("name", DAY_ROWS)
def test_a_row_for_each_day_is_refused(read, name):
    with pytest.raises(StreamsegError, match=r"a row for each day.*a row for each interval"):
        read(DAY_ROWS[name])


def test_daily_means_of_many_circuits_are_read_by_their_column(read):
    content = days("2026-01-{d},85," + day(30), "date,fridge," + numbered("circuit {}", 30))
    assert read(content, "--column", "fridge") == [(MIDNIGHT_S + 86_400 * i, 85) for i in range(5)]


@pytest.mark.parametrize("count", [1, 3, 40])
@pytest.mark.parametrize("time", [str, iso, lambda t: iso(t).replace("T", ",")])
def test_many_channels_within_a_day_are_no_day_rows(read, count, time):
    times_s = [T0 + 3600 * i for i in range(count)]
    header = "date," * ("," in time(T0)) + "time,power," + numbered("voltage {}", 30)
    content = "\n".join([header, *(f"{time(t)},85,{day(30)}" for t in times_s)])
    assert read(content) == [(t, 85) for t in times_s]


@pytest.mark.parametrize("pattern", ["{t}", "2026-01-15,{t}"])
def test_many_channels_without_a_header_are_no_day_rows(read, pattern):
    times_s = [MIDNIGHT_S + 28_800 * i for i in range(6)]
    content = "\n".join(f"{pattern.format(t=t)},85,{day(30)}" for t in times_s)
    assert read(content) == [(t, 85) for t in times_s]


def wide(columns, between=","):
    header = ["time", "power", *(f"c{i}" for i in range(columns - 2))]
    rows = [[str(T0 + i), *["85"] * (columns - 1)] for i in range(3)]
    return "\n".join(between.join(row) for row in [header, *rows])


def test_a_table_may_reach_the_limit_of_columns(read):
    assert read(wide(2000)) == [(T0 + i, 85) for i in range(3)]


@pytest.mark.parametrize(
    ("columns", "between"), [(2001, ","), (2001, ";"), (2001, " "), (150_000, "\t")]
)
def test_a_wider_table_is_refused_by_the_limit(read, columns, between):
    with pytest.raises(StreamsegError, match=f"line 1: .* {columns:,} columns.*limit is 2,000"):
        read(wide(columns, between))


def runs(points):
    trace = [[10 * i, 40 + i % 9] for i in range(points)]
    return json.dumps({"runs": [{"begun": iso(T0 + 86_400 * i), "trace": trace} for i in range(3)]})


@pytest.mark.parametrize(("points", "message"), [(400, "no table"), (9000, "limit is 2,000")])
def test_json_that_is_no_table_is_refused_with_the_cause(read, points, message):
    with pytest.raises(StreamsegError, match=message):
        read(runs(points))


def columns(pattern, count=900):
    return "\n".join(
        ["time," + numbered(pattern, count), *(f"{T0 + i}" + ",5" * count for i in range(3))]
    )


LONG = "x" * 3000
SERIES = "time,entity_id,power\n" + "".join(f"{T0},{i}{LONG},5\n" for i in range(40))
GROWING = {
    "several powers": (columns("power {}"), []),
    "no power": (columns("voltage {}"), []),
    "long names": (columns("power {} " + LONG, 3), []),
    "no such column": (columns("c{}"), ["--column", "oven"]),
    "one name for all": (columns("power"), ["--column", "power"]),
    "several series": (SERIES, []),
    "no such series": (SERIES, ["--entity", "oven"]),
    "unreadable cells": ("time,power\n" + f"{T0},{LONG}\n" * 500, []),
    "no times": (f"power,note\n5,{LONG}\n", []),
    "nested": (runs(45), []),
}


@pytest.mark.parametrize("name", GROWING)
def test_no_refusal_grows_with_the_file(read, capsys, name):
    content, options = GROWING[name]
    with pytest.raises(StreamsegError) as refusal:
        read(content, *options)
    assert len(str(refusal.value) + capsys.readouterr().err) < BRIEF


def test_a_list_that_is_cut_short_counts_the_rest(read):
    with pytest.raises(StreamsegError, match="'power 1', 'power 2'") as refusal:
        read(columns("power {}"))
    shown = str(refusal.value).count("'power ")
    assert f"'power {shown}' and {900 - shown} more" in str(refusal.value)
