"""The table of meters: each one's last checkpoint."""

import json
import zlib
from collections.abc import Iterable, Iterator
from typing import Any, NamedTuple

from streamseg.core.errors import StreamsegError, quote
from streamseg.core.spelling import did_you_mean
from streamseg.store.database import Database, corruption
from streamseg.store.records import MeterRecord, from_json, to_json


class SavedMeter(NamedTuple):
    id: int
    name: str
    journal_id: int  # the last row of the journal that the engine has taken in
    record: MeterRecord
    engine: dict[str, Any]  # from `Segmenter.save`; only the engine knows what is in it
    detector: dict[str, Any] | None  # from `save_detector`; None in a database of schema 1


def save(database: Database, meter: SavedMeter) -> None:
    engine, detector = _pack(meter.engine), _pack(meter.detector)
    row = (meter.id, meter.name, meter.journal_id, to_json(meter.record), engine, detector)
    database.defer(
        "INSERT INTO meters VALUES (?1, ?2, ?3, ?4, ?5, ?6)"
        " ON CONFLICT (id) DO UPDATE SET journal_id = ?3, record = ?4, engine = ?5, detector = ?6",
        *row,
    )


def load_all(database: Database) -> Iterator[SavedMeter]:
    rows = database.query("SELECT id, name, journal_id, record, engine, detector FROM meters")
    for meter_id, name, journal_id, record, engine, detector in rows:
        try:
            parts = (
                from_json(record, MeterRecord),
                _unpack(engine),
                detector and _unpack(detector),
            )
            yield SavedMeter(meter_id, name, journal_id, *parts)
        except (zlib.error, ValueError) as error:
            raise corrupt_meter(database, name, error) from None


def find(database: Database, name: str) -> tuple[int, MeterRecord]:
    """The meter's id and record."""
    row = database.query("SELECT id, record FROM meters WHERE name = ?", name).fetchone()
    if not row:
        raise unknown_meter(name, (each for (each,) in database.query("SELECT name FROM meters")))
    return row[0], from_json(row[1], MeterRecord)


def forget(database: Database, meter_id: int) -> None:
    for table in ("history", "events", "cycles", "versions", "windows"):
        database.defer(f"DELETE FROM {table} WHERE meter_id = ?", meter_id)
    database.defer("DELETE FROM meters WHERE id = ?", meter_id)


def unknown_meter(name: str, known: Iterable[str] = ()) -> StreamsegError:
    advice = did_you_mean(name, known, "`streamseg status` lists them")
    return StreamsegError(f"unknown meter {quote(name)}{advice}")


def corrupt_meter(database: Database, name: str, cause: Exception) -> StreamsegError:
    return corruption(database.path, f"meter {quote(name)}: {cause}")


def _pack(saved: object) -> bytes:
    return zlib.compress(json.dumps(saved, separators=(",", ":")).encode(), 1)


def _unpack(packed: bytes) -> Any:
    return json.loads(zlib.decompress(packed))
