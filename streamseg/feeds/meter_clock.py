"""Whose clock to trust: the one rule that gives each reading of a meter its time.

A reading has an *arrival* time, by our clock, and may have a *stamp*, by its device's. Their
difference is the *offset*. One offset proves little, since a reading that waited in a queue looks
just like one from a slow clock. But a queue is emptied faster than it was filled, so stamps that
*keep pace* with their arrivals for some seconds are live, and their offset is the clock's own.

1. A stamp is used as it is. So backlogs and replays keep their times, and a slow clock stays slow.
2. A stamp in the future is not used, nor is one that stands still.
3. A stamp before the last one is taken for a message that was sent twice, and dropped.
4. If stamps in the future, or before the last one, keep pace, the clock runs well but is set
   wrongly. Its offset is then taken off every stamp, in a backlog too, until it agrees with ours.
5. A reading with no usable stamp gets its arrival time, moved to where its stamped neighbours are.
6. No reading is timed before the one that came before it.

An offset is learnt only from live readings, one to a message. So if a clock goes wrong while we are
away, its backlog is judged by the old offset, and stamps before the last good one are dropped.

Nothing here reads a clock, so the same readings and arrivals always give the same times.
"""

from collections import Counter
from dataclasses import dataclass, field
from math import floor, inf
from typing import Literal

from streamseg.core.feed import BURST_MS

Timed = tuple[float, float]  # seconds since 1970, and watts
InUse = Literal["device", "corrected", "arrival"]
Fault = Literal["ahead", "behind", "frozen"]

_FAULT_WORDS: dict[Fault, str] = {
    "ahead": "is ahead of ours",
    "behind": "has gone back",
    "frozen": "stands still",
}

AHEAD_S = 5.0  # a stamp further ahead of its arrival is in the future
AGREES_S = AHEAD_S / 2  # well inside AHEAD_S, so that a clock on the edge does not flap
BURST_S = BURST_MS / 1000
OUR_STEP_BACK_S = 60.0  # if our own clock goes back less, the readings just wait for it

_STEP_S = 0.001  # the engine's resolution
_JITTER_S = 1.5  # many stamps are whole seconds, and networks add their own delay
_PACE_S = 5.0  # for how long stamps must keep pace
_RESEND_S, _RESEND_READINGS = 30.0, 3  # old stamps for longer than this were not resent
_MOST_HELD = 200
_MOST_UNSTAMPED = 8  # after so many in a row, the device counts as having no clock
_OFFSET_LASTS_S = 600.0  # and after this long, its offset no longer moves them
_QUICK_S = 60.0
_JUMP_S, _JUMP_READINGS = 20.0, 3  # a jump is accepted once more readings have followed it
_DAY_S = 86_400.0


@dataclass(slots=True)
class _OldStamps:
    """A run of stamps no later than the last one used: resent messages, or a wrong clock."""

    since_s: float
    offset_s: float  # of the first
    count: int = 0
    held: list[Timed] = field(default_factory=list)  # by arrival, until it is clear which

    def outlasts_resending(self, offset_s: float, arrival_s: float) -> bool:
        lasted_s = arrival_s - self.since_s
        is_slow = offset_s - self.offset_s <= lasted_s  # no more than twice the pace
        return is_slow and lasted_s >= _RESEND_S and self.count >= _RESEND_READINGS


@dataclass(slots=True)
class _Jump:
    """A recent forward jump of the times, which is undone if one wild stamp caused it."""

    from_s: float
    to_s: float
    readings: int = 0


