"""What to make of the time in which we were not listening to a feed.

The broker keeps nothing of a QoS 0 feed for us, so that time is unknown: it is a gap, and has no
energy. The exception is a feed that reports evenly, which soon tells us where it stands. It goes
on if its next reading shows that none was missed, or that a short outage left the level as it was.

A change-only plug may not speak again for days, and a gap is never a finish. So after a brief
outage a machine that had stopped is taken to have stayed so, and its wait goes on through the gap.

A queued feed loses nothing. But if its readings have no stamps, they all arrive as the outage
ends, and nobody knows when within it they were taken. So a long outage is a gap there too.
"""

from dataclasses import dataclass, replace
from typing import Self

from streamseg.core.feed import LATE, QUICK_MS, STILL_MW
from streamseg.core.timeline import Timeline

SHORT_S = 30.0  # a restart or a reconnection; little can hide in it

_BRIEF_S = 120.0  # a short outage after a crash, which forgets up to a minute of listening
_GRACE_S = 10.0


@dataclass(frozen=True, slots=True)
class Outage:
    """One meter's outage, from our return until it is known whether it was a gap."""

    # The feed as we left it.
    last_s: float
    last_w: float
    interval_s: float  # between its last two readings
    usual_s: float | None  # its usual interval, if it reports evenly
    reports_changes: bool

    silent_s: float  # for how long after its last reading we still listened
    length_s: float
    is_lost: bool | None  # the broker kept nothing for us; None if the next reading must tell

    @classmethod
    def of(cls, timeline: Timeline, silent_s: float, length_s: float, is_lost: bool | None) -> Self:
        rhythm, reports_changes = timeline.rhythm, timeline.reports_changes()
        usual_s = rhythm.usual_ms / 1000 if rhythm.is_even or not reports_changes else None
        last = (timeline.newest_ms(), timeline.newest_mw(), timeline.interval_ms)
        last_s, last_w, interval_s = (thousandths / 1000 for thousandths in last)
        return cls(
            last_s, last_w, interval_s, usual_s, reports_changes, silent_s, length_s, is_lost
        )

    def if_broker_was_down(self) -> Self:
        """The outage if the broker was down too. An empty queue then proves no load stayed on."""
        is_doubtful = self.reports_changes and not (self.is_still or self.is_short)
        return replace(self, is_lost=True) if is_doubtful else self

    @property
    def began_s(self) -> float:
        """When the outage began, on the meter's own clock."""
        return self.last_s + self.silent_s

    @property
    def is_still(self) -> bool:
        return abs(self.last_w) * 1000 <= STILL_MW

    @property
    def is_short(self) -> bool:
        return self.length_s <= SHORT_S

    @property
    def lets_wait_go_on(self) -> bool:
        return self.reports_changes and self.length_s <= _BRIEF_S

    @property
    def patience_s(self) -> float:
        """For how long after our return a lost feed's next reading is worth waiting for."""
        if self.usual_s is None:
            return 0.0
        is_quick = self.usual_s * 1000 <= QUICK_MS  # and then only its last interval is exact
        due_s = (min(self.interval_s, self.usual_s) if is_quick else self.usual_s) * LATE + _GRACE_S
        return due_s if self.silent_s <= due_s else 0.0

    def hides_a_change(self, time_s: float, power_w: float, delta_w: float) -> bool:
        """Whether a change may have been missed, to judge by a lost feed's next reading."""
        if not self.patience_s:
            return True
        due_s = min(self.interval_s, self.usual_s or 0) * LATE
        if not self.reports_changes and time_s - self.last_s <= due_s:
            return False
        return not self.is_short or abs(power_w - self.last_w) > delta_w
