"""The meters as they were at the last commit: each one's checkpoint, and the journal on top."""

from typing import NamedTuple

from streamseg.core.cycles.saved import restore_detector
from streamseg.core.saved import DamagedStateError
from streamseg.core.segmenter import Segmenter
from streamseg.meters.meter import Meter
from streamseg.store import journal, saved_meters
from streamseg.store.database import Database
from streamseg.store.saved_meters import SavedMeter


class Restored(NamedTuple):
    meters: list[Meter]
    # Those that are ahead of their checkpoints, each with the first row of the journal that it
    # took in, in the order of those rows.
    replayed: dict[Meter, int]


def restore_meters(database: Database) -> Restored:
    by_id = {
        saved.id: (_restore(database, saved), saved.journal_id)
        for saved in saved_meters.load_all(database)
    }
    replayed: dict[Meter, int] = {}
    for row_id, meter_id, time_s, power_w in journal.read_entries(database):
        meter, saved_row_id = by_id.get(meter_id, (None, 0))
        if meter and row_id > saved_row_id:
            replayed.setdefault(meter, row_id)
            meter.replay(time_s, power_w)
    return Restored([meter for meter, _ in by_id.values()], replayed)


def _restore(database: Database, saved: SavedMeter) -> Meter:
    try:
        segmenter = Segmenter.restore(saved.engine)
        detector = restore_detector(saved.detector) if saved.detector else None
    except (DamagedStateError, ValueError, TypeError, KeyError) as error:
        raise saved_meters.corrupt_meter(database, saved.name, error) from None
    return Meter(saved.id, saved.name, segmenter, saved.record, detector)