@dataclass(slots=True)
class MeterClock:
    """The timing state of one meter. It is stored under the names of its fields.

    >>> clock, drops = MeterClock(), Counter()
    >>> for second in range(1000, 1010, 2):  # live, from a clock that is two minutes ahead
    ...     _ = clock.place(second + 120.0, 5.0, second, False, drops)
    >>> clock.in_use, clock.offset_s
    ('corrected', 120.0)
    >>> clock.place(1130.0, 5.0, 1900.0, True, drops)  # the next one, after a wait in a queue
    [(1010.0, 5.0)]
    """

    newest_s: float = 0.0  # the last time that was given, or the start of a gap after it
    skipped_s: float = 0.0  # how far that gap lies after it
    arrived_s: float = 0.0
    backlog_at_s: float = 0.0  # the arrival of the last reading that had waited somewhere
    offset_s: float | None = None  # of the stamps that last kept pace; positive is ahead
    corrected: bool = False
    fault: Fault | None = None
    unstamped: int = _MOST_UNSTAMPED  # readings since a stamp was last used
    # The last stamp that was used, its arrival, and its distance from the one before it.
    used_stamp_s: float | None = None
    used_at_s: float = 0.0
    interval_s: float = 0.0
    # The last stamp that was seen, its first arrival, and its last power.
    seen_stamp_s: float = 0.0
    seen_since_s: float = 0.0
    seen_w: float = 0.0
    # The offset that stamps are keeping now, and since when.
    pace_offset_s: float | None = None
    pace_since_s: float = 0.0
    old: _OldStamps | None = None
    jump: _Jump | None = None

    @property
    def in_use(self) -> InUse:
        if self.unstamped >= _MOST_UNSTAMPED:
            return "arrival"
        return "corrected" if self.corrected else "device"

    @property
    def shown_offset_s(self) -> float | None:
        """The offset to show in status. Until stamps have kept pace, it includes their delay."""
        if self.offset_s is None or self.fault == "frozen":
            return self.pace_offset_s
        return self.offset_s

    @property
    def old_stamps(self) -> int:
        """How many of the latest stamps in a row were no later than the last one used."""
        return self.old.count if self.old else 0

    @property
    def lessons(self) -> object:
        """The state that `catch_up` cannot rebuild. When it changes, the clock must be saved."""
        offset_s = self.offset_s if abs(self.offset_s or 0) > AGREES_S else None
        held = self.old.held[-1] if self.old and self.old.held else None
        return self.in_use, self.fault, offset_s, held

    def describe_fault(self) -> str | None:
        """The fault in words that follow "its clock", or None if there is no fault."""
        if not self.fault:
            return None
        if self.in_use == "corrected":
            moved = f"its times are moved by {-self._correction_s():+,.0f} s"
            return f"{_FAULT_WORDS[self.fault]}, so {moved}"
        return f"{_FAULT_WORDS[self.fault]}, so arrival times are used"

    def is_set_back(self, arrival_s: float) -> bool:
        """Whether our own clock went back too far to wait for. If so, begin a new MeterClock."""
        return self.newest_s > arrival_s + OUR_STEP_BACK_S

    def catch_up(self, time_s: float, power_w: float) -> None:
        """Replay a reading from the journal, which was timed after this clock was saved."""
        if time_s > self.newest_s:
            self.arrived_s += time_s - self.newest_s + self.skipped_s
            self.newest_s, self.skipped_s, self.jump = time_s, 0.0, None
            if self.in_use != "arrival" or self.pace_offset_s is None:
                self.used_stamp_s, self.used_at_s = time_s + self._correction_s(), self.arrived_s
            if self.in_use == "device":
                self.seen_stamp_s, self.seen_since_s, self.seen_w = time_s, self.arrived_s, power_w

    def time_of(self, stamp_s: float, arrival_s: float) -> float | None:
        """The corrected time of a stamp that has no reading; None if it is in the future."""
        time_s = stamp_s - self._correction_s()
        return None if time_s > arrival_s + AHEAD_S else time_s

    def skip_to(self, time_s: float) -> None:
        """Note that a gap begins at that time, so that no later reading lies before it."""
        self.skipped_s += max(time_s - self.newest_s, 0.0)
        self.newest_s = max(self.newest_s, time_s)

    def place(
        self,
        stamp_s: float | None,
        power_w: float,
        arrival_s: float,
        queued: bool,
        drops: Counter[str],
    ) -> list[Timed]:
        """Time a reading, and return those to use now: mostly it alone, or none, or held ones too.

        `queued` says that the message may have waited for us, as just after a reconnection.
        """
        if queued:
            self.backlog_at_s = arrival_s
        in_burst, self.arrived_s = 0 <= arrival_s - self.arrived_s < BURST_S, arrival_s
        in_backlog = 0 <= arrival_s - self.backlog_at_s <= _JITTER_S
        if stamp_s is None:
            return [self._by_arrival(power_w, in_backlog)]
        offset_s = stamp_s - arrival_s
        keeps_pace = self._follow_pace(offset_s)
        is_change = abs(stamp_s - self.seen_stamp_s) < _STEP_S and power_w != self.seen_w
        if self._is_frozen(stamp_s, power_w, in_backlog):
            self.fault, self.unstamped = "frozen", _MOST_UNSTAMPED
            return [*self._release(self.seen_since_s, drops), self._emit(arrival_s, power_w)]
        if self.corrected and abs(offset_s) <= AGREES_S and not (in_backlog or in_burst):
            self.corrected, self.used_stamp_s, self.offset_s = False, None, offset_s

        time_s = stamp_s - self._correction_s()
        is_ahead = time_s > arrival_s + AHEAD_S
        is_behind = time_s < self.newest_s - AHEAD_S
        follows_old = self.old and self.old.held and self.old.since_s <= self.pace_since_s
        if keeps_pace and (is_ahead or is_behind or follows_old):
            return self._correct(stamp_s, power_w, self.pace_since_s, drops)
        if is_ahead:
            self.fault = "ahead"
            return [self._by_arrival(power_w, in_backlog)]

        if self._undoes_jump(time_s, in_backlog):
            self.newest_s = 0.0  # the engine drops the readings that jumped
        elif is_behind if self.used_stamp_s is None else _ms(stamp_s) <= _ms(self.used_stamp_s):
            return self._take_old(stamp_s, power_w, is_change, queued, drops)
        if self.old:
            self._drop_held(drops)  # they were resent messages after all
        return [self._use(stamp_s, power_w)]

    def _correction_s(self) -> float:
        return (self.offset_s or 0.0) if self.corrected else 0.0

    def _follow_pace(self, offset_s: float) -> bool:
        if self.pace_offset_s is None or abs(offset_s - self.pace_offset_s) > _JITTER_S:
            self.pace_offset_s, self.pace_since_s = offset_s, self.arrived_s
        if self.arrived_s - self.pace_since_s < _PACE_S:
            return False
        if self.offset_s is None or abs(self.pace_offset_s - self.offset_s) > _JITTER_S:
            self.offset_s = self.pace_offset_s
        return True

    def _is_frozen(self, stamp_s: float, power_w: float, in_backlog: bool) -> bool:
        before_w, self.seen_w = self.seen_w, power_w
        if stamp_s != self.seen_stamp_s:
            if self.old and stamp_s < self.seen_stamp_s:  # the same messages, once more
                self.old.since_s, self.old.count = self.arrived_s, 0
            self.seen_stamp_s, self.seen_since_s = stamp_s, self.arrived_s
            self.fault = None if self.fault == "frozen" else self.fault
            return False
        if self.fault == "frozen":
            return True
        if power_w == before_w:  # so it may be the same message
            offset_s = stamp_s - self.arrived_s
            return self.old is not None and self.old.outlasts_resending(offset_s, self.arrived_s)
        return self.arrived_s - self.seen_since_s > _JITTER_S and not in_backlog

    def _take_old(
        self, stamp_s: float, power_w: float, is_change: bool, queued: bool, drops: Counter[str]
    ) -> list[Timed]:
        """Drop or hold a reading whose stamp is no later than the last one used (rules 3, 4)."""
        arrival_s = self.arrived_s
        if queued:
            self._drop_held(drops)
        old = self.old = self.old or _OldStamps(arrival_s, stamp_s - arrival_s)
        old.count += 1
        if _ms(stamp_s) == _ms(self.used_stamp_s or 0.0):
            if is_change:  # the engine knows whether this feed can change twice in one stamp
                return [(self.newest_s, power_w)]
            drops["repeated"] += 1
            return []
        if old.outlasts_resending(stamp_s - arrival_s, arrival_s):
            self.offset_s = stamp_s - arrival_s
            return self._correct(stamp_s, power_w, old.since_s, drops)
        was_live = self.offset_s is not None or self.used_stamp_s is None
        if was_live and not queued and len(old.held) < _MOST_HELD:
            old.held.append((arrival_s, power_w))
        else:
            drops["backward"] += 1
        return []

    def _correct(
        self, stamp_s: float, power_w: float, since_s: float, drops: Counter[str]
    ) -> list[Timed]:
        self.corrected = True
        return [*self._release(since_s, drops), self._use(stamp_s, power_w)]

    def _release(self, since_s: float, drops: Counter[str]) -> list[Timed]:
        """End the run of old stamps: use the readings that came since then, and drop the rest."""
        held, self.old = self.old.held if self.old else [], None
        since_s = max(since_s, self.newest_s)
        released = [self._emit(*each) for each in held if each[0] >= since_s]
        if len(released) < len(held):
            drops["backward"] += len(held) - len(released)
        return released

    def _drop_held(self, drops: Counter[str]) -> None:
        self._release(inf, drops)

    def _use(self, stamp_s: float, power_w: float) -> Timed:
        time_s = stamp_s - self._correction_s()
        if time_s > self.newest_s + _JUMP_S and time_s < self.arrived_s - AHEAD_S:
            self.jump = _Jump(self.newest_s, time_s - AHEAD_S)
        if stamp_s - self.arrived_s < (self.offset_s or 0.0) - AHEAD_S:
            self.backlog_at_s = self.arrived_s
        self.interval_s = stamp_s - (self.used_stamp_s or stamp_s)
        self.used_stamp_s, self.used_at_s, self.unstamped = stamp_s, self.arrived_s, 0
        self.fault = ("ahead" if self._correction_s() > 0 else "behind") if self.corrected else None
        return self._emit(time_s, power_w)

    def _by_arrival(self, power_w: float, in_backlog: bool) -> Timed:
        amid_stamps = self.unstamped < _MOST_UNSTAMPED
        self.unstamped += amid_stamps
        if in_backlog and amid_stamps and self.interval_s <= _QUICK_S:
            return self._emit(self.newest_s, power_w)  # only its order is known
        time_s = self.arrived_s + self._neighbours_offset_s()
        if time_s > self.newest_s + _DAY_S:
            self.jump = _Jump(self.newest_s, time_s - _DAY_S)
        return self._emit(time_s, power_w)

    def _neighbours_offset_s(self) -> float:
        if self.corrected or self.arrived_s - self.used_at_s > _OFFSET_LASTS_S:
            return 0.0
        if self.offset_s is not None:
            return min(self.offset_s, AHEAD_S)
        # No stamps have kept pace yet. The last one will do, unless they race as in a replay.
        offset_s = (self.used_stamp_s or 0.0) - self.used_at_s
        races = self.interval_s > 0 and self.pace_since_s == self.used_at_s
        return 0.0 if races or offset_s < -_DAY_S else offset_s

    def _undoes_jump(self, time_s: float, in_backlog: bool) -> bool:
        """Whether the time is back inside a jump, which shows the jump to be a wild stamp.

        This holds only in a replay or a backlog. A live clock that jumps back is corrected instead,
        which loses nothing.
        """
        jump = self.jump
        if not (jump and jump.from_s < time_s < jump.to_s):
            return False
        return self.offset_s is None or in_backlog

    def _emit(self, time_s: float, power_w: float) -> Timed:
        if self.jump:
            self.jump.readings += 1
            if self.jump.readings > _JUMP_READINGS:
                self.jump = None
        if time_s < self.newest_s + 2 * _STEP_S:
            time_s = max(_ms(time_s), _ms(self.newest_s) + 1) / 1000
        self.newest_s, self.skipped_s = time_s, 0.0
        return time_s, power_w


def _ms(time_s: float) -> int:
    """Milliseconds, rounded as in the engine, to which readings within one are the same."""
    return floor(time_s * 1000 + 0.5)
