"""Cycles in the daemon's meters: crashes, settings, retention and released state."""

import json
import math
import sqlite3
from contextlib import closing

import pytest
from pydantic import ValidationError

from streamseg.core import kinds
from streamseg.core.cycles.records import CycleOptions
from streamseg.core.energy import Energy
from streamseg.core.feed import Feed
from streamseg.core.states.detector import States
from streamseg.feeds.cycle_settings import CycleSettings
from streamseg.feeds.simulator import WASH, Phase
from streamseg.meters.registry import Registry
from streamseg.settings.model import Settings
from streamseg.store import journal, records
from streamseg.store.database import FILE_NAME, Database
from tests.core.cycles.machines import changes_only, cycles, uses
from tests.support.daemon import comparable
from tests.support.programs import ROOT
from tests.support.streams import START_S, timed

READINGS, [FIRST, SECOND] = uses(WASH, WASH, between_s=600, period_s=10)
EXPECTED = comparable(record.to_dict() for record in cycles(READINGS))


@pytest.fixture
def database(tmp_path):
    with closing(Database.open(tmp_path)) as database:
        yield database


def start(database, name="meter", **settings):
    """As after `kill -9`: a new registry knows only what was committed."""
    registry = Registry(database, Settings(**settings))
    meter = registry.find(name) or registry.add(name)
    registry.configure(meter, None)
    return registry, meter


def feed(registry, meter, readings):
    for reading in readings:
        registry.take(meter, *reading)
    return registry.commit()


def without_cycles(monkeypatch):
    monkeypatch.setattr(kinds, "detectors", lambda: [States, Energy])


def stored(database, start_s=0, end_s=math.inf):
    return [json.loads(text) for text in records.stream(database, 1, "cycle", start_s, end_s)]


def test_crashes_neither_lose_nor_double_a_record(database):
    for first in range(0, len(READINGS), 17):
        feed(*start(database), READINGS[first : first + 17])
    assert comparable(stored(database)) == EXPECTED
    waiting = [row_id for row_id, _, kind in records.waiting(database) if kind == "cycle"]
    assert [json.loads(records.payload(database, row_id)) for row_id in waiting] == stored(database)
    usage = start(database)[1].current("usage")
    assert (usage["running"], usage["cycles"]) == (False, 2)
    assert usage["last_cycle"]["energy_wh"] == EXPECTED[-1]["energy_wh"]
    assert usage["energy_wh"] == pytest.approx(sum(w for _, w in READINGS[:-1]) / 360, abs=0.001)


def test_a_record_that_was_not_committed_is_decided_again_with_the_same_id(tmp_path):
    with closing(Database.open(tmp_path)) as database:
        registry, meter = start(database)
        feed(registry, meter, READINGS[:200])
        decided = [record for reading in READINGS[200:] for record in meter.apply(*reading)]
        lost = [record.to_dict() for record in decided if record.kind == "cycle"]
    with closing(Database.open(tmp_path)) as database:
        feed(*start(database), READINGS[200:])
        assert stored(database)[1:] == lost


def test_silence_after_a_restart_finishes_a_change_only_feed_as_in_a_file(database):
    readings = changes_only(READINGS)
    registry, meter = start(database)
    registry.set_feed(meter, Feed(gap_after_s=86_400))
    feed(registry, meter, readings)
    for _ in range(5):
        registry, meter = start(database)
        if meter.pipeline.idle_due_s < 3600:
            feed(registry, meter, [(meter.pipeline.idle_due_s + 0.7, journal.IDLE)])
    expected = [record.to_dict() for record in cycles(readings, 86_400)]
    assert len(expected) == 4
    assert comparable(stored(database)) == comparable(expected)


def test_usage_is_told_with_a_record_and_at_a_checkpoint_if_it_has_changed(database):
    registry, meter = start(database)
    feed(registry, meter, timed([0] * 9, start_s=START_S - 100))
    registry.take(meter, START_S - 82, 0)
    assert (meter, "usage") not in registry.commit(save_all=True).retained
    assert (meter, "usage") in feed(registry, meter, READINGS[:50]).retained
    assert meter.current("usage")["running"]
    assert (meter, "usage") not in feed(registry, meter, READINGS[50:60]).retained
    assert (meter, "usage") in registry.commit(save_all=True).retained


