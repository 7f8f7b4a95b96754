"""What a user sees in a real Home Assistant."""

import pytest

from streamseg.core.times import format_time
from streamseg.daemon.control import ask
from streamseg.meters.commands import Request
from streamseg.settings.model import Settings
from tests.meters.taught import HOME, LENT_UNTIL_S, MAINS, PLUG, between
from tests.support.programs import wait_for
from tests.support.streams import timed

DISCOVERY = "[homeassistant]\ndiscovery = true\n"
KETTLE = timed([0] * 40 + [2000] * 40)


@pytest.fixture
def daemon(broker, make_daemon):
    return make_daemon(DISCOVERY).start()


def test_a_meter_becomes_a_device_that_outlasts_restarts(broker, daemon, home_assistant):
    home_assistant.start()
    broker.peer().send("kettle", KETTLE)
    home_assistant.wait_state("sensor.kettle_level", "2000.0")
    assert home_assistant.devices() == ["kettle"]
    assert home_assistant.state("sensor.kettle_state") == "steady"
    assert home_assistant.state("sensor.kettle_last_step") == "2000.0"
    daemon.kill()
    home_assistant.wait_state("sensor.kettle_level", "unavailable")
    daemon.start()
    home_assistant.wait_state("sensor.kettle_level", "2000.0")
    home_assistant.stop()
    home_assistant.start().wait_state("sensor.kettle_level", "2000.0")


def test_a_new_meters_first_events_arrive_though_its_readings_come_at_once(
    broker, daemon, home_assistant
):
    def heard():
        changes = home_assistant.changes("event.kettle_event")
        return [(change["seq"], change["event_type"]) for change in changes if "seq" in change]

    home_assistant.start()
    broker.peer().send("kettle", KETTLE)
    wait_for(lambda: (3, "steady") in heard(), "the last event", 60)
    assert heard() == [(1, "steady"), (2, "transition"), (3, "steady")]


@pytest.mark.parametrize(
    ("stopped", "started"),
    [
        ([], []),
        (["daemon"], ["daemon"]),
        (["home"], ["home"]),
        (["home", "daemon"], ["home", "daemon"]),
        (["home", "daemon"], ["daemon", "home"]),
    ],
    ids=lambda names: "+".join(names) or "none",
)
def test_forget_removes_the_device_when_both_are_next_up(
    broker, daemon, home_assistant, stopped, started
):
    sides = {"daemon": daemon, "home": home_assistant.start()}
    for meter in ("kettle", "toaster"):
        broker.peer().send(meter, KETTLE)
        home_assistant.wait_state(f"sensor.{meter}_level", "2000.0")
    for name in stopped:
        sides[name].stop()
    daemon.cli("forget", "kettle")
    for name in started:
        sides[name].start()
    wait_for(lambda: home_assistant.devices() == ["toaster"], "the device to go", 60)
    home_assistant.wait_state("sensor.toaster_level", "2000.0")
    assert not [entity for entity in home_assistant.states() if "kettle" in entity]


def test_a_reliable_load_is_a_device_until_it_is_forgotten(broker, make_daemon, home_assistant):
    settings = '[tariff]\ncurrency = "EUR"\nprice = 0.5\n[meters]\nhouse.mains = true\n'
    daemon = make_daemon(DISCOVERY + settings + 'plug.teaches = "kettle"').start()
    home_assistant.start("recorder:\n  commit_interval: 0\n")
    peer = broker.peer()
    for since_s in range(round(HOME.start_s), round(LENT_UNTIL_S), 3600):
        peer.send("plug", between(PLUG, since_s, since_s + 3600))
        peer.send("house", between(MAINS, since_s, since_s + 3600))
    home_assistant.wait_state("sensor.kettle_energy", "0.0")  # so far it is all in the plug's
    peer.publish("streamseg/house/loads/unplug", {"load": "kettle"})
    peer.publish("streamseg/house/loads/rename", {"load": "kettle", "name": "Tea"})
    wait_for(lambda: home_assistant.devices() == ["Tea", "house", "plug"], "the new name")
    peer.send("house", between(MAINS, LENT_UNTIL_S, HOME.end_s))

    uses = HOME.uses("kettle", LENT_UNTIL_S)
    ends = [format_time(end_s) for _, end_s, _ in uses]
    home_assistant.wait_state("sensor.kettle_last_run_end", ends[-1].replace(".000Z", "+00:00"))
    wait_for(lambda: home_assistant.states()["event.kettle_run"].get("end") == ends[-1], "the run")
    fired = [each["end"] for each in home_assistant.changes("event.kettle_run") if "end" in each]
    assert [end for end in fired if end >= ends[0]] == ends
    for sensor, total in (("energy", 0.1 * len(uses)), ("cost", 0.05 * len(uses))):
        assert home_assistant.booked(f"sensor.kettle_{sensor}") == pytest.approx(total, rel=0.02)
    assert float(home_assistant.state("sensor.kettle_last_run_energy")) == pytest.approx(0.1, 0.02)
    assert float(home_assistant.state("sensor.house_always_on_power")) == pytest.approx(90, abs=2)
    assert home_assistant.state("sensor.plug_always_on_power") is None

    daemon.stop()
    ask(
        Settings(state_dir=daemon.state_dir),
        Request("loads/forget", "house", {"load": "Tea"}),
        dict,
    )
    daemon.start()
    wait_for(lambda: home_assistant.devices() == ["house", "plug"], "the device to go", 60)


@pytest.mark.parametrize("publish_attributes", [True, False])
def test_the_statestream_gives_one_meter_in_the_right_unit_and_none_of_ours(
    broker, make_daemon, home_assistant, publish_attributes
):
    daemon = make_daemon(DISCOVERY + '[[sources]]\npreset = "homeassistant"').start()
    peer = broker.peer("streamseg/#", "stream/#")
    stream = f"mqtt_statestream:\n  base_topic: stream\n  publish_attributes: {publish_attributes}"
    home_assistant.start(stream)
    unit, per_kw = ("kW", 1) if publish_attributes else ("W", 1000)
    power = {"unit_of_measurement": unit, "device_class": "power"}
    for kilowatts in (1.5, 1.501, 1.5):
        home_assistant.set_state("sensor.oven_power", kilowatts * per_kw, **power)
    wait_for(lambda: "1500.0" in peer.heard("stream/sensor/oven_power_level/state"), "the echo", 90)
    home_assistant.set_state("sensor.oven_power", 0.5 * per_kw, **power)
    home_assistant.wait_state("sensor.oven_power_level", "500.0")  # long after the echo

    assert home_assistant.devices() == ["oven_power"]
    assert [meter["meter"] for meter in daemon.json("status")["meters"]] == ["oven_power"]
    levels_w = [e["power_w"] for e in peer.events("oven_power") if e["type"] == "steady"]
    assert levels_w == [pytest.approx(1500, abs=1), 500]
