"""Splitters and finders for two standard formats, whose payloads may hold many readings."""

import re
from collections.abc import Iterator
from typing import Any

from streamseg.core.errors import quote
from streamseg.feeds.devices.clock import Relative
from streamseg.feeds.devices.payloads import (
    NUMBER,
    BadValue,
    PayloadPart,
    RawPower,
    as_object,
    parse,
    to_number,
)
from streamseg.feeds.devices.topics import MAX_NAME_LENGTH
from streamseg.feeds.power_names import is_power, unit_in_name
from streamseg.feeds.units import APPARENT_UNITS

_NAME = r"(?:[^\\,= \n]|\\.)++"
_TAG = f",({_NAME})=({_NAME})"
_FIELD = rf'({_NAME})=("(?:[^"\\]|\\.)*+"|[^", \n]++)'
_LINE = re.compile(
    rf"(?P<name>(?:[^\\, \n]|\\.)++)(?P<tags>(?:{_TAG})*) +"
    rf"(?P<fields>{_FIELD}(?:,{_FIELD})*)(?: +(?P<time>-?\d{{1,20}}))?[ \r]*(?:\n|\Z)"
)


def split_influx(text: str, topic: str) -> Iterator[PayloadPart]:
    levels = topic.split("/")
    if NUMBER.fullmatch(text):  # the layout with a topic for each field
        yield PayloadPart({"power": text} if is_power(levels[-1]) else {})
    elif text.startswith(("{", "[")):
        document = parse(text)
        batch = document.get("metrics", [document]) if isinstance(document, dict) else document
        for metric in batch if isinstance(batch, list) else [batch]:
            yield _metric(metric, levels)
    else:
        yield from _lines(text.replace("\r\n", "\n"), levels)


def _metric(metric: Any, levels: list[str]) -> PayloadPart:
    if isinstance(metric, dict):
        fields, tags = metric.get("fields"), metric.get("tags", {})
        if isinstance(fields, dict) and isinstance(tags, dict):
            name = str(metric.get("name", levels[-1]))
            return _point(name, tags, fields, metric.get("timestamp"), levels)
    return PayloadPart(BadValue("malformed", f"this is not a metric with fields: {quote(metric)}"))


def _lines(text: str, levels: list[str]) -> Iterator[PayloadPart]:
    # Not split at newlines first, because a string field may hold one.
    at = 0
    while at < len(text):
        if text[at] not in "# \n" and (line := _LINE.match(text, at)):
            tags = {_unescaped(k): _unescaped(v) for k, v in re.findall(_TAG, line["tags"])}
            fields = {_unescaped(k): _field_value(v) for k, v in re.findall(_FIELD, line["fields"])}
            time = line["time"] and int(line["time"])
            yield _point(_unescaped(line["name"]), tags, fields, time, levels)
            at = line.end()
        elif text[at] in " \n":
            at += 1
        else:
            end = text.find("\n", at) % (len(text) + 1)
            if text[at] != "#":
                yield PayloadPart(
                    BadValue("malformed", f"this is not line protocol: {quote(text[at:end])}")
                )
            at = end


def _unescaped(name: str) -> str:
    return re.sub(r"\\([,= ])", r"\1", name)


def _field_value(text: str) -> str:
    return text[:-1] if re.fullmatch(r"-?\d+[iu]", text) else text.strip('"')


def _point(
    name: str, tags: dict[str, Any], fields: dict[str, Any], time: Any, levels: list[str]
) -> PayloadPart:
    if "value" in fields and is_power(name):
        fields.setdefault("power", fields["value"])
    # The channel is whatever tells this series from others on the topic.
    pairs = [f"{k}={v}" for k, v in sorted(tags.items()) if k != "host" or v not in levels]
    return PayloadPart(fields, (*([] if name == levels[-1] else [name]), *pairs), time)


def find_influx(part: PayloadPart) -> Iterator[RawPower]:
    for key, value in as_object(part.document).items():
        if is_power(key):
            yield RawPower(value, () if key == "power" else (key,), unit=unit_in_name(key))


_SENML_VERSION = 10
_SECONDARY_UNITS_VERSION = 26  # RFC 9100, for units such as kW
_RELATIVE_BELOW_S = 2**28


def split_senml(text: str, topic: str) -> Iterator[PayloadPart]:
    pack = parse(text)
    if not isinstance(pack, list):
        raise BadValue("malformed", f"a SenML pack is a JSON array, not {quote(pack)}")
    # These may change the meaning of every record, so they refuse the whole pack.
    for entry in (entry for entry in pack if isinstance(entry, dict)):
        if label := next((label for label in entry if label.endswith("_")), None):
            raise BadValue("unsupported", f"the SenML label {quote(label)} must be understood")
        if entry.get("bver", _SENML_VERSION) not in (
            *range(_SENML_VERSION + 1),
            _SECONDARY_UNITS_VERSION,
        ):
            raise BadValue("unsupported", f"SenML version {quote(entry['bver'])} is unknown")
    base: dict[str, Any] = {}
    for entry in pack:
        try:
            base |= {k: entry[k] for k in ("bn", "bt", "bu", "bv") if k in as_object(entry)}
            if "v" in entry:
                yield _resolve(base | entry)
        except BadValue as fault:
            yield PayloadPart(fault)


def _resolve(entry: dict[str, Any]) -> PayloadPart:
    base_name, own_name = entry.get("bn", ""), entry.get("n", "")
    if not (isinstance(base_name, str) and isinstance(own_name, str)):
        raise BadValue("malformed", "a record's name is not text")
    name = base_name + own_name
    if len(name) > MAX_NAME_LENGTH:
        raise BadValue("name", f"a record's name has more than {MAX_NAME_LENGTH} characters")
    offsets = [entry.get(label, 0) for label in ("bv", "bt", "t")]
    if not all(isinstance(each, int | float) and abs(each) < 1e300 for each in offsets):
        raise BadValue("malformed", "a record's bv, bt or t is not a number")
    value, time_s = to_number(entry["v"]), offsets[1] + offsets[2]
    if value is not None:
        value += offsets[0]
    time = time_s if time_s >= _RELATIVE_BELOW_S else Relative(time_s) if time_s else None
    return PayloadPart({name: value}, time=time, unit=entry.get("u", entry.get("bu")))


def find_senml(part: PayloadPart) -> Iterator[RawPower]:
    for name, value in as_object(part.document).items():
        # Beside watts, volt-amperes are a second view of the same load.
        if part.unit not in APPARENT_UNITS and (part.unit or is_power(name)):
            yield RawPower(value, (name,) if name else ())
