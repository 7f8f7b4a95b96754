"""Each meter's saved engine, and its parameter versions."""

import json
import zlib
from collections.abc import Iterator
from dataclasses import asdict, dataclass
from typing import Any

from streamseg.core.errors import StreamsegError, quote
from streamseg.core.segmenter import Segmenter
from streamseg.store.database import Database, corruption

_KEPT_VERSIONS = 200


@dataclass(slots=True)
class MeterRecord:
    """What is kept of a meter beside its engine. A field added later needs a default."""

    gap_after_s: float | None = None
    age_s: float = 0.0
    aged_until_s: float | None = None  # the time of the last reading counted in `age_s`
    state: dict[str, Any] | None = None  # as on the state topic
    origin: str = "config"
    scores: dict[str, float] | None = None
    follows_config: bool = True
    pinned: bool = False
    labels_revision: int = 0
    tuned_revision: int = 0
    retune_requested: bool = False
    last_retune: dict[str, Any] | None = None


def save(
    database: Database,
    meter_id: int,
    name: str,
    journal_id: int,
    record: MeterRecord,
    segmenter: Segmenter,
) -> None:
    engine = zlib.compress(json.dumps(segmenter.save(), separators=(",", ":")).encode(), 1)
    row = (meter_id, name, journal_id, json.dumps(asdict(record)), engine)
    database.defer(
        "INSERT INTO meters VALUES (?1, ?2, ?3, ?4, ?5)"
        " ON CONFLICT (id) DO UPDATE SET journal_id = ?3, record = ?4, engine = ?5",
        *row,
    )


def load_all(database: Database) -> Iterator[tuple[int, str, int, MeterRecord, Segmenter]]:
    """The arguments of each `save`."""
    for meter_id, name, journal_id, record, engine in database.query("SELECT * FROM meters"):
        try:
            segmenter = Segmenter.restore(json.loads(zlib.decompress(engine)))
            yield meter_id, name, journal_id, MeterRecord(**json.loads(record)), segmenter
        except (zlib.error, ValueError, TypeError) as error:
            raise corruption(database.path, f"meter {quote(name)}: {error}") from None


def find(database: Database, name: str) -> tuple[int, MeterRecord]:
    row = database.query("SELECT id, record FROM meters WHERE name = ?", name).fetchone()
    if not row:
        raise unknown_meter(name)
    return row[0], MeterRecord(**json.loads(row[1]))


def unknown_meter(name: str) -> StreamsegError:
    return StreamsegError(f"unknown meter {quote(name)}: `streamseg status` lists them")


def forget(database: Database, meter_id: int) -> None:
    for table in ("history", "events", "versions", "windows"):
        database.defer(f"DELETE FROM {table} WHERE meter_id = ?", meter_id)
    database.defer("DELETE FROM meters WHERE id = ?", meter_id)


def add_version(database: Database, meter_id: int, record: dict[str, Any]) -> None:
    version = record["version"]
    database.defer(
        "INSERT OR REPLACE INTO versions VALUES (?, ?, ?)", meter_id, version, json.dumps(record)
    )
    database.defer(
        "DELETE FROM versions WHERE meter_id = ? AND version <= ?",
        meter_id,
        version - _KEPT_VERSIONS,
    )


def read_versions(
    database: Database, meter_id: int, limit: int = _KEPT_VERSIONS
) -> list[dict[str, Any]]:
    """Newest first."""
    rows = database.query(
        "SELECT record FROM versions WHERE meter_id = ? ORDER BY version DESC LIMIT ?",
        meter_id,
        limit,
    )
    return [json.loads(record) for (record,) in rows]
