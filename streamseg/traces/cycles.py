"""A meter's cycles, as the page shades and lists them."""

import json

from msgspec import Struct

from streamseg.core.times import parse_time
from streamseg.store import cycles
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
    found = map(_cycle, cycles.stream(database, meter_id, start_s, end_s))
    return [cycle for cycle in found if cycle.end_s is not None]


def latest(database: Database, meter_id: int, count: int, is_running: bool) -> list[Cycle]:
    """Newest first. A start whose finish was lost is left out, since it does not run."""
    found = map(_cycle, cycles.newest(database, meter_id, 2 * count))
    return [
        cycle
        for index, cycle in enumerate(found)
        if cycle.end_s is not None or (is_running and index == 0)
    ][:count]


def _cycle(payload: bytes) -> Cycle:
    record = json.loads(payload)
    time_s = parse_time(record["time"])
    if record["type"] == "started":
        return Cycle(time_s)
    start_s = parse_time(record["start"])
    return Cycle(start_s, time_s, record["energy_wh"], record["peak_w"], record["complete"])
