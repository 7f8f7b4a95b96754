"""MQTT messages that `mosquitto_sub` has captured, as a long table.

Each number in a message becomes a row of its time, its topic, its key and its value.
"""

import re
from collections.abc import Iterator, Sequence
from typing import NamedTuple

from streamseg.feeds.files import names
from streamseg.feeds.files.cells import UNAVAILABLE, Kind, kind_of
from streamseg.feeds.files.json_records import BAD_JSON, Record, decode, flatten
from streamseg.feeds.files.report import Report
from streamseg.feeds.files.source import Source

_TIME = (
    r"\d{10}(?:\d{3})?(?:\.\d+)?"
    r"|\d{1,4}[-./]\d\d?[-./]\d{1,4}[T _]\d\d:\d\d:\d\d(?:\.\d+)?Z?(?: ?[-+]\d\d:?\d\d)?"
)
_BETWEEN = r"(?:\s*[,;|]\s*|\s+[-:]\s+|:?\s+)"
_START = rf"(?:\[?(?P<time>{_TIME})\]?{_BETWEEN})?"
_WITH_JSON = re.compile(
    rf'{_START}(?:(?P<topic>[^\W\d][^{{",;|\t]*?){_BETWEEN})?(?P<payload>"?\{{.*)'
)
_WITH_TEXT = re.compile(
    rf"{_START}(?P<topic>/?[^\W\d][^\s,;|/]*(?:/[^,;|\t]*)?/[^\s,;|]*)(?: +[-:])? +(?P<payload>\S+)"
)


class Message(NamedTuple):
    time: str
    topic: str
    payload: object


def is_capture(lines: Sequence[str]) -> bool:
    matches = (_match(line.strip()) for line in lines)
    return sum(bool(m and (m["time"] or m["topic"])) for m in matches) * 2 > len(lines)


def _match(line: str) -> re.Match[str] | None:
    if (match := _WITH_JSON.fullmatch(line)) and line.rstrip('"').endswith("}"):
        return match
    return _WITH_TEXT.fullmatch(line)


def read_capture(source: Source, report: Report) -> Iterator[Record]:
    """Lines of a time, a topic and a payload. A JSON payload may have the time instead."""
    with source.lines() as text:
        for number, line in enumerate(text, 1):
            if match := _match(line.strip()):
                payload = match["payload"]
                if payload.startswith('"{'):  # quoted as a cell of a CSV file
                    payload = payload[1:-1].replace('""', '"')
                message = Message(match["time"] or "", match["topic"] or "", payload)
                yield from records_of(message, number, report)
            elif "{" in line:
                report.skip(BAD_JSON, number, line.strip())


def message_in(node: object) -> Message | None:
    """The message in a line that `-F %j` or `-F %J` has printed."""
    if not isinstance(node, dict) or not {"topic", "payload"} <= node.keys():
        return None
    times = (str(node[key]) for key in node if names.says(key, names.TIME))
    return Message(next(times, ""), str(node["topic"]), node["payload"])


def records_of(message: Message, line: int, report: Report) -> Iterator[Record]:
    time, topic, payload = message
    if isinstance(payload, str) and payload.startswith("{"):
        try:
            payload = decode(payload)
        except ValueError:
            report.skip(BAD_JSON, line, str(payload))
            return
    cells = flatten(payload)
    own_times = [key for key in cells if names.is_only(key.rpartition(".")[2], names.TIME)]
    time = time or next((cells[key] for key in own_times), "")
    for key, text in cells.items():
        if key not in own_times and (kind_of(text) is Kind.NUMBER or text in UNAVAILABLE):
            record = {"time": time, "topic": topic, "key": key, "value": text}
            parent, dot, last = key.rpartition(".")
            if last == "value" and (unit := cells.get(f"{parent}{dot}unit")):
                record["unit"] = unit
            yield line, record
