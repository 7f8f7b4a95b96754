"""The meters as they were at the last commit: each one's checkpoint, and the journal on top."""

from array import array
from typing import NamedTuple

from streamseg.core.events import Event
from streamseg.core.saved import DamagedStateError, has_other_rules
from streamseg.core.segmenter import Segmenter
from streamseg.meters.meter import Meter
from streamseg.meters.upgrade import take_over
from streamseg.store import journal, saved_meters
from streamseg.store.database import Database
from streamseg.store.saved_meters import SavedMeter


class Restored(NamedTuple):
    meters: list[Meter]
    # Those that are ahead of their checkpoints, each with the first row of the journal that it
    # took in, in the order of those rows.
    replayed: dict[Meter, int]
    # Those from an earlier release. They must be saved, with the events that their replay decided.
    upgraded: dict[Meter, list[Event]]


def restore_meters(database: Database) -> Restored:
    by_id: dict[int, tuple[Meter, int]] = {}
    outdated: dict[Meter, tuple[int, array[float]]] = {}  # with their formats and entries
    for saved in saved_meters.load_all(database):
        by_id[saved.id] = _restore(database, saved), saved.journal_id
        if has_other_rules(saved.engine):
            outdated[by_id[saved.id][0]] = saved.engine["format"], array("d")
    replayed: dict[Meter, int] = {}
    for row_id, meter_id, time_s, power_w in journal.read_entries(database):
        meter, saved_row_id = by_id.get(meter_id, (None, 0))
        if meter and row_id > saved_row_id:
            replayed.setdefault(meter, row_id)
            if meter in outdated:
                outdated[meter][1].extend((time_s, power_w))
            else:
                meter.replay(time_s, power_w)
    upgraded = {
        meter: take_over(database, meter, saved_format, entries)
        for meter, (saved_format, entries) in outdated.items()
    }
    return Restored([meter for meter, _ in by_id.values()], replayed, upgraded)


def _restore(database: Database, saved: SavedMeter) -> Meter:
    try:
        segmenter = Segmenter.restore(saved.engine)
        return Meter(saved.id, saved.name, segmenter, saved.info, saved.detector)
    except (DamagedStateError, ValueError, TypeError, KeyError) as error:
        raise saved_meters.corrupt_meter(database, saved.name, error) from None
