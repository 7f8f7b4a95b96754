"""The device families that take code to read, beyond a table of JSON paths.

Each has the splitters and finders (see `payloads.py`) that its rules in `presets.py` name.
"""

import re
from collections.abc import Iterator
from contextlib import suppress
from typing import Any

from streamseg.feeds.devices import topics
from streamseg.feeds.devices.payloads import (
    MISSING,
    BadValue,
    FieldFinder,
    FieldPath,
    NoReading,
    PayloadPart,
    RawPower,
    as_object,
    parse,
    to_number,
)
from streamseg.feeds.devices.power_keys import is_energy, power_keys
from streamseg.feeds.power_names import is_power, unit_in_name

_TASMOTA_FIELDS = FieldFinder(
    FieldPath("ENERGY.Power"), FieldPath("TIC.PAPP"), FieldPath("TIC.SINSTS", "TIC.SINSTI")
)
# The scripts in Tasmota's documentation give these in watts.
_USUAL_SCRIPT_KEYS = ("power_curr", "power_cur", "curr_w", "16_7_0", "power")
_NOT_SCRIPTS = ("TIC", "Status", "Zb")  # in these, Power is a relay
_ZB_KEYS = {"Device", "Endpoint", "LinkQuality"}
_ZB_POWER = re.compile(r"ActivePower(\d*)")  # SetOption101 appends the endpoint


def split_tasmota(text: str, topic: str) -> list[PayloadPart]:
    document = as_object(parse(text))
    if isinstance(reply := document.get("StatusSNS"), dict):
        document = {"StatusSNS": reply, **reply}
    for prefix, block in document.items():
        if prefix != "ENERGY" and isinstance(block, dict) and _is_unread(block):
            document[prefix] = BadValue(
                "meter_not_read", "the energy counters are 0 too, so the meter is not read yet"
            )
    return [PayloadPart(document)]


def _is_unread(block: dict[str, Any]) -> bool:
    """Whether a smart meter's values are all 0, counters too, as they are just after boot."""
    numbers = {key: value for key, value in block.items() if isinstance(value, int | float)}
    return not any(numbers.values()) and 0 < sum(map(is_energy, numbers)) < len(numbers)


def find_tasmota(part: PayloadPart) -> Iterator[RawPower]:
    yield from _TASMOTA_FIELDS(part)
    yield from _tasmota_zigbee(part.document, ())
    for prefix, block in part.document.items():
        if isinstance(block, BadValue):
            yield RawPower(block)
        elif not isinstance(block, dict):
            continue
        elif prefix == "ZbReceived":
            yield from _tasmota_zigbee(block, ())
            for device, report in block.items():
                yield from _tasmota_zigbee(report, (device,))
        elif not _ZB_KEYS.isdisjoint(block):  # SetOption100 leaves ZbReceived out
            yield from _tasmota_zigbee(block, (prefix,))
        elif prefix == "ENERGY":
            if "Power" not in block and "TIC" not in part.document:
                yield from _tasmota_script(block, ())
        elif not prefix.startswith(_NOT_SCRIPTS):
            yield from _tasmota_script(block, (prefix,) if prefix else ())


def _tasmota_zigbee(report: Any, device: tuple[str, ...]) -> Iterator[RawPower]:
    """The power in a Zigbee device's report, in which `Power` is the relay.

    With SetOption119 the report is not under the device's name.
    """
    if not isinstance(report, dict) or not (device or _ZB_KEYS & report.keys()):
        return
    device = device or ((str(report["Device"]),) if "Device" in report else ())
    for key, value in report.items():
        if named := _ZB_POWER.fullmatch(key):
            endpoint = named[1] or str(report.get("Endpoint", 1))
            relay = report.get(f"Power{named[1]}")
            channel = device if endpoint == "1" else (*device, endpoint)
            yield RawPower(value, channel, is_off=None if relay is None else relay == 0)


def _tasmota_script(block: dict[str, Any], channel: tuple[str, ...]) -> Iterator[RawPower]:
    values = {key.lower(): value for key, value in block.items() if value not in ("ON", "OFF")}
    for index, key in enumerate(_USUAL_SCRIPT_KEYS):
        if key in values:
            yield RawPower(values[key], channel, rank=(0, index, key))
            return
    for each in power_keys(block):
        if each.channel and len(block) == 1:
            continue  # a script can send each value by itself, and the sum may be among them
        unit = unit_in_name(each.key or each.export_key or "")
        yield RawPower(
            block[each.key] if each.key else MISSING,
            (*channel, *each.channel),
            block[each.export_key] if each.export_key else MISSING,
            unit=unit,
            rank=each.rank,
            is_one_way=each.is_one_way,
            may_be_kw=unit is None,
        )


find_shelly_status = FieldFinder(
    FieldPath("apower"),
    FieldPath("act_power"),
    *(FieldPath(f"{phase}_act_power", channel=(phase,)) for phase in ("a", "b", "c", "total")),
)


def find_shelly_rpc(part: PayloadPart) -> Iterator[RawPower]:
    document = as_object(part.document)
    for key, status in as_object(document.get("params", document)).items():
        if ":" in key and isinstance(status, dict):
            for found in find_shelly_status(PayloadPart(status)):
                yield found._replace(channel=(*key.split(":"), *found.channel))


Z2M_POWER_KEY = r"power(?:_(?P<channel>[abc]|l?\d+|phase_[abc]|left|center|right|top|bottom))?"

