"""Records as spans to draw: states, as published or under other parameters, and cycles."""

import json
import math
from collections.abc import Iterable, Iterator, Sequence
from itertools import chain

from msgspec import Struct
from msgspec.structs import replace

from streamseg.core.detector import Json
from streamseg.core.events import State
from streamseg.core.params import Params
from streamseg.core.segmenter import Segmenter
from streamseg.core.timeline import Reading
from streamseg.core.times import MAX_TIME_S, parse_time
from streamseg.store import records
from streamseg.store.database import Database
from streamseg.store.saved_meters import Renaming


class Span(Struct, frozen=True):
    type: State
    start_s: float
    power_w: float | None
    step_w: float | None
    is_drift: bool  # a transition that is no switch
    end_s: float = math.inf  # still open


def published(database: Database, meter_id: int, start_s: float, end_s: float) -> Iterator[Span]:
    in_force = records.last(database, meter_id, "event", 0, start_s - 0.0005, 1)
    inside = map(json.loads, records.stream(database, meter_id, "event", start_s, end_s))
    return _closed(
        _span(
            event["type"],
            parse_time(event["time"]),
            event["power_w"],
            event["step_w"],
            event.get("cause"),
        )
        for event in chain(in_force, inside)
    )


def previewed(
    readings: Iterable[Reading], params: Params, gap_after_s: float | None
) -> Iterator[Span]:
    return _closed(
        _span(event.type, event.time_s, event.power_w, event.step_w, event.cause)
        for event in Segmenter(params=params, gap_after_s=gap_after_s).run(readings)
    )


def _span(
    state: State, start_s: float, power_w: float | None, step_w: float | None, cause: str | None
) -> Span:
    """The events that release 1.0 stored have no cause, and count as steps."""
    return Span(state, start_s, power_w, step_w, state == "transition" and cause == "drift")


def _closed(beginnings: Iterable[Span]) -> Iterator[Span]:
    last = None
    for span in beginnings:
        if last:
            yield replace(last, end_s=span.start_s)
        last = span
    if last:
        yield last


class Cycle(Struct, frozen=True):
    """The fields after `start_s` are None while it runs."""

    start_s: float
    end_s: float | None = None
    energy_wh: float | None = None
    peak_w: float | None = None
    complete: bool | None = None
    programme: str | None = None
    cost: float | None = None  # also None if the price was not known
    currency: str | None = None


def finished_cycles(
    database: Database, meter_id: int, start_s: float, end_s: float, renamings: Sequence[Renaming]
) -> list[Cycle]:
    """The cycles that overlap this time, oldest first."""
    found = map(json.loads, records.stream(database, meter_id, "cycle", start_s, end_s))
    return [_cycle(record, renamings) for record in found if record["type"] == "finished"]


def latest_cycles(
    database: Database,
    meter_id: int,
    count: int,
    is_running: bool,
    renamings: Sequence[Renaming] = (),
) -> list[Cycle]:
    """Newest first. A start whose finish was lost is left out, since it does not run."""
    found = records.last(database, meter_id, "cycle", 0, MAX_TIME_S, 2 * count)[::-1]
    return [
        _cycle(record, renamings)
        for index, record in enumerate(found)
        if record["type"] == "finished" or (is_running and index == 0)
    ][:count]


def _cycle(record: Json, renamings: Sequence[Renaming]) -> Cycle:
    """The record's cycle, under the name that its programme has today."""
    time_s = parse_time(record["time"])
    if record["type"] == "started":
        return Cycle(time_s)
    programme = record.get("programme")
    for renaming in renamings:
        if programme == renaming.programme and record["cycle"] <= renaming.last_cycle:
            programme = renaming.name
    return Cycle(
        start_s=parse_time(record["start"]),
        end_s=time_s,
        energy_wh=record["energy_wh"],
        peak_w=record["peak_w"],
        complete=record["complete"],
        programme=programme,
        cost=record.get("cost"),
        currency=record.get("currency"),
    )
