import json

import pytest

from streamseg.feeds.devices import Router, Source
from streamseg.feeds.devices.discovery import Heard
from streamseg.feeds.devices.offers import find_offers, sources_for
from streamseg.feeds.messages import PowerReport
from tests.feeds.devices.samples import READINGS

NOW_S = 1.8e9


def heard(messages):
    return [
        Heard(topic, (each if isinstance(each, str) else json.dumps(each)).encode(), False, NOW_S)
        for topic, each in messages.items()
    ]


def read(sources, messages):
    router = Router(sources)
    outcomes = [o for each in messages for o in router.decode(*each)]
    return {each.meter: each.power_w for each in outcomes if isinstance(each, PowerReport)}


def tasmota(watts):
    return {"ENERGY": {"Power": watts}}


@pytest.mark.parametrize("sample", READINGS, ids=lambda sample: sample[1])
def test_of_any_message_only_the_ticked_meter_is_read(sample):
    messages = heard({sample[1]: sample[2]})
    offers = find_offers([], [], {}, messages)
    for name, offer in offers.items():
        assert read(sources_for(offers, {name: True}), messages) == {name: offer.heard.last_w}


def test_the_pages_source_takes_nothing_from_the_configs():
    given = [
        Source(preset="tasmota", topic="tele/a/SENSOR", meter="mine"),
        Source(preset="tasmota", topic="tele/#", only=("b",)),
        Source(preset="tasmota", only=("duo:0",)),
    ]
    messages = heard({f"tele/{name}/SENSOR": tasmota(1) for name in "abcd"})
    offers = find_offers(given, [], {}, messages)
    assert {name for name, offer in offers.items() if offer.source} == {"c", "d"}
    sources = [*given, *sources_for(offers, {"c": True}), Source(preset="tasmota", only=("duo:2",))]
    messages += heard({"tele/duo/SENSOR": tasmota([1, 2, 3])})
    assert read(sources, messages).keys() == {"mine", "b", "c", "duo:0", "duo:2"}
    unticked = Router(sources).decode(*heard({"tele/duo/SENSOR": tasmota(4)})[0])[0]
    assert not unticked.may_be_meter  # or `status` would complain of it
    assert Router(sources).may_read("duo:2", "tele/duo/SENSOR")
    assert not Router(sources).may_read("duo:1", "tele/duo/SENSOR")


def test_a_silent_meter_stays_ticked_and_keeps_its_name():
    saved = [Source(preset="tasmota", only=("fridge",))]
    messages = heard({"zigbee2mqtt/fridge": {"power": 2}})
    sources = sources_for(find_offers([], saved, {}, messages), {"zigbee2mqtt fridge": True})
    messages += heard({"tele/fridge/SENSOR": tasmota(1)})
    assert read(sources, messages) == {"fridge": 1, "zigbee2mqtt fridge": 2}
