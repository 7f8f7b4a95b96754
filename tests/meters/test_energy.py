"""The totals of a live meter: held loads, restarts and offline plugs."""

import math

import pytest

from streamseg.feeds.devices import Source
from streamseg.settings.model import Settings
from streamseg.store import history
from tests.support.streams import START_S, segment

HOUR_S = 3600


@pytest.mark.parametrize("cycles", [True, False])
@pytest.mark.parametrize("preset", ["generic", "zigbee2mqtt"])
def test_a_held_load_counts_while_we_listen(site, preset, cycles):
    site.settings = Settings(cycles=cycles)
    site.start(preset)
    site.send(1800)
    for minutes in range(1, 12):
        site.wait(60)
        assert site.usage().energy_wh == 30 * minutes
    site.send(-900)
    site.wait(240)
    assert (site.usage().energy_wh, site.usage().export_wh) == (330, 60)


@pytest.mark.parametrize("restarts", [False, True])
@pytest.mark.parametrize(("says", "hours"), [("online", 30), ("", 6), (None, 6)])
def test_a_load_is_held_for_six_hours_unless_the_plug_would_say_that_it_has_gone(
    site, says, hours, restarts
):
    site.start("zigbee2mqtt", qos=1)
    site.publish("zigbee2mqtt/bridge/state", "online")  # which says nothing of the plug
    if says is not None:
        site.say(says)
    site.send(60)
    if restarts:
        site.restart(0)
        site.send(60)
    site.wait(30 * HOUR_S, step_s=20)
    site.say("offline")
    site.wait(HOUR_S, step_s=20)
    assert site.outline() == [("steady", 0), ("gap", hours * HOUR_S)]
    assert site.usage().energy_wh == round(site.energy_wh(), 3) == 60 * hours

    site.registry.commit(save_all=True)
    stored = history.read(site.database, 1, 0, math.inf)
    again = segment(stored, gap_after_s=site.registry.get("a").info.gap_after_s)
    assert round(again[-1].time_s) == START_S + hours * HOUR_S


def test_a_plug_at_standby_has_no_gap_between_two_washes(site):
    site.start("zigbee2mqtt")
    site.send(1.5)
    site.wait(50 * HOUR_S, step_s=25)
    site.send(2000)
    site.wait(20)
    assert site.types() == ["steady", "transition", "steady"]


@pytest.mark.parametrize("crash", [False, True])
@pytest.mark.parametrize("will", ["zigbee2mqtt/a/availability", "zigbee2mqtt/bridge/state"])
def test_what_was_heard_before_a_restart_counts_when_the_plug_then_goes_offline(site, will, crash):
    site.start("zigbee2mqtt", qos=1)
    site.send(1800)
    site.wait(600)
    site.restart(10, crash)
    site.wait(110)
    site.publish(will, "offline")
    site.wait(600)
    assert site.outline() == [("steady", 0), ("gap", 720)]
    assert site.usage().energy_wh == site.energy_wh() == 360


def test_a_reading_that_is_dated_before_the_count_does_not_lower_the_total(site):
    site.start("tasmota")
    site.send(3600, site.now_s)
    site.wait(120)
    site.send(360, site.now_s - 3)
    site.wait(20)
    assert site.usage().energy_wh == 120
    site.wait(100)
    assert site.usage().energy_wh == 117 + 12


def test_readings_that_a_device_kept_back_until_after_the_gap_do_not_count_twice(site):
    site.source = {"gap_after": 600}
    site.start(qos=1)
    site.send(3600, START_S)
    site.wait(1000)
    for offset_s in range(100, 1001, 100):
        site.send(3600, START_S + offset_s)
    site.send("unavailable")
    assert site.usage().energy_wh == pytest.approx(1000, abs=0.01)
    assert site.outline() == sorted(site.outline(), key=lambda event: event[1])


def test_the_totals_for_the_metrics_are_those_that_a_crash_would_keep(site):
    site.start()
    site.report(3600, 11)
    meter = site.registry.get("a")
    site.registry.take(meter, site.now_s + 10, 3600)
    assert (site.usage().energy_wh, meter.committed_wh) == (110, (100, 0))
    site.start()
    assert site.registry.get("a").committed_wh == (100, 0)


@pytest.mark.parametrize("crash", [False, True])
def test_what_was_learnt_of_a_relay_outlasts_a_restart(site, crash):
    site.start("zigbee2mqtt", qos=1)
    levels_w = []
    for state, power_w in [("ON", 800), ("OFF", 800), ("OFF", 300), ("OFF", 900), ("OFF", 900)]:
        site.send(power_w, state=state)
        site.wait(20)
        levels_w.append(site.registry.get("a").info.state.power_w)
        if power_w != 300:  # two moves in one run show that the relay is separate
            site.restart(0, crash)
            site.send(power_w, state=state)
    assert levels_w == [800, 0, 0, 900, 900]


