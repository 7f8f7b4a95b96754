"""Labelled windows: stretches of a meter's time in which every transition is marked."""

import json
from collections.abc import Iterator

from msgspec import Struct
from msgspec.structs import replace

from streamseg.core.timeline import Reading
from streamseg.store import history
from streamseg.store.database import Database

Interval = tuple[float, float]


class Window(Struct, frozen=True):
    id: int
    start_s: float
    end_s: float
    labels: list[Interval]
    imported: bool


def next_id(database: Database) -> int:
    row = database.query("SELECT seq FROM sqlite_sequence WHERE name = 'windows'").fetchone()
    return int(row[0]) + 1 if row else 1


def add(database: Database, meter_id: int, window: Window, readings: bytes | None) -> None:
    row = (window.id, meter_id, window.start_s, window.end_s, json.dumps(window.labels), readings)
    database.defer("INSERT INTO windows VALUES (?, ?, ?, ?, ?, ?)", *row)


def delete(database: Database, window_id: int) -> None:
    database.defer("DELETE FROM windows WHERE id = ?", window_id)


def read_all(database: Database, meter_id: int) -> list[Window]:
    """The meter's windows, in the order they were added."""
    rows = database.query(
        "SELECT id, start_s, end_s, labels, readings IS NOT NULL FROM windows"
        " WHERE meter_id = ? ORDER BY id",
        meter_id,
    )
    return [
        Window(id_, start_s, end_s, list(map(tuple, json.loads(labels))), bool(imported))
        for id_, start_s, end_s, labels, imported in rows
    ]


def without_overlaps(windows: list[Window]) -> list[Window]:
    """The windows in order of time, each without the parts that a later one covers."""
    parts: list[Window] = []
    for window in windows:
        # A millisecond apart, since both ends of a window belong to it.
        before = [_cut(part, part.start_s, window.start_s - 0.001) for part in parts]
        after = [_cut(part, window.end_s + 0.001, part.end_s) for part in parts]
        parts = [part for part in [*before, window, *after] if part.start_s < part.end_s]
    return parts


def read_readings(
    database: Database, meter_id: int, parts: list[Window], margin_s: float = history.MARGIN_S
) -> Iterator[Reading]:
    """The readings of `without_overlaps`, with their margins, and a gap between distant parts."""
    last_s = None
    for i, part in enumerate(parts):
        start_s, end_s = part.start_s - margin_s, part.end_s + margin_s
        if i + 1 < len(parts):
            end_s = min(end_s, parts[i + 1].start_s - 0.001)
        if last_s is not None and start_s > parts[i - 1].end_s + margin_s + 0.002:
            yield last_s, None
        readings: Iterator[Reading]
        if part.imported:
            row = database.query("SELECT readings FROM windows WHERE id = ?", part.id).fetchone()
            readings = (r for r in history.unpack(row[0]) if start_s <= r[0] <= end_s)
        else:
            readings = history.read(database, meter_id, start_s, end_s)
        taken_until_s = last_s
        for reading in readings:
            if taken_until_s is None or reading[0] > taken_until_s:
                last_s = reading[0]
                yield reading


def _cut(window: Window, start_s: float, end_s: float) -> Window:
    start_s, end_s = max(start_s, window.start_s), min(end_s, window.end_s)
    labels = [label for label in window.labels if start_s <= label[0] <= end_s]
    return replace(window, start_s=start_s, end_s=end_s, labels=labels)
