"""From the bytes of a payload to the power values in it, in three steps.

1. A `Splitter` parses the payload into parts. Most payloads are one part, and a batch is many.
2. A `Finder` picks the power values out of each part, still as the device wrote them.
3. `to_number` makes a number of each.

`FieldFinder` is the finder for power at fixed JSON paths. Those that need code are in `families.py`
and `formats.py`.
"""

import json
import math
import re
from collections.abc import Callable, Iterable, Iterator
from itertools import accumulate
from typing import Any, NamedTuple

import msgspec

from streamseg.core.errors import quote

MAX_DEPTH = 32
MISSING: Any = object()  # None is JSON's null

NUMBER = re.compile(r"[-+]?(?:\d+(?:\.\d*)?|\.\d+)(?:[eE][-+]?\d+)?", re.ASCII)

_NO_VALUE = {"", "none", "null", "unknown", "unavailable"}
_WORD_KEYS = ("state", "status", "online", "value")
_NOT_FINITE = {"nan", "inf", "infinity"}
# The closing quote is optional so that an unclosed string is scanned only once.
_STRING = r'"(?:[^"\\]|\\.)*+"?'
_ALL_BUT_BRACKETS = re.compile(_STRING + r'|[^"\[\]{}]+', re.DOTALL)
_PRINTF_NAN = re.compile(f"({_STRING})|-?\\b(?:nan|inf)\\b", re.DOTALL)

Channel = tuple[str, ...]  # what tells one meter of a device from its others
Rank = tuple[int, int, str]  # of a key that is named as power; the lowest is the most certain


class NoReading(Exception):
    """A message, or a part of one, holds no reading, and nothing is wrong with it.

    `reason` becomes a metric label. `detail` completes "412 messages, ...".
    """

    def __init__(self, reason: str, detail: str) -> None:
        super().__init__(detail)
        self.reason = reason
        self.detail = detail


class BadValue(NoReading):
    """A message, or a part of one, should hold a reading and does not. `detail` is the cause."""


def to_text(payload: bytes) -> str:
    try:
        return payload.decode().strip(" \t\r\n\0\ufeff")  # C firmware may send the closing NUL
    except UnicodeDecodeError:
        raise BadValue("encoding", f"the payload is not UTF-8: {quote(payload[:60])}") from None


def parse(text: str) -> Any:
    """The JSON document, or else the text: `00.155` is a number to a meter, but is not JSON."""
    if not text.startswith(("{", "[", '"')):
        return text
    if text.count("{") + text.count("[") > MAX_DEPTH:
        steps = (1 if bracket in "{[" else -1 for bracket in _ALL_BUT_BRACKETS.sub("", text))
        if max(accumulate(steps), default=0) > MAX_DEPTH:
            raise BadValue("too_deep", f"the JSON is nested more than {MAX_DEPTH} deep")
    try:
        return msgspec.json.decode(text)
    except msgspec.DecodeError:
        pass
    try:  # one failed sensor's `nan` must not cost the other fields
        return json.loads(_PRINTF_NAN.sub(lambda found: found[1] or "NaN", text))
    except ValueError:
        raise BadValue("malformed", f"the payload is not valid JSON: {quote(text)}") from None


def try_parse(payload: bytes) -> Any:
    """The payload as `parse` gives it, or MISSING if it is bad."""
    try:
        return parse(to_text(payload))
    except BadValue:
        return MISSING


def to_word(payload: bytes) -> str:
    """A state or a unit, whether it is sent bare, quoted or in an object."""
    if (document := try_parse(payload)) is MISSING:
        return ""
    if isinstance(document, dict):
        document = next((document[key] for key in _WORD_KEYS if key in document), "")
    return str(document)


def lookup(document: Any, path: str) -> Any:
    """The value at a path like `a.b.0`, or MISSING. A key may hold dots, as OBIS codes do."""
    if isinstance(document, dict):
        if path in document:
            return document[path]
        dot = -1
        while (dot := path.find(".", dot + 1)) >= 0:
            inner = document.get(path[:dot])
            if inner is not None and (found := lookup(inner, path[dot + 1 :])) is not MISSING:
                return found
    elif isinstance(document, list):
        index, more, rest = path.partition(".")
        if index.isdecimal() and int(index) < len(document):
            return lookup(document[int(index)], rest) if more else document[int(index)]
    elif isinstance(document, BadValue):  # stands for a block that its family's parser refused
        return document
    return MISSING


def to_number(value: Any) -> float | None:
    """The value as a finite number; None where the device says that it has no value."""
    if isinstance(value, NoReading):
        raise value
    if value is None or value is MISSING:
        return None
    if isinstance(value, str):
        word = value.strip().lower()
        if word in _NO_VALUE:
            return None
        if NUMBER.fullmatch(word) or word.lstrip("+-") in _NOT_FINITE:
            value = float(word) if word[-1] in "0123456789." else math.nan
    if type(value) not in (int, float):
        raise BadValue("not_a_number", f"the power is not a number: {quote(value)}")
    if not abs(value) < 1e300:  # an integer may be too large for a float
        raise BadValue("not_finite", "the power is NaN or infinite")
    return float(value)


class PayloadPart(NamedTuple):
    """A whole payload, or one entry of a batch."""

    document: Any
    channel: Channel = ()
    time: Any = None
    unit: Any = None


class RawPower(NamedTuple):
    """A power value and what goes with it, as the device wrote them."""

    value: Any
    channel: Channel = ()
    export: Any = MISSING
    time: Any = None
    unit: Any = None
    rank: Rank = (0, 0, "")  # where a meter's keys come in separate messages, the lowest counts
    is_one_way: bool = False  # the other direction may come in a message of its own
    may_be_kw: bool = False  # the owner chose the unit, and nothing says which
    is_off: bool | None = None  # the relay that this power seems to pass through


Splitter = Callable[[str, str], Iterable[PayloadPart]]  # of the payload's text and the topic
Finder = Callable[[PayloadPart], Iterable[RawPower]]


def whole_payload(text: str, topic: str) -> list[PayloadPart]:
    return [PayloadPart(parse(text))]


def as_object(document: Any) -> dict[str, Any]:
    if isinstance(document, NoReading):
        raise document
    if not isinstance(document, dict):
        raise BadValue("malformed", f"the payload is not a JSON object: {quote(document)}")
    return document


class FieldPath(NamedTuple):
    """Where a power, its export and its unit are in a JSON payload, as dotted paths."""

    power: str
    export: str | None = None
    unit: str | None = None
    channel: Channel = ()


class FieldFinder:
    """Finds power at fixed paths. For each channel, the first path that is present counts."""

    def __init__(self, *fields: FieldPath, bare: bool = False) -> None:
        self._fields = fields
        self._bare = bare  # the payload may also be just the number

    def __call__(self, part: PayloadPart) -> Iterator[RawPower]:
        document = part.document
        if self._bare and isinstance(document, str):
            yield RawPower(document, self._fields[0].channel)
            return
        if not isinstance(document, list):
            as_object(document)
        seen = set()
        for field in self._fields:
            value = lookup(document, field.power)
            export = lookup(document, field.export) if field.export else MISSING
            if field.channel in seen or (value is MISSING and export is MISSING):
                continue
            seen.add(field.channel)
            unit = lookup(document, field.unit) if field.unit else None
            if isinstance(value, list):
                for index, each in enumerate(value):
                    yield RawPower(each, (*field.channel, str(index)), lookup(export, str(index)))
            else:
                yield RawPower(value, field.channel, export, unit=None if unit is MISSING else unit)


def bare_value(part: PayloadPart) -> list[RawPower]:
    return [RawPower(part.document)]
