"""A guess is weighed against the values, and the advice of a refusal works."""

from datetime import UTC, datetime
from zoneinfo import ZoneInfo

import pytest

from streamseg.core.errors import StreamsegError
from tests.feeds.files.opening import LOAD, T0, iso, load_readings, load_rows


def local(time_s, zone="UTC", form="%Y-%m-%d %H:%M:%S"):
    return datetime.fromtimestamp(time_s, ZoneInfo(zone)).strftime(form)


def unpadded(time_s):
    return "{}-{}-{} {}:{}:{}".format(*datetime.fromtimestamp(time_s, UTC).timetuple())


CLEAR = {
    "kWatts": load_rows(lambda t, p: f"{t},{p / 1000}", "time,Barn-Mains_B (kWatts)"),
    "kilo watt": load_rows(lambda t, p: f"{t},{p / 1000}", "time,Load in kilo-watt"),
    "unit after each value": load_rows(lambda t, p: f"{t},{p / 1000},kW"),
    "unit in a type": load_rows(
        lambda t, p: f"10000000001,{p / 1000},Active Import (kW),{iso(t)}",
        "MPRN,Read Value,Read Type,Read Date and Time",
    ),
    "units of two columns": load_rows(
        lambda t, p: f"{t},21,°C,{p / 1000},kW", "time,temperature,unit,power,unit"
    ),
    "no unit in the unit column": load_rows(lambda t, p: f"{t},{p},Demand", "time,value,units"),
    "serial number first": load_rows(
        lambda t, p: f"1700000123,{local(t)},{p}", "plug,measuredat,watts"
    ),
    "serial number without a header": load_rows(lambda t, p: f"1700000123,{t},{p}"),
    "counter as large as an epoch": load_rows(
        lambda t, p: f"{t - 400_000_000},{local(t)},{p}", "register,when,power"
    ),
    "time of the export": load_rows(lambda t, p: f"{iso(T0 + 9999)},{iso(t)},{p}", "date,at,power"),
    "counter beside the power": load_rows(lambda t, p: f"{t},{t - T0 + 70},{p}", "time,a,b"),
    "limit beside the power": load_rows(lambda t, p: f"{t},3000,{p}", "time,power_limit,power"),
    "obis codes": load_rows(lambda t, p: f"{t},{t - T0},{p}", "time,1.8.0,16.7.0"),
    "no leading zeros": load_rows(lambda t, p: f"{unpadded(t)},{p}", "time,power"),
    "bar in a note": load_rows(lambda t, p: f"{iso(t)},{p},eco|auto", "time,power,mode"),
    "semicolon in a note": load_rows(lambda t, p: f"{t},{p},a; b; c"),
    "tab in a note": load_rows(lambda t, p: f'"x\ty",{t},{p}', "note,time,power"),
    "comma in a note": load_rows(lambda t, p: f"{t};{p};a, b, c", "time;power;note"),
    "zone in the header": load_rows(
        lambda t, p: f"{local(t, 'Asia/Kolkata')},{p}", "Date/Time (Asia/Kolkata),W"
    ),
    "offset in the header": load_rows(lambda t, p: f"{local(t + 7200)},{p}", "Time (UTC+2),W"),
    "abbreviation in the header": load_rows(lambda t, p: f"{local(t + 3600)},{p}", "Zeit [MEZ],W"),
    "zone in a title": load_rows(
        lambda t, p: f"{local(t, 'America/Halifax')},{p}", "Time zone: America/Halifax\ntime,W"
    ),
    "zone in a column": load_rows(lambda t, p: f"{local(t - 10800)},-03:00,{p}", "time,tz,power"),
    "names above units": load_rows(
        lambda t, p: f"{iso(t)},230,{p / 1000}", "TIMESTAMP,Mains,Feed\nTS,V,kW\n,Smp,Avg"
    ),
    "quantities above types": load_rows(
        lambda t, p: f"{iso(t)},7,{p}", "physical_quantity,power,power\ntype,reactive,active\n,,"
    ),
    "serial numbers in the header": load_rows(
        lambda t, p: f"{iso(t)};7;{p / 1000}", ";88;88\n;Yield;Power\n;Sum;Analog\nhh:mm:ss;kWh;kW"
    ),
    "a unit beside one column": load_rows(
        lambda t, p: f"{t},{p},W,{p / 7},ct", "time,amount,unit,billed,unit"
    ),
    "header after each row": load_rows(lambda t, p: f"time,power\n{t},{p}"),
}


