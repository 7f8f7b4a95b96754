"""Tasmota: plugs, Teleinfo, its Zigbee bridge, and smart meters whose keys the owner chose."""

import re
from collections.abc import Iterator
from typing import Any

from streamseg.feeds.devices.errors import BadValue
from streamseg.feeds.devices.payloads import MISSING, parse
from streamseg.feeds.devices.power_keys import is_energy, power_keys
from streamseg.feeds.devices.rules import Field, Fields, Found, Record, as_object
from streamseg.feeds.devices.units import unit_in_name

_BUILT_IN = Fields(Field("ENERGY.Power"), Field("TIC.PAPP"), Field("TIC.SINSTS", "TIC.SINSTI"))
# The scripts in Tasmota's documentation give these in watts.
_USUAL_KEYS = ("power_curr", "power_cur", "curr_w", "16_7_0", "power")
_NOT_SCRIPTS = ("TIC", "Status", "Zb")  # in these, Power is a relay
_ZIGBEE_KEYS = {"Device", "Endpoint", "LinkQuality"}
_ZIGBEE_POWER = re.compile(r"ActivePower(\d*)")  # SetOption101 appends the endpoint


def split(text: str, topic: str) -> list[Record]:
    document = as_object(parse(text))
    if isinstance(reply := document.get("StatusSNS"), dict):
        document = {"StatusSNS": reply, **reply}
    for prefix, block in document.items():
        if prefix != "ENERGY" and isinstance(block, dict) and _is_unread(block):
            document[prefix] = BadValue(
                "meter_not_read", "the energy counters are 0 too, so the meter is not read yet"
            )
    return [Record(document)]


def _is_unread(block: dict[str, Any]) -> bool:
    numbers = {key: value for key, value in block.items() if isinstance(value, int | float)}
    return not any(numbers.values()) and 0 < sum(map(is_energy, numbers)) < len(numbers)


def find(record: Record) -> Iterator[Found]:
    yield from _BUILT_IN(record)
    yield from _zigbee(record.document, ())
    for prefix, block in record.document.items():
        if isinstance(block, BadValue):
            yield Found(block)
        elif not isinstance(block, dict):
            continue
        elif prefix == "ZbReceived":
            yield from _zigbee(block, ())
            for device, report in block.items():
                yield from _zigbee(report, (device,))
        elif not _ZIGBEE_KEYS.isdisjoint(block):  # SetOption100 leaves ZbReceived out
            yield from _zigbee(block, (prefix,))
        elif prefix == "ENERGY":
            if "Power" not in block and "TIC" not in record.document:
                yield from _script(block, ())
        elif not prefix.startswith(_NOT_SCRIPTS):
            yield from _script(block, (prefix,) if prefix else ())


def _zigbee(report: Any, device: tuple[str, ...]) -> Iterator[Found]:
    """Here `Power` is the relay. With SetOption119 the report is not under the device's name."""
    if not isinstance(report, dict) or not (device or _ZIGBEE_KEYS & report.keys()):
        return
    device = device or ((str(report["Device"]),) if "Device" in report else ())
    for key, value in report.items():
        if named := _ZIGBEE_POWER.fullmatch(key):
            endpoint = named[1] or str(report.get("Endpoint", 1))
            relay = report.get(f"Power{named[1]}")
            channel = device if endpoint == "1" else (*device, endpoint)
            yield Found(value, channel, is_off=None if relay is None else relay == 0)


def _script(block: dict[str, Any], channel: tuple[str, ...]) -> Iterator[Found]:
    values = {key.lower(): value for key, value in block.items() if value not in ("ON", "OFF")}
    for index, key in enumerate(_USUAL_KEYS):
        if key in values:
            yield Found(values[key], channel, rank=(0, index, key))
            return
    for each in power_keys(block):
        if each.channel and len(block) == 1:
            continue  # a script can send each value by itself, and the sum may be among them
        unit = unit_in_name(each.key or each.export_key or "")
        yield Found(
            block[each.key] if each.key else MISSING,
            (*channel, *each.channel),
            block[each.export_key] if each.export_key else MISSING,
            unit=unit,
            rank=each.rank,
            is_one_way=each.is_one_way,
            may_be_kw=unit is None,
        )
