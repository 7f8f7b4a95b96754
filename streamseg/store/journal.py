"""Everything that the engines were told since their state was last saved."""

import math
from array import array
from collections.abc import Iterator

from streamseg.store.database import Database

# An entry is three doubles: meter id, time and watts. These stand in for the watts.
UNAVAILABLE = math.nan  # the feed said that it had stopped, at that time
IDLE = math.inf  # the feed was silent, for that many seconds

_KEPT_ROWS = 64  # for their receipts: more commits than can be unacknowledged at a crash


class Journal:
    def __init__(self, database: Database) -> None:
        self._database = database
        self.entries = array("d")
        self.receipts = array("Q")
        newest = database.query(
            "SELECT max(id) FROM (SELECT id FROM journal UNION ALL SELECT journal_id FROM meters)"
        )
        self.open_id: int = (newest.fetchone()[0] or 0) + 1  # the row that new entries will be in

    def close_row(self) -> None:
        if self.entries or self.receipts:
            row = (self.open_id, self.entries.tobytes(), self.receipts.tobytes())
            self._database.defer("INSERT INTO journal VALUES (?, ?, ?)", *row)
            del self.entries[:], self.receipts[:]
        self.open_id += 1

    def trim(self, oldest_needed_id: int) -> None:
        self._database.defer(
            "DELETE FROM journal WHERE id < ? AND id <"
            " (SELECT id FROM journal ORDER BY id DESC LIMIT 1 OFFSET ?)",
            oldest_needed_id,
            _KEPT_ROWS,
        )

    def recent_receipts(self) -> list[int]:
        rows = self._database.query(
            "SELECT receipts FROM journal ORDER BY id DESC LIMIT ?", _KEPT_ROWS
        ).fetchall()
        return [receipt for (blob,) in reversed(rows) for receipt in array("Q", blob)]


def read_entries(database: Database, after_id: int = 0) -> Iterator[tuple[int, int, float, float]]:
    """Row id, meter id, time and watts, oldest first."""
    rows = database.query("SELECT id, entries FROM journal WHERE id > ? ORDER BY id", after_id)
    for row_id, blob in rows:
        values = iter(array("d", blob))
        for meter_id, time_s, power_w in zip(values, values, values, strict=True):
            yield row_id, int(meter_id), time_s, power_w
