"""`streamseg loads`, on files and on a stored state."""

import csv
import json
import os
import re
import sys
from contextlib import closing

import pytest

from streamseg.cli.main import build_parser
from streamseg.core.errors import StreamsegError
from streamseg.core.feed import Feed
from streamseg.core.loads.saved import load_memory
from streamseg.core.params import Params
from streamseg.core.times import format_time, parse_time
from streamseg.meters.meter import Provenance
from streamseg.meters.registry import Registry
from streamseg.settings.model import Settings
from streamseg.store.database import Database
from streamseg.traces.teaching import learn_from_history
from tests.support.household import DAY_S, HOUR_S, KETTLE, TOASTER, Household, daily
from tests.support.programs import cli

PARSER = build_parser(["loads"])
HOME = Household(
    2, spacing_s=30, kettle=(KETTLE, daily(2, 1, 4, 7, 12, 16, 20)), toaster=(TOASTER, daily(2, 8))
)
LENT_UNTIL_S = HOME.start_s + DAY_S + 2 * HOUR_S  # after the seventh use
MAINS = HOME.mains()
KETTLE_PLUG = HOME.plug("kettle", None, LENT_UNTIL_S, spacing_s=15, late_s=3)
READY = "It has seen 7 uses, and was right on 6 of the last 6 uses. It needs no plug."


def write(path, readings, heading="timestamp,power", row="{},{}".format):
    path.write_text("\n".join([heading, *(row(*each) for each in readings)]))


@pytest.fixture
def loads(tmp_path, monkeypatch, capsys):
    """Runs the command in a folder with the files, and gives its output."""

    def run(*words):
        args = PARSER.parse_args(["loads", *map(str, words)])
        args.run(args)
        return capsys.readouterr()

    monkeypatch.chdir(tmp_path)
    write(tmp_path / "mains.csv", MAINS)
    write(tmp_path / "kettle.csv", KETTLE_PLUG)
    write(tmp_path / "toaster.csv", HOME.plug("toaster", None, LENT_UNTIL_S))
    write(tmp_path / "later.csv", [(time_s + 9 * DAY_S, watts) for time_s, watts in KETTLE_PLUG])
    write(tmp_path / "two.csv", KETTLE_PLUG[:9], "timestamp,a,b", "{0},{1},{1}".format)
    return run


def test_a_loads_name_is_text_to_a_spreadsheet(loads):
    rows = list(
        csv.DictReader(loads("mains.csv", "--teach", "+1,a=kettle.csv", "--csv").out.split("\n"))
    )
    assert (rows[0]["load"], rows[0]["plug"], rows[0]["confidence"]) == (
        "'+1,a",
        "'+1,a plug",
        "1.0",
    )


def store(tmp_path, mains=MAINS, plug=KETTLE_PLUG, kind=None, params=None):
    with closing(Database.open(tmp_path / "state")) as database:
        registry = Registry(database, Settings())
        house, spare = registry.add("house"), registry.add("spare")
        if params:
            registry.swap(house, params, Provenance("set"))
        for meter, readings in ((house, mains), (spare, plug)):
            registry.set_feed(meter, Feed(kind))
            for reading in readings:
                registry.take(meter, *reading)
        registry.commit()


def test_a_load_is_measured_while_its_plug_reports_and_recognised_afterwards(loads):
    out, err = loads("--teach", "kettle=kettle.csv", "mains.csv")
    runs = [json.loads(line) for line in out.splitlines()]
    for run, (start_s, end_s, energy_wh) in zip(runs, HOME.uses("kettle"), strict=True):
        assert parse_time(run["start"]) == pytest.approx(start_s, abs=5)
        assert run["energy_wh"] == pytest.approx(energy_wh, rel=0.05)
        assert bool(run["plug"]) == (end_s < LENT_UNTIL_S)
    assert re.fullmatch(f"streamseg: kettle: {READY}\nstreamseg: always on: (89|90) W\n", err)


def test_the_table_marks_measured_and_unreliable_runs(loads, monkeypatch):
    monkeypatch.setattr(sys.stdout, "isatty", lambda: True)
    out, _ = loads("mains.csv", "--teach", "kettle=kettle.csv", "--teach", "toaster=toaster.csv")
    first, second = (line for line in out.splitlines() if "toaster" in line)
    assert first.endswith("30.0 Wh   measured  toaster")
    assert second.endswith("%  toaster (unreliable)")
    assert out.endswith("%  kettle\n")


def test_a_plug_has_its_own_layout_but_the_zone_of_the_mains(loads, tmp_path):
    def row(time_s, watts):
        return f"{format_time(time_s + 2 * HOUR_S)[:-1]};0;{watts / 1000}"

    write(tmp_path / "odd.csv", KETTLE_PLUG, "time;a;b", row)
    mains = ("mains.csv", "--column", "power", "--zone", "+02:00")
    _, err = loads(*mains, "--teach", "kettle=odd.csv", "--plug-options", "--column b --unit kW")
    assert READY in err


