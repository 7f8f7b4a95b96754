import pytest

from streamseg.feeds.devices import belongs_to, known_meters, router, statestream, topics
from streamseg.feeds.devices.presets import PRESETS
from streamseg.feeds.messages import Offline
from tests.feeds.devices.helpers import NOW_S, Home

PLUG = {"ENERGY": {"Power": 5}}


@pytest.mark.parametrize(
    ("settings", "filters"),
    [
        ({}, ["meters/+/power"]),
        ({"preset": "tasmota", "topic": "x/tele/a/SENSOR"}, ["x/tele/a/SENSOR", "x/tele/a/LWT"]),
        ({"preset": "tasmota", "topic": "tele/a/#"}, ["tele/a/#"]),
        ({"preset": "shelly", "topic": "a/status/#"}, ["a/status/#", "a/online"]),
        (
            {"preset": "shelly", "topic": "shellies/a/relay/#"},
            ["shellies/a/relay/#", "shellies/a/online"],
        ),
        (
            {"preset": "esphome", "topic": "$share/g/a/sensor/+/state"},
            ["$share/g/a/sensor/+/state", "a/status"],
        ),
        (
            {"preset": "esphome", "topic": "a/sensor/+/state", "availability_topic": "up"},
            ["up", "a/sensor/+/state"],
        ),
    ],
)
def test_filters_include_availability(settings, filters):
    assert Home(**settings).router.filters == filters


def test_no_filter_covers_another():
    filters = Home(*({"preset": name} for name in PRESETS), {"topic": "tele/#"}).router.filters
    assert all(sum(topics.covers(other, each) for other in filters) == 1 for each in filters)
    assert Home({}, {"topic": "#"}, {"topic": "$SYS/w"}).router.filters == ["#", "$SYS/w"]


def test_a_shared_subscription_matches_on_the_rest():
    assert Home(topic="$share/g/m/+").watts("m/a", 1) == {"a": 1}


def test_the_narrowest_source_reads_a_topic():
    home = Home({}, {"topic": "meters/b/power", "sign": -1})
    assert home.watts("meters/a/power", 1) | home.watts("meters/b/power", 1) == {"a": 1, "b": -1}


def test_sources_can_share_a_topic():
    home = Home(*({"topic": "m", "field": name, "meter": name} for name in "ab"))
    assert home.watts("m", {"a": 1, "b": 2}) == {"a": 1, "b": 2}
    assert home.watts("m", {"a": "x", "b": 2}) == {"b": 2}
    assert home.refused("m", {"a": "x"}) == "not_a_number"


@pytest.mark.parametrize(
    ("settings", "reading", "signal"),
    [
        ({"preset": "tasmota"}, ("tele/a/SENSOR", PLUG), ("tele/a/LWT", "Offline")),
        ({"preset": "shelly"}, ("shellies/a/relay/0/power", 1), ("shellies/a/online", "false")),
        (
            {"preset": "shelly", "topic": "a/status/switch:0", "meter": "washer"},
            ("a/status/switch:0", {"apower": 1}),
            ("a/online", "false"),
        ),
        (
            {"preset": "zigbee2mqtt"},
            ("zigbee2mqtt/a/b", {"power_a": 1}),
            ("zigbee2mqtt/a/b/availability", {"state": "offline"}),
        ),
        (
            {"preset": "zwave"},
            ("zwave/hall/lamp/50/1/value/66049", {"value": 1}),
            ("zwave/hall/lamp/status", {"value": False, "status": "Dead"}),
        ),
        ({"preset": "esphome"}, ("a/sensor/power/state", 1), ("a/status", "offline")),
        ({"preset": "amsreader"}, ("ams/power", {"P": 1}), ("ams/status", "offline")),
        (
            {"preset": "homeassistant"},
            ("h/sensor/power/state", 1),
            ("h/sensor/power/state", "unavailable"),
        ),
        ({"preset": "victron"}, ("N/a/grid/1/Ac/Power", 1), ("N/a/grid/1/Ac/Power", "")),
        ({"availability_topic": "up/+"}, ("meters/a/power", 1), ("up/a", "0")),
        ({"topic": "w", "availability_topic": "up"}, ("w", 1), ("up", {"online": False})),
    ],
)
def test_offline_names_the_meters_even_after_a_restart(settings, reading, signal):
    home = Home(**settings)
    [meter] = home.watts(*reading)
    [offline] = home.send(*signal)
    assert offline.meters == (meter,)
    assert Home(**settings).send(*signal, retained=True) == [Offline(offline.device, ())]
    assert belongs_to(meter, offline.device)
    assert not belongs_to("x" + meter, offline.device)


