"""Outages and wrong clocks, across restarts, on a clock that the test turns."""

import json
import time
from contextlib import closing

import pytest

from streamseg.core.times import parse_time
from streamseg.feeds.devices import Source
from streamseg.meters.intake import Intake
from streamseg.meters.registry import Registry
from streamseg.meters.status import stored_status
from streamseg.meters.timekeeper import Timekeeper
from streamseg.settings.model import Settings
from streamseg.store.database import Database
from tests.support.streams import START_S

TOPICS = {"generic": "meters/a/power", "tasmota": "tele/a/SENSOR", "zigbee2mqtt": "zigbee2mqtt/a"}


class Site:
    """One device, and the daemon's meters with no broker before them."""

    def __init__(self, database):
        self._database, self.now_s = database, START_S

    def start(self, preset="generic", qos=0, resumed=True):
        self.preset, self.qos, self._listened_s = preset, qos, 0
        self.registry = Registry(self._database, Settings())
        self.timekeeper = Timekeeper(self.registry, self._database)
        sources = [Source(preset=preset)]
        self._intake = Intake(sources, self.registry, self.timekeeper, lambda _: False)
        self.timekeeper.reconnected(resumed, 0)

    def restart(self, away_s, crash=False, resumed=True):
        if not crash:
            self.timekeeper.save()
        self.registry.commit(save_all=not crash)
        self.now_s += away_s
        self.start(self.preset, self.qos, resumed)

    def wait(self, seconds):
        for _ in range(seconds):
            self.now_s += 1
            self._listened_s += 1
            self._intake.notice_silences(self._listened_s)

    def send(self, power_w, stamp_s=None):
        payload = {"power": power_w, "time": stamp_s, "ENERGY": {"Power": power_w}}
        message = (TOPICS[self.preset], json.dumps(payload).encode(), False)
        self._intake.take(*message, self._listened_s, self.qos)
        self.registry.commit()

    def report(self, power_w, count, period_s=10, offset_s=None):
        for _ in range(count):
            self.wait(period_s)
            self.send(power_w, None if offset_s is None else self.now_s + offset_s)

    def events(self):
        self.registry.commit()
        stored = self._database.query("SELECT payload FROM events ORDER BY id")
        return [json.loads(payload) for (payload,) in stored]

    def outline(self):
        return [(e["type"], round(parse_time(e["time"]) - START_S)) for e in self.events()]

    def types(self):
        return [event["type"] for event in self.events()]

    def energy_wh(self):
        return sum(e["previous"]["energy_wh"] or 0 for e in self.events() if e["previous"])


@pytest.fixture
def site(tmp_path, monkeypatch):
    with closing(Database.open(tmp_path)) as database:
        database.query("PRAGMA synchronous = OFF")
        site = Site(database)
        for clock in ("time", "monotonic"):
            monkeypatch.setattr(time, clock, lambda: site.now_s)
        yield site


@pytest.mark.parametrize("crash", [False, True])
@pytest.mark.parametrize("preset", TOPICS)
@pytest.mark.parametrize("away_s", [9, 120, 8 * 3600])
def test_a_kettle_that_went_off_while_we_were_away_has_only_the_energy_we_saw(
    site, preset, away_s, crash
):
    site.start(preset)
    site.report(2000, 10)
    site.restart(away_s, crash)
    site.report(0, 10)
    assert site.outline() == [("steady", 10), ("gap", 100), ("steady", 110 + away_s)]
    assert site.energy_wh() == pytest.approx(2000 * 90 / 3600, abs=0.1)


@pytest.mark.parametrize("crash", [False, True])
@pytest.mark.parametrize("preset", TOPICS)
@pytest.mark.parametrize(("away_s", "types"), [(9, []), (120, ["gap", "steady"])])
def test_only_a_short_outage_is_bridged_by_an_unchanged_level(site, preset, crash, away_s, types):
    site.start(preset)
    site.report(2000, 10)
    site.restart(away_s, crash)
    site.report(2001, 10)
    assert site.types() == ["steady", *types]


@pytest.mark.parametrize(("crash", "known_s"), [(False, 1000), (True, 960)])
def test_a_plug_that_reports_only_changes_has_a_gap_as_soon_as_we_are_back(site, crash, known_s):
    site.start("zigbee2mqtt")
    site.send(2100)
    site.wait(1000)
    site.restart(9, crash)
    assert site.outline() == [("steady", 0), ("gap", known_s)]
    assert site.energy_wh() == pytest.approx(2100 * known_s / 3600, abs=0.1)


def test_a_feed_that_breaks_its_rhythm_after_an_outage_is_not_held(site):
    site.start("zigbee2mqtt")
    site.report(2100, 30, period_s=2)
    site.restart(9)
    site.wait(2)
    site.restart(1)  # which must not make us forget the first
    site.wait(13)
    assert site.outline() == [("steady", 2), ("gap", 60)]


@pytest.mark.parametrize(("resumed", "types"), [(True, []), (False, ["gap"])])
def test_a_queued_feed_that_said_nothing_is_unchanged_if_its_session_was_kept(site, resumed, types):
    site.start("zigbee2mqtt", qos=1)
    site.send(2100)
    site.wait(100)
    site.restart(3600, resumed=resumed)
    site.wait(100)
    site.send(2100)
    assert site.types() == ["steady", *types]


def test_queued_readings_without_a_time_do_not_stretch_the_level_before_them(site):
    site.start("zigbee2mqtt", qos=1)
    site.send(2100)
    site.wait(100)
    site.restart(3600)
    site.send(0)
    site.wait(100)
    assert site.outline() == [("steady", 0), ("gap", 100), ("steady", 3700)]


def test_a_suspended_machine_was_not_listening(site):
    site.start("tasmota")
    site.report(2000, 10)
    site.now_s += 8 * 3600
    site.send(0)
    assert site.outline() == [("steady", 10), ("gap", 100)]


@pytest.mark.parametrize("crash", [False, True])
@pytest.mark.parametrize("offset_s", [120, -3600])
def test_a_wrong_clock_is_corrected_alike_after_a_restart(site, crash, offset_s, caplog):
    site.start(qos=1)
    site.report(0, 20, 2, offset_s=0)
    site.report(0, 30, 2, offset_s)
    site.restart(120, crash)
    for true_s in range(102, 222, 2):
        site.send(900 * (true_s >= 150), START_S + true_s + offset_s)
    site.report(900, 30, 2, offset_s)
    assert site.outline() == [("steady", 2), ("transition", 150), ("steady", 150)]
    assert not site.timekeeper.drops + site.registry.count_drops()
    [status] = stored_status(site.registry, "a").meters
    assert (status.clock.in_use, status.clock.offset_s) == ("corrected", offset_s)
    assert caplog.text.count(f"its times are moved by {-offset_s:+,} s") == 1


def test_a_slow_clock_among_readings_without_a_time_gives_no_gap(site):
    site.start()
    for _ in range(12):
        site.report(100, 13, 2, offset_s=-60)
        site.report(100, 2, 2)
    assert site.outline() == [("steady", -58)]


def test_when_our_own_clock_is_set_back_the_meter_goes_on_after_a_gap(site):
    site.start()
    site.report(100, 20)
    site.now_s -= 3600
    site.report(100, 20)
    assert site.outline() == [("steady", 10), ("gap", 200), ("steady", -3390)]
