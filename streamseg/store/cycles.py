"""Cycle records. They take their row ids from the events' sequence, and share their outbox."""

from collections.abc import Iterator

from streamseg.core.cycles.records import CycleRecord
from streamseg.store.database import Database


def append(
    database: Database,
    row_id: int,
    meter_id: int,
    age_s: float,
    record: CycleRecord,
    payload: bytes,
) -> None:
    row = (row_id, meter_id, age_s, record.start_s, record.time_s, payload)
    database.defer("INSERT INTO cycles VALUES (?, ?, ?, ?, ?, ?)", *row)
    database.defer("INSERT INTO outbox VALUES (?)", row_id)


def purge(database: Database, meter_id: int, before_age_s: float) -> None:
    database.defer(
        "DELETE FROM cycles WHERE meter_id = ? AND age_s < ? AND id NOT IN outbox",
        meter_id,
        before_age_s,
    )


def stream(database: Database, meter_id: int, start_s: float, end_s: float) -> Iterator[bytes]:
    """The records that touch that time, oldest first, as the JSON that was published.

    A `finished` record covers its whole cycle, and a `started` record only its own instant.
    """
    rows = database.query(
        "SELECT payload FROM cycles WHERE id IN (SELECT id FROM cycles"
        " WHERE meter_id = ? AND time_s >= ? AND start_s <= ?) ORDER BY id",
        meter_id,
        start_s,
        end_s,
    )
    return (bytes(payload) for (payload,) in rows)


def newest(database: Database, meter_id: int, limit: int) -> list[bytes]:
    """The last records, newest first."""
    rows = database.query(
        "SELECT payload FROM cycles WHERE id IN"
        " (SELECT id FROM cycles WHERE meter_id = ? ORDER BY id DESC LIMIT ?) ORDER BY id DESC",
        meter_id,
        limit,
    )
    return [bytes(payload) for (payload,) in rows]
