"""The meters as they were at the last commit: each one's checkpoint, and the journal on top.

The records that the journal's entries decided are stored already, and may be published. Replaying
the entries decides the same records again, so they are thrown away. So is what a plug hands over,
since its mains has that in the journal as an input of its own.

That holds only under the same rules. For a checkpoint that an earlier release made, the stored
events are the truth:

1. The entries up to the last stored event are replayed, and their events are thrown away.
2. The states adopt that event: its `seq`, its state and its level.
3. The later entries gave no event under the old rules. Whatever they decide now is news.

Every other kind of record brings a checkpoint with it. So none was stored after the last one, and
all that such a replay decides of them is news too.

A detector that is still missing starts after the replay. The caller commits all news together
with a new checkpoint, so that none of this happens twice.
"""

from array import array
from collections.abc import Sequence
from typing import NamedTuple

from streamseg.core import kinds
from streamseg.core.detector import Json, Record, Switch
from streamseg.core.events import Event
from streamseg.core.formats import DamagedStateError, has_other_rules
from streamseg.core.pipeline import Pipeline
from streamseg.core.times import parse_time
from streamseg.meters.meter import Meter
from streamseg.store import journal, records, saved_meters
from streamseg.store.database import Database
from streamseg.store.saved_meters import SavedMeter

_ROUNDING_S = 0.001  # of an event's times


class Restored(NamedTuple):
    meters: list[Meter]
    # Those that are ahead of their checkpoints, each with the first row of the journal that it
    # took in, in the order of those rows.
    replayed: dict[Meter, int]
    # Those from an earlier release. They must be saved, with the records that are news.
    upgraded: dict[Meter, list[Record]]


def restore_meters(database: Database) -> Restored:
    by_id: dict[int, tuple[Meter, int]] = {}
    outdated: dict[Meter, tuple[int, array[float]]] = {}  # with their formats and entries
    for saved in saved_meters.load_all(database):
        by_id[saved.id] = _restore(database, saved), saved.journal_id
        if has_other_rules(saved.pipeline):
            outdated[by_id[saved.id][0]] = saved.pipeline["format"], array("d")
    replayed: dict[Meter, int] = {}
    for row_id, meter_id, entry in journal.read_all(database):
        meter, saved_row_id = by_id.get(meter_id, (None, 0))
        if meter and row_id > saved_row_id:
            replayed.setdefault(meter, row_id)
            if isinstance(entry, journal.SavedInput):  # no earlier release journalled one
                meter.replay_input(entry)
            elif meter in outdated:
                outdated[meter][1].extend(entry)
            else:
                meter.replay(*entry)
    upgraded = {meter: _take_over(database, meter, *old) for meter, old in outdated.items()}
    meters = [meter for meter, _ in by_id.values()]
    for meter in meters:
        if meter.pipeline.add_missing(kinds.detectors()):
            upgraded.setdefault(meter, [])
        meter.begin()
    return Restored(meters, replayed, upgraded)


def _restore(database: Database, saved: SavedMeter) -> Meter:
    try:
        return Meter(saved.id, Pipeline.restore(saved.pipeline, kinds.detectors()), saved.info)
    except (DamagedStateError, ValueError, TypeError, KeyError) as error:
        raise saved_meters.corrupt_meter(database, saved.name, error) from None


def _take_over(
    database: Database, meter: Meter, saved_format: int, entries: Sequence[float]
) -> list[Record]:
    """Replay an earlier release's entries, which are times and watts in turn. Give the news."""
    if saved_format == 1:  # it had only states; the others learn from its journal
        meter.pipeline.add_missing(kinds.detectors())
        meter.pipeline.take(Switch("cycle", is_on=False))  # until a reading brings the settings
    saved_state = meter.info.state
    saved_seq = saved_state.seq if saved_state else 0
    told = [_as_event(fields) for fields in records.events_from(database, meter.id, saved_seq)]
    pairs = list(zip(entries[::2], entries[1::2], strict=True))
    decided: list[Record] = []
    count = 0
    if told and told[-1].seq > saved_seq:
        count = _count_until(pairs, told[-1].detected_at_s)
        for pair in pairs[:count]:
            decided += meter.replay(*pair)
        # A silence may have decided it, and in a backlog only the next reading shows that silence.
        silent_s = told[-1].detected_at_s - (meter.last_time_s or 0) + _ROUNDING_S
        decided += meter.replay(silent_s, journal.IDLE)
        meter.adopt(saved_state, told)
    elif told and saved_format == 1:
        meter.states.adopt_level(told[-1])  # that format did not keep it
    news = [record for record in decided if not isinstance(record, Event)]
    return news + [record for pair in pairs[count:] for record in meter.replay(*pair)]


def _count_until(pairs: Sequence[tuple[float, float]], until_s: float) -> int:
    """The entries up to the last reading by that time, and the silence after it.

    They are searched from the end, since a reading with a wild time may lie among them.
    """
    count = len(pairs)
    for index in reversed(range(len(pairs))):
        time_s, power_w = pairs[index]
        if power_w != journal.IDLE:
            if time_s <= until_s + _ROUNDING_S:
                break
            count = index
    return count


def _as_event(fields: Json) -> Event:
    """Release 1.0 had no drifts, and so no `cause`."""
    return Event(
        **{name: fields[name] for name in ("id", "meter", "seq", "type", "power_w", "step_w")},
        time_s=parse_time(fields["time"]),
        detected_at_s=parse_time(fields["detected_at"]),
        params_version=fields["params_version"],
        previous=None,
        held=False,
        cause=fields.get("cause", None if fields["step_w"] is None else "step"),
    )