@pytest.mark.parametrize("name", CLEAR)
def test_a_clear_file_needs_no_option(read, name):
    assert read(CLEAR[name]) == load_readings()


GROUPS = ",Shed,,House,\ntime,Voltage,Power,Voltage,Power\nUTC,[V],[W],[V],[W]"
DOUBTFUL = {
    "tiny": (load_rows(lambda t, p: f"{t},{(p + 1) / 1000}", "time,mains"), "--unit kW"),
    "volts first": (load_rows(lambda t, p: f"{t},{229 + t % 3},{p}"), "--column, one of 2, 3"),
    "groups": (load_rows(lambda t, p: f"{t},230,9,230,{p}", GROUPS), r"'House Power \[W\]'"),
    "volts": (load_rows(lambda t, p: f"{t},{p},V", "time,value,unit"), "'V' is no unit.*--unit"),
    "rising": (load_rows(lambda t, p: f"{t},{t - T0 + 900}", "time,value"), "counter.*--unit Wh"),
    "consumption": (load_rows(lambda t, p: f"{t},{p}", "time,usage", 900), "power or energy"),
    "a row for each day": (
        "date," + ",".join(f"{hour}:00" for hour in range(24)) + "\n2026-01-15" + ",0.2" * 24,
        "a column for each time of day",
    ),
    "a third broken": (
        load_rows(lambda t, p: f"{t},{p if t % 3 else 'E4'}", "time,power"),
        "many rows are unreadable.*--skip-bad-rows to use the other 40",
    ),
}


@pytest.mark.parametrize("name", DOUBTFUL)
def test_a_doubtful_file_is_refused_with_its_option(read, name):
    content, message = DOUBTFUL[name]
    with pytest.raises(StreamsegError, match=message):
        read(content)


@pytest.mark.parametrize(
    ("name", "options", "powers"),
    [
        ("tiny", ["--unit", "kW"], [p + 1 for p in LOAD]),
        ("volts first", ["--column", "3"], LOAD),
        ("groups", ["--column", "House Power [W]"], LOAD),
        ("groups", ["--column", "3+5"], [p + 9 for p in LOAD]),
        ("rising", ["--unit", "Wh"], [3600] * 60),
        ("rising", ["--unit", "W"], [900 + 10 * i for i in range(60)]),
        ("consumption", ["--unit", "W"], LOAD),
        ("a third broken", ["--skip-bad-rows"], [p for t, p in load_readings() if t % 3]),
    ],
)
def test_the_advice_works(read, name, options, powers):
    assert [power for _, power in read(DOUBTFUL[name][0], *options)] == powers


def test_a_column_is_found_by_one_row_of_its_header(read):
    header = ",Box,Box\n,Roof,Shed\n,Analog,Analog\nhh:mm:ss,[W],[W]"
    assert read(load_rows(lambda t, p: f"{t},1,{p}", header), "--column", "shed") == load_readings()


@pytest.mark.parametrize(
    ("power", "doubt"), [(lambda t: 4.125, "may be kW"), (lambda t: t - T0, "energy counter")]
)
def test_the_plain_form_is_in_watts_whatever_its_values(read, capsys, power, doubt):
    content = load_rows(lambda t, _: f"{t},{power(t)}", "timestamp,power")
    assert read(content) == [(t, power(t)) for t, _ in load_readings()]
    assert doubt in capsys.readouterr().err


def test_the_zone_option_wins_over_the_header(read):
    assert read(CLEAR["offset in the header"], "--zone", "UTC")[0][0] == T0 + 7200


@pytest.mark.parametrize("form", ["%d/%m/%Y %H:%M", "%m/%d/%Y %H:%M"])
def test_midnight_or_the_header_shows_the_order_of_day_and_month(read, form):
    times = range(T0 - 10 * 86400, T0 - 8 * 86400, 1800)  # from 5 January
    lines = [f"{local(time, form=form)},50\n" for time in times]
    assert [time for time, _ in read("".join(lines))] == list(times)
    header = form[:8].replace("%d", "DD").replace("%m", "MM").replace("%Y", "YYYY")
    assert read(f"{header},power\n{lines[0]}") == [(times[0], 50)]
