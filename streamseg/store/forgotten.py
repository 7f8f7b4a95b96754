"""The meters that were forgotten, until subscribers have been told for certain."""

import time

from streamseg.store.database import Database

_KEY = "forgotten/"


def add(database: Database, name: str) -> None:
    database.put(_KEY + name, str(int(time.time())))


def remove(database: Database, name: str) -> None:
    database.defer("DELETE FROM meta WHERE key = ?", _KEY + name)


def read(database: Database) -> dict[str, int]:
    """Each one's name, and when it was forgotten."""
    rows = database.query("SELECT key, value FROM meta WHERE key GLOB ?", _KEY + "*")
    return {key.removeprefix(_KEY): int(time_s) for key, time_s in rows}
