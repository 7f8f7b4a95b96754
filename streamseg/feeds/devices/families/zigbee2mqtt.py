"""Zigbee2MQTT: `power` and its per-channel kin, some with their sign in another key."""

import re
from collections.abc import Iterator
from contextlib import suppress

from streamseg.feeds.devices.errors import BadValue
from streamseg.feeds.devices.payloads import to_number
from streamseg.feeds.devices.rules import Found, Record, as_object

POWER_KEY = r"power(?:_(?P<channel>[abc]|l?\d+|phase_[abc]|left|center|right|top|bottom))?"

_POWER_KEY = re.compile(POWER_KEY)


def state(record: Record) -> Iterator[Found]:
    document = as_object(record.document)
    for key, value in document.items():
        if named := _POWER_KEY.fullmatch(key):
            suffix = key.removeprefix("power")
            if document.get(f"energy_flow{suffix}") == "producing":
                with suppress(BadValue):  # raised again when the value is read
                    value = -abs(number) if (number := to_number(value)) else value
            channel = (named["channel"],) if suffix else ()
            yield Found(value, channel, time=document.get(f"timestamp{suffix}"))


def nested_state(record: Record) -> Iterator[Found]:
    """A device with a slash in its name, or some other attribute on a topic of its own."""
    if isinstance(record.document, dict):
        yield from state(record)


def attribute(record: Record) -> Iterator[Found]:
    if isinstance(record.document, dict):  # a device named `garage/power` after all
        for found in state(record):
            yield found._replace(channel=("power", *found.channel))
    else:
        yield Found(record.document)
