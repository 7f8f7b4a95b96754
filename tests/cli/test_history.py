"""`events`, `readings` and the stored `cycles`."""

import csv
import io
import json
import math
import sqlite3
import sys
import time
import tracemalloc
from contextlib import closing, redirect_stdout

import pytest

from streamseg.cli.main import build_parser
from streamseg.core.errors import StreamsegError
from streamseg.core.times import format_time, parse_time
from streamseg.feeds.simulator import WASH_S, simulate_wash
from streamseg.meters.registry import Registry
from streamseg.settings.model import Settings
from streamseg.store import history, records
from streamseg.store.database import FILE_NAME, Database
from streamseg.traces.export import readings_csv
from tests.support.programs import ROOT
from tests.support.streams import START_S, timed

STAIRS = timed([w for w in (50, 550.125, 1500, 50) for _ in range(100)])  # steps 200 s apart


@pytest.fixture
def database(tmp_path):
    """It stays open for writing, as a running daemon's does."""
    with closing(Database.open(tmp_path)) as database:
        yield database


@pytest.fixture
def store(database):
    """The first half goes to the history, and the rest is only in the journal."""
    registry = Registry(database, Settings())

    def store(name, readings):
        meter = registry.add(name)
        registry.configure(meter, None)
        for index, reading in enumerate(readings):
            registry.take(meter, *reading)
            if index == len(readings) // 2:
                registry.commit(save_all=True)
        registry.commit()

    return store


def call(*words):
    args = build_parser(words[:1]).parse_args(list(map(str, words)))
    args.run(args)


@pytest.fixture
def run(tmp_path, capsys):
    def run(*words):
        call(*words, "--state-dir", tmp_path)
        return capsys.readouterr()

    return run


def test_readings_are_all_there_and_segment_reads_them(store, run, tmp_path, capsys):
    store("other", timed([7] * 50))
    store("a", STAIRS)
    written = run("readings", "a").out
    heading, *rows = csv.reader(io.StringIO(written))
    assert heading == ["timestamp", "power"]
    assert [(parse_time(at), float(power)) for at, power in rows] == list(STAIRS)

    (tmp_path / "a.csv").write_text(written)
    call("segment", tmp_path / "a.csv")
    again = capsys.readouterr()
    found = [event for event in map(json.loads, again.out.splitlines()) if event["step_w"]]
    assert {parse_time(event["time"]) - START_S for event in found} == {200, 400, 600}
    assert again.err == ""


def test_a_range_has_both_its_ends_and_nothing_before(store, run):
    store("a", STAIRS)
    out = run("readings", "a", "--since", START_S + 397, "--until", format_time(START_S + 404)).out
    times_s = [parse_time(line.split(",")[0]) - START_S for line in out.splitlines()[1:]]
    assert times_s == [398, 400, 402, 404]
    out = run("events", "a", "--since", START_S + 200, "--until", START_S + 400).out
    times_s = [parse_time(json.loads(line)["time"]) - START_S for line in out.splitlines()]
    assert times_s == [200, 200, 400, 400]


def test_events_are_the_published_bytes(store, run, database):
    store("küche", STAIRS)
    published = [
        records.payload(database, row[0]).decode()
        for row in records.waiting(database)
        if row[2] == "event"
    ]
    assert len(published) == 7
    assert run("events", "küche").out.splitlines() == published


def test_events_are_a_table_on_a_terminal(store, run, monkeypatch):
    store("a", STAIRS)
    monkeypatch.setattr(sys.stdout, "isatty", lambda: True)
    heading, *rows = run("events", "a", "--set", "home.zone=UTC").out.splitlines()
    assert heading.startswith("time (UTC)")
    assert "-1,450.0 W" in rows[-1]
    assert json.loads(run("events", "a", "--json").out.splitlines()[0])["seq"] == 1


