"""What goes into the cycle detector and what comes out: its inputs and its records."""

from dataclasses import dataclass
from typing import Any, ClassVar, Literal

from streamseg.core.detector import Input, Json, Record
from streamseg.core.errors import StreamsegError, quote
from streamseg.core.params import MAX_POWER_W
from streamseg.core.times import format_time

SCHEMA = 1

LEAST_PAUSE_S = 15.0
MOST_PAUSE_S = 21_600.0


@dataclass(frozen=True, slots=True)
class CycleOptions(Input):
    """What a user may say about a meter's cycles. A value left as None is learnt."""

    enabled: bool = True
    idle_w: float | None = None  # what the meter reads between cycles
    pause_s: float | None = None  # the pause that ends a cycle

    def __post_init__(self) -> None:
        _check("idle", self.idle_w, 0, MAX_POWER_W, "watts")
        _check("pause", self.pause_s, LEAST_PAUSE_S, MOST_PAUSE_S, "seconds")


def _check(name: str, value: float | None, least: float, most: float, unit: str) -> None:
    if value is not None and not least <= value <= most:
        raise StreamsegError(
            f"{name} must be {least:,.0f} to {most:,.0f} {unit}, not {quote(value)}"
        )


@dataclass(frozen=True, slots=True)
class RenameProgramme(Input):
    """If another programme has the new name, the two become one."""

    programme: str
    name: str


@dataclass(frozen=True, slots=True)
class ForgetCycles(Input):
    """Forget what was learnt from the cycle of this number, or with None all that was learnt."""

    cycle: int | None


@dataclass(frozen=True, slots=True)
class CycleSummary:
    """A whole cycle, summed up from its raw readings."""

    duration_s: float
    energy_wh: float
    peak_w: float
    complete: bool  # false if readings are missing, so that the energy is only a lower bound
    programme: str | None = None  # None if too little was seen of it
    cost: float | None = None  # None unless all of its energy had a price
    currency: str | None = None


@dataclass(frozen=True, slots=True)
class CycleRecord(Record):
    """A cycle started or finished at `time_s`, which became certain at `detected_at_s`."""

    kind: ClassVar[str] = "cycle"

    id: str
    meter: str
    cycle: int  # the same in a cycle's two records, and one more in the meter's next cycle
    start_s: float
    time_s: float
    detected_at_s: float
    summary: CycleSummary | None  # None until it has finished

    @property
    def type(self) -> Literal["started", "finished"]:
        return "finished" if self.summary else "started"

    def to_dict(self) -> dict[str, Any]:
        """The record as it is published."""
        fields: dict[str, Any] = {
            "schema": SCHEMA,
            "id": self.id,
            "meter": self.meter,
            "cycle": self.cycle,
            "type": self.type,
            "time": format_time(self.time_s),
            "detected_at": format_time(self.detected_at_s),
        }
        if summary := self.summary:
            fields |= {
                "start": format_time(self.start_s),
                "duration_s": summary.duration_s,
                "energy_wh": summary.energy_wh,
                "peak_w": summary.peak_w,
                "complete": summary.complete,
                "programme": summary.programme,
                "cost": summary.cost,
                "currency": summary.currency,
            }
        return fields


@dataclass(frozen=True, slots=True)
class Forecast(Record):
    """When the cycle of this number is expected to end, as it looked at `detected_at_ms`."""

    kind: ClassVar[str] = "forecast"

    meter: str
    cycle: int
    detected_at_ms: int
    end_ms: int | None = None
    programme: str | None = None
    overdue: bool = False

    def to_dict(self) -> Json:
        return {
            "schema": SCHEMA,
            "meter": self.meter,
            "cycle": self.cycle,
            "type": "forecast",
            "detected_at": format_time(self.detected_at_ms / 1000),
            "expected_end": None if self.end_ms is None else format_time(self.end_ms / 1000),
            "programme": self.programme,
            "overdue": self.overdue,
        }


class CycleDropped(Record):
    """A cycle was given up with no finish. This has the usage topic say so at once."""

    kind = "usage"

    def to_dict(self) -> Json:
        return {"running": False}
