"""Outages and wrong clocks, across restarts, on a clock that the test turns."""

import time

import pytest

from streamseg.meters.status import stored_status
from tests.support.streams import START_S

PRESETS = ["generic", "tasmota", "zigbee2mqtt"]


@pytest.mark.parametrize("crash", [False, True])
@pytest.mark.parametrize("preset", PRESETS)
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
@pytest.mark.parametrize("preset", PRESETS)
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


@pytest.mark.parametrize(("is_back_up", "types"), [(False, []), (True, ["gap"])])
def test_a_queued_load_is_not_held_through_a_power_cut(site, monkeypatch, is_back_up, types):
    site.start("zigbee2mqtt", qos=1)
    site.send(2100)
    site.wait(100)
    if is_back_up:  # the machine has only just started, and so has a broker on it
        monkeypatch.setattr(time, "monotonic", lambda: site.now_s - START_S - 3600)
    site.restart(3600)
    site.wait(100)
    assert site.types() == ["steady", *types]


def test_a_plug_that_goes_offline_just_after_a_gap_has_ended_is_not_held(site):
    site.start("zigbee2mqtt")
    site.send(2000)
    site.wait(36)
    for _ in range(2):
        site.say("offline")
        site.wait(100)
        site.send(2000)
    site.say("offline")
    site.wait(3600)
    assert site.usage().energy_wh == pytest.approx(20, abs=0.01)


def test_a_clock_that_is_put_right_counts_no_load_for_the_years_that_it_skips(site):
    site.start("tasmota")
    site.say("online")
    site.send(2000, START_S - 1e8)
    site.wait(36)
    site.send(0, site.now_s)
    site.wait(20)
    assert site.types() == ["steady", "gap", "steady"]
    assert site.usage().energy_wh == pytest.approx(20)
