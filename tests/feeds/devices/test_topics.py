import pytest
from hypothesis import given
from hypothesis import strategies as st

from streamseg.core.errors import StreamsegError
from streamseg.feeds.devices import belongs_to, check_meter_name
from streamseg.feeds.devices.topics import device_name, meter_name
from tests.feeds.devices.helpers import Home

texts = st.text("a/:~%+#\0\ud800", max_size=3) | st.text().map(lambda text: "x" * 125 + text)
feeds = st.tuples(texts, st.lists(texts, max_size=2).map(tuple))


@given(st.lists(feeds, unique=True, min_size=2, max_size=20))
def test_names_are_valid_and_distinct(feeds):
    names = [meter_name(device_name(device), channel) for device, channel in feeds]
    assert len(set(map(check_meter_name, names))) == len(feeds)
    for name, (own, _) in zip(names, feeds, strict=True):
        assert all(belongs_to(name, device_name(other)) == (other == own) for other, _ in feeds)


@pytest.mark.parametrize(
    "name", ["", "a/b", "+", "#", "a\n", "\x85", "\ufffe", "\udc80", "x" * 129]
)
def test_a_name_that_is_no_topic_level_is_refused(name):
    with pytest.raises(StreamsegError, match="meter name"):
        check_meter_name(name)


def test_two_devices_never_feed_one_meter():
    home = Home({}, {"preset": "zigbee2mqtt"})
    assert home.watts("meters/plug/power", 1) == {"plug": 1}
    assert home.refused("zigbee2mqtt/plug", {"power": 2}) == "name_taken"
    home = Home({}, {"preset": "zigbee2mqtt", "meter": "z {device}"})
    assert home.watts("zigbee2mqtt/plug", {"power": 2}) == {"z plug": 2}


@pytest.mark.parametrize(
    ("pattern", "topic", "name"),
    [("+/+/w", "a/b/w", "a~b"), ("m/#", "m/a~b", "a%7Eb"), ("home/w", "home/w", "home~w")],
)
def test_generic_names_come_from_the_wildcards(pattern, topic, name):
    assert Home(topic=pattern).watts(topic, 1) == {name: 1}
