"""What is remembered of how a meter's readings come: by which clock, and at which QoS."""

import math
from dataclasses import dataclass, field
from typing import Any, Self

import msgspec

from streamseg.feeds.meter_clock import MeterClock


@dataclass(slots=True)
class Timing:
    """Stored with each checkpoint, under the names of its fields. The timekeeper drives it."""

    clock: MeterClock = field(default_factory=MeterClock)
    qos: int | None = None  # of its last reading

    @classmethod
    def restore(cls, saved: dict[str, Any] | None, last_time_s: float | None) -> Self:
        timing = msgspec.convert(saved or {}, cls)
        if not saved and last_time_s is not None:  # release 1.0 stored none
            timing.replay(last_time_s, 0.0)
        return timing

    def save(self) -> dict[str, Any]:
        return dict(msgspec.to_builtins(self))

    def replay(self, time_s: float, power_w: float) -> None:
        """Take in an entry of the journal that came after the checkpoint."""
        if math.isfinite(power_w):
            self.clock.catch_up(time_s, power_w)

    def set_qos(self, qos: int) -> None:
        self.qos = qos

    def restart_clock(self) -> None:
        self.clock = MeterClock()
