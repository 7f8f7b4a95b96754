import math
from itertools import accumulate

import pytest

from streamseg import Segmenter
from streamseg.core.errors import StreamsegError
from tests.feeds.files.opening import LOAD, T0, iso, load_readings, load_rows

QUARTER_S = 900
MEANS = [*load_readings(QUARTER_S), (T0 + 60 * QUARTER_S, 40)]


def quarters(row, header):
    """`row` is given the start of a quarter of an hour and its energy in kWh."""
    return load_rows(lambda t, p: row(t, p / 4000), header, QUARTER_S)


def counter(counts, header="time,Total (Wh)", step_s=QUARTER_S):
    return header + "\n" + "".join(f"{T0 + step_s * i},{c}\n" for i, c in enumerate(counts))


COUNTS = list(accumulate([p // 4 for p in LOAD], initial=700_000))
INTERVALS = {
    "unit in the header": quarters(
        lambda t, e: f"{t},{e * 1000:g},0", "time,Energy Wh,Returned Wh"
    ),
    "unit column": quarters(lambda t, e: f"{t};{e};kWh;$0.15", "time;Usage;Units;Cost"),
    "unit in the cells": quarters(lambda t, e: f"{t},{e} kWh", "time,amount"),
    "start and end": quarters(
        lambda t, e: f"{e},{e * 30},{iso(t)},{iso(t + 900)}", "Use (kwh),Cost (p),Start,End"
    ),
    "end alone": quarters(lambda t, e: f"{iso(t + 900)},{e}", "Interval end,kWh"),
    "import and export rows": quarters(
        lambda t, e: f"{t},Import,{e},kWh\n{t},Export,0,kWh", "time,register,volume,unit"
    ),
}


@pytest.mark.parametrize("name", INTERVALS)
def test_energy_of_each_interval(read, capsys, name):
    assert read(INTERVALS[name]) == MEANS
    said = capsys.readouterr().err
    assert "read as mean power" in said
    assert "15 minutes apart are too coarse" in said


def test_missing_intervals_are_a_gap(read):
    lines = INTERVALS["unit in the cells"].splitlines(keepends=True)
    assert read("".join(lines[:26] + lines[31:])) == [
        *MEANS[:25],
        (MEANS[25][0], None),
        *MEANS[30:],
    ]


def test_intervals_may_change_their_length(read):
    hours = [0, 0.5, 1, 1.5, 2, 2.5, 3, 4, 5, 6, 7]
    lines = [f"{T0 + hour * 3600},{100 if hour < 3 else 200}\n" for hour in hours]
    assert {p for _, p in read("time,Wh\n" + "".join(lines), "--energy", "interval")} == {200}


def test_counter(read, capsys):
    assert read(counter(COUNTS)) == MEANS
    assert "an energy counter" in capsys.readouterr().err


def test_tariffs_are_added(read):
    day, night = [min(c, COUNTS[30]) for c in COUNTS], [max(c - COUNTS[30], 0) for c in COUNTS]
    cells = [f"{one},{other},5,9999" for one, other in zip(day, night, strict=True)]
    assert read(counter(cells, "time,Import T1 Wh,Import T2 Wh,Export T1 Wh,L1 max W")) == MEANS


def test_tariffs_in_rows_are_joined_by_a_pattern(read):
    content = quarters(
        lambda t, e: f"{t},Use {'day' if t < T0 + 9000 else 'night'},{e}\n{t},Export,0",
        "time,register,kWh",
    )
    with pytest.raises(StreamsegError, match=r"'Use\*' for all its tariffs"):
        read(content)
    assert read(content, "--entity", "Use*") == MEANS


def test_a_reset_is_no_step(read, capsys):
    counts = COUNTS[:30] + [count - COUNTS[30] for count in COUNTS[30:]]
    assert read(counter(counts)) == MEANS
    assert "afresh 1 time" in capsys.readouterr().err


def test_zeros_of_a_lost_connection_are_no_reset(read):
    assert {p for _, p in read(counter([*COUNTS[:9], 0, 0, 0, *COUNTS[12:]]))} == {40, 1840}


def test_an_unavailable_counter_is_a_gap(read):
    readings = read(counter([*COUNTS[:9], "unavailable", *COUNTS[10:]]))
    assert readings == [*MEANS[:8], (MEANS[8][0], None), *MEANS[10:]]


def test_the_last_digit_of_a_counter_makes_no_events(read):
    powers = [130] * 300 + [2130] * 60 + [130] * 300
    counts = [f"{81 + wh // 1 / 1000:.3f}" for wh in accumulate(p / 360 for p in powers)]
    events = Segmenter(gap_after_s=math.inf).run(read(counter(counts, "time,kWh", 10)))
    levels = [event.power_w for event in events if event.type == "steady"]
    assert levels == pytest.approx([130, 2130, 130], rel=0.05)


def test_a_counter_logged_more_often_than_it_changes(read):
    counts = [count for count in COUNTS for _ in range(3)]
    assert read(counter(counts, step_s=QUARTER_S // 3)) == MEANS


@pytest.mark.parametrize(
    ("content", "message", "options", "last_w"),
    [
        (counter([10, 10, 50, 50]), "--energy counter or", ["--energy", "interval"], 200),
        (counter([10, 10, 50, 50]), "--energy counter or", ["--energy", "counter"], 0),
        (counter([9e5, 9e5 + 9, 9e5 + 4]), "--energy counter or", ["--energy", "counter"], -20),
        (counter(COUNTS, "time,energy"), "--unit Wh", ["--unit", "wh"], 40),
    ],
)
def test_doubtful_energy_needs_its_option(read, content, message, options, last_w):
    with pytest.raises(StreamsegError, match=message):
        read(content)
    assert read(content, *options)[-1][1] == last_w


def test_one_row_of_energy_is_no_power(read):
    with pytest.raises(StreamsegError, match="two times"):
        read(counter([5]))
