"""A meter's cycle detector, and what subscribers are told of it beside its records."""

import secrets

from msgspec import Struct

from streamseg.core.cycles.detector import CycleDetector
from streamseg.core.cycles.options import CycleOptions
from streamseg.core.cycles.records import CycleRecord
from streamseg.core.energy import Energy
from streamseg.core.times import format_time
from streamseg.store.saved_meters import Baseline, LastCycle


class Usage(Struct, frozen=True):
    """The payload of the usage topic."""

    running: bool
    energy_wh: float  # all that the meter has drawn, in cycles or not
    export_wh: float
    baseline: Baseline | None
    cycles: int  # how many have started
    last_cycle: LastCycle | None


def new_detector(meter: str, energy: Energy, *, is_late: bool) -> CycleDetector:
    """It is off until the meter's next reading brings the options, which forces a checkpoint.

    So for a meter that was saved without a detector, replaying the journal decides no cycle, whose
    record would never have been stored. `is_late`: the meter has had readings before.
    """
    stream_id, off = secrets.token_hex(16), CycleOptions(enabled=False)
    return CycleDetector(meter, energy, stream_id, off, starts_seen_from_ms=None if is_late else 0)


def last_cycle(record: CycleRecord) -> LastCycle | None:
    if not (summary := record.summary):
        return None
    return LastCycle(
        start=format_time(record.start_s),
        end=format_time(record.time_s),
        duration_s=summary.duration_s,
        energy_wh=summary.energy_wh,
        peak_w=summary.peak_w,
        complete=summary.complete,
    )
