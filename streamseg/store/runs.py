"""What the split of the mains reads in bulk: the runs of loads, and stretches of quarter hours."""

import json
from collections.abc import Sequence

import msgspec

from streamseg.store.database import Database

_RUNS = """
    SELECT start_s, time_s, payload FROM records
    WHERE meter_id = ? AND kind = 'run' AND time_s > ? AND start_s < ?
"""
_TOTALS = """
    WITH span(first, end) AS (
        SELECT json_extract(value, '$[0]'), json_extract(value, '$[1]') FROM json_each(?2)
    )
    SELECT quarter, {} FROM span CROSS JOIN quarters
    WHERE meter_id = ?1 AND quarter < end AND quarter >= coalesce(
        (SELECT max(quarter) FROM quarters WHERE meter_id = ?1 AND quarter < first), first
    )
"""


class _StoredRun(msgspec.Struct):
    load_number: int
    energy_wh: float
    reliable: bool
    plug: str | None


def estimated(
    database: Database, meter_id: int, start_s: float, end_s: float
) -> list[tuple[int, float, float, float]]:
    """The reliable runs with no plug: the load's number, the start, the end and the Wh."""
    decode = msgspec.json.Decoder(_StoredRun).decode
    return [
        (run.load_number, from_s, until_s, run.energy_wh)
        for from_s, until_s, payload in database.query(_RUNS, meter_id, start_s, end_s)
        if (run := decode(payload)).reliable and not run.plug
    ]


def totals(
    database: Database, meter_id: int, spans: Sequence[tuple[int, int]], fields: Sequence[str]
) -> list[tuple[float, ...]]:
    """A quarter and its running totals, for each row in these spans and the one before each."""
    return database.query(_TOTALS.format(", ".join(fields)), meter_id, json.dumps(spans)).fetchall()
