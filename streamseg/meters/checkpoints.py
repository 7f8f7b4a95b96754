"""How the meters reach the disk.

Every commit writes the journal: one row, however many meters it touches. A meter itself is written
only at a checkpoint, which saves its pipeline and info and moves its readings into the history,
and its energy into the table of quarter hours. That happens every few minutes, or at once after a
change that the journal cannot express. The journal is kept back to the oldest checkpoint, so that
`restore.py` can replay it.

A fleet that started together would come due together, and hold up all events for seconds. So the
meters of a large fleet take turns, in batches that are spread evenly over those minutes.
"""

import time
from collections.abc import Mapping, Sequence
from itertools import islice, takewhile
from typing import NamedTuple

from streamseg.core.detector import Input
from streamseg.core.kinds import stored_kinds
from streamseg.meters.meter import Meter
from streamseg.settings.model import StorageSettings
from streamseg.store import history, quarters, records, saved_meters
from streamseg.store.database import Database
from streamseg.store.journal import Journal

_DUE_AFTER_S = 300.0
_DUE_AFTER_READINGS = 2000  # for backlogs and replays
_MOST_PER_COMMIT = 25  # so that no event waits behind many


class _Lead(NamedTuple):
    """Since when a meter is ahead of its checkpoint."""

    row_id: int
    since_s: float


class Written(NamedTuple):
    saved: list[Meter]
    drifted: list[Meter]  # those of them whose level was found to have drifted


class Checkpoints:
    def __init__(
        self, database: Database, storage: StorageSettings, replayed: Mapping[Meter, int]
    ) -> None:
        self._database = database
        self._retention_s = storage.retention_days * 86_400
        self._energy_kept_s = storage.energy_retention_days * 86_400
        self._kept_s = {
            kind: getattr(storage, stored.kept_by) * 86_400
            for kind, stored in stored_kinds().items()
        }
        self._journal = Journal(database)
        overdue_s = time.monotonic() - _DUE_AFTER_S
        self._ahead = {meter: _Lead(row_id, overdue_s) for meter, row_id in replayed.items()}
        self._due: dict[Meter, None] = {}  # an ordered set
        self._batch_s = time.monotonic()  # when the last batch of a large fleet was due

    def add_entry(self, meter: Meter, time_s: float, power_w: float) -> None:
        self._journal.append(meter.id, time_s, power_w)
        if meter not in self._ahead:
            self._ahead[meter] = _Lead(self._journal.open_id, time.monotonic())
        elif meter.unsaved_readings >= _DUE_AFTER_READINGS:
            self._due[meter] = None

    def add_input(self, meter: Meter, given: Input) -> None:
        self._journal.append_input(meter.id, given)
        self._ahead.setdefault(meter, _Lead(self._journal.open_id, time.monotonic()))

    def request(self, meter: Meter) -> None:
        """Have the next commit save this meter."""
        self._due[meter] = None

    def forget(self, meter: Meter) -> None:
        self._ahead.pop(meter, None)
        self._due.pop(meter, None)
        saved_meters.forget(self._database, meter.id, meter.name)

    def write(self, fingerprints: Sequence[int], *, save_all: bool) -> Written:
        """Leave the journal's row, and the checkpoints that are due, for the commit to write."""
        row_id = self._journal.close_row(fingerprints)
        self._due.update(dict.fromkeys(self._ahead if save_all else self._take_batch()))
        if not self._due:
            return Written([], [])
        saved = list(self._due)
        drifted = [meter for meter in self._due if meter.follow_drift()]
        for meter in self._due:
            self._save(meter, row_id)
        self._due.clear()
        oldest = next(iter(self._ahead.values()), None)
        self._journal.trim(oldest.row_id if oldest else self._journal.open_id)
        return Written(saved, drifted)

    def _take_batch(self) -> list[Meter]:
        """The meters whose turn for a checkpoint has come, the oldest first."""
        now_s, oldest = time.monotonic(), islice(self._ahead.items(), _MOST_PER_COMMIT)
        batches = len(self._ahead) / _MOST_PER_COMMIT
        if batches <= 1:
            self._batch_s = now_s
        elif now_s >= self._batch_s + (spacing_s := _DUE_AFTER_S / batches):
            # A late batch does not delay the next, but a long wait is not made up for.
            self._batch_s = max(self._batch_s + spacing_s, now_s - spacing_s)
            return [meter for meter, _ in oldest]
        overdue = takewhile(lambda item: now_s - item[1].since_s >= _DUE_AFTER_S, oldest)
        return [meter for meter, _ in overdue]

    def _save(self, meter: Meter, row_id: int) -> None:
        database = self._database
        if meter.unsaved_readings:
            times_s, powers_w = meter.release_readings()
            age_s = meter.info.age_s
            history.append(database, meter.id, age_s, times_s, powers_w)
            if (expired_s := age_s - self._retention_s) > 0:
                history.purge(database, meter.id, expired_s)
            for kind, kept_s in self._kept_s.items():
                if age_s > kept_s:
                    records.purge(database, meter.id, kind, age_s - kept_s)
        bookings = meter.release_bookings()
        if bookings[1:]:  # once in a quarter hour is often enough
            quarters.purge(database, meter.id, self._energy_kept_s)
        for booking in bookings:
            quarters.add(database, meter.id, booking)
        self._ahead.pop(meter, None)
        saved_meters.save(database, meter.checkpoint(row_id))
