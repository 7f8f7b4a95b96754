"""Everything that the engines were told since their last checkpoint, in one row for each commit.

A row also holds the fingerprints of the MQTT messages that it came from, by which a message is
known again if the broker resends it. Their column is named `receipts`.
"""

import math
from array import array
from collections.abc import Iterator, Sequence

from streamseg.store.database import Database

# An entry is three doubles: meter id, time and watts. These stand in for the watts.
UNAVAILABLE = math.nan  # the feed said that it had stopped, at that time
IDLE = math.inf  # the feed was silent, for that many seconds

_KEPT_ROWS = 64  # for their fingerprints: more commits than can be unacknowledged at a crash


class Journal:
    def __init__(self, database: Database) -> None:
        self._database = database
        self._entries = array("d")
        newest = database.query(
            "SELECT max(id) FROM (SELECT id FROM journal UNION ALL SELECT journal_id FROM meters)"
        )
        self.open_id: int = (newest.fetchone()[0] or 0) + 1  # the row that new entries will be in

    def append(self, meter_id: int, time_s: float, power_w: float) -> None:
        self._entries.fromlist([meter_id, time_s, power_w])

    def close_row(self, fingerprints: Sequence[int]) -> int:
        """Leave the open row for the next commit to write, and give its id."""
        row_id = self.open_id
        if self._entries or fingerprints:
            row = (row_id, self._entries.tobytes(), array("Q", fingerprints).tobytes())
            self._database.defer("INSERT INTO journal VALUES (?, ?, ?)", *row)
            del self._entries[:]
        self.open_id += 1
        return row_id

    def trim(self, oldest_needed_id: int) -> None:
        self._database.defer(
            "DELETE FROM journal WHERE id < ? AND id <"
            " (SELECT id FROM journal ORDER BY id DESC LIMIT 1 OFFSET ?)",
            oldest_needed_id,
            _KEPT_ROWS,
        )


def read_entries(database: Database, after_id: int = 0) -> Iterator[tuple[int, int, float, float]]:
    """Row id, meter id, time and watts, oldest first."""
    rows = database.query("SELECT id, entries FROM journal WHERE id > ? ORDER BY id", after_id)
    for row_id, blob in rows:
        values = iter(array("d", blob))
        for meter_id, time_s, power_w in zip(values, values, values, strict=True):
            yield row_id, int(meter_id), time_s, power_w


def read_fingerprints(database: Database) -> list[int]:
    """Those of the last commits, oldest first."""
    rows = database.query("SELECT receipts FROM journal ORDER BY id DESC LIMIT ?", _KEPT_ROWS)
    return [each for (blob,) in reversed(rows.fetchall()) for each in array("Q", blob)]
