"""The table of meters: each one's last checkpoint."""

import json
import zlib
from collections.abc import Iterator
from typing import Any, NamedTuple

from streamseg.core.errors import StreamsegError, quote
from streamseg.store.database import Database, corruption
from streamseg.store.records import MeterRecord, from_json, to_json


class SavedMeter(NamedTuple):
    id: int
    name: str
    journal_id: int  # the last row of the journal that the engine has taken in
    record: MeterRecord
    engine: dict[str, Any]  # from `Segmenter.save`; only the engine knows what is in it


def save(database: Database, meter: SavedMeter) -> None:
    engine = zlib.compress(json.dumps(meter.engine, separators=(",", ":")).encode(), 1)
    row = (meter.id, meter.name, meter.journal_id, to_json(meter.record), engine)
    database.defer(
        "INSERT INTO meters VALUES (?1, ?2, ?3, ?4, ?5)"
        " ON CONFLICT (id) DO UPDATE SET journal_id = ?3, record = ?4, engine = ?5",
        *row,
    )


def load_all(database: Database) -> Iterator[SavedMeter]:
    rows = database.query("SELECT id, name, journal_id, record, engine FROM meters")
    for meter_id, name, journal_id, record, packed in rows:
        try:
            engine = json.loads(zlib.decompress(packed))
            yield SavedMeter(meter_id, name, journal_id, from_json(record, MeterRecord), engine)
        except (zlib.error, ValueError) as error:
            raise corrupt_meter(database, name, error) from None


def find(database: Database, name: str) -> tuple[int, MeterRecord]:
    """The meter's id and record."""
    row = database.query("SELECT id, record FROM meters WHERE name = ?", name).fetchone()
    if not row:
        raise unknown_meter(name)
    return row[0], from_json(row[1], MeterRecord)


def forget(database: Database, meter_id: int) -> None:
    for table in ("history", "events", "versions", "windows"):
        database.defer(f"DELETE FROM {table} WHERE meter_id = ?", meter_id)
    database.defer("DELETE FROM meters WHERE id = ?", meter_id)


def unknown_meter(name: str) -> StreamsegError:
    return StreamsegError(f"unknown meter {quote(name)}: `streamseg status` lists them")


def corrupt_meter(database: Database, name: str, cause: Exception) -> StreamsegError:
    return corruption(database.path, f"meter {quote(name)}: {cause}")
