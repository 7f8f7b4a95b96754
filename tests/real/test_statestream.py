"""A real Home Assistant that streams its states to us, our own entities among them."""

import json

import pytest

from tests.support.programs import wait_for

CONFIG = "[homeassistant]\ndiscovery = true\n[[sources]]\npreset = 'homeassistant'\n"


def stream(attributes):
    return f"mqtt_statestream:\n  base_topic: ha\n  publish_attributes: {json.dumps(attributes)}\n"


@pytest.mark.parametrize("attributes", [True, False])
def test_one_sensor_stays_one_meter(broker, make_daemon, home_assistant, attributes):
    daemon = make_daemon(CONFIG).start()
    peer = broker.peer("ha/sensor/#")
    home_assistant.start(stream(attributes))
    unit, scale = ("kW", 1000) if attributes else ("W", 1)

    def set_watts_until_level(watts):
        for power in (watts - 1, watts):  # a state is streamed only when it changes
            home_assistant.set_state("sensor.oven_power", power / scale, unit_of_measurement=unit)
        level = "sensor.oven_power_level"
        state = home_assistant.state
        wait_for(lambda: f"{state(level)}".startswith(str(watts)[:2]), f"{watts} W", 90)

    set_watts_until_level(1550)
    set_watts_until_level(2550)
    wait_for(lambda: len(peer.heard("ha/sensor/oven_power_last_step/state")) > 1, "the echo")
    levels = [each["state"] for each in home_assistant.changes("sensor.oven_power_level")]
    assert all(float(each) > 1500 for each in levels if each[0].isdigit())
    assert bool(peer.heard("ha/sensor/oven_power_level/streamseg")) == attributes
    set_watts_until_level(3550)
    status = json.loads(daemon.cli("status", "--json").stdout)
    assert ([meter["meter"] for meter in status["meters"]], status["unread"]) == (
        ["oven_power"],
        [],
    )
    assert home_assistant.devices() == ["oven_power"]
