"""What kind of feed a meter has, and so what its silence means. This is the only rule for that.

    kind      while all is well           so a silence is             and ends in a gap after
    -------   -------------------------   -------------------------   ---------------------------
    regular   reports at even intervals   lost messages, or outage    four intervals, or a minute
    changes   reports when power moves    the last reading standing   some hours; at standby days

What is stated about a feed (`Feed`) wins. Otherwise its `Rhythm` guesses, from a running sum of
evidence. Each interval is held against the one before it:

- Two alike speak for a regular feed. But a turning drum gives those on any plug, so only readings
  that leave the power as it was can prove a feed regular, or redeem a quick one that was erratic.
- One that is up to four times the other may be lost messages, and says nothing.
- A larger jump speaks for changes, since a regular feed has those only at the ends of an outage. It
  does so strongly if the silence ends with a switch, as that is why such a plug speaks.

A wrong guess of `regular` gives a gap, which is told. A wrong guess of `changes` counts an outage
as energy, and nobody is told. So a feed that has proved regular takes several jumps to lose that.
"""

import math
from dataclasses import dataclass
from typing import Literal, NamedTuple

from streamseg.core.errors import StreamsegError
from streamseg.core.times import MAX_TIME_S

FeedKind = Literal["regular", "changes"]

QUICK_MS = 15_000  # all shorter intervals are alike, since networks blur them
BURST_MS = 50  # closer readings are a backlog, and say nothing of the feed's rate
LATE = 1.5  # of an interval

# For how long the last reading of a change-only feed stands, if it would not say that it has gone.
LOAD_STANDS_MS = 6 * 3_600_000
_STANDBY_STANDS_MS = 7 * 86_400_000
_STANDBY_MW = 10_000
STILL_MW = 50_000  # the highest idle level, with a display or a valve on top

_GAP_INTERVALS = 4
_SLOWING = 1.2  # how fast the usual interval follows longer ones that may be lost messages

_LEAST_EVIDENCE, _EVEN_EVIDENCE, _UNPROVEN_EVIDENCE, _MOST_EVIDENCE = -48, 16, 48, 128
_FOR_REPEAT, _FOR_ALIKE, _FOR_JUMP, _FOR_SWITCH = 4, 1, -6, -40
_NOISE_MW, _NOISE_SHARE = 1_000, 0.02  # a change within either leaves the power as it was
_SWITCH_MW, _SWITCH_SHARE = 20_000, 0.5  # one beyond both is a switch


class Feed(NamedTuple):
    """What a preset, a device or the user has stated."""

    kind: FeedKind | None = None
    gap_after_s: float | None = None  # the silence that is a gap; with no kind, it implies changes
    tells_offline: bool = False

    def checked(self) -> "Feed":
        """The same feed with a finite `gap_after_s`, as JSON needs. A wrong one is refused."""
        if self.gap_after_s is None:
            return self
        if not self.gap_after_s > 0:
            raise StreamsegError(f"gap_after must be above 0 seconds, not {self.gap_after_s}")
        return self._replace(gap_after_s=min(self.gap_after_s, MAX_TIME_S))

    @property
    def stated_kind(self) -> FeedKind | None:
        return self.kind or (None if self.gap_after_s is None else "changes")

    def kind_given(self, rhythm: "Rhythm", power_mw: int) -> FeedKind:
        """The kind that decides what the silence after a reading of that power means."""
        # One `gap_after` may cover both kinds of plug, and must not count a regular one's outages.
        if self.kind is None and rhythm.is_proven and abs(power_mw) > STILL_MW:
            return "regular"
        return self.stated_kind or ("regular" if rhythm.is_even else "changes")

    def longest_silence_ms(self, rhythm: "Rhythm", power_mw: int) -> int:
        """The longest silence after a reading of that power that is not yet a gap."""
        if self.gap_after_s is not None:
            return math.ceil(self.gap_after_s * 1000)
        if self.kind_given(rhythm, power_mw) == "regular":
            return rhythm.longest_ms
        if self.tells_offline:
            return MAX_TIME_S * 1000
        return LOAD_STANDS_MS if abs(power_mw) > _STANDBY_MW else _STANDBY_STANDS_MS


@dataclass(slots=True)
class Rhythm:
    """How evenly a feed has been reporting."""

    usual_ms: int = QUICK_MS  # follows the intervals that come twice in a row
    evidence: int = 0

    @property
    def is_even(self) -> bool:
        return self.evidence >= _EVEN_EVIDENCE

    @property
    def is_proven(self) -> bool:
        return self.evidence > _UNPROVEN_EVIDENCE

    @property
    def longest_ms(self) -> int:
        """The longest silence that is put down to lost messages."""
        return _GAP_INTERVALS * self.usual_ms

    @property
    def is_settled(self) -> bool:
        """A quick feed, from whose quick intervals there is nothing more to learn."""
        return self.usual_ms == QUICK_MS and self.evidence == _MOST_EVIDENCE

    def observe(self, interval_ms: int, last_interval_ms: int, from_mw: int, to_mw: int) -> None:
        """Take in an interval, with the powers at its two ends."""
        shorter_ms, longer_ms = sorted((interval_ms, last_interval_ms))
        is_alike, is_quick = longer_ms <= LATE * shorter_ms, longer_ms <= QUICK_MS
        if (is_alike or is_quick) and shorter_ms >= BURST_MS:
            may_be_losses = self.is_even and interval_ms <= self.longest_ms
            most_ms = round(self.usual_ms * _SLOWING) if may_be_losses else interval_ms
            self.usual_ms = max(min(interval_ms, most_ms), QUICK_MS)
        change_mw, weight = abs(to_mw - from_mw), 0
        if is_alike or (is_quick and self.evidence >= 0):
            is_unchanged = change_mw <= max(_NOISE_MW, _NOISE_SHARE * abs(from_mw))
            may_gain = self.evidence < _UNPROVEN_EVIDENCE and (self.evidence >= 0 or not is_quick)
            if is_unchanged or may_gain:
                weight = _FOR_ALIKE if change_mw else _FOR_REPEAT
        elif not is_quick and longer_ms > (_GAP_INTERVALS + 0.5) * shorter_ms:
            is_switch = change_mw > max(_SWITCH_MW, _SWITCH_SHARE * max(abs(from_mw), abs(to_mw)))
            ends_silence = interval_ms == longer_ms > self.longest_ms
            weight = _FOR_SWITCH if is_switch and ends_silence else _FOR_JUMP
        self.evidence = max(_LEAST_EVIDENCE, min(self.evidence + weight, _MOST_EVIDENCE))

    @classmethod
    def proven(cls, usual_ms: int) -> "Rhythm":
        return cls(usual_ms, _MOST_EVIDENCE)

    @classmethod
    def erratic(cls) -> "Rhythm":
        return cls(QUICK_MS, _LEAST_EVIDENCE)
