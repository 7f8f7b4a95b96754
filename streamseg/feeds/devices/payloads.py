"""Payload bytes as JSON or as a bare value, and the numbers in them."""

import json
import math
import re
from itertools import accumulate
from typing import Any

import msgspec

from streamseg.core.errors import quote
from streamseg.feeds.devices.errors import BadValue, NoReading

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


def to_text(payload: bytes) -> str:
    try:
        return payload.decode().strip(" \t\r\n\0\ufeff")  # C firmware may send the closing NUL
    except UnicodeDecodeError:
        raise BadValue("encoding", f"the payload is not UTF-8: {quote(payload[:60])}") from None


def parse(text: str) -> Any:
    """Bare values stay text, because `00.155` is a number to a meter and an error to JSON."""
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


def to_word(payload: bytes) -> str:
    """A state or a unit, whether it is sent bare, quoted or in an object."""
    try:
        document = parse(to_text(payload))
    except BadValue:
        return ""
    if isinstance(document, dict):
        document = next((document[key] for key in _WORD_KEYS if key in document), "")
    return str(document)


def lookup(document: Any, path: str) -> Any:
    """Follows `a.b.0`. A key may itself hold dots, as OBIS codes do."""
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
    """None where the device says that it has no value."""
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
