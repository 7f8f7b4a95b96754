"""What goes into the detector of loads and what comes out: its inputs and its records."""

from dataclasses import dataclass
from typing import ClassVar

from streamseg.core.detector import Input, Json, Record
from streamseg.core.errors import check_name
from streamseg.core.times import format_time

SCHEMA = 1

MOST_LOADS = 24  # of one mains


def check_load_name(name: str) -> str:
    return check_name(name, "a load's name")


# What a plug is told.


@dataclass(frozen=True, slots=True)
class ReportTo(Input):
    """Hand each minute over to this mains meter from now on, or with None to nobody."""

    mains: str | None

    @property
    def is_demand(self) -> bool:
        return self.mains is not None


# What a mains meter is told. An input that names no load of it is passed over.


@dataclass(frozen=True, slots=True)
class MarkMains(Input):
    """Whether to look for the always-on power and a cycling load, though nothing is taught."""

    is_mains: bool

    @property
    def is_demand(self) -> bool:
        return self.is_mains


@dataclass(frozen=True, slots=True)
class LendPlug(Input):
    """This load is on this plug now. The load is made if it is new, and any other leaves it."""

    load: str
    plug: str


@dataclass(frozen=True, slots=True)
class Unplug(Input):
    """This load is no longer on a plug."""

    load: str


@dataclass(frozen=True, slots=True)
class PlugMinute(Input):
    """One minute of a plug that is lent. It was complete at `known_ms`, on the plug's clock."""

    plug: str
    end_ms: int
    powers_w: tuple[int, ...]  # evenly spaced; empty if a gap began in it
    known_ms: int


@dataclass(frozen=True, slots=True)
class ImportLoad(Input):
    """Add what was learnt from recordings (see recordings.py). The load is made if it is new."""

    load: str
    learnt: Json


@dataclass(frozen=True, slots=True)
class RenameLoad(Input):
    load: str
    name: str


@dataclass(frozen=True, slots=True)
class ForgetLoad(Input):
    load: str


@dataclass(frozen=True, slots=True)
class Run(Record):
    """One use of a load, told after it has ended."""

    kind: ClassVar[str] = "run"

    id: str
    meter: str
    load: str
    load_number: int  # it outlasts a renaming, and its meter never gives it to another load
    start_ms: int
    end_ms: int
    detected_at_ms: int
    energy_wh: float
    confidence: float
    reliable: bool
    plug: str | None  # the plug that measured it, whose own total has this energy
    cost: float | None
    currency: str | None

    def to_dict(self) -> Json:
        end = format_time(self.end_ms / 1000)
        return {
            "schema": SCHEMA,
            "id": self.id,
            "meter": self.meter,
            "type": "run",
            "load": self.load,
            "load_number": self.load_number,
            "time": end,
            "start": format_time(self.start_ms / 1000),
            "end": end,
            "detected_at": format_time(self.detected_at_ms / 1000),
            "energy_wh": self.energy_wh,
            "confidence": self.confidence,
            "reliable": self.reliable,
            "plug": self.plug,
            "cost": self.cost,
            "currency": self.currency,
        }


@dataclass(frozen=True, slots=True)
class LoadsChanged(Record):
    """Has the loads topic published at once."""

    kind: ClassVar[str] = "loads"

    def to_dict(self) -> Json:
        return {}