def test_a_power_that_may_be_left_over_counts_only_for_minutes(site):
    site.start("zigbee2mqtt")
    site.say("online")
    for _ in range(120):
        site.send(600, state="OFF")
        site.wait(60, step_s=10)
    assert site.outline() == [("steady", 0), ("gap", 1200)]


def test_a_crash_does_not_add_the_silence_before_an_earlier_gap(site):
    site.settings = Settings(cycles=False)  # whose records would have the meter saved
    site.start("zigbee2mqtt", qos=1)
    site.send(0)
    site.registry.commit(save_all=True)
    site.wait(200, step_s=10)
    site.say("offline")
    site.send(3600)
    site.wait(100)
    site.restart(0, crash=True)
    site.wait(81)
    assert site.usage().energy_wh == pytest.approx(180, abs=1)


@pytest.mark.parametrize("apart_s", [0, 0.0001])
def test_the_last_of_several_changes_with_one_stamp_is_the_load_that_is_held(site, apart_s):
    site.start("tasmota")
    for number, power_w in enumerate([900, 2000, 700, 60]):
        site.send(power_w, START_S + number * apart_s)
    site.wait(600)
    assert site.usage().energy_wh == pytest.approx(10, abs=0.01)


def test_a_plug_whose_availability_is_cleared_is_held_for_six_hours_again(site):
    site.start("zigbee2mqtt")
    site.say("online")
    site.send(100)
    site.say("")
    site.wait(9 * HOUR_S, step_s=20)
    assert site.usage().energy_wh == 600


def test_a_plug_with_an_availability_topic_is_held_until_that_says_offline(site):
    site.source = {"availability_topic": "meters/+/up"}
    site.start()
    site.send(100)
    site.wait(9 * HOUR_S, step_s=20)
    assert site.usage().energy_wh == 900


@pytest.mark.parametrize(
    ("source", "energy_wh"),
    [({"topic": "zigbee2mqtt/+"}, 200), ({"topic": "zigbee2mqtt/b"}, 100), ({"meter": "b"}, 100)],
)
def test_a_meter_that_no_source_reads_any_more_is_not_counted(site, source, energy_wh):
    site.start("zigbee2mqtt")
    site.send(600)
    site.wait(600)
    site.intake.set_sources([Source(preset="zigbee2mqtt", **source)])
    site.wait(600)
    assert site.usage().energy_wh == energy_wh


def test_a_plug_that_release_1_1_knew_reads_zero_when_off_and_can_go_offline(site):
    site.start("zigbee2mqtt", qos=1)
    for name in ("a", "a:l1", "ab"):  # with nothing remembered of their devices
        site.registry.take(site.registry.add(name), START_S, 900)
    site.wait(40)
    site.restart(0)
    site.send(900, state="OFF")
    site.wait(40)
    assert site.usage().energy_wh == 10
    site.say("offline")
    assert [meter.state for meter in site.registry] == ["gap", "gap", "steady"]


def test_the_silence_after_an_outage_that_is_not_yet_judged_does_not_count(site):
    site.start("tasmota")
    site.report(1200, 7, period_s=300)
    site.restart(10)
    site.wait(500)
    assert site.usage().energy_wh == pytest.approx(600, abs=0.01)


def test_a_load_is_not_held_through_a_long_loss_of_the_broker(site):
    site.start("zigbee2mqtt", qos=1)
    site.send(3600)
    site.wait(100)
    site.now_s += HOUR_S
    site.wait(100)
    assert site.usage().energy_wh == 100


def test_an_old_unavailable_makes_no_gap_and_the_settings_win_over_a_payload(site):
    site.source = {"gap_after": 600}
    site.start()
    site.send(3600, START_S, gap_after=60)
    site.send("unavailable", START_S - 10)
    site.wait(900)
    assert site.outline() == [("steady", 0), ("gap", 600)]


def test_a_meter_that_a_narrower_source_has_renamed_is_not_counted(site):
    site.start("zigbee2mqtt")
    site.send(600)
    site.wait(600)
    narrower = Source(preset="zigbee2mqtt", topic="zigbee2mqtt/a", meter="heater")
    site.intake.set_sources([Source(preset="zigbee2mqtt"), narrower])
    site.wait(600)
    assert site.usage().energy_wh == 100


def test_a_plug_whose_availability_topic_is_no_longer_set_is_held_for_six_hours(site):
    site.source = {"availability_topic": "meters/+/up"}
    site.start()
    site.publish("meters/a/up", "online")
    site.send(100)
    site.intake.set_sources([Source()])
    site.send(100)
    site.wait(9 * HOUR_S, step_s=20)
    assert site.usage().energy_wh == 600
