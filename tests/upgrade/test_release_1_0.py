"""What release 1.0 saved goes on with no false event, no lost one and no break in `seq`."""

import json
import sqlite3
from contextlib import closing
from itertools import pairwise
from pathlib import Path

import pytest

from streamseg import Segmenter
from streamseg.core.times import parse_time
from streamseg.meters.registry import Registry
from streamseg.settings.model import Settings
from streamseg.store import records
from streamseg.store.database import FILE_NAME, Database
from tests.support.streams import START_S
from tests.upgrade.cases import CASES
from tests.upgrade.crashes import CRASHES, start_and_crash

HERE = Path(__file__).parent


def check_stream(name, told):
    case = CASES[name]
    assert [event["seq"] for event in told] == list(range(1, len(told) + 1))
    for before, event in pairwise(told):
        assert event["type"] != before["type"]
        assert (event["previous"]["type"], event["previous"]["start"]) == (
            before["type"],
            before["time"],
        )
    transitions = [event for event in told if event["type"] == "transition"]
    steps = [event for event in transitions if event.get("cause") != "drift"]
    assert [parse_time(step["time"]) - START_S for step in steps] == case.switches_s
    assert len(transitions) - len(steps) == (name == "wrong-level")
    assert told[-1]["power_w"] == pytest.approx(case.levels[-1][1], abs=1)
    covered = case.readings(to_s=parse_time(told[-1]["time"]) - START_S)
    assert sum(event["previous"]["samples"] for event in told[1:]) == len(covered)


@pytest.mark.parametrize("name", CASES)
def test_a_saved_engine_goes_on(name):
    old = json.loads((HERE / "saved-engines.json").read_text())[name]
    assert old["saved"]["format"] == 1
    later = Segmenter.restore(old["saved"]).run(CASES[name].readings(from_s=CASES[name].stop_s))
    check_stream(name, old["events"] + [event.to_dict() for event in later])


@pytest.mark.parametrize("crash", CRASHES)
def test_the_state_of_a_killed_daemon_goes_on(tmp_path, crash):
    with closing(sqlite3.connect(tmp_path / FILE_NAME)) as connection:
        connection.executescript((HERE / "killed-daemon.sql").read_text())
        assert connection.execute("PRAGMA user_version").fetchone() == (1,)
        stored = connection.execute("SELECT id, payload FROM events").fetchall()
    start_and_crash(tmp_path, crash)
    with closing(Database.open(tmp_path)) as database:
        registry = Registry(database, Settings())
        for name, case in CASES.items():
            meter = registry.get(name)
            for reading in case.readings(from_s=case.stop_s):
                registry.take(meter, *reading)
            registry.commit()
            told = records.events_from(database, meter.id, 1)
            check_stream(name, told)
            assert meter.info.state.seq == len(told)
        kettle_wh = sum(power_w for _, power_w in CASES["after-both-steps"].readings()[:-1]) / 1800
        usage = registry.get("after-both-steps").current("usage")
        assert usage["energy_wh"] == pytest.approx(kettle_wh, abs=0.01), "with its journal"
        assert [(row_id, records.payload(database, row_id)) for row_id, _ in stored] == stored
