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


def levels(home, messages):
    return [watts for message in messages for watts in home.watts(*message).values()]


def two_topics():
    return Home(topic="+/in", export_topic="+/out")


def test_two_topics_give_one_level_for_each_telegram():
    telegrams = [(300, 0), (310, 0), (320, 0), (0, 500), (0, 510), (40, 30), (200, 0)]
    messages = [
        (topic, watts, second + delay_s)
        for second, pair in enumerate(telegrams)
        for topic, watts, delay_s in zip(("a/in", "a/out"), pair, (0, 0.01), strict=True)
    ]
    assert levels(two_topics(), messages) == [300, 310, 310, 320, -500, -510, 10, 200]


def test_a_retained_half_serves_a_feed_that_sends_only_changes():
    home = two_topics()
    for at_s in (0, 100):  # sent again after a reconnection
        assert home.ignored("a/out", 0, at_s, retained=True) == "retained"
        assert home.watts("a/in", 2000, at_s + 1) == {"a": 2000}
        assert home.watts("a/in", 0, at_s + 50) == {"a": 0}
    assert home.ignored("b/in", 5) == "half"


def test_an_export_that_is_never_sent_does_not_block_the_import():
    assert levels(two_topics(), [("a/in", 5, 0), ("a/in", 6, 1), ("a/in", 0, 2)]) == [6]


def test_split_topics_of_a_preset_become_one_meter():
    base = "dsmr/reading/electricity_currently_"
    home = Home(preset="dsmr-reader", topic=base + "delivered", export_topic=base + "returned")
    home.send(base + "delivered", "0.100")
    assert home.watts(base + "returned", "0.350") == {"dsmr": -250}


def test_two_fields_may_come_together_or_apart():
    home = Home(topic="m", field="in", export_field="out")
    payloads = [{"in": 5, "out": 1}, {"in": 9}, {"out": 20}]
    assert levels(home, [("m", each, 10 * i) for i, each in enumerate(payloads)]) == [4, 8, -11]


def test_short_frames_do_not_flip_an_export_to_zero():
    frames = [{"P": 0, "PO": 800}, {"P": 0}, {"P": 60}, {"P": 0, "PO": 0}, {"P": 0}]
    messages = [(f"ams/list{len(frame)}", {"data": frame}) for frame in frames]
    assert levels(Home(preset="amsreader"), messages) == [-800, 60, 0, 0]
