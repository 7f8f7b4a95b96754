import json
from datetime import datetime

import pytest

from streamseg.feeds.devices import Router
from streamseg.feeds.devices.discovery import Heard, discover
from streamseg.feeds.devices.presets import PRESETS
from streamseg.feeds.messages import BadPayloadError, Ignored, PowerReport
from tests.feeds.devices.helpers import NOW_S, THEN_S, Home
from tests.feeds.devices.samples import BAD, NO_READINGS, READINGS
from tests.support.programs import shared


def short(value):
    return str(value)[:30]


@pytest.mark.parametrize("pinned", [False, True])
@pytest.mark.parametrize(("preset", "topic", "payload", "watts", "time_s"), READINGS, ids=short)
def test_a_preset_is_enough_with_or_without_a_topic(preset, topic, payload, watts, time_s, pinned):
    home = Home(preset=preset, topic=topic if pinned else None)
    for _ in range(2):  # the second takes the cached route
        readings = home.send(topic, payload)
        assert {each.meter: each.power_w for each in readings} == watts
        assert {each.time_s for each in readings} == {time_s}
    assert home.ignored(topic, payload, retained=True) == "retained"


def test_every_preset_has_a_sample():
    assert {sample[0] for sample in READINGS} == set(PRESETS)


@pytest.mark.parametrize(("preset", "topic", "payload", "reason"), NO_READINGS, ids=short)
def test_a_message_without_power_is_not_zero(preset, topic, payload, reason):
    assert Home(preset=preset).ignored(topic, payload) == reason


@pytest.mark.parametrize(("preset", "topic", "payload", "reason"), BAD, ids=short)
def test_rubbish_is_refused(preset, topic, payload, reason):
    home = Home(preset=preset)
    home.send("meters/a/power", "1")
    assert home.refused(topic, payload) == reason


@pytest.mark.parametrize(
    ("preset", "topic", "payload"),
    [
        ("tasmota", "tele/a/SENSOR", '{"ENERGY":{"Power":[nan,7]}}'),
        ("tasmota", "tele/a/SENSOR", {"A": {"Total": 0, "power": 0}, "B": {"power": 7}}),
        ("shelly", "a/status/em:0", {"a_act_power": 1e7, "b_act_power": 7}),
        ("influx", "telegraf/a/m", 'm power="unclosed\nm power=7'),
        ("influx", "telegraf/a/m", {"metrics": [3, {"fields": {"power": 7}}]}),
        ("senml", "senml/a", [{"bu": "W", "v": "x"}, 3, {"v": 7}]),
    ],
)
def test_a_bad_part_does_not_lose_the_good(preset, topic, payload):
    reading, ignored = Home(preset=preset).send(topic, payload)
    assert reading.power_w == 7
    assert ignored.detail.startswith("in part bad")


def test_a_batch_is_put_in_order_and_limited():
    lines = [f"m power={age} {THEN_S - age}" for age in range(2001)]
    *readings, rest = Home(preset="influx").send("telegraf/a/m", "\n".join(lines))
    assert [each.power_w for each in readings] == list(range(1999, -1, -1))
    assert rest.reason == "too_many"


def test_home_assistant_units_decide_over_names():
    home = Home(preset="homeassistant")
    assert home.ignored("ha/sensor/oven/state", "2") == "not_power"
    home.send("ha/sensor/oven/unit_of_measurement", '"kW"', retained=True)
    home.send("ha/sensor/oven_power/unit_of_measurement", '"kWh"', retained=True)
    assert home.watts("ha/sensor/oven/state", "2") == {"oven": 2000}
    assert home.ignored("ha/sensor/oven_power/state", "2") == "not_power"


def test_a_sensor_named_in_full_is_taken_at_its_word():
    topic = "node/sensor/clamp/state"
    assert Home(preset="esphome", topic=topic).watts(topic, "2") == {"node:clamp": 2}


def test_a_preset_states_its_kind_of_feed_if_it_knows():
    kinds = {
        (preset, topic): Home(preset=preset).send(topic, payload)[0].feed.kind
        for preset, topic, payload, *_ in READINGS
    }
    assert kinds["zigbee2mqtt", "zigbee2mqtt/ct"] == "changes"
    assert kinds["zwave", "zwave/roof/50/0/value/66050"] == "changes"
    assert kinds["amsreader", "ams/meter/export/active"] == "changes"
    assert kinds["amsreader", "ams"] == "regular"
    assert kinds["generic", "meters/hall/power"] is None


SETTINGS = {
    "kw_import_export_needs_config": [
        {"field": "P1.pwr_imp", "export_field": "P1.pwr_exp", "unit": "kW"}
    ],
    "positional_csv_needs_config": [{"field": index, "meter": index} for index in "012"],
}


def test_the_reference_payloads():
    for line in shared("feeds/payloads.jsonl").read_text().splitlines():
        case = json.loads(line)
        common = {"preset": case["preset"], "topic": case["topic"]}
        home = Home(*(common | each for each in SETTINGS.get(case["case"], [{}])))
        if case.get("via") == "discover":
            heard = Heard(case["topic"], case["payload"].encode(), False, NOW_S + 10**8)
            home.router = Router(discover([heard]).sources)
        message = case["topic"], case["payload"], 10**8
        if "reject" in case["expect"]:
            with pytest.raises(BadPayloadError):
                home.send(*message)
            continue
        outcomes = home.send(*message)
        readings = [each for each in outcomes if isinstance(each, PowerReport)]
        expected = case["expect"].get("readings", [])
        assert [each[1:3] for each in readings] == [
            (each["watts"], trusted(each["time"])) for each in expected
        ], case["case"]
        assert len({each.meter for each in readings}) == len({each["channel"] for each in expected})
        if "offline" in case["expect"].get("ignore", ""):
            assert not isinstance(outcomes[0], Ignored)


def trusted(text):
    if text and text.endswith("Z") and text > "2000":
        return datetime.fromisoformat(text).timestamp()
    return None
