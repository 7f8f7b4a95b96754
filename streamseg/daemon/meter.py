"""One meter's engine, and what the daemon knows of it."""

from array import array
from dataclasses import asdict, dataclass, field
from typing import Any

from streamseg.core.events import Event
from streamseg.core.segmenter import Segmenter
from streamseg.core.times import format_time
from streamseg.store import journal
from streamseg.store.meters import MeterRecord

_DRIFT_READINGS = 30  # enough that a step still in the look-ahead cannot be their median


@dataclass(slots=True, eq=False)
class Meter:
    id: int
    name: str
    segmenter: Segmenter
    record: MeterRecord
    version: int = 0  # the newest that is stored
    # Time and watts in turn: in the journal, but not yet in the history.
    unsaved: "array[float]" = field(default_factory=lambda: array("d"))
    eventful: bool = True  # those readings decided an event
    # Since this process started:
    readings: int = 0
    heard_s: float = 0.0  # on the session's listening clock
    arrived_s: float | None = None  # on the wall clock
    offline: bool = False

    def apply(self, time_s: float, power_w: float) -> list[Event]:
        """Give the engine one journal entry."""
        if power_w == journal.IDLE:
            return self.segmenter.idle(time_s)
        self.unsaved.append(time_s)
        self.unsaved.append(power_w)
        if power_w == power_w:  # not NaN
            return self.segmenter.update(time_s, power_w)
        return self.segmenter.interrupt(time_s - (self.segmenter.last_time_s or 0))

    def note(self, event: Event) -> None:
        """Keep the retained state up with the events."""
        before, self.eventful = self.record.state or {}, True
        is_step = event.type == "steady" and event.step_w is not None
        self.record.state = {
            "state": event.type,
            "power_w": event.power_w,
            "step_w": event.step_w if is_step else before.get("step_w"),
            "since": format_time(event.time_s),
            "seq": event.seq,
        }

    def follow_drift(self) -> bool:
        """Move the retained level if it has crept off with no event; tell whether it had."""
        state, calm, self.eventful = self.record.state, not self.eventful, False
        if not (calm and state and state["state"] == "steady"):
            return False
        powers_w = sorted(self.unsaved[1::2])
        if len(powers_w) < _DRIFT_READINGS:
            return False
        level_w = powers_w[len(powers_w) // 2]
        if not abs(level_w - state["power_w"]) > (self.segmenter.effective_params.delta or 0) / 2:
            return False
        self.record.state = state | {"power_w": level_w}
        return True

    def describe_params(self) -> dict[str, Any]:
        return asdict(self.segmenter.effective_params) | {
            "version": self.version,
            "origin": self.record.origin,
            "scores": self.record.scores,
            "pinned": self.record.pinned,
        }
