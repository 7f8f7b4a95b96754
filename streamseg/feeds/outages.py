"""What to make of the time in which we were not listening to a feed.

The broker keeps nothing of a QoS 0 feed for us, so that time is unknown: it is a gap, and has no
energy. The exception is a feed with a rhythm, which soon tells us where it stands. If its next
reading shows that none was missed, or that a short outage left the level as it was, it goes on.

A queued feed loses nothing. But if its readings have no stamps, they all arrive as the outage
ends, and nobody knows when within it they were taken. So a long outage is a gap there too.
"""

from dataclasses import dataclass

from streamseg.feeds.meter_clock import BURST_S

SHORT_S = 30.0  # a restart or a reconnection; little can hide in it

_LATE = 1.5  # of a period
_GRACE_S = 10.0
_LEAST_VOTES, _MOST_VOTES = 3, 8


@dataclass(slots=True)
class Rhythm:
    """A feed's period, held by a vote, so that a report on top of the regular ones leaves it."""

    last_s: float = 0.0
    last_w: float = 0.0
    period_s: float = 0.0
    votes: int = 0

    @property
    def is_regular(self) -> bool:
        return self.votes >= _LEAST_VOTES

    def observe(self, time_s: float, power_w: float) -> None:
        interval_s, self.last_s, self.last_w = time_s - self.last_s, time_s, power_w
        if self.period_s / _LATE <= interval_s <= self.period_s * _LATE:
            self.votes += self.votes < _MOST_VOTES
        elif interval_s >= BURST_S:
            self.votes -= 1
            if self.votes <= 0:
                self.period_s, self.votes = interval_s, 1


@dataclass(frozen=True, slots=True)
class Outage:
    """One meter's outage, from our return until it is known whether it was a gap."""

    rhythm: Rhythm
    silent_s: float  # for how long after its last reading we still listened
    length_s: float
    is_lost: bool | None  # the broker kept nothing for us; None if the next reading must tell

    @property
    def patience_s(self) -> float:
        """For how long after our return a lost feed's next reading is worth waiting for."""
        due_s = self.rhythm.period_s * _LATE
        in_rhythm = self.rhythm.is_regular and self.silent_s <= due_s + _GRACE_S
        return due_s + _GRACE_S if in_rhythm else 0.0

    def hides_a_change(
        self, time_s: float, power_w: float, delta_w: float, reports_changes: bool
    ) -> bool:
        """Judged by a lost feed's next reading. `reports_changes`: also between regular ones."""
        if not self.patience_s:
            return True
        if not reports_changes and time_s - self.rhythm.last_s <= self.rhythm.period_s * _LATE:
            return False
        return self.length_s > SHORT_S or abs(power_w - self.rhythm.last_w) > delta_w
