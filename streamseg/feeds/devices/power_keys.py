"""Which keys of a JSON object hold its power, where the device's owner chose the keys.

Several keys of one meter may be named as power: the present value, import and export, each
phase, their sum, and even an energy counter. The most certain of them is taken, in the order of
`_Certainty`. The phases are taken only where no key covers the whole meter.
"""

import re
from collections import defaultdict
from collections.abc import Iterator, Mapping
from enum import IntEnum
from typing import Any, NamedTuple

from streamseg.feeds.devices.payloads import NUMBER, Rank, try_parse
from streamseg.feeds.power_names import Direction, Meaning, meaning_of
from streamseg.feeds.units import Quantity

_TARIFF = re.compile(r"(?i)(?<![a-z])(?:t|tariff?[ _]?)\d|(?<![a-z])[hn]t(?![a-z])")
_LAST_WORD = re.compile(r"[ _-][^ _-]*$")
_SUBMETER = re.compile(r"(?i)^[a-z]+[ _-]?\d+|(?<=[a-z]{3})[ _-]?\d+$")
_PHASE_OR_OBIS = re.compile(r"(?i)(?:phase|[lp])[ _]?[123]|[\d:-]+[._-]7[._-]\d+")
_RELAY = re.compile(r"(?i)(?:power|pwr)[ _]?\d*")
_SETTINGS = re.compile(r"(?i)(?:limit|setpoint|setting|config|target|command|margin)s?|m(?:ax|in)")
_COUNTER = re.compile(r"(?i)total|^e_?(?:in|out)$")
_MAX_DEPTH = 4


class _Certainty(IntEnum):
    PRESENT = 1  # Power_curr, 16.7.0
    PLAIN = 2  # Leistung, P
    ONE_WAY = 3  # power_in, 2.7.0
    TOTAL = 4  # Power_total, which some scripts use for the energy counter


class PowerKey(NamedTuple):
    key: str | None  # None if the object has only the export
    export_key: str | None
    channel: tuple[str, ...]
    rank: Rank
    is_one_way: bool = False  # the other direction may come in a message of its own


def is_number(value: Any) -> bool:
    return type(value) in (int, float) or bool(isinstance(value, str) and NUMBER.fullmatch(value))


def _is_relay(name: str, value: Any) -> bool:
    """Whether a key named `power` holds 0 or 1, as many devices call their relay so."""
    return str(value) in ("0", "1") and _RELAY.fullmatch(name) is not None


def is_energy(key: str) -> bool:
    """Whether the key names an energy. A total of no stated quantity is taken for one."""
    meaning = meaning_of(key)
    if meaning.quantity in (Quantity.UNKNOWN, Quantity.POWER_OR_ENERGY):
        return meaning.is_total or _COUNTER.search(key) is not None
    return meaning.quantity is Quantity.ENERGY


def power_keys(values: Mapping[str, Any]) -> list[PowerKey]:
    """The keys to read for each meter in the object."""
    by_channel: dict[tuple[str, ...], dict[str, Meaning]] = defaultdict(dict)
    for key, value in values.items():
        meaning = meaning_of(key)
        if meaning.quantity is Quantity.POWER and is_number(value) and not _is_counter(key, values):
            by_channel[_channel(key, meaning)][key] = meaning
    if whole := by_channel.get(()):
        return [_most_certain(whole, ())]
    return [_most_certain(keys, channel) for channel, keys in by_channel.items()]


def objects(document: Any, path: str = "") -> Iterator[tuple[str, dict[str, Any]]]:
    """The document and the objects in it, apart from settings, with the start of their paths."""
    if isinstance(document, dict):
        yield path, document
        if path.count(".") < _MAX_DEPTH:
            for key, value in document.items():
                if not _SETTINGS.fullmatch(key):
                    yield from objects(value, f"{path}{key}.")


def numeric_fields(payload: bytes) -> dict[str, Meaning]:
    """The path of each number in a JSON payload, with what its key says."""
    return {
        path + key: meaning_of(path.rstrip(".").rpartition(".")[2] if key == "value" else key)
        for path, values in objects(try_parse(payload))
        for key, value in values.items()
        if is_number(value) and not _is_relay(key, value)
    }


def _is_counter(key: str, values: Mapping[str, Any]) -> bool:
    """Whether a key named as power is an energy counter: one for a tariff, or a one-way total."""
    meaning = meaning_of(key)
    if meaning.is_present or meaning.unit:
        return False
    if _TARIFF.search(key) or (meaning.is_total and meaning.direction):
        return True
    stem = _LAST_WORD.sub("", key)
    return meaning.is_total and any(
        _LAST_WORD.sub("", other) == stem and _TARIFF.search(other) for other in values
    )


def _channel(key: str, meaning: Meaning) -> tuple[str, ...]:
    numbered = _SUBMETER.search(_PHASE_OR_OBIS.sub("", key))
    submeter = (numbered[0].strip(" _-"),) if numbered else ()
    return (*submeter, f"L{meaning.phase}") if meaning.phase else submeter


def _most_certain(keys: dict[str, Meaning], channel: tuple[str, ...]) -> PowerKey:
    ranked = sorted((_certainty(meaning), len(key), key) for key, meaning in keys.items())
    best = ranked[0]
    if best[0] is not _Certainty.ONE_WAY:
        return PowerKey(best[2], None, channel, best)
    imported, exported = (
        next((key for *_, key in ranked if keys[key].direction is direction), None)
        for direction in (Direction.IMPORT, Direction.EXPORT)
    )
    return PowerKey(imported, exported, channel, (best[0], 0, ""), not (imported and exported))


def _certainty(meaning: Meaning) -> _Certainty:
    if meaning.direction:
        return _Certainty.ONE_WAY
    if meaning.is_present:
        return _Certainty.PRESENT
    return _Certainty.TOTAL if meaning.is_total else _Certainty.PLAIN
