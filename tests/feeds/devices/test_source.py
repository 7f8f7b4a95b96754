import pytest
from pydantic import ValidationError

from streamseg.core.feed import Feed
from streamseg.feeds.devices import Source
from tests.feeds.devices.helpers import NOW_S, THEN, THEN_S, Home

TOPIC = "meters/a/power"


def test_every_setting_is_described():
    assert all(field.description for field in Source.model_fields.values())


@pytest.mark.parametrize(
    ("settings", "remedy"),
    [
        ({"preset": "Tasmotta"}, "did you mean tasmota"),
        ({"preset": "x"}, "use one of generic"),
        ({"topic": "a/#/b"}, "only as the last"),
        ({"topic": "a+"}, "whole level"),
        ({"topic": "$share/group"}, "not an MQTT filter"),
        ({"meter": "a/b"}, "one MQTT topic level"),
        ({"unit": "kWh"}, "use one of mW"),
        ({"sign": 2}, "give 1, or -1"),
        ({"zone": "Mars/Base"}, "Europe/Berlin"),
        ({"min_w": 5, "max_w": 5}, "below max_w"),
        ({"max_w": float("nan")}, "max_w"),
        ({"gap_after": 0}, "greater than 0"),
        ({"export_field": "out"}, "needs field"),
        ({"topic": "a/+", "export_topic": "b"}, "same wildcards"),
        ({"topic": "a", "availability_topic": "+/up"}, "leave them out"),
        ({"feild": "x"}, "not permitted"),
    ],
)
def test_a_wrong_setting_comes_with_a_remedy(settings, remedy):
    with pytest.raises(ValidationError, match=remedy):
        Source(**settings)


def test_the_settings_work_together():
    home = Home(
        preset="tasmota",
        topic="cellar",
        meter="mains",
        field="obis.1-0:16.7.0.values.1",
        unit="kW",
        sign=-1,
        time_field="at",
        zone="Europe/Lisbon",
        min_w=-90_000,
        gap_after=7,
    )
    payload = {"at": "2025-07-01 13:00:00", "obis": {"1-0:16.7.0": {"values": [0, "80.001"]}}}
    [report] = home.send("cellar", payload)
    assert report[:4] == ("mains", -80_001, THEN_S, Feed("changes", 7))
    [ignored] = home.send("cellar", {"obis": 1})
    assert ignored.detail == "none with field obis.1-0:16.7.0.values.1"


@pytest.mark.parametrize(
    ("preset", "topic", "field", "payload"),
    [
        ("tasmota", "tele/a/SENSOR", ".1_7_0", {"": {"1_7_0": 4}}),
        ("emonhub", "emonhub/rx/5/values", "1", "3,4,5"),
        ("influx", "telegraf/a/m", "load", "m load=4,power=9"),
        ("senml", "senml/a", "m/load", [{"bn": "m/", "n": "load", "v": 4}, {"n": "x", "v": 1}]),
    ],
)
def test_field_works_in_every_format(preset, topic, field, payload):
    home = Home(preset=preset, topic=topic, field=field, meter="m")
    assert home.watts(topic, payload) == {"m": 4}


@pytest.mark.parametrize(
    ("stated", "time_s"),
    [
        *((THEN_S * 10**digits, THEN_S) for digits in (0, 3, 6, 9)),
        (str(THEN_S), THEN_S),
        (THEN.lower(), THEN_S),
        (NOW_S + 120, NOW_S + 120),
        *((wrong, None) for wrong in (5e9, 14, -1, True, 10**400, [], "soon", "2025-07-01")),
        *((wrong, None) for wrong in ("2025-07-01T12:00:00", "1970-01-01T00:00:09Z")),
    ],
    ids=lambda value: str(value)[:20],
)
def test_a_doubtful_time_is_dropped_and_the_power_kept(stated, time_s):
    home = Home()
    assert [home.time_s(TOPIC, {"power": 1, "time": stated}) for _ in range(2)] == [time_s] * 2


def test_the_repeated_hour_follows_the_arrival():
    home, first_s = Home(zone="Europe/Berlin"), 1_761_438_600
    payload = {"power": 1, "time": "2025-10-26T02:30:00"}
    for time_s in (first_s, first_s + 3600):
        assert home.time_s(TOPIC, payload, time_s + 1 - NOW_S) == time_s
    assert home.time_s(TOPIC, {"power": 1, "time": "2025-03-30T02:30:00"}) is None


def test_device_times_can_be_turned_off():
    assert Home(time_field="none").time_s(TOPIC, {"power": 1, "time": THEN}) is None
