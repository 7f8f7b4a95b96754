"""Events: what the detector of states announces."""

from dataclasses import dataclass
from typing import Any, ClassVar, Literal

from streamseg.core.detector import Record
from streamseg.core.times import format_time

SCHEMA = 1

State = Literal["steady", "transition", "gap"]
# A step is a switch. In a drift, the level moved with no switch that could be timed.
Cause = Literal["step", "drift"]


@dataclass(frozen=True, slots=True)
class Segment:
    """A state that has ended, summed up from its raw readings. `end_s` is exclusive."""

    type: State
    start_s: float
    end_s: float
    samples: int
    mean_w: float | None
    min_w: float | None
    max_w: float | None
    energy_wh: float

    def to_dict(self) -> dict[str, Any]:
        return {
            "type": self.type,
            "start": format_time(self.start_s),
            "end": format_time(self.end_s),
            "samples": self.samples,
            "mean_w": self.mean_w,
            "min_w": self.min_w,
            "max_w": self.max_w,
            "energy_wh": self.energy_wh,
        }


@dataclass(frozen=True, slots=True)
class Event(Record):
    """A state begins at `time_s`; the reading at `detected_at_s` decided it."""

    kind: ClassVar[str] = "event"

    id: str
    meter: str
    seq: int
    type: State
    time_s: float
    detected_at_s: float
    power_w: float | None
    step_w: float | None
    params_version: int
    previous: Segment | None
    held: bool  # decided by a silence, on the belief that the last reading still stands
    cause: Cause | None = None  # of a transition, and of the steady state after it

    def to_dict(self) -> dict[str, Any]:
        """The event as it is published."""
        return {
            "schema": SCHEMA,
            "id": self.id,
            "meter": self.meter,
            "seq": self.seq,
            "type": self.type,
            "cause": self.cause,
            "time": format_time(self.time_s),
            "detected_at": format_time(self.detected_at_s),
            "power_w": self.power_w,
            "step_w": self.step_w,
            "params_version": self.params_version,
            "previous": self.previous and self.previous.to_dict(),
            "held": self.held,
        }
