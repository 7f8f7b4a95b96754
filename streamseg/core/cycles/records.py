"""What the cycle detector announces."""

from dataclasses import dataclass
from typing import Any, Literal

from streamseg.core.times import format_time

SCHEMA = 1

CycleType = Literal["started", "finished"]


@dataclass(frozen=True, slots=True)
class CycleSummary:
    """A whole cycle, summed up from its raw readings."""

    duration_s: float
    energy_wh: float
    peak_w: float
    complete: bool  # false if readings are missing, so that the energy is only a lower bound


@dataclass(frozen=True, slots=True)
class CycleRecord:
    """A cycle started or finished at `time_s`, which became certain at `detected_at_s`."""

    id: str
    meter: str
    cycle: int  # the same in a cycle's two records, and one more in the meter's next cycle
    start_s: float
    time_s: float
    detected_at_s: float
    summary: CycleSummary | None  # None until it has finished

    @property
    def type(self) -> CycleType:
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
            }
        return fields
