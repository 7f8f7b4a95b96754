import pytest

from streamseg.core.errors import StreamsegError
from tests.feeds.files.opening import CLEAN, READINGS, T0, rows

COMMAS = ("12,5", "1250,75", "0")
KILOWATTS = ("0.0125", "1.25075", "0")
SAME = {
    "no header": rows("{t},{p}"),
    "spaces": rows("{t}   {p}"),
    "spaces and decimal commas": rows("{t} {p}", COMMAS),
    "spaces in the time": rows("2026-01-15 10:30:{s} {p}", header="timestamp power (W)"),
    "commented header": rows("{t} {p}", header="# time power"),
    "tabs": rows("{t}\t{p}", COMMAS, "time\tpower"),
    "bars": rows("{t} | {p}", header="time | power"),
    "semicolons": rows("{t};{p}", ("12,5", "1.250,75", "0"), "Zeit;Leistung"),
    "separator line": "sep=;\n" + rows("{t};{p}", COMMAS, "time;power"),
    "quoted decimal commas": rows('"{t}","{p}"', COMMAS, "time,power"),
    "thousands": rows('{t},"{p}"', ("12.5", "1,250.75", "0"), "time,power"),
    "spaced thousands": rows("{t};{p}", ("12,5", "1\u202f250,75", "0"), "time;power"),
    "swiss thousands": rows("{t};{p}", ("12.5", "1'250.75", "0"), "time;power"),
    "trailing delimiter": rows("{t},{p},", header="time,power"),
    "titles": "Power log, kitchen\nSerial,12345\nExported,2026-01-16\n\n" + CLEAN,
    "title without a header": "Power log\n" + rows("{t},{p}"),
    "padded title without a header": "Power log,\n" + rows("{t},{p}"),
    "blank rows": CLEAN.replace("\n", "\n\n,\n"),
    "footer": CLEAN + "Total,1263.25\n3 rows\n",
    "repeated header": CLEAN.replace("12.5\n", "12.5\ntimestamp,power\n"),
    "old mac line ends": CLEAN.replace("\n", "\r"),
    "power first": rows("{p},{t}", header="watts,when"),
    "power first without a header": rows("{p},{t}"),
    "index": rows("{i},{t},{p}", header=",timestamp,kettle"),
    "numbered channel": rows("{t},{p}", header="time,1"),
    "other quantities": rows("2026-01-15 10:30:{s}+00:00,230,{p},3,1", header="timestamp,V,P,Q,I"),
    "other powers": rows("{t},3,{p},0.9", header="ts,reactive_power,activePower,Power factor"),
    "energy counter": rows("{t},123456789,{p}", header="ts,Energy (Wh),Power (W)"),
    "unit in the header": rows("{t},{p}", KILOWATTS, "time,Power [kW]"),
    "unit in the name": rows("{t},{p}", ("12500", "1250750", "0"), "time,power_mW"),
    "unit row": rows("{t},{p}", KILOWATTS, "time,power\ns,kW"),
    "unit column": rows("{t},{p},kW", KILOWATTS, "time,value,unit"),
    "units in cells": rows("{t},{p}", ("12.5 W", "1.25075kW", "0 W"), "time,power"),
    "line break in the header": rows("{t},{p}", KILOWATTS, 'time,"power\n(kW)"'),
    "notes": rows('{t},{p},"on,\nthen off"', header="time,power,note"),
    "one device": rows("{t},plug 1,{p}", header="time,device,power"),
}


@pytest.mark.parametrize("name", SAME)
def test_reads_as_the_clean_file(read, name):
    assert read(SAME[name]) == READINGS


REFUSED = [
    (rows("{t},{p},7", header="time,fridge,oven"), "--column.*'fridge', 'oven'"),
    (rows("{t},{p},7", header="time,power_l1,power_l2"), "--column"),
    (rows("{t},{p}", header="time,Voltage"), "--column and --unit"),
    (rows("{t},{p}", header="time,power_mw"), "--unit"),
    ("Values in kW\n" + CLEAN, "--unit"),
    (rows("{t};{p}", ("950", "1.250"), "time;power"), "line 3: '1.250'.*--decimal"),
    (rows('{t},"{p}"', ("950", "1,250"), "time,power"), "line 3: '1,250'.*--decimal"),
    (rows("{t},{p}", ["12,5", "7"] * 9, "time,power"), "more cells than columns"),
    (rows("{t},{p}", ("1", '"2', "3", "4"), "time,power"), "line 3: a quote"),
    (rows("{t},{p}", ["1"] + ["err"] * 9, "time,power"), "most rows are unreadable"),
    ("power\n1\n2\n", "--period"),
    ("timestamp,power\n", "no readings"),
    ("\n\n", "empty"),
]


@pytest.mark.parametrize(("content", "message"), REFUSED)
def test_refusal_names_the_remedy(read, content, message):
    with pytest.raises(StreamsegError, match=message):
        read(content)


@pytest.mark.parametrize("column", ["oven", "OVEN", "3"])
def test_column_by_name_or_number(read, column):
    assert read(rows("{t},7,{p}", header="time,fridge,oven"), "--column", column) == READINGS


def test_unknown_column_lists_the_columns(read):
    with pytest.raises(StreamsegError, match="'timestamp', 'power'"):
        read(CLEAN, "--column", "oven")


def test_options_settle_unit_and_decimal_mark(read):
    assert read(f"{T0};1.005", "--decimal", "point", "--unit", "kw") == [(T0, 1005)]
    assert read(f"{T0};1.005", "--decimal", "comma") == [(T0, 1005)]


def test_a_late_row_settles_the_decimal_mark(read):
    assert read(rows("{t};{p}", ["1.250"] * 700 + ["0,5"]))[0] == (T0, 1250)


@pytest.mark.parametrize("text", ["-3.5", "\u22123.5", "(3.5)", "3.5-", "-35e-1"])
def test_negative_power(read, text):
    assert read(rows("{t},{p}", [text], "time,power")) == [(T0, -3.5)]


def test_choice_among_nameless_columns_is_told(read, capsys):
    assert read(rows("{t};{p};7")) == READINGS
    assert "column 2; see --column" in capsys.readouterr().err


def test_skipped_rows_are_reported_with_their_lines(read, capsys):
    powers = ["1"] * 600 + ["inf", "1_0", "nan", "2e9", "unavailable", "5"]
    readings = read(rows("{t},{p}", powers, "title\n\ntime,power") + "soon,1\n")
    assert readings[600:] == [(T0 + 1208, None), (T0 + 1210, 5)]
    said = capsys.readouterr().err
    assert "2 rows with an unreadable power (lines 604 'inf', 605 '1_0')" in said
    assert "1 row with no power (line 606" in said
    assert "beyond ±1e+09 W (line 607" in said
    assert "unreadable time (line 610 'soon')" in said


def test_clean_file_is_read_without_a_word(read, capsys):
    assert read(CLEAN) == READINGS
    assert capsys.readouterr() == ("", "")


@pytest.mark.parametrize(
    "content",
    [
        "12.5\nn/a\n7\n",
        "power\n12,5\nn/a\n7\n",
        "Leistung (W)\n12,5\nn/a\n7,0\n",
        ",main\n0,12.5\n1,\n2,7\nTotal,19.5\n",
    ],
)
def test_period_counts_rows_that_lack_a_power(read, content):
    assert read(content, "--period", "3") == [(0, 12.5), (6, 7)]