@pytest.mark.parametrize(
    ("name", "cell"),
    [
        ('=SUM(1,"2")', '\'=SUM(1,"2")'),
        ("@a", "'@a"),
        ("0042", "'0042"),
        ("MAR1", "'MAR1"),
        ("hall;=1", "hall;=1"),
    ],
)
def test_a_name_stays_text_in_csv_and_a_step_stays_a_number(store, run, name, cell):
    store(name, STAIRS)
    out = run("events", name, "--csv").out
    last = list(csv.DictReader(io.StringIO(out)))[-1]
    assert (last["meter"], last["step_w"], last["previous_type"]) == (cell, "-1450.0", "transition")
    first_cell, *others = list(csv.reader(io.StringIO(out), delimiter=";"))[-1]
    assert first_cell.startswith(cell) and not others


def test_nothing_in_range_is_said_and_an_unknown_meter_is_an_error(store, run):
    store("office", STAIRS)
    said = run("readings", "office", "--until", START_S - 1)
    assert said.out == "timestamp,power\n"
    assert "no readings of 'office' are stored until" in said.err
    with pytest.raises(StreamsegError, match="did you mean office"):
        run("events", "ofice")


@pytest.mark.parametrize("command", ["events", "readings", "cycles"])
def test_a_range_that_begins_after_the_last_reading_says_when_that_was(store, run, command):
    store("office", STAIRS)
    ending = f"; its readings end at {format_time(STAIRS[-1][0])}"
    assert ending in run(command, "office", "--since", STAIRS[-1][0] + 3600).err
    between_readings = ("--since", START_S + 100.2, "--until", START_S + 100.4)
    assert run(command, "office", *between_readings).err.endswith(".400Z\n")