def test_a_range_gives_the_cycles_that_touch_it(database):
    feed(*start(database), READINGS)
    assert comparable(stored(database, FIRST.start_s + 1, FIRST.start_s + 2)) == EXPECTED[1:2]
    assert comparable(stored(database, FIRST.end_s + 1)) == EXPECTED[2:]


def test_cycles_outlive_events_and_expire_only_once_delivered(database):
    storage = {"retention_days": 0.01, "cycle_retention_days": 1}
    registry, meter = start(database, storage=storage)
    for entry in feed(registry, meter, READINGS).records[:-1]:
        records.mark_delivered(database, entry.row_id)
    for day, kept in ((0, 4), (1, 1)):
        start_s = READINGS[-1][0] + 300 + day * 60_000
        feed(registry, meter, timed([1.5] * 200, period_s=300, start_s=start_s))
        registry.commit(save_all=True)
        assert not records.last(database, meter.id, "event", 0, SECOND.start_s, 9)
        assert comparable(stored(database)) == EXPECTED[-kept:]
    assert Settings().storage.cycle_retention_days == 365


def test_forgetting_a_meter_deletes_its_cycles(database):
    registry, meter = start(database)
    feed(registry, meter, READINGS)
    registry.forget(meter)
    registry.commit()
    assert not stored(database)


def test_a_released_database_gains_cycles_and_survives_a_crash_after_that(tmp_path):
    with closing(sqlite3.connect(tmp_path / FILE_NAME)) as connection:
        connection.executescript((ROOT / "tests/store/schema-1.sql").read_text())
    later = [(time_s + 86_400, power_w) for time_s, power_w in READINGS]
    with closing(Database.open(tmp_path)) as database:
        for first in range(0, len(later), 100):
            feed(*start(database, "a"), later[first : first + 100])
        assert [(r["type"], r["cycle"]) for r in stored(database)] == [
            (r["type"], r["cycle"]) for r in EXPECTED
        ]


def test_a_journal_from_before_cycles_decides_none_unseen(database):
    with pytest.MonkeyPatch.context() as earlier:
        without_cycles(earlier)
        registry, meter = start(database)
        registry.commit()
        feed(registry, meter, READINGS[:50])
    feed(*start(database), READINGS[50:])
    assert [record["type"] for record in stored(database)] == ["started", "finished"] * 2


def test_a_meters_settings_win_over_its_sources_and_those_over_the_general_ones():
    meters = {"washer": {"pause": 600}, "dryer": True}
    settings = Settings(cycles={"enabled": False, "idle": 3, "meters": meters}).cycles
    source = CycleSettings(enabled=True, pause=100)
    assert settings.options("other", None) == CycleOptions(False, 3, None)
    assert settings.options("dryer", None) == CycleOptions(True, 3, None)
    assert settings.options("other", source) == CycleOptions(True, 3, 100)
    assert settings.options("washer", source) == CycleOptions(True, 3, 600)
    with pytest.raises(ValidationError, match=r"washer\.pause"):
        Settings(cycles={"meters": {"washer": {"pause": 1}}})


def test_new_settings_apply_to_a_running_meter_and_outlast_a_crash(database):
    registry, meter = start(database)
    meter.note_arrival(0, 0)
    readings, _ = uses([Phase(600, 2000)], period_s=10)
    feed(registry, meter, readings[:40])
    registry.follow_settings(Settings(cycles=False))
    assert (meter, "usage") in feed(registry, meter, readings[40:45]).retained
    feed(registry, meter, readings[45:])
    assert not Registry(database, Settings()).get("meter").current("usage")["running"]
    assert [record["type"] for record in stored(database)] == ["started"]


@pytest.mark.parametrize("since", ["an upgrade", "cycles were turned on"])
@pytest.mark.parametrize("first", [50, 150, 153, 200])
def test_a_cycle_that_was_under_way_before_it_was_followed_is_not_complete(database, since, first):
    with pytest.MonkeyPatch.context() as earlier:
        if since == "an upgrade":
            without_cycles(earlier)
        feed(*start(database, cycles=False), READINGS[:first])
    feed(*start(database), READINGS[first:])
    assert [each["complete"] for each in stored(database) if "start" in each][-2:] == [False, True]


def test_every_cycle_record_comes_with_the_usage(database):
    registry, meter = start(database, segmentation={"delta": 30})
    all_news = [feed(registry, meter, [reading]) for reading in READINGS]
    with_record = [news for news in all_news if "cycle" in [each.kind for each in news.records]]
    assert [(meter, "usage") in news.retained for news in with_record] == [True] * 4
