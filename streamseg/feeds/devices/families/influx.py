"""Telegraf's output: InfluxDB line protocol, or its JSON."""

import re
from collections.abc import Iterator
from typing import Any

from streamseg.core.errors import quote
from streamseg.feeds.devices.errors import BadValue
from streamseg.feeds.devices.payloads import NUMBER, parse
from streamseg.feeds.devices.rules import Found, Record, as_object
from streamseg.feeds.devices.units import unit_in_name
from streamseg.feeds.power_names import is_power

_NAME = r"(?:[^\\,= \n]|\\.)++"
_TAG = f",({_NAME})=({_NAME})"
_FIELD = rf'({_NAME})=("(?:[^"\\]|\\.)*+"|[^", \n]++)'
_LINE = re.compile(
    rf"(?P<name>(?:[^\\, \n]|\\.)++)(?P<tags>(?:{_TAG})*) +"
    rf"(?P<fields>{_FIELD}(?:,{_FIELD})*)(?: +(?P<time>-?\d{{1,20}}))?[ \r]*(?:\n|\Z)"
)


def split(text: str, topic: str) -> Iterator[Record]:
    levels = topic.split("/")
    if NUMBER.fullmatch(text):  # the layout with a topic for each field
        yield Record({"power": text} if is_power(levels[-1]) else {})
    elif text.startswith(("{", "[")):
        document = parse(text)
        batch = document.get("metrics", [document]) if isinstance(document, dict) else document
        for metric in batch if isinstance(batch, list) else [batch]:
            yield _metric(metric, levels)
    else:
        yield from _lines(text.replace("\r\n", "\n"), levels)


def _metric(metric: Any, levels: list[str]) -> Record:
    if isinstance(metric, dict):
        fields, tags = metric.get("fields"), metric.get("tags", {})
        if isinstance(fields, dict) and isinstance(tags, dict):
            name = str(metric.get("name", levels[-1]))
            return _point(name, tags, fields, metric.get("timestamp"), levels)
    return Record(BadValue("malformed", f"this is not a metric with fields: {quote(metric)}"))


def _lines(text: str, levels: list[str]) -> Iterator[Record]:
    # Not split at newlines first, because a string field may hold one.
    at = 0
    while at < len(text):
        if text[at] not in "# \n" and (line := _LINE.match(text, at)):
            tags = {_plain(k): _plain(v) for k, v in re.findall(_TAG, line["tags"])}
            fields = {_plain(k): _value(v) for k, v in re.findall(_FIELD, line["fields"])}
            time = line["time"] and int(line["time"])
            yield _point(_plain(line["name"]), tags, fields, time, levels)
            at = line.end()
        elif text[at] in " \n":
            at += 1
        else:
            end = text.find("\n", at) % (len(text) + 1)
            if text[at] != "#":
                yield Record(
                    BadValue("malformed", f"this is not line protocol: {quote(text[at:end])}")
                )
            at = end


def _plain(name: str) -> str:
    return re.sub(r"\\([,= ])", r"\1", name)


def _value(text: str) -> str:
    return text[:-1] if re.fullmatch(r"-?\d+[iu]", text) else text.strip('"')


def _point(
    name: str, tags: dict[str, Any], fields: dict[str, Any], time: Any, levels: list[str]
) -> Record:
    if "value" in fields and is_power(name):
        fields.setdefault("power", fields["value"])
    # The channel is whatever tells this series from others on the topic.
    pairs = [f"{k}={v}" for k, v in sorted(tags.items()) if k != "host" or v not in levels]
    return Record(fields, (*([] if name == levels[-1] else [name]), *pairs), time)


def find(record: Record) -> Iterator[Found]:
    for key, value in as_object(record.document).items():
        if is_power(key):
            yield Found(value, () if key == "power" else (key,), unit=unit_in_name(key))