def test_stored_cycles_are_those_of_the_readings(store, run, tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    store("washer", list(simulate_wash(1, START_S)))
    stored = [json.loads(line) for line in run("cycles", "washer").out.splitlines()]
    assert [record["type"] for record in stored] == ["started", "finished"]
    [row] = csv.DictReader(run("cycles", "washer", "--csv", "--since", START_S + 999).out.split())
    assert float(row["duration_s"]) == pytest.approx(WASH_S, abs=30)

    (tmp_path / "washer").write_text(run("readings", "washer").out)
    found = json.loads(run("cycles", "washer").out.splitlines()[-1])
    assert (found["meter"], found["energy_wh"]) == ("meter", stored[-1]["energy_wh"])
    assert json.loads(run("cycles", "washer", "--stored").out.splitlines()[-1]) == stored[-1]
    assert json.loads(run("cycles", "washer", "--tail", 1).out) == stored[-1]
    with pytest.raises(StreamsegError, match="No such file"):
        run("cycles", "washer.csv")
    with pytest.raises(StreamsegError, match="as they were published"):
        run("cycles", "washer", "--stored", "--idle", 5)


@pytest.mark.parametrize("command", ["events", "readings"])
@pytest.mark.parametrize("until_s", [360, 450, 9999])  # in a chunk, and in the journal
def test_a_tail_is_the_end_of_the_range(store, run, database, command, until_s):
    store("a", STAIRS)
    for start_s in (START_S + 300, START_S + 350):
        history.append(database, 1, 0, [start_s + 0.5, start_s + 1.5], [7, math.nan])
    database.commit()
    asked = (command, "a", "--since", START_S + 3, "--until", START_S + until_s)
    asked += ("--csv",) * (command == "events")
    heading, *rows = run(*asked).out.splitlines()
    assert rows
    for count in (1, 3, 40, 9999):
        assert run(*asked, "--tail", count).out.splitlines() == [heading, *rows[-count:]]


def test_a_tail_unpacks_no_older_chunk(store, run, database):
    store("a", STAIRS)
    database.defer("UPDATE history SET readings = x'00'")
    history.append(database, 1, 0, [START_S + 401], [7])
    database.commit()
    assert run("readings", "a", "--tail", 200).out.splitlines()[1].endswith(",7.0")


def test_yesterday_is_the_homes_and_a_notice_keeps_its_clock(store, run, monkeypatch):
    midnight_s = parse_time("2026-01-15T00:00+09:00")
    store("a", [(midnight_s + hour * 3600, 5) for hour in range(-2, 27)])
    monkeypatch.setattr(time, "time", lambda: midnight_s + 30 * 3600)
    monkeypatch.setenv("STREAMSEG_HOME__ZONE", "Asia/Tokyo")
    _, *rows = run("readings", "a", "--since", "yesterday", "--until", "today").out.splitlines()
    hours = [(parse_time(row.split(",")[0]) - midnight_s) / 3600 for row in rows if "5.0" in row]
    assert hours == list(range(24))
    monkeypatch.setattr(sys.stderr, "isatty", lambda: True)
    said = " ".join(run("readings", "a", "--since", "1h").err.split())
    assert said.endswith("its readings end at 2026-01-16 02:00:00 (Asia/Tokyo)")


def test_every_table_is_in_the_homes_zone_but_only_on_a_terminal(store, run, database, monkeypatch):
    noon_s = parse_time("2026-01-15T12:00Z")
    monkeypatch.setattr(time, "time", lambda: noon_s + 1800)
    store("a", list(simulate_wash(1, noon_s)))
    database.close()  # so that the commands may write
    run("labels", "add", "a", "--start", noon_s, "--end", noon_s + 600)
    monkeypatch.setenv("STREAMSEG_HOME__ZONE", "Asia/Tokyo")
    tables = [("labels", "list"), ("params", "history"), ("programmes", "list")]
    for words in tables:
        out = run(*words, "a").out
        assert "(UTC)" in out and "2026-01-15 12:" in out
    monkeypatch.setattr(sys.stdout, "isatty", lambda: True)
    for words in [*tables, ("events",), ("cycles", "--tail", 1)]:
        out = run(*words, "a").out
        assert "(Asia/Tokyo)" in out and "2026-01-15 21:" in out and "2026-01-15 12:" not in out
    assert "finished" in out and "started" not in out


def test_segment_writes_the_csv_of_the_stored_events(store, run, tmp_path, capsys):
    store("a", STAIRS)
    (tmp_path / "a.csv").write_text(run("readings", "a").out)
    call("segment", tmp_path / "a.csv", "--csv")
    lines = capsys.readouterr().out.splitlines()
    assert lines[0] == run("events", "a", "--csv").out.splitlines()[0]
    steps_w = [
        float(row["step_w"])
        for row in csv.DictReader(lines)
        if row["type"] == "steady" and row["step_w"]
    ]
    assert steps_w == pytest.approx([500, 950, -1450], abs=0.2)


def test_the_state_of_release_1_0(run, tmp_path):
    with closing(sqlite3.connect(tmp_path / FILE_NAME)) as connection:
        connection.executescript((ROOT / "tests/store/schema-1.sql").read_text())
    assert len(run("readings", "a").out.splitlines()) == 1 + 200
    rows = list(csv.DictReader(io.StringIO(run("events", "a", "--csv").out)))
    assert [row["cause"] for row in rows] == [""] * 11


def test_a_long_history_streams(store, database, tmp_path):
    store("a", STAIRS[:2])
    for start_s in range(START_S + 10, START_S + 20_010, 500):
        history.append(database, 1, 0, range(start_s, start_s + 500), [math.nan] * 500)
    database.commit()
    args = build_parser(["readings"]).parse_args(["readings", "a", "--state-dir", str(tmp_path)])
    with (tmp_path / "a.csv").open("w") as file, redirect_stdout(file):
        tracemalloc.start()
        try:
            args.run(args)
            assert tracemalloc.get_traced_memory()[1] < 600_000  # the text alone is 740 kB
        finally:
            tracemalloc.stop()
    assert (tmp_path / "a.csv").read_text().count(",unavailable\n") == 20_000


def test_times_keep_their_milliseconds():
    readings = [(START_S + 59.9996, 1.0), (START_S + 61.007, 2.0004)]
    assert list(readings_csv(readings))[1:] == [
        f"{format_time(START_S + 60)},1.0\n",
        f"{format_time(START_S + 61.007)},2.0\n",
    ]


def test_a_name_that_is_not_utf_8_is_an_unknown_meter(store, run):
    store("a", STAIRS)
    with pytest.raises(StreamsegError, match="unknown meter"):
        run("events", "\udcff")
