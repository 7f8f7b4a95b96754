"""What `status` says of devices that give no reading, and values that wait for their unit."""

import json

from streamseg.feeds.devices import Source, statestream
from streamseg.meters.intake import Intake
from streamseg.meters.status import live_status
from streamseg.meters.timekeeper import Timekeeper

MESSAGES = {
    "zigbee2mqtt/bridge/state": "online",
    "zigbee2mqtt/hall": '{"temperature": 20, "voltage": 2900}',
    "zigbee2mqtt/lamp": '{"state": "ON", "power_on_behavior": "on"}',
    "zigbee2mqtt/plug": '{"power": null}',
    "zigbee2mqtt/plug/availability": "online",
    "tele/boiler/SENSOR": '{"DS18B20": {"Temperature": 55}}',
    "tele/cellar/SENSOR": '{"SML": {"Total_in": 55}}',
    "ha/sensor/garden_temperature/state": "12",
}


def make_intake(registry, database):
    sources = [Source(preset=name) for name in ("zigbee2mqtt", "tasmota", "homeassistant")]
    return Intake(sources, registry, Timekeeper(registry, database), lambda _: False)


def test_status_leaves_out_what_is_no_meter(registry, database):
    intake = make_intake(registry, database)
    for topic, payload in MESSAGES.items():
        for retained in (True, False):
            intake.take(topic, payload.encode(), retained, 0)
    unread = live_status(registry, "", intake.notes, None, {}, {}).unread
    assert [each.device for each in unread] == ["plug", "cellar"]
    assert "no value" in unread[0].why


def test_a_value_whose_unit_never_comes_is_taken_in_the_end(registry, database, monkeypatch):
    monkeypatch.setattr(statestream, "UNIT_WAIT_S", 0)
    intake = make_intake(registry, database)
    intake.take("ha/sensor/oven_power/state", b"900", False, 0)
    assert intake.readings == 0
    intake.notice_silences(0)
    assert intake.readings == 1


def test_status_says_why_a_second_replay_gives_nothing(registry, database):
    intake = Intake([Source()], registry, Timekeeper(registry, database), lambda _: False)

    def silence_after(seconds):
        for second in seconds:
            payload = json.dumps({"power": 5, "time": 1_700_000_000 + second})
            intake.take("meters/a/power", payload.encode(), False, 0)
        return live_status(registry, "a", intake.notes, None, {}, {}).meters[0].silence

    assert silence_after([*range(0, 100, 2), 96, 98]) is None
    assert silence_after([100]) is None
    assert "last 30 readings were not used" in silence_after(range(0, 60, 2))
    assert silence_after([102]) is None
