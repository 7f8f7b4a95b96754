"""Sources that might read a topic which no preset claims, from the names in it and its payload."""

import re
from collections.abc import Iterator, Sequence
from typing import Any, NamedTuple

from streamseg.feeds.devices.payloads import MISSING, lookup, try_parse
from streamseg.feeds.devices.power_keys import (
    is_energy,
    is_number,
    numeric_fields,
    objects,
    power_keys,
)
from streamseg.feeds.devices.source import MAX_PATH_LENGTH, Source
from streamseg.feeds.devices.topics import device_name, meter_name
from streamseg.feeds.power_names import Meaning, is_power, meaning_of, unit_in_name
from streamseg.feeds.units import POWER_UNITS, Quantity

# A topic with one of these levels tells a device what to do, or describes it.
_NO_MEASUREMENT = re.compile(
    r"(?i)(?:^|/)(?:cmnd|cmds?|commands?|set|ctrl|control|config|settings?|discovery"
    r"|limit|setpoint|request|\$[^/]*)(?:/|$)|^[WR]/"
)
_FILLER = {"get", "state", "status", "value", "val", "raw", "json", "now"}
_RELAY = re.compile(r"(?i)(?:^|[ _-])(?:power|pwr)[ _]?\d*$")
_NO_READING = re.compile(r"(?i)time|date|epoch|version|(?<![a-z])(?:ts|t|id|seq|qos)$|last")
_MAY_BE_POWER = (Quantity.POWER, Quantity.APPARENT_POWER, Quantity.POWER_OR_ENERGY)


class Guess(NamedTuple):
    source: Source
    doubt: str | None = None  # why it is not proposed
    is_named: bool = True  # a name in the topic or the payload suggests power


def is_command_or_description(topic: str) -> bool:
    return _NO_MEASUREMENT.search(topic) is not None


def guess_sources(topic: str, payloads: Sequence[bytes], preset: str = "generic") -> list[Guess]:
    """The sources that are certain, or else the best doubtful one. Each has that `preset`."""
    documents = [each for each in map(try_parse, payloads) if each is not MISSING]
    name = _name_of(topic)
    base: dict[str, Any] = {"preset": preset, "topic": topic}
    if bare := [each for each in documents if is_number(each)]:
        source = Source(**base, unit=_other_than_w(name))
        return _judged(source, name, meaning_of(name), bare)
    by_field = {
        guess.source.field: guess
        for document in documents
        for guess in _by_keys(base, document, documents)
    }
    if sure := [guess for guess in by_field.values() if not guess.doubt]:
        return sure if len(sure) == 1 else [_with_own_name(guess) for guess in sure]
    guesses = list(by_field.values())
    fields = {path: each for p in payloads for path, each in numeric_fields(p).items()}
    for path, meaning in fields.items():
        is_clock_or_id = meaning.quantity is Quantity.UNKNOWN and _NO_READING.search(path)
        if (
            is_clock_or_id
            or is_energy(path.rpartition(".")[2])
            or not 0 < len(path) <= MAX_PATH_LENGTH
        ):
            continue
        values = [lookup(each, path) for each in documents]
        if path.lower() not in _FILLER:
            source = Source(**base, field=path, unit=_other_than_w(path))
            guesses += _judged(source, path, meaning._replace(is_doubtful=True), values)
            continue
        stated = str(next((each.get("unit") for each in documents if isinstance(each, dict)), ""))
        named = f"{name} {stated}" if stated in POWER_UNITS else name
        source = Source(**base, field=path, unit=_other_than_w(named))
        guesses += _judged(source, named, meaning_of(named), values)
    return sorted(guesses, key=lambda guess: (bool(guess.doubt), not guess.is_named))[:1]


def _name_of(topic: str) -> str:
    """The levels that name the value: `power` in `plug/power/get`, `power L1` in `x/power/L1`."""
    levels = topic.split("/")
    while len(levels) > 1 and levels[-1].lower() in _FILLER:
        levels.pop()
    last, before = levels[-1], "".join(levels[-2:-1])
    # `power_strip/3` is a device's name, and says nothing of the value.
    return f"{before} {last}" if before.isalpha() and is_power(before) else last


def _other_than_w(name: str) -> str | None:
    unit = unit_in_name(name)
    return None if unit == "W" else unit


def _judged(source: Source, name: str, meaning: Meaning, values: Sequence[object]) -> list[Guess]:
    if meaning.quantity is Quantity.POWER and not meaning.is_doubtful:
        is_relay = _RELAY.search(name) and all(
            str(value) in ("0", "1") for value in values if is_number(value)
        )
        return [Guess(source, "only 0 or 1 was heard, so it may be a relay" if is_relay else None)]
    if meaning.quantity in _MAY_BE_POWER:
        return [Guess(source, f"{name!r} may be power, or something else")]
    if meaning.quantity is Quantity.UNKNOWN:
        return [Guess(source, "nothing in it is named as power", is_named=False)]
    return []


def _by_keys(
    base: dict[str, Any], document: object, documents: Sequence[object]
) -> Iterator[Guess]:
    for path, values in objects(document):
        for each in power_keys(values):
            if not each.key or len(path + each.key + (each.export_key or "")) > MAX_PATH_LENGTH:
                continue
            source = Source(
                **base,
                field=path + each.key,
                export_field=each.export_key and path + each.export_key,
                unit=_other_than_w(each.key),
            )
            if source.field == "power" and source.preset == "generic":
                source = Source(**base)
            meaning = meaning_of(each.key)
            # A lone W is the white of a lamp as often as watts.
            meaning = meaning._replace(is_doubtful=len(each.key) == 1)
            heard = [lookup(other, path + each.key) for other in documents]
            yield from _judged(source, each.key, meaning, heard)


def _with_own_name(guess: Guess) -> Guess:
    """The guess with a meter name of its own, as sources on one topic would share one."""
    source = guess.source
    name = meter_name(device_name(source.topic or ""), tuple((source.field or "power").split(".")))
    return guess._replace(source=source.model_copy(update={"meter": name}))
