import pytest

from tests.feeds.devices.helpers import Home

TOPIC = "zigbee2mqtt/a"


def follow(messages, **settings):
    home = Home(preset="zigbee2mqtt", **settings)
    return [
        home.watts(TOPIC, {"state": state, "power": power}, 10 * index)["a"]
        for index, (state, power) in enumerate(messages)
    ]


@pytest.mark.parametrize("late", [[], [810], [400, 200, 100]])
def test_a_plug_that_is_off_reads_zero_whatever_comes_late(late):
    off = [("OFF", power) for power in (800, 800, *late, *late[-1:])]
    assert follow([("ON", 800), *off, ("ON", 790)]) == [800, *[0] * len(off), 790]


def test_a_meter_whose_power_moves_while_off_is_believed_from_then_on():
    messages = [("ON", 300), ("OFF", 300), ("OFF", 900), ("OFF", 350), ("ON", 350), ("OFF", 350)]
    assert follow(messages) == [300, 0, 0, 350, 350, 350]


def test_no_zero_is_invented_before_the_relay_has_been_seen_to_open():
    powers = [300, 300, 302, *[302] * 100, 900]
    assert follow([("OFF", power) for power in powers]) == powers


def test_the_setting_decides_at_once():
    moving = [("OFF", 300), ("OFF", 900), ("OFF", 350)]
    assert follow(moving, off_is_zero=False) == [300, 900, 350]
    assert follow(moving, off_is_zero=True) == [0, 0, 0]


@pytest.mark.parametrize(
    ("payload", "watts"),
    [
        ({"state_l1": "OFF", "state_l2": "ON", "power_l1": 7, "power_l2": 8}, [0, 8]),
        ({"state_l1": "OFF", "state_l2": "ON", "power": 8}, [8]),
        ({"state_l1": "OFF", "state_l2": "OFF", "power": 8}, [0]),
        ({"state": "OFF", "power": 15, "power_a": 7, "power_b": 8}, [15, 7, 8]),
        ({"state": "OFF", "power_l1": 7}, [7]),
        ({"state": "OFF", "power": 7, "energy_flow": "consuming"}, [7]),
    ],
)
def test_only_a_channels_own_relay_cuts_it(payload, watts):
    home = Home(preset="zigbee2mqtt")
    home.send(TOPIC, {key: "ON" if value == "OFF" else value for key, value in payload.items()})
    assert list(home.watts(TOPIC, payload, 10).values()) == watts


def test_the_old_power_on_a_topic_of_its_own_does_not_switch_it_on_again():
    home = Home(preset="zigbee2mqtt")
    home.send(TOPIC, {"state": "ON", "power": 800})
    assert home.watts(TOPIC, {"state": "OFF", "power": 800}) == {"a": 0}
    assert home.ignored(TOPIC + "/power", "800") == "duplicate"
