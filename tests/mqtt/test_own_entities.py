"""Every sensor that we give to Home Assistant is known again when the statestream echoes it."""

import json

import pytest

from streamseg.mqtt.homeassistant import discovery_config
from streamseg.mqtt.topics import Topics
from streamseg.settings.model import Settings
from tests.feeds.devices.helpers import NOW_S, Home

COMPONENTS = discovery_config(Topics(Settings()), "oven_power")["components"].values()
SENSORS = [each for each in COMPONENTS if each["platform"] == "sensor"]


def readings(entity, attributes):
    home = Home(preset="homeassistant", waits=True)
    messages = {"state": "900"} | {name: json.dumps(value) for name, value in attributes.items()}
    watts = [home.watts(f"ha/sensor/{entity}/{leaf}", text) for leaf, text in messages.items()]
    late = [each for each in home.router.overdue(NOW_S + 60) if hasattr(each, "power_w")]
    return [each for each in watts if each] + late


def test_a_real_sensor_is_read():
    assert readings("oven_power", {"unit_of_measurement": "W"})
    assert readings("oven_power", {})


@pytest.mark.parametrize("sensor", SENSORS, ids=lambda sensor: sensor["name"])
def test_ours_is_known_by_its_attribute_or_else_by_its_name(sensor):
    attributes = json.loads(sensor["json_attributes_template"]) | {"unit_of_measurement": "W"}
    assert not readings("renamed_power", attributes)
    entity = f"oven_power_{sensor['name']}".lower().replace(" ", "_")
    assert not readings(entity, {}), "add its name to _OWN_NAME in feeds/devices/statestream.py"
    assert not readings(f"kitchen_{entity}_2", {})
