"""Messages in the order in which Home Assistant sends them: the state, then the attributes."""

import pytest

from streamseg.feeds.devices.statestream import UNIT_WAIT_S
from streamseg.feeds.messages import Offline, PowerReport
from tests.feeds.devices.helpers import NOW_S, Home


@pytest.fixture
def home():
    return Home(preset="homeassistant", waits=True)


def stream(home, sensor, state, at_s=0, retained=False, **attributes):
    messages = {"state": state} | {name: f'"{value}"' for name, value in attributes.items()}
    return [
        watts
        for leaf, payload in messages.items()
        for watts in home.watts(f"ha/sensor/{sensor}/{leaf}", payload, at_s, retained).values()
    ]


@pytest.mark.parametrize("sensor", ["oven_power", "oven"])
def test_a_new_sensors_first_value_waits_for_its_unit(home, sensor):
    assert stream(home, sensor, "1.5", unit_of_measurement="kW") == [1500]
    assert stream(home, sensor, "1.6") == [1600]


def test_a_value_is_dropped_when_its_unit_is_no_power(home):
    assert stream(home, "oven_power", "40", unit_of_measurement="%") == []
    assert home.router.overdue(NOW_S + 60) == []


def test_a_change_of_unit_is_no_step(home):
    changes = [("1500", "W"), ("1.5", "kW"), ("1500", "W"), ("2", "W")]
    powers = [stream(home, "oven", value, unit_of_measurement=unit) for value, unit in changes]
    assert powers == [[1500], [1500], [1500], [2]]


def test_without_attributes_values_wait_once_and_keep_their_times(home):
    assert stream(home, "oven_power", "10") + stream(home, "oven_power", "20", 1) == []
    assert home.router.overdue(NOW_S + UNIT_WAIT_S - 0.1) == []
    released = home.router.overdue(NOW_S + UNIT_WAIT_S)
    assert [(each.power_w, each.time_s) for each in released] == [(10, NOW_S), (20, NOW_S + 1)]
    assert stream(home, "oven_power", "9000", 9) == [9000]


def test_a_waiting_value_comes_before_the_offline(home):
    stream(home, "oven_power", "10")
    outcomes = home.send("ha/sensor/oven_power/state", "unavailable")
    assert [type(each) for each in outcomes] == [PowerReport, Offline]


@pytest.mark.parametrize("was_unavailable", [False, True])
def test_a_marked_entity_is_no_meter_under_any_name(home, was_unavailable):
    if was_unavailable:
        stream(home, "my_power", "unavailable", retained=True, unit_of_measurement="W")
    for value in ("900", "901"):
        assert stream(home, "my_power", value, streamseg=True, unit_of_measurement="W") == []
    assert home.router.overdue(NOW_S + 60) == []


def test_an_unmarked_entity_is_known_by_its_last_step(home):
    stream(home, "oven_last_step_2", "unknown", unit_of_measurement="W")
    stream(home, "hob_last_step", "unknown", unit_of_measurement="W")
    for sensor in ("hob_level", "hob_last_step", "hob_level_2", "oven_level_2", "oven_last_step_2"):
        assert stream(home, sensor, "900", unit_of_measurement="W") == []
    assert stream(home, "charge_level", "900", unit_of_measurement="W") == [900]


@pytest.mark.parametrize("preset", ["homeassistant", "esphome"])
def test_without_attributes_our_names_are_enough(preset):
    home = Home(preset=preset)
    for sensor in (
        "power_strip_level",
        "hall_tv_power_last_step_3",
        "tv_power_last_cycle_peak",
        "tv_power_programme",
    ):
        assert stream(home, sensor, "900") == []
    for sensor in ("power_strip", "washer_cycle_power"):
        assert stream(home, sensor, "900") == [900]
