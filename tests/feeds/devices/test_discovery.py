import json

import pytest

from streamseg.feeds.devices import Source
from streamseg.feeds.devices.discovery import Heard, discover
from tests.feeds.devices.helpers import NOW_S, Home
from tests.feeds.devices.samples import NO_READINGS, READINGS


def hear(*messages):
    return [
        Heard(topic, (p if isinstance(p, str) else json.dumps(p)).encode(), False, NOW_S + 3 * i)
        for i, (topic, p) in enumerate(messages)
    ]


def test_every_family_is_recognised_among_the_others():
    heard = hear(*(sample[1:3] for sample in NO_READINGS + READINGS))
    sources, meters, _ = discover(heard)
    assert sorted(each.preset for each in sources) == sorted({each[0] for each in READINGS})
    assert set(meters) == {meter for each in READINGS for meter in each[3]}


def test_unusual_topics_are_named_in_full():
    heard = hear(
        ("han", {"data": {"P": 4}}),
        ("house/tele/a/SENSOR", {"ENERGY": {"Power": 1}}),
        ("shed/watts", "0.125"),
        ("shed/watts", "0.131"),
        ("shed/temperature", "12"),
        ("x/y/sensor/lux/state", "12"),
        ("stream/sensor/oven/state", "2"),
        ("stream/sensor/oven/unit_of_measurement", '"kW"'),
    )
    sources, meters, _ = discover(heard)
    assert sources == [
        Source(preset="amsreader", topic="han"),
        Source(preset="tasmota", topic="house/tele/a/SENSOR"),
        Source(topic="shed/watts"),
        Source(preset="homeassistant", topic="stream/sensor/+/state"),
    ]
    assert meters["oven"].last_w == 2000
    assert meters["shed~watts"].period_s == 3
    assert [name for name, each in meters.items() if each.looks_like_kw] == ["shed~watts"]


@pytest.mark.parametrize(
    ("topic", "payload", "watts"),
    [
        ("plug_7/power/get", "0.00", [0]),
        ("home/power/fridge", "80", [80]),
        ("home/power/L2/state", "80", [80]),
        ("solar/1/Pac", "310", [310]),
        ("keller/leistung_kw", "1.5", [1500]),
        ("han/1-0:16.7.0", "77", [77]),
        ("site/grid/power", {"value": 2, "unit": "kW"}, [2000]),
        ("boiler", {"data": {"activePower": 70, "powerLimit": 900}, "power": "on"}, [70]),
        ("p1", {"power_delivered_kw": 0, "power_returned_kw": 0.25}, [-250]),
        ("site", {"grid": {"watts": 5}, "roof": {"watts": 6}}, [5, 6]),
    ],
)
def test_power_is_found_by_its_name(topic, payload, watts):
    found = discover(hear((topic, payload)))
    assert [each.last_w for each in found.meters.values()] == watts
    assert not found.unread


@pytest.mark.parametrize(
    ("topic", "payload"),
    [
        ("cmnd/fan/Power2", "2"),
        ("fan/cmd/power", "40"),
        ("fan/power/set", "40"),
        ("fan/set", {"power": 40}),
        ("stat/fan/POWER", "1"),
        ("tele/fan/MARGINS", {"MARGINS": {"PowerDelta": 30}}),
        ("tasmota/discovery/A1/sensors", {"sn": {"ENERGY": {"Power": 30}}}),
        ("inverter/power/limit", "600"),
        ("inverter/power_setpoint", "600"),
        ("inverter", {"limits": {"power": 600}, "max_power": 800}),
        ("W/c0/settings/0/Ac/Power", {"value": 50}),
        ("garden/temperature", "12"),
        ("zigbee2mqtt/hall", {"temperature": 20, "voltage": 2900, "linkquality": 90}),
        ("other/oven/state", {"state": "steady", "power_w": 900, "step_w": 880}),
    ],
)
def test_what_is_no_measured_power_is_left_out(topic, payload):
    assert discover(hear((topic, payload))) == ([], {}, [])


@pytest.mark.parametrize(
    ("topic", "payload", "why", "watts"),
    [
        ("radio/power", "1", "may be a relay", 1),
        ("shed/clamp", "412", "nothing in it is named", 412),
        ("barn", {"ts": 1751371200, "rssi": -60, "consumption": 33}, "may be power", 33),
        ("tele/ir/SENSOR", {"M": {"Total_in": 9.5, "xy": 310}}, "none with", 310),
        ("tele/p1/SENSOR", {"P1": {"pwr_imp": 0.412, "pwr_exp": 0}}, "looks like kW", 412),
        ("node/sensor/clamp/state", "55", "nothing in it is named", 55),
    ],
)
def test_a_feed_that_is_not_read_comes_with_a_source_that_reads_it(topic, payload, why, watts):
    [message] = hear((topic, payload))
    found = discover([message])
    [unread] = found.unread
    assert not found.sources
    assert (unread.topic, unread.sample) == (topic, message.payload)
    assert why in unread.why
    assert list(Home(unread.source.model_dump()).watts(topic, payload).values()) == [watts]


@pytest.mark.parametrize("prefix", ["plug", "shellies/plug", "home/cellar/plug"])
def test_a_device_on_several_topics_gets_one_source(prefix):
    status = {"apower": 12}
    heard = hear(
        (f"{prefix}/events/rpc", {"params": {"switch:0": status}}),
        (f"{prefix}/status/switch:0", status),
        (f"{prefix}/status", {"switch:0": status}),
    )
    found = discover([each._replace(time_s=NOW_S) for each in heard])
    assert [each.preset for each in found.sources] == ["shelly"]
    assert len(found.meters) == 1


def test_two_devices_of_one_name_are_both_read():
    heard = hear(("tele/tv/SENSOR", {"ENERGY": {"Power": 1}}), ("zigbee2mqtt/tv", {"power": 2}))
    assert set(discover(heard).meters) == {"tv", "zigbee2mqtt tv"}


@pytest.mark.parametrize("has_attributes", [False, True])
def test_our_own_entities_are_not_proposed(has_attributes):
    sensors = ["oven_power", "oven_power_level", "oven_power_last_step", "oven_power_level_2"]
    messages = [(f"ha/sensor/{each}/state", "900") for each in sensors]
    if has_attributes:
        messages += [("ha/sensor/my_power/state", "9"), ("ha/sensor/my_power/streamseg", "true")]
        messages += [(f"ha/sensor/{each}/unit_of_measurement", '"W"') for each in sensors]
        messages += [("ha/event/oven_power_event/power_w", "900")]
    found = discover(hear(*messages))
    assert (list(found.meters), found.unread) == (["oven_power"], [])
