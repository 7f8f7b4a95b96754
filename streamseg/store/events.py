"""Events, and the outbox of the events and cycle records that the broker has not yet taken."""

import json
from collections.abc import Iterator
from itertools import takewhile
from typing import Any, Literal

from streamseg.store.database import Database

Kind = Literal["event", "cycle"]  # also the last level of its topic


def next_id(database: Database) -> int:
    newest = database.query(
        "SELECT max(id) FROM"
        " (SELECT max(id) AS id FROM events UNION ALL SELECT max(id) FROM cycles)"
    )
    return int(newest.fetchone()[0] or 0) + 1


def append(
    database: Database, event_id: int, meter_id: int, age_s: float, time_s: float, payload: bytes
) -> None:
    row = (event_id, meter_id, age_s, time_s, payload)
    database.defer("INSERT INTO events VALUES (?, ?, ?, ?, ?)", *row)
    database.defer("INSERT INTO outbox VALUES (?)", event_id)


def waiting(database: Database) -> list[tuple[int, str, Kind]]:
    """The outbox, oldest first: row id, meter name and kind."""
    return database.query(
        "SELECT event_id, name, CASE WHEN cycles.id IS NULL THEN 'event' ELSE 'cycle' END"
        " FROM outbox LEFT JOIN events ON events.id = event_id"
        " LEFT JOIN cycles ON cycles.id = event_id"
        " JOIN meters ON meters.id = coalesce(events.meter_id, cycles.meter_id) ORDER BY event_id"
    ).fetchall()


def payload(database: Database, event_id: int) -> bytes:
    rows = database.query(
        "SELECT payload FROM events WHERE id = ?1"
        " UNION ALL SELECT payload FROM cycles WHERE id = ?1",
        event_id,
    )
    return bytes(rows.fetchall()[0][0])


def mark_delivered(database: Database, event_id: int) -> None:
    database.defer("DELETE FROM outbox WHERE event_id = ?", event_id)


def purge(database: Database, meter_id: int, before_age_s: float) -> None:
    database.defer(
        "DELETE FROM events WHERE meter_id = ? AND age_s < ? AND id NOT IN outbox",
        meter_id,
        before_age_s,
    )


def from_seq(database: Database, meter_id: int, seq: int) -> list[dict[str, Any]]:
    """A meter's events from that `seq` on, oldest first, as they were published."""
    rows = database.query("SELECT id FROM events WHERE meter_id = ? ORDER BY id DESC", meter_id)
    newest_first = (json.loads(payload(database, event_id)) for (event_id,) in rows.fetchall())
    return list(takewhile(lambda event: event["seq"] >= seq, newest_first))[::-1]


def read(
    database: Database, meter_id: int, start_s: float, end_s: float, limit: int
) -> list[dict[str, Any]]:
    """The last `limit` events in that time, oldest first, as they were published."""
    rows = database.query(
        "SELECT payload FROM events WHERE id IN (SELECT id FROM events"
        " WHERE meter_id = ? AND time_s BETWEEN ? AND ? ORDER BY id DESC LIMIT ?) ORDER BY id",
        meter_id,
        start_s,
        end_s,
        limit,
    )
    return [json.loads(text) for (text,) in rows]


def stream(database: Database, meter_id: int, start_s: float, end_s: float) -> Iterator[bytes]:
    """All the events in that time, oldest first, as the JSON that was published."""
    rows = database.query(
        "SELECT payload FROM events WHERE id IN"
        " (SELECT id FROM events WHERE meter_id = ? AND time_s BETWEEN ? AND ?) ORDER BY id",
        meter_id,
        start_s,
        end_s,
    )
    return (bytes(text) for (text,) in rows)
