"""Arrival times, from the timestamps of Kafka's messages, which a producer can get wrong.

A jump in the timestamps may be an outage or a producer's clock gone astray, and only what follows
tells which. So messages that jump wait for a while. If the timestamps come back, the waiting ones
are spread over the time in between. If they do not, the jump is believed.
"""

from dataclasses import dataclass, field
from typing import NamedTuple

from streamseg.core.feed import Rhythm
from streamseg.feeds.meter_clock import OUR_STEP_BACK_S

_JUMP_S = 600.0  # forward; it is also the longest that messages wait
_MOST_WAITING = 16


class Arrival(NamedTuple):
    arrival_s: float
    stamp_s: float | None  # the device's time, from the payload
    power_w: float


class Admitted(NamedTuple):
    """The readings that may now be taken, in order."""

    arrivals: list[Arrival]
    strayed: int = 0  # this many messages have turned out to have a wrong timestamp
    undoes_last: bool = False  # the one that was admitted last time is among them


@dataclass(slots=True)
class Arrivals:
    """One meter's last arrivals, and those that wait. Stored under the names of its fields."""

    last_s: float = 0.0
    before_last_s: float = 0.0
    waiting: list[Arrival] = field(default_factory=list)

    def admit(self, new: Arrival, is_needed: bool, rhythm: Rhythm) -> Admitted:
        """Take in a reading. `is_needed` says that its time will follow from its arrival."""
        waiting, moved_s = self.waiting, new.arrival_s - self.last_s
        goes_back = moved_s < -OUR_STEP_BACK_S
        if goes_back and not waiting and 0 < self.before_last_s <= new.arrival_s:
            return Admitted(self._admit([new]), 1, undoes_last=True)
        # Without a rhythm a long silence is usual, and what ends it must not wait.
        leaps = rhythm.is_even and moved_s > max(_JUMP_S, rhythm.longest_ms / 1000)
        if not (goes_back or (leaps and (is_needed or waiting))):
            step_s = moved_s / (len(waiting) + 1)
            spread = [
                each._replace(arrival_s=self.last_s + number * step_s)
                for number, each in enumerate(waiting, 1)
            ]
            return Admitted(self._admit([*spread, new]), len(spread))
        waiting.append(new)
        if len(waiting) < _MOST_WAITING and abs(new.arrival_s - waiting[0].arrival_s) < _JUMP_S:
            return Admitted([])
        return Admitted(self._admit(waiting))

    def _admit(self, arrivals: list[Arrival]) -> list[Arrival]:
        self.waiting = []
        for each in arrivals:
            self.before_last_s, self.last_s = self.last_s, each.arrival_s
        return arrivals
