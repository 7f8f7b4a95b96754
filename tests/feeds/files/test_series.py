"""Long tables, and rows that are out of order."""

import random

import pytest

from streamseg.core.errors import StreamsegError
from streamseg.feeds.files import recording
from tests.feeds.files.opening import T0, iso, load_readings, load_rows

LINES = load_rows(lambda t, p: f"{t},{p}").splitlines(keepends=True)


def stacked(*rows, header):
    return header + "\n" + "".join(map(load_rows, rows))


SEVERAL = {
    "in turns": (load_rows(lambda t, p: f"{t},urn,{p}\n{t + 4},pump,75", "time,what,W"), "urn"),
    "at the same times": (load_rows(lambda t, p: f"{t},L1,75\n{t},L2,{p}", "time,leg,W"), "L2"),
    "numbered": (load_rows(lambda t, p: f"{t},3,75\n{t},4,{p}", "time,circuit,value"), "4"),
    "numbered in turns": (load_rows(lambda t, p: f"{t},1,{p}\n{t + 4},2,900", "time,node,W"), "1"),
    "no header": (load_rows(lambda t, p: f"{t},pump,75\n{t},urn,{p}"), "urn"),
    "with a state": (
        load_rows(lambda t, p: f"{t},on,pump,75\n{t},{p > 99},urn,{p}", "time,on,load,power"),
        "urn",
    ),
    "the second far down": (
        "time,room,power\n"
        + "".join(f"{T0 + i},hall,75\n" for i in range(900))
        + load_rows(lambda t, p: f"{t},loft,{p}"),
        "loft",
    ),
    "one after the other": (
        stacked(
            lambda t, p: f"{t - 900},fan,9", lambda t, p: f"{t},urn,{p}", header="t,appliance,W"
        ),
        "urn",
    ),
    "two columns": (
        stacked(
            lambda t, p: f"{t},a,x,1",
            lambda t, p: f"{t},a,y,{p}",
            lambda t, p: f"{t},b,y,3",
            header="time,site,line,power",
        ),
        "a y",
    ),
}


@pytest.mark.parametrize("name", SEVERAL)
def test_several_series_need_an_entity(read, name):
    content, entity = SEVERAL[name]
    with pytest.raises(StreamsegError, match=f"--entity, one of .*'{entity}'"):
        read(content)
    assert read(content, "--entity", entity) == load_readings()


ONE = {
    "a state": load_rows(lambda t, p: f"{t},{p},{'heat' if p > 99 else 'rest'}", "time,W,stage"),
    "what is on": load_rows(lambda t, p: f"{t},{p},{'urn' if p > 99 else 'none'}", "t,W,appliance"),
    "a flickering flag": load_rows(lambda t, p: f"{t},{p},{t % 20 == 0}", "time,power,checked"),
    "quantities by name": load_rows(
        lambda t, p: f"{t},voltage,230\n{t},power_kw,{p / 1000}", "time,what,value"
    ),
    "quantities by unit": load_rows(
        lambda t, p: f"{t},230,V\n{t},{p},W\n{t},0.2,A", "time,value,unit"
    ),
}


@pytest.mark.parametrize("name", ONE)
def test_a_single_power_needs_no_entity(read, name):
    assert read(ONE[name]) == load_readings()


def flux(table, field, value, tag="hall", extra=""):
    header = f",result,table,_start,_stop,_time,_value{',site' * bool(extra)},_field,room"
    start = f",,{table},{iso(T0)},{iso(T0 + 600)}"
    rows = load_rows(lambda t, p: f"{start},{iso(t)},{value(p)}{extra},{field},{tag}", header)
    return f"#group,false,false\n#datatype,string,long\n#default,_result,\n{rows}\n"


def test_influx_tables(read):
    others = flux(0, "amps", lambda p: p / 230) + flux(1, "lqi", lambda p: 99, extra=",north")
    assert read(others + flux(2, "power", int)) == load_readings()
    rooms = others + flux(2, "power", lambda p: 5) + flux(3, "power", int, "loft")
    with pytest.raises(StreamsegError, match="'power hall', 'power loft'"):
        read(rooms)
    assert read(rooms, "--entity", "loft") == load_readings()
    with pytest.raises(StreamsegError, match="not a power"):
        read(flux(0, "amps", lambda p: p / 230))


@pytest.mark.parametrize(
    "lines",
    [
        LINES[45:] + LINES[:45],
        LINES[:10] + LINES[16:] + LINES[10:16],
        (LINES[45:] + LINES[:45])[::-1],
        LINES[:40] + LINES[20:],
        random.Random(1).sample(LINES, len(LINES)),
    ],
    ids=["ring buffer", "late block", "newest first", "overlapping exports", "shuffled"],
)
def test_rows_out_of_order_are_sorted(read, capsys, monkeypatch, lines):
    monkeypatch.setattr(recording, "_SORTED_AT_ONCE", 16)
    assert read("".join(lines)) == load_readings()
    assert "sorted" in capsys.readouterr().err


def test_a_ring_buffer_of_an_hour_is_no_end_of_summer_time(read):
    lines = load_rows(lambda t, p: f"{iso(t)[:-1]},{p}", step_s=60).splitlines(keepends=True)
    assert read("".join(lines[30:] + lines[:30])) == load_readings(60)


def test_a_clock_set_back_is_not_woven_in(read, capsys):
    again = [f"{T0 + 235 + 10 * i},7\n" for i in range(5)]
    assert read("".join(LINES[:30] + again + LINES[30:])) == load_readings()
    assert "skipped 5 rows" in capsys.readouterr().err


@pytest.mark.parametrize(
    "content",
    [
        load_rows(lambda t, p: f"{t},{p}\n{t},75"),
        "".join(LINES) + load_rows(lambda t, p: f"{t + 3},75"),
    ],
    ids=["in turns", "stacked"],
)
def test_series_that_nothing_tells_apart_are_refused(read, content):
    with pytest.raises(StreamsegError, match=r"of 120 rows.*several series.*--skip-bad-rows"):
        read(content)
    first_values = dict(reversed(read(content, "--skip-bad-rows")))
    assert [(t, first_values[t]) for t, _ in load_readings()] == load_readings()
