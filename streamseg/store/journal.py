"""All that the pipelines were told since their checkpoints, in one row for each commit.

Readings and silences are packed as numbers. The few other inputs are JSON beside them, each with
its place among those numbers.

A row also holds the fingerprints of the MQTT messages that it came from, by which a message is
known again if the broker resends it. Their column is named `receipts`.
"""

import json
import math
from array import array
from collections.abc import Iterator, Sequence
from typing import NamedTuple

from streamseg.core.detector import Input, Json
from streamseg.store.database import Database, to_json

# An entry is three doubles: meter id, time and watts. These stand in for the watts.
UNAVAILABLE = math.nan  # the feed said that it had stopped, at that time
IDLE = math.inf  # the feed was silent, for that many seconds

_KEPT_ROWS = 64  # for their fingerprints: more commits than can be unacknowledged at a crash


class SavedInput(NamedTuple):
    """An `Input` as it was journalled. Only its meter's pipeline knows its type."""

    type_name: str
    fields: Json


class Journal:
    def __init__(self, database: Database) -> None:
        self._database = database
        self._entries = array("d")
        self._inputs: list[tuple[int, int, str, Input]] = []
        newest = database.query(
            "SELECT max(id) FROM (SELECT id FROM journal UNION ALL SELECT journal_id FROM meters)"
        )
        self.open_id: int = (newest.fetchone()[0] or 0) + 1  # the row that new entries will be in

    def append(self, meter_id: int, time_s: float, power_w: float) -> None:
        self._entries.fromlist([meter_id, time_s, power_w])

    def append_input(self, meter_id: int, given: Input) -> None:
        self._inputs.append((len(self._entries), meter_id, type(given).__name__, given))

    def close_row(self, fingerprints: Sequence[int]) -> int:
        """Leave the open row for the next commit to write, and give its id."""
        row_id = self.open_id
        if self._entries or self._inputs or fingerprints:
            row = (row_id, self._entries.tobytes(), array("Q", fingerprints).tobytes())
            inputs = to_json(self._inputs) if self._inputs else None
            self._database.defer("INSERT INTO journal VALUES (?, ?, ?, ?)", *row, inputs)
            del self._entries[:], self._inputs[:]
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
    """The readings and silences, oldest first: row id, meter id, time and watts."""
    rows = database.query("SELECT id, entries FROM journal WHERE id > ? ORDER BY id", after_id)
    for row_id, blob in rows:
        for meter_id, time_s, power_w in _in_threes(array("d", blob)):
            yield row_id, int(meter_id), time_s, power_w


def read_all(database: Database) -> Iterator[tuple[int, int, tuple[float, float] | SavedInput]]:
    """As `read_entries`, with the inputs in their places."""
    for row_id, blob, text in database.query("SELECT id, entries, inputs FROM journal ORDER BY id"):
        numbers, done = array("d", blob), 0
        for place, *given in [*json.loads(text or "[]"), [len(numbers)]]:
            for meter_id, time_s, power_w in _in_threes(numbers[done:place]):
                yield row_id, int(meter_id), (time_s, power_w)
            if given:
                yield row_id, given[0], SavedInput(*given[1:])
            done = place


def _in_threes(numbers: Sequence[float]) -> Iterator[tuple[float, float, float]]:
    values = iter(numbers)
    return zip(values, values, values, strict=True)


def read_fingerprints(database: Database) -> list[int]:
    """The fingerprints of the last commits, oldest first."""
    rows = database.query("SELECT receipts FROM journal ORDER BY id DESC LIMIT ?", _KEPT_ROWS)
    return [each for (blob,) in reversed(rows.fetchall()) for each in array("Q", blob)]
