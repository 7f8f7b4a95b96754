"""The table of meters: each one's last checkpoint.

The types here are stored, and published, as JSON objects under their field names. So a name never
changes, and a field that is added later needs a default.
"""

import json
import zlib
from collections.abc import Iterable, Iterator
from typing import Any, NamedTuple

from msgspec import Struct

from streamseg.core.errors import StreamsegError, quote
from streamseg.core.events import State
from streamseg.core.params import Params
from streamseg.core.spelling import did_you_mean
from streamseg.store.database import Database, corruption, from_json, to_json
from streamseg.store.versions import Origin, Scores, Verdict, Watch


class CurrentState(Struct, frozen=True):
    """The payload of the state topic."""

    state: State
    power_w: float | None
    step_w: float | None  # of the last step, however long ago
    since: str
    seq: int


class LastCycle(Struct, frozen=True):
    """A meter's newest finished cycle."""

    start: str
    end: str
    duration_s: float
    energy_wh: float
    peak_w: float
    complete: bool


class Baseline(Struct, frozen=True):
    """A meter's totals when it was made, or last restored from a backup."""

    time: str
    energy_wh: float
    export_wh: float


class MeterInfo(Struct, frozen=True):
    gap_after_s: float | None = None  # what to give an engine that is run on its stored readings
    age_s: float = 0.0  # the time that its readings have covered, in which retention counts
    aged_until_s: float | None = None  # the time of the last reading counted in `age_s`
    state: CurrentState | None = None
    origin: Origin = "config"
    scores: Scores | None = None
    follows_config: bool = True
    pinned: bool = False
    unpinned: Params | None = None  # calibrating parameters, for which a pin holds fixed numbers
    watch: Watch | None = None
    labels_revision: int = 0  # rises with each change to its labels
    tuned_revision: int = 0  # the revision that the last retune saw
    retune_requested: bool = False
    last_retune: Verdict | None = None
    last_cycle: LastCycle | None = None
    baseline: Baseline | None = None  # None if it was made by release 1.1 or earlier
    # In a checkpoint. Only `Timing`, `Energy` and `DeviceMemory` know what is in these.
    timing: dict[str, Any] | None = None
    energy: dict[str, Any] | None = None
    device: Any = None


class SavedMeter(NamedTuple):
    id: int
    name: str
    journal_id: int  # the last row of the journal that the engine has taken in
    info: MeterInfo
    engine: dict[str, Any]  # from `Segmenter.save`; only the engine knows what is in it
    detector: dict[str, Any] | None  # from `save_detector`; None in a database of schema 1


def save(database: Database, meter: SavedMeter) -> None:
    engine, detector = _pack(meter.engine), _pack(meter.detector)
    row = (meter.id, meter.name, meter.journal_id, to_json(meter.info), engine, detector)
    database.defer(
        "INSERT INTO meters VALUES (?1, ?2, ?3, ?4, ?5, ?6)"
        " ON CONFLICT (id) DO UPDATE SET journal_id = ?3, record = ?4, engine = ?5, detector = ?6",
        *row,
    )


def load_all(database: Database) -> Iterator[SavedMeter]:
    rows = database.query("SELECT id, name, journal_id, record, engine, detector FROM meters")
    for meter_id, name, journal_id, info, engine, detector in rows:
        try:
            parts = (
                from_json(info, MeterInfo),
                _unpack(engine),
                detector and _unpack(detector),
            )
            yield SavedMeter(meter_id, name, journal_id, *parts)
        except (zlib.error, ValueError) as error:
            raise corrupt_meter(database, name, error) from None


def find(database: Database, name: str) -> tuple[int, MeterInfo]:
    """The meter's id and info."""
    row = database.query("SELECT id, record FROM meters WHERE name = ?", name).fetchone()
    if not row:
        raise unknown_meter(name, (each for (each,) in database.query("SELECT name FROM meters")))
    return row[0], from_json(row[1], MeterInfo)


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
