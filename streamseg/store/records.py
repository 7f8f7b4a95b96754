"""The records of all stored kinds, and the outbox of those that the broker has not yet taken.

A record is kept as the JSON that is published. It covers the time from its `start`, if it has one,
to its `time`.
"""

import json
from collections.abc import Iterator
from itertools import takewhile

from streamseg.core.detector import Json
from streamseg.core.times import parse_time
from streamseg.store.database import Database

# The ids of a meter's records of one kind that touch a stretch of time. Only the index is read.
_TOUCHING = (
    "SELECT id FROM records WHERE meter_id = ? AND kind = ?"
    " AND time_s >= ? AND coalesce(start_s, time_s) <= ?"
)


def next_id(database: Database) -> int:
    return int(database.query("SELECT max(id) FROM records").fetchone()[0] or 0) + 1


def append(
    database: Database, row_id: int, meter_id: int, kind: str, age_s: float, fields: Json
) -> None:
    """Store the record, and put it in the outbox."""
    text = json.dumps(fields, separators=(",", ":")).encode()
    start_s = parse_time(fields["start"]) if "start" in fields else None
    row = (row_id, meter_id, age_s, parse_time(fields["time"]), text, kind, start_s)
    database.defer("INSERT INTO records VALUES (?, ?, ?, ?, ?, ?, ?)", *row)
    database.defer("INSERT INTO outbox VALUES (?)", row_id)


def waiting(database: Database) -> list[tuple[int, str, str]]:
    """The outbox, oldest first: row id, meter name and kind."""
    return database.query(
        "SELECT event_id, name, kind FROM outbox JOIN records ON records.id = event_id"
        " JOIN meters ON meters.id = meter_id ORDER BY event_id"
    ).fetchall()


def payload(database: Database, row_id: int) -> bytes:
    rows = database.query("SELECT payload FROM records WHERE id = ?", row_id)
    return bytes(rows.fetchall()[0][0])


def mark_delivered(database: Database, row_id: int) -> None:
    database.defer("DELETE FROM outbox WHERE event_id = ?", row_id)


def purge(database: Database, meter_id: int, kind: str, before_age_s: float) -> None:
    database.defer(
        "DELETE FROM records WHERE meter_id = ? AND kind = ? AND age_s < ? AND id NOT IN outbox",
        *(meter_id, kind, before_age_s),
    )


def stream(
    database: Database, meter_id: int, kind: str, start_s: float, end_s: float
) -> Iterator[bytes]:
    """All that touch that time, oldest first, as they were published."""
    rows = database.query(
        f"SELECT payload FROM records WHERE id IN ({_TOUCHING}) ORDER BY id",
        *(meter_id, kind, start_s, end_s),
    )
    return (bytes(text) for (text,) in rows)


def tail(
    database: Database, meter_id: int, kind: str, start_s: float, end_s: float, limit: int
) -> Iterator[bytes]:
    """The last `limit` of those that `stream` gives."""
    rows = database.query(
        f"SELECT payload FROM records WHERE id IN ({_TOUCHING} ORDER BY id DESC LIMIT ?)"
        " ORDER BY id",
        *(meter_id, kind, start_s, end_s, limit),
    )
    return (bytes(text) for (text,) in rows)


def last(
    database: Database, meter_id: int, kind: str, start_s: float, end_s: float, limit: int
) -> list[Json]:
    """Those that `tail` gives, decoded."""
    return [json.loads(text) for text in tail(database, meter_id, kind, start_s, end_s, limit)]


def events_from(database: Database, meter_id: int, seq: int) -> list[Json]:
    """A meter's events from that `seq` on, oldest first."""
    rows = database.query(
        "SELECT id FROM records WHERE meter_id = ? AND kind = 'event' ORDER BY id DESC", meter_id
    )
    newest_first = (json.loads(payload(database, row_id)) for (row_id,) in rows.fetchall())
    return list(takewhile(lambda event: event["seq"] >= seq, newest_first))[::-1]