def test_it_says_why_it_found_no_load(loads):
    out, err = loads("mains.csv")
    assert not out and "found no load" in err and "--teach" in err


@pytest.mark.parametrize(
    ("typed", "cause"),
    [
        ("mains.csv --teach a=later.csv", "shares no time.* from 2023-11-23.* to 2023-11-24T01:59"),
        ("mains.csv --teach a=kettle.csv --teach a=toaster.csv", "names 'a' twice"),
        ("mains.csv --teach a=two.csv", "two.csv.*inside --plug-options"),
        ("mains.csv --teach a=two.csv --plug-options=--colour", "in --plug-options: .*--colour"),
        ("mains.csv --teach a=two.csv --plug-options= --plug-options=", "once for each"),
        ("- --teach a=-", "only one of the files"),
        ("house --teach a=kettle.csv", "taken for a meter"),
        ("teach house a --plug spare --until 1d", "needs --since"),
        ("teach house a --files mains.csv kettle.csv --since 1d", "go with --plug"),
    ],
)
def test_a_refusal_names_its_cause(loads, typed, cause):
    with pytest.raises(StreamsegError, match=cause):
        loads(*typed.split())


@pytest.mark.parametrize(
    ("typed", "words"),
    [
        ("mains.csv --teach kettle.csv", "write NAME=PLUG_FILE"),
        ("mains.csv --teach =kettle.csv", "1 to 40 printable"),
        ("mains.csv --taech a=b", "did you mean --teach?"),
        ("renam house a b", "no action 'renam'; did you mean rename?"),
    ],
)
def test_a_typing_mistake_is_explained(typed, words, capsys):
    with pytest.raises(SystemExit, match="2"):
        PARSER.parse_args(["loads", *typed.split()])
    assert words in capsys.readouterr().err


def test_a_load_is_taught_listed_renamed_and_forgotten(loads, tmp_path):
    store(tmp_path)
    assert "no load is known" in loads("list").err
    assert READY in loads("teach", "house", "urn", "--files", "mains.csv", "kettle.csv").out
    out, _ = loads("teach", "house", "urn", "--plug", "spare")
    assert "The plug can move on" in out and "streamseg loads unplug house urn" in out
    loads("rename", "house", "urn", "kettle")
    assert "kettle         ready   spare" in loads("list").out
    assert READY in loads("unplug", "house", "kettle").out
    (entry,) = json.loads(loads("list", "house", "--json").out)["loads"]
    assert (entry["load"], entry["plug"]) == ("kettle", None)
    assert "no runs of 'house' are stored" in loads("house").err

    for typed, expected in (("kett", "kettle.csv"), ("ren", "rename"), ("forget house ", "kettle")):
        line, answer = f"streamseg loads {typed}", tmp_path / "answer"
        asking = {"_ARGCOMPLETE": "1", "COMP_LINE": line, "COMP_POINT": str(len(line))}
        cli(env=os.environ | asking | {"_ARGCOMPLETE_STDOUT_FILENAME": str(answer)})
        assert answer.read_text().split() == [expected]

    loads("forget", "house", "kettle")
    assert "no load is known" in loads("list", "house").err


def test_stored_history_teaches_only_within_its_range(loads, tmp_path):
    def teach(since_h, until_h):
        since, until = (HOME.start_s + each * HOUR_S for each in (since_h, until_h))
        return loads("teach", "house", "a", "--plug", "spare", "--since", since, "--until", until)

    store(tmp_path)
    with pytest.raises(StreamsegError, match=r"no use of 'a' in the 3\.0 hours"):
        teach(8, 11)
    with pytest.raises(StreamsegError, match="the plug has no readings in that time"):
        teach(30, 40)
    out, _ = teach(5, 17)
    assert "seen 3 uses" in out and "streamseg loads teach house a --plug spare" in out
    assert READY in teach(0, 48).out
    out, _ = loads("teach", "house", "a", "--plug", "spare", "--since", HOME.start_s)
    assert "a is on the plug spare now. It has seen 7 uses" in out


def test_stored_history_is_read_with_each_meter_s_own_feed_and_parameters(tmp_path):
    def near_uses(readings):  # such a feed looks regular, so its silences would be gaps
        starts_s = [start_s for start_s, _, _ in HOME.uses("kettle")]
        return [each for each in readings if any(abs(each[0] - at_s) < 1200 for at_s in starts_s)]

    store(tmp_path, near_uses(MAINS), near_uses(KETTLE_PLUG), "changes", Params(delta=3000))
    since_s, until_s = HOME.start_s + 5 * HOUR_S, HOME.start_s + 16.25 * HOUR_S
    with Database.read(tmp_path / "state") as database:
        memory = load_memory(learn_from_history(database, "house", "a", "spare", since_s, until_s))
    assert memory.lent_ms / 1000 == pytest.approx(until_s - since_s, abs=300)
    # The kettle's steps are below this delta, so none is guessed.
    assert (memory.score.uses, memory.score.right) == (2, 0)
