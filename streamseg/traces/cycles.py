"""A meter's cycles, as the page shades and lists them."""

import json

from msgspec import Struct

from streamseg.core.detector import Json
from streamseg.core.times import MAX_TIME_S, parse_time
from streamseg.store import records
from streamseg.store.database import Database


class Cycle(Struct, frozen=True):
    """The fields after `start_s` are None while it runs."""

    start_s: float
    end_s: float | None = None
    energy_wh: float | None = None
    peak_w: float | None = None
    complete: bool | None = None


def finished(database: Database, meter_id: int, start_s: float, end_s: float) -> list[Cycle]:
    """Those that overlap this time, oldest first."""
    found = map(
        _cycle, map(json.loads, records.stream(database, meter_id, "cycle", start_s, end_s))
    )
    return [cycle for cycle in found if cycle.end_s is not None]


def latest(database: Database, meter_id: int, count: int, is_running: bool) -> list[Cycle]:
    """Newest first. A start whose finish was lost is left out, since it does not run."""
    found = map(_cycle, records.last(database, meter_id, "cycle", 0, MAX_TIME_S, 2 * count)[::-1])
    return [
        cycle
        for index, cycle in enumerate(found)
        if cycle.end_s is not None or (is_running and index == 0)
    ][:count]


def _cycle(record: Json) -> Cycle:
    time_s = parse_time(record["time"])
    if record["type"] == "started":
        return Cycle(time_s)
    start_s = parse_time(record["start"])
    return Cycle(start_s, time_s, record["energy_wh"], record["peak_w"], record["complete"])
