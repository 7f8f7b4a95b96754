"""A meter's loads as users see them, and the checks on what they ask to change."""

import json
from typing import Any, get_type_hints

import msgspec

from streamseg.core import kinds
from streamseg.core.detector import Json
from streamseg.core.errors import StreamsegError, did_you_mean, quote
from streamseg.core.loads.records import MOST_LOADS, SCHEMA, ImportLoad, check_load_name
from streamseg.core.loads.saved import load_memory
from streamseg.core.pipeline import Pipeline
from streamseg.meters.meter import Meter

ONE_SHARD = "a plug and its mains must be on one shard"


def listed(mains: Meter) -> Json:
    """The message of the loads topic, also where there is none."""
    return mains.current("loads") or {"schema": SCHEMA, "always_on_w": None, "loads": []}


def entry(mains: Meter, load: str) -> Json:
    entries: list[Json] = listed(mains)["loads"]
    return next(each for each in entries if each["load"] == load)


def take_names(fields: Any, *keys: str) -> list[str]:
    """The values of these keys in a command's argument."""
    if not (isinstance(fields, dict) and all(isinstance(fields.get(key), str) for key in keys)):
        expected = ", ".join(f'"{key}": NAME' for key in keys)
        raise StreamsegError(f"expected {{{expected}}}, not {quote(fields)}")
    if other := fields.keys() - {*keys, "learnt"}:
        raise StreamsegError(f"unknown field {quote(min(other))}: give only {' and '.join(keys)}")
    return [fields[key] for key in keys]


def check_known(mains: Meter, load: str) -> str:
    known = [each.name for each in mains.loads]
    if load.strip() not in known:
        hint = "it has " + (", ".join(map(quote, known)) or "none")
        raise StreamsegError(
            f"{quote(mains.name)} has no load {quote(load)}{did_you_mean(load, known, hint)}"
        )
    return load.strip()


def check_room(mains: Meter, load: str) -> str:
    """Give the name of a load that is to be taught, and may be new."""
    load, known = check_load_name(load), [each.name for each in mains.loads]
    if load not in known and len(known) >= MOST_LOADS:
        raise StreamsegError(f"{quote(mains.name)} has {MOST_LOADS} loads already: forget one")
    return load


def check_new_name(mains: Meter, load: str, name: str) -> str:
    name = check_load_name(name)
    if name != load and any(each.name == name for each in mains.loads):
        raise StreamsegError(f"{quote(mains.name)} has a load {quote(name)} already")
    return name


def check_plug(mains: Meter, plug: Meter) -> None:
    if plug is mains:
        raise StreamsegError(f"{quote(mains.name)} cannot be its own plug: name a meter behind it")
    if plug.is_mains:
        raise StreamsegError(f"{quote(plug.name)} is marked as a mains, so it cannot be the plug")


def check_import(mains: Meter, fields: Any) -> ImportLoad:
    """It is tried on a copy of the meter, since an input that fails would fail at every restart."""
    load = check_room(mains, *take_names(fields, "load"))
    try:
        learnt = json.loads(json.dumps(fields["learnt"], allow_nan=False))  # as it is journalled
        memory = load_memory(learnt)
        for name, of_type in get_type_hints(type(memory)).items():
            if name != "examples":  # which are whole numbers by their format
                msgspec.convert(msgspec.to_builtins(getattr(memory, name)), of_type)
        for each in memory.templates:  # which are not used until the next reading
            if not (len(each.levels_w) == len(each.grades) > each.anchor and each.perfect_score):
                raise ValueError("a template is not whole")
        copy = Pipeline.restore(mains.pipeline.save(), kinds.detectors())
        copy.take(ImportLoad(load, learnt))
        Pipeline.restore(copy.save(), kinds.detectors()).current("loads")
    except (ArithmeticError, AttributeError, LookupError, TypeError, ValueError) as error:
        raise StreamsegError(
            f"what was learnt of {quote(load)} is damaged, or of another release: {quote(error)}"
        ) from None
    return ImportLoad(load, learnt)
