"""A meter's programmes as users see them, and the checks on what they ask to change."""

from typing import Any

from msgspec import Struct

from streamseg.core.cycles.detector import CycleDetector
from streamseg.core.cycles.records import ForgetCycles, RenameProgramme
from streamseg.core.errors import StreamsegError, check_name, did_you_mean, quote
from streamseg.core.times import format_time
from streamseg.meters.meter import Meter


class RememberedCycle(Struct):
    """A cycle as its meter remembers it. With hindsight, that may differ from its record."""

    cycle: int
    programme: str
    start: str
    duration_s: float
    energy_wh: int


class Remembered(Struct):
    cycles: list[RememberedCycle]  # oldest first


def remembered(meter: Meter) -> Remembered:
    return Remembered(
        [
            RememberedCycle(
                cycle=each.cycle,
                programme=each.programme,
                start=format_time(each.start_ms / 1000),
                duration_s=each.duration_ms / 1000,
                energy_wh=each.energy_wh,
            )
            for each in meter.pipeline.find(CycleDetector).profiles.trusted
            if each.programme
        ]
    )


def check_rename(meter: Meter, fields: Any) -> RenameProgramme:
    match fields:
        case {"programme": str(programme), "name": str(name)}:
            pass
        case _:
            raise StreamsegError(f'expected {{"programme": OLD, "name": NEW}}, not {quote(fields)}')
    known = {each.programme for each in remembered(meter).cycles}
    if programme not in known:
        raise StreamsegError(
            f"{quote(meter.name)} has no programme {quote(programme)}"
            + (did_you_mean(programme, known) or _list_hint(meter))
        )
    return RenameProgramme(programme, check_name(name))


def check_forget(meter: Meter, fields: Any) -> ForgetCycles:
    match fields:
        case {"all": True} if "cycle" not in fields:
            return ForgetCycles(None)
        case {"cycle": cycle} if type(cycle) is int and not fields.get("all"):
            if cycle in (each.cycle for each in remembered(meter).cycles):
                return ForgetCycles(cycle)
            raise StreamsegError(
                f"{quote(meter.name)} does not remember a cycle {quote(cycle)}{_list_hint(meter)}"
            )
    raise StreamsegError(f'expected {{"cycle": NUMBER}} or {{"all": true}}, not {quote(fields)}')


def _list_hint(meter: Meter) -> str:
    return f"; `streamseg programmes list {meter.name}` shows those that it has"
