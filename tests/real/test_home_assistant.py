"""What a user sees in a real Home Assistant."""

import pytest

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