_POWER_KEY = re.compile(Z2M_POWER_KEY)
_RELAY_KEY = re.compile(r"state(?:_(?:l?\d+|left|center|right|top|bottom))?")
_METER_KEY = re.compile("energy_flow|power_(?:[abc]|phase_[abc])$")  # no plug has these
_LINKY_KEY = re.compile(
    "current_(?:tarif|summ|tier)|available_power|meter_serial_number|linky|injected_|site_id"
)
_LAST_RESORT = (99, 0, "")


def find_z2m_state(part: PayloadPart) -> Iterator[RawPower]:
    document = as_object(part.document)
    named = [found for key in document if (found := _POWER_KEY.fullmatch(key))]
    if not named:
        yield from _z2m_other_keys(document)
    for each in named:
        value, suffix = document[each[0]], each[0].removeprefix("power")
        if document.get(f"energy_flow{suffix}") == "producing":
            with suppress(BadValue):  # raised again when the value is read
                value = -abs(number) if (number := to_number(value)) else value
        channel = (each["channel"],) if suffix else ()
        time = document.get(f"timestamp{suffix}")
        yield RawPower(
            value, channel, time=time, is_off=_is_relay_off(document, suffix, len(named))
        )


def _is_relay_off(document: dict[str, Any], suffix: str, powers: int) -> bool | None:
    """Whether the relays that this power passes through are all off; None if it has none."""
    if suffix or powers > 1:  # the one relay of a meter with several clamps is not theirs
        keys = [f"state{suffix}"] if suffix and f"state{suffix}" in document else []
    else:
        keys = [key for key in document if _RELAY_KEY.fullmatch(key)]
    if not keys or any(map(_METER_KEY.match, document)):
        return None
    return all(document[key] == "OFF" or document[key] is False for key in keys)


def _z2m_other_keys(document: dict[str, Any]) -> Iterator[RawPower]:
    """The power under keys such as `active_power`, for devices that have no `power`."""
    apparent = document.get("total_apparent_power")
    if apparent is None:  # on three phases, this is only the first
        apparent = document.get("apparent_power", MISSING)
    # A Linky meter measures volt-amperes. Its active power is a mean over half an hour, or 0.
    if apparent is not MISSING and any(map(_LINKY_KEY.match, document)):
        yield RawPower(apparent, export=document.get("injected_v_a", MISSING))
        return
    # Other keys with "power" in them are often settings, such as a heater's rated load.
    measured = {k: v for k, v in document.items() if re.search("(?:active|total)_power", k)}
    keys = power_keys(measured)
    for each in keys:
        if each.key:
            yield RawPower(
                document[each.key],
                each.channel,
                unit=unit_in_name(each.key),
                rank=each.rank,
                is_off=_is_relay_off(document, "", len(measured)),
            )
    if not keys and apparent is not MISSING:
        yield RawPower(apparent, rank=_LAST_RESORT)


def find_z2m_nested(part: PayloadPart) -> Iterator[RawPower]:
    """For a deeper topic: a device with a slash in its name, or an attribute, which is skipped."""
    if isinstance(part.document, dict):
        yield from find_z2m_state(part)


def find_z2m_attribute(part: PayloadPart) -> Iterator[RawPower]:
    if isinstance(part.document, dict):  # a device named `garage/power` after all
        for found in find_z2m_state(part):
            yield found._replace(channel=("power", *found.channel))
    else:
        yield RawPower(part.document)


EMONHUB_POWER_KEY = r"P\d+"
EMONHUB_OTHER_KEY = r"[EVITt]\d+|MSG"


def find_emonhub_node(part: PayloadPart) -> Iterator[RawPower]:
    for key, value in as_object(part.document).items():
        if re.fullmatch(EMONHUB_POWER_KEY, key) or is_power(key):
            yield RawPower(value, (key,))


def split_emonhub_row(text: str, topic: str) -> list[PayloadPart]:
    return [PayloadPart(text.split(","))]


def find_emonhub_row(part: PayloadPart) -> Iterator[RawPower]:
    raise NoReading("no_field", "all rows without names; set field to a position, from 0")


_KEEPALIVE_PERIOD_S = 30.0  # it stops after 60
_MAX_PORTALS = 256
_PORTAL = re.compile(r"((?:.*?/)??)N/([^/]+)/")
# An empty request makes it send every value again, which is wanted only at first.
_NO_REPUBLISH = b'{"keepalive-options":["suppress-republish"]}'


class Keepalives:
    """The keepalive requests that are due for each Victron portal seen in a topic."""

    def __init__(self) -> None:
        self._sent_s: dict[str, float | None] = {}

    def notice(self, topic: str) -> None:
        if (found := _PORTAL.match(topic)) and len(self._sent_s) < _MAX_PORTALS:
            request = f"{found[1]}R/{found[2]}/keepalive"
            if topics.is_filter(request) and not topics.wildcards(request):
                self._sent_s.setdefault(request, None)

    def due(self, now_s: float) -> list[tuple[str, bytes]]:
        due = [
            (topic, b"" if sent_s is None else _NO_REPUBLISH)
            for topic, sent_s in self._sent_s.items()
            if sent_s is None or now_s - sent_s >= _KEEPALIVE_PERIOD_S
        ]
        self._sent_s.update((topic, now_s) for topic, _ in due)
        return due

    def restart(self) -> None:
        self._sent_s = dict.fromkeys(self._sent_s)
