"""Zigbee2MQTT: `power` and its per-channel kin, some with their sign in another key."""

import re
from collections.abc import Iterator
from contextlib import suppress
from typing import Any

from streamseg.feeds.devices.errors import BadValue
from streamseg.feeds.devices.payloads import MISSING, to_number
from streamseg.feeds.devices.power_keys import power_keys
from streamseg.feeds.devices.rules import Found, Record, as_object
from streamseg.feeds.devices.units import unit_in_name

POWER_KEY = r"power(?:_(?P<channel>[abc]|l?\d+|phase_[abc]|left|center|right|top|bottom))?"

_POWER_KEY = re.compile(POWER_KEY)
_RELAY_KEY = re.compile(r"state(?:_(?:l?\d+|left|center|right|top|bottom))?")
_METER_KEY = re.compile("energy_flow|power_(?:[abc]|phase_[abc])$")  # no plug has these
_LINKY_KEY = re.compile(
    "current_(?:tarif|summ|tier)|available_power|meter_serial_number|linky|injected_|site_id"
)
_LAST_RESORT = (99, 0, "")


def state(record: Record) -> Iterator[Found]:
    document = as_object(record.document)
    named = [found for key in document if (found := _POWER_KEY.fullmatch(key))]
    if not named:
        yield from _other_keys(document)
    for each in named:
        value, suffix = document[each[0]], each[0].removeprefix("power")
        if document.get(f"energy_flow{suffix}") == "producing":
            with suppress(BadValue):  # raised again when the value is read
                value = -abs(number) if (number := to_number(value)) else value
        channel = (each["channel"],) if suffix else ()
        time = document.get(f"timestamp{suffix}")
        yield Found(value, channel, time=time, is_off=_is_off(document, suffix, len(named)))


def _is_off(document: dict[str, Any], suffix: str, powers: int) -> bool | None:
    """Whether the relays that this power passes through are all off; None if it has none."""
    if suffix or powers > 1:  # the one relay of a meter with several clamps is not theirs
        keys = [f"state{suffix}"] if suffix and f"state{suffix}" in document else []
    else:
        keys = [key for key in document if _RELAY_KEY.fullmatch(key)]
    if not keys or any(map(_METER_KEY.match, document)):
        return None
    return all(document[key] == "OFF" or document[key] is False for key in keys)


def _other_keys(document: dict[str, Any]) -> Iterator[Found]:
    """Keys such as `active_power`, for the devices that have no `power`."""
    apparent = document.get("total_apparent_power")
    if apparent is None:  # on three phases, this is only the first
        apparent = document.get("apparent_power", MISSING)
    # A Linky meter measures volt-amperes. Its active power is a mean over half an hour, or 0.
    if apparent is not MISSING and any(map(_LINKY_KEY.match, document)):
        yield Found(apparent, export=document.get("injected_v_a", MISSING))
        return
    # Other keys with "power" in them are often settings, such as a heater's rated load.
    measured = {k: v for k, v in document.items() if re.search("(?:active|total)_power", k)}
    keys = power_keys(measured)
    for each in keys:
        if each.key:
            yield Found(
                document[each.key],
                each.channel,
                unit=unit_in_name(each.key),
                rank=each.rank,
                is_off=_is_off(document, "", len(measured)),
            )
    if not keys and apparent is not MISSING:
        yield Found(apparent, rank=_LAST_RESORT)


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
