"""The energy that is stored as readings, and is not yet in the table of quarter hours.

A meter's bookings are written at its checkpoints, so the last few minutes are only in the journal.
And after an upgrade, there are the readings that the earlier release stored. Both are worked out by
a pipeline that has only the energy detector, which is quick.
"""

import logging
import math
import time
import zlib
from collections.abc import Iterable, Iterator
from contextlib import suppress

from msgspec import convert

from streamseg.core.account import Booking, BookNow
from streamseg.core.detector import Record, Rewind
from streamseg.core.energy import Energy
from streamseg.core.feed import Feed
from streamseg.core.formats import DamagedStateError
from streamseg.core.pipeline import Pipeline, SetFeed
from streamseg.store import history, journal, quarters, saved_meters
from streamseg.store.database import Database

log = logging.getLogger(__name__)

_SLICE_S = 0.02  # for so long, the daemon's other work waits


def read_journalled(database: Database, name: str | None) -> dict[int, list[Booking]]:
    """The bookings since the checkpoints, by meter id: of the meter `name`, or of all."""
    pipelines: dict[int, tuple[Pipeline, int]] = {}
    for saved in saved_meters.load_all(database, name):
        try:
            pipeline = Pipeline.restore(saved.pipeline, [Energy])
        except DamagedStateError as error:
            raise saved_meters.corrupt_meter(database, saved.name, error) from None
        pipelines[saved.id] = pipeline, saved.journal_id
    found: dict[int, list[Record]] = {meter_id: [] for meter_id in pipelines}
    for row_id, meter_id, entry in journal.read_all(database):
        if meter_id in pipelines and row_id > pipelines[meter_id][1]:
            found[meter_id] += _replay(pipelines[meter_id][0], entry)
    return {
        meter_id: _bookings([*found[meter_id], *pipeline.take(BookNow())])
        for meter_id, (pipeline, _) in pipelines.items()
    }


def read_from_before_upgrade(database: Database, meter_id: int) -> Iterator[list[Booking]]:
    """The bookings of the readings that an earlier release stored, a few minutes at a time."""
    if not (last_id := quarters.last_unbooked_chunk(database, meter_id)):
        return
    pipeline = Pipeline("", [Energy])
    gap_after_s = saved_meters.read_info(database, meter_id).gap_after_s
    pipeline.take(SetFeed(Feed(gap_after_s=gap_after_s)))
    try:
        for readings, follows_on in history.read_chunks(database, meter_id, last_id):
            found = [] if follows_on else pipeline.take(Rewind())
            for time_s, power_w in readings:
                found += _replay(pipeline, (time_s, math.nan if power_w is None else power_w))
            yield _bookings(found)
    except (zlib.error, ValueError) as error:
        log.error("some stored readings are damaged, and give no energy: %s", error)
    yield _bookings(pipeline.take(BookNow()))


def book(database: Database, meter_id: int, from_before_upgrade: Iterable[Booking]) -> None:
    """Add them, unless the meter has meanwhile been forgotten, or had them booked by another."""
    if quarters.last_unbooked_chunk(database, meter_id):
        for booking in from_before_upgrade:
            quarters.add(database, meter_id, booking)
        quarters.mark_booked(database, meter_id)


def _replay(pipeline: Pipeline, entry: tuple[float, float] | journal.SavedInput) -> list[Record]:
    if isinstance(entry, journal.SavedInput):
        with suppress(KeyError):  # it is another detector's
            return pipeline.take(convert(entry.fields, pipeline.input_type(entry.type_name)))
        return []
    time_s, power_w = entry
    if power_w == journal.IDLE:
        return pipeline.idle(time_s)
    if math.isnan(power_w):
        return pipeline.interrupt(time_s - (pipeline.last_time_s or 0))
    return pipeline.update(time_s, power_w)


def _bookings(records: Iterable[Record]) -> list[Booking]:
    return [record for record in records if isinstance(record, Booking)]


class Backfill:
    """Books the readings from before an upgrade, in slices of the daemon's time."""

    def __init__(self, database: Database) -> None:
        self._database = database
        self._steps = self._book_all()

    def tend(self) -> None:
        deadline_s = time.monotonic() + _SLICE_S
        for _ in self._steps:
            if time.monotonic() >= deadline_s:
                break

    def _book_all(self) -> Iterator[None]:
        database = self._database
        for meter_id in quarters.unbooked_meters(database):
            bookings: list[Booking] = []
            for found in read_from_before_upgrade(database, meter_id):
                bookings += found
                yield
            book(database, meter_id, bookings)
