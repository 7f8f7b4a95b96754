"""What release 1.1 saved goes on with its events, its open cycle and its totals."""

import json
import math
import sqlite3
from contextlib import closing
from pathlib import Path

import pytest

from streamseg import Params
from streamseg.core.cycles.detector import CycleDetector
from streamseg.core.cycles.records import CycleRecord
from streamseg.core.times import parse_time
from streamseg.kafka.meters import KafkaMeter
from streamseg.meters.registry import Registry
from streamseg.settings.model import Settings
from streamseg.store import records
from streamseg.store.database import FILE_NAME, Database
from tests.support.streams import START_S
from tests.upgrade.cases_1_1 import CASES, SOAKER_STOP_S, STOP_S, soaker_readings
from tests.upgrade.crashes import CRASHES, start_and_crash

HERE = Path(__file__).parent
WASH_WH = (1800.3 * 300 + 360.3 * 400) / 3600


@pytest.mark.parametrize("crash", CRASHES)
def test_the_state_of_a_killed_daemon_goes_on(tmp_path, crash):
    with closing(sqlite3.connect(tmp_path / FILE_NAME)) as connection:
        connection.executescript((HERE / "killed-1.1.sql").read_text())
    start_and_crash(tmp_path, crash)
    with closing(Database.open(tmp_path)) as database:
        registry = Registry(database, Settings())
        for name, case in CASES.items():
            meter = registry.get(name)
            for reading in case.readings(from_s=STOP_S):
                registry.take(meter, *reading)
            registry.commit()
            told = records.events_from(database, meter.id, 1)
            assert [event["seq"] for event in told] == list(range(1, 2 * len(case.switches_s) + 2))
            assert [parse_time(event["time"]) - START_S for event in told[1::2]] == case.switches_s
        washer, solar = registry.get("washer"), registry.get("solar").current("usage")
        started, finished = map(
            json.loads, records.stream(database, washer.id, "cycle", 0, math.inf)
        )
    assert (started["type"], finished["duration_s"], finished["complete"]) == ("started", 700, True)
    assert finished["energy_wh"] == pytest.approx(WASH_WH, abs=0.01)
    assert (solar["energy_wh"], solar["export_wh"]) == pytest.approx(
        (900 * 390 / 3600, 400), abs=0.1
    )
    assert solar["baseline"] is None, "Home Assistant would book its whole total again"
    assert (tmp_path / "before-schema-3.db").exists()


def test_the_state_of_a_kafka_worker_goes_on():
    engine, memory = map(str.encode, json.loads((HERE / "kafka-1.1.json").read_text()))
    meter, told = KafkaMeter.restore(engine, memory, Params()), []
    for time_s, power_w in CASES["washer"].readings(from_s=STOP_S):
        told += meter.take_readings(str(power_w).encode(), time_s)
        assert meter.save()[0] != engine, "a reading waits, as if its time had jumped"
        engine, memory = meter.save()
        meter = KafkaMeter.restore(engine, memory, Params())
    *events, finished = [record for record in told if record.kind in ("event", "cycle")]
    assert [(event.seq, event.time_s - START_S) for event in events] == [(6, 1000), (7, 1000)]
    assert finished.summary.energy_wh == pytest.approx(WASH_WH, abs=0.01)


def test_a_finished_cycle_is_still_read_back_published_and_the_last(tmp_path):
    with closing(sqlite3.connect(tmp_path / FILE_NAME)) as connection:
        connection.executescript((HERE / "finished-1.1.sql").read_text())
    start_and_crash(tmp_path, "after its first commit")
    with closing(Database.open(tmp_path)) as database:
        usage = Registry(database, Settings()).get("heater").current("usage")
        [finished] = records.last(database, 1, "cycle", START_S + 300, START_S + 400, 9)
        assert [kind for *_, kind in records.waiting(database)].count("cycle") == 2
    assert (usage["cycles"], usage["energy_wh"], usage["last_cycle"]["energy_wh"]) == (1, 300, 300)
    assert (finished["duration_s"], finished["start"]) == (600, usage["last_cycle"]["start"])


def test_a_cycle_record_that_only_todays_rules_find_in_the_journal_is_news(tmp_path, monkeypatch):
    def reading(self, time_ms, power_mw):
        is_due = (self.meter, time_ms) == ("lossy", (START_S + 700) * 1000)  # before an event
        return [CycleRecord("new", self.meter, 9, *[time_ms / 1000] * 3, None)] * is_due

    monkeypatch.setattr(CycleDetector, "reading", reading)
    with closing(sqlite3.connect(tmp_path / FILE_NAME)) as connection:
        connection.executescript((HERE / "killed-1.1.sql").read_text())
    with closing(Database.open(tmp_path)) as database:
        news = Registry(database, Settings()).commit()
    assert [entry.meter for entry in news.records if entry.kind == "cycle"] == ["lossy"]


@pytest.mark.parametrize("crash", CRASHES)
def test_what_was_learnt_of_cycles_holds_until_shapes_take_over(tmp_path, crash):
    with closing(sqlite3.connect(tmp_path / FILE_NAME)) as connection:
        connection.executescript((HERE / "learnt-1.1.sql").read_text())
    start_and_crash(tmp_path, crash)
    with closing(Database.open(tmp_path)) as database:
        registry, expected_ends = Registry(database, Settings()), []
        meter = registry.get("soaker")
        for reading in soaker_readings(SOAKER_STOP_S, 6 * 6900):
            registry.take(meter, *reading)
            expected_ends.append(meter.current("forecast")["expected_end"])
        registry.commit()
        told = records.stream(database, meter.id, "cycle", START_S + SOAKER_STOP_S, math.inf)
        finishes = [each for each in map(json.loads, told) if each["type"] == "finished"]
    ends_s = [START_S + wash * 6900 + 3300 for wash in (3, 4, 5)]
    assert [(each["duration_s"], each["complete"]) for each in finishes] == [(2700, True)] * 3
    assert all(
        parse_time(each["detected_at"]) - end_s <= 90
        for each, end_s in zip(finishes, ends_s, strict=True)
    )
    assert sorted({parse_time(end) for end in expected_ends if end}) == ends_s
    assert [each["programme"] for each in finishes] == [None, "programme 1", "programme 1"]
    assert [each.cycle for each in meter.pipeline.find(CycleDetector).profiles.kept] == [0, 6, 7]


def test_lengths_without_shapes_say_nothing_of_a_longer_programme(tmp_path):
    with closing(sqlite3.connect(tmp_path / FILE_NAME)) as connection:
        connection.executescript((HERE / "learnt-1.1.sql").read_text())
    with closing(Database.open(tmp_path)) as database:
        meter = Registry(database, Settings()).get("soaker")
    list(meter.pipeline.run(soaker_readings(SOAKER_STOP_S, 4 * 6900)))
    start_s = START_S + 4 * 6900
    told = meter.pipeline.run((start_s + s, 2000) for s in range(0, 10_800, 30))
    *_, last = (each for each in told if each.kind == "forecast")
    assert (last.end_ms, last.overdue) == (None, False)
    assert last.detected_at_ms / 1000 - start_s <= 2760