def test_one_availability_topic_can_speak_for_a_whole_source():
    home = Home({"availability_topic": "gateway"}, {"topic": "other"})
    for topic in ("meters/a/power", "meters/b/power", "other"):
        home.send(topic, 1)
    assert home.send("gateway", "offline")[0].meters == ("a", "b")


def test_another_device_going_offline_spares_a_named_meter():
    home = Home(preset="tasmota", meter="washer")
    home.send("tele/a/SENSOR", PLUG)
    [offline] = home.send("tele/b/LWT", "Offline")
    assert not offline.meters and not belongs_to("washer", offline.device)


def test_a_restarted_bridge_gives_a_gap_and_its_cache_is_no_reading():
    home = Home(preset="zigbee2mqtt")
    for name in "ab":
        home.send(f"zigbee2mqtt/{name}", {"power": 9})
    assert home.send("zigbee2mqtt/bridge/state", {"state": "offline"})[0].meters == ("a", "b")
    assert home.ignored("zigbee2mqtt/a", {"power": 9}, 60) == "duplicate"
    assert home.watts("zigbee2mqtt/a", {"power": 9}, 70) == {"a": 9}
    assert home.watts("zigbee2mqtt/b", {"power": 3}, 70) == {"b": 3}


@pytest.mark.parametrize("clock_error_s", [-30, -0.1, 3])
@pytest.mark.parametrize("order", ["sr", "rs", "s r", "rs s r"])
def test_a_shelly_change_on_two_topics_counts_once_and_in_order(order, clock_error_s):
    home, powers, times_s = Home(preset="shelly"), [], [0]
    changes = list(enumerate(order.split() * 3))
    for power, routes in changes:
        for route in routes:
            status, now_s = {"apower": power}, NOW_S + power
            rpc = {"params": {"ts": now_s + clock_error_s, "switch:0": status}}
            message = ("a/status/switch:0", status) if route == "s" else ("a/events/rpc", rpc)
            [outcome] = home.send(*message, power)
            if hasattr(outcome, "power_w"):
                powers.append(outcome.power_w)
                times_s.append(outcome.time_s or max(now_s, times_s[-1] + 0.001))
    assert powers == [power for power, _ in changes]
    assert times_s == sorted(set(times_s))


def test_victron_is_kept_awake():
    home = Home({"preset": "victron", "topic": "N/c0/#"}, {"preset": "victron"})
    due = home.router.keepalives
    assert due(0) == [("R/c0/keepalive", b"")]
    assert due(29) == []
    [(_, payload)] = due(30)
    assert b"suppress-republish" in payload
    home.send("N/d1/system/0/Serial", {"value": "d1"}, retained=True)
    home.router.reconnected()
    assert due(31) == [("R/c0/keepalive", b""), ("R/d1/keepalive", b"")]
    assert Home().router.keepalives(0) == []


def test_memory_is_bounded_and_forgotten_meters_still_read(monkeypatch):
    for module in (router, known_meters, statestream):
        monkeypatch.setattr(module, "MAX_REMEMBERED", 10)
    home = Home(preset="homeassistant")
    for number in [*range(100), 0]:
        home.send(f"h/sensor/s{number}/unit_of_measurement", "kW")
        assert home.watts(f"h/sensor/s{number}/state", 1) == {f"s{number}": 1000}
    meters = home.router._meters
    caches = [home.router._handlers, meters._by_name, meters._names, meters.news]
    caches.append(home.router._statestream._sensors)
    assert [len(each) for each in caches] == [10] * 5
