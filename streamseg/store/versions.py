"""Each meter's history of parameters."""

from streamseg.store.database import Database
from streamseg.store.records import ParamsVersion, from_json, to_json

_KEPT_VERSIONS = 200


def add(database: Database, meter_id: int, entry: ParamsVersion) -> None:
    row = (meter_id, entry.version, to_json(entry))
    database.defer("INSERT OR REPLACE INTO versions VALUES (?, ?, ?)", *row)
    database.defer(
        "DELETE FROM versions WHERE meter_id = ? AND version <= ?",
        meter_id,
        entry.version - _KEPT_VERSIONS,
    )


def read_all(database: Database, meter_id: int) -> list[ParamsVersion]:
    """Newest first."""
    rows = database.query(
        "SELECT record FROM versions WHERE meter_id = ? ORDER BY version DESC", meter_id
    )
    return [from_json(record, ParamsVersion) for (record,) in rows]
