"""The table of meters: each one's last checkpoint, and the names of those that were forgotten.

The types here are stored, and published, as JSON objects under their field names. So a name never
changes, and a field that is added later needs a default.
"""

import json
import time
import zlib
from collections.abc import Iterable, Iterator
from contextlib import suppress
from typing import Any, NamedTuple

from msgspec import Struct

from streamseg.core.errors import StreamsegError, did_you_mean, quote
from streamseg.core.events import State
from streamseg.core.formats import join_format_2
from streamseg.core.params import Params
from streamseg.store.database import Database, corruption, from_json, to_json
from streamseg.store.versions import Origin, Scores, Verdict, Watch

_FORGOTTEN = "forgotten/"  # and the name: a key in the table `meta`


class CurrentState(Struct, frozen=True):
    """The payload of the state topic."""

    state: State
    power_w: float | None
    step_w: float | None  # of the last step, however long ago
    since: str
    seq: int


class Renaming(Struct, frozen=True):
    """A programme got a new name. Records never change, so their readers apply this."""

    programme: str
    name: str
    last_cycle: int  # the last to have finished by then: later records may use the old name anew


class AppliedTeaches(Struct, frozen=True):
    """A plug's setting `teaches`, as it was last applied."""

    mains: str
    load: str
    number: int  # of the load, which may have been renamed since


class MeterInfo(Struct, frozen=True):
    """What is kept of a meter beside its pipeline."""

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
    renamings: tuple[Renaming, ...] = ()  # oldest first
    teaching: AppliedTeaches | None = None
    load_devices: dict[str, str] = {}  # those announced to Home Assistant, with their loads' names
    # In a checkpoint. Only `Timing` and `DeviceMemory` know what is in these.
    timing: dict[str, Any] | None = None
    device: Any = None


class SavedMeter(NamedTuple):
    id: int
    name: str
    journal_id: int  # the last row of the journal that the pipeline has taken in
    info: MeterInfo
    pipeline: dict[str, Any]  # from `Pipeline.save`; only the pipeline knows what is in it


def save(database: Database, meter: SavedMeter) -> None:
    row = (meter.id, meter.name, meter.journal_id, to_json(meter.info), _pack(meter.pipeline))
    database.defer(
        "INSERT INTO meters VALUES (?1, ?2, ?3, ?4, ?5, NULL) ON CONFLICT (id)"
        " DO UPDATE SET journal_id = ?3, record = ?4, engine = ?5, detector = NULL",
        *row,
    )


def load_all(database: Database, only: str | None = None) -> Iterator[SavedMeter]:
    query = "SELECT id, name, journal_id, record, engine, detector FROM meters"
    rows = database.query(f"{query} WHERE name = coalesce(?, name)", only)
    for meter_id, name, journal_id, info, engine, detector in rows:
        try:
            pipeline = _unpack(engine)
            if detector:
                pipeline = join_format_2(pipeline, _unpack(detector), json.loads(info))
            yield SavedMeter(meter_id, name, journal_id, from_json(info, MeterInfo), pipeline)
        except (zlib.error, ValueError) as error:
            raise corrupt_meter(database, name, error) from None


def find(database: Database, name: str) -> tuple[int, MeterInfo]:
    """The meter's id and info."""
    row = None
    with suppress(UnicodeEncodeError):  # a command line may hold bytes that are not UTF-8
        row = database.query("SELECT id, record FROM meters WHERE name = ?", name).fetchone()
    if not row:
        raise unknown_meter(name, read_ids(database))
    return row[0], from_json(row[1], MeterInfo)


def read_ids(database: Database) -> dict[str, int]:
    """Every meter's id, in order of their names."""
    return dict(database.query("SELECT name, id FROM meters ORDER BY name"))


def read_info(database: Database, meter_id: int) -> MeterInfo:
    (text,) = database.query("SELECT record FROM meters WHERE id = ?", meter_id).fetchone()
    return from_json(text, MeterInfo)


def forget(database: Database, meter_id: int, name: str) -> None:
    """Delete all of it. Its name is kept until subscribers have been told for certain."""
    add_forgotten(database, name)
    of_meter = "SELECT id FROM records WHERE meter_id = ?"
    database.defer(f"DELETE FROM outbox WHERE event_id IN ({of_meter})", meter_id)
    for table in ("history", "records", "versions", "windows", "quarters", "unbooked"):
        database.defer(f"DELETE FROM {table} WHERE meter_id = ?", meter_id)
    database.defer("DELETE FROM meters WHERE id = ?", meter_id)


def add_forgotten(database: Database, name: str) -> None:
    """`name` is a meter's, or that of a load's device in Home Assistant."""
    database.put(_FORGOTTEN + name, str(int(time.time())))


def read_forgotten(database: Database) -> dict[str, int]:
    """Each such name, and when it was forgotten."""
    rows = database.query("SELECT key, value FROM meta WHERE key GLOB ?", _FORGOTTEN + "*")
    return {key.removeprefix(_FORGOTTEN): int(time_s) for key, time_s in rows}


def drop_forgotten(database: Database, name: str) -> None:
    database.defer("DELETE FROM meta WHERE key = ?", _FORGOTTEN + name)


def unknown_meter(name: str, known: Iterable[str] = ()) -> StreamsegError:
    advice = did_you_mean(name, known, "`streamseg status` lists them")
    return StreamsegError(f"unknown meter {quote(name)}{advice}")


def corrupt_meter(database: Database, name: str, cause: Exception) -> StreamsegError:
    return corruption(database.path, f"meter {quote(name)}: {cause}")


def _pack(saved: object) -> bytes:
    return zlib.compress(json.dumps(saved, separators=(",", ":")).encode(), 1)


def _unpack(packed: bytes) -> Any:
    return json.loads(zlib.decompress(packed))
