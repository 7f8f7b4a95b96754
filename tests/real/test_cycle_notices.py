"""The manual's automation and the cycle entities, in a real Home Assistant."""

import json
import re

import pytest
import yaml

from streamseg.feeds.simulator import WASH
from tests.cycles.machines import finishes, uses
from tests.support.programs import ROOT, wait_for

MANUAL = (ROOT / "docs/home-assistant.md").read_text()
AUTOMATION = yaml.safe_load(re.search(r"(?s)```yaml\n(.*?)```", MANUAL)[1])
READINGS, _ = uses(WASH, period_s=6, between_s=600)


def test_a_wash_gives_one_notice_and_fills_the_entities(broker, make_daemon, home_assistant):
    settings = f"automation: {json.dumps([AUTOMATION])}\n"
    daemon = make_daemon("[homeassistant]\ndiscovery = true\n").start()
    home_assistant.start(settings)
    plug = broker.peer()
    plug.send("washer", READINGS[:10])
    home_assistant.wait_state("binary_sensor.washer_running", "off")
    assert set(re.findall(r"(?m)^\| `(\w+\.washer\w+)`", MANUAL)) == {
        entity for entity in home_assistant.states() if ".washer" in entity
    }
    plug.send("washer", READINGS[10:200])
    home_assistant.wait_state("binary_sensor.washer_running", "on")
    assert home_assistant.state("sensor.washer_last_cycle_energy") == "unknown"
    assert home_assistant.state("event.washer_cycle_finished") == "unknown"

    plug.send("washer", READINGS[200:])
    home_assistant.wait_state("binary_sensor.washer_running", "off")
    energy_wh = finishes(READINGS)[0].summary.energy_wh
    notice = f"The wash has finished. It used {round(energy_wh)} Wh."
    assert wait_for(home_assistant.notifications, "the notice") == [notice]
    home_assistant.wait_state("sensor.washer_last_cycle_duration", "36.0")
    states = home_assistant.states()
    assert states["event.washer_cycle_finished"]["energy_wh"] == energy_wh
    assert float(states["sensor.washer_last_cycle_energy"]["state"]) == round(energy_wh / 1000, 3)
    total = states["sensor.washer_energy"]
    assert float(total["state"]) == pytest.approx(energy_wh / 1000, abs=0.001)
    kind = (total["device_class"], total["state_class"], total["unit_of_measurement"])
    assert kind == ("energy", "total_increasing", "kWh")

    wait_for(lambda: daemon.metric("outbox_depth") == 0, "an empty outbox")
    daemon.stop()
    home_assistant.wait_state("sensor.washer_energy", "unavailable")
    daemon.start()
    home_assistant.wait_state("sensor.washer_last_cycle_duration", "36.0")
    assert float(home_assistant.state("sensor.washer_energy")) >= float(total["state"])
    assert home_assistant.notifications() == [notice]
