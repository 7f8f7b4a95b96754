"""What a lent plug has seen: its samples, its bursts and its sessions.

A burst is a stretch in which the plug draws power, with pauses of up to half a minute. A session is
a series of bursts with longer pauses between them. For most loads each burst is a use. For a
machine that runs a programme each session is, since a dishwasher may rest for long while it dries.

    power     __ _ ________    __                       __
             |  | |        |__|  |_____________________|  |______
    bursts   [-------------]  [--]                     [--]
    session  [--------------------------------------------]

The cycle detector is not used for this. It takes days to learn a machine's pauses, and what it has
learnt is wrong as soon as the plug moves on.
"""

from collections.abc import Sequence
from dataclasses import dataclass, field
from itertools import groupby
from typing import NamedTuple

from streamseg.core.loads.minutes import SAMPLE_MS, Minute
from streamseg.core.times import HOUR_MS, MINUTE_MS

PAUSE_MS = 30_000
ON_W = 40  # less is standby, and is lost in the noise of a mains

_LONGEST_MS = 5 * HOUR_MS  # of a burst, and of a session up to its last burst
_LEAST_USE_MS = 14_000
_LEAST_USE_WH = 2
_SESSION_PAUSE_MS = 25 * MINUTE_MS
_DRUM_PAUSE_MS = 8 * MINUTE_MS  # a drum is never still for long, so the next wash is a new session
_LEAST_PROGRAMME_MS = 12 * MINUTE_MS
_HEAVY_W = 400
_PUMP_W = 10
_LEAST_MINUTES = 6  # that are heavy; that are on in a row; and that have a motor at work


class Use(NamedTuple):
    """A burst or a session."""

    start_ms: int
    end_ms: int
    on_ms: int  # without its pauses
    energy_w_ms: int

    @property
    def duration_ms(self) -> int:
        return self.end_ms - self.start_ms

    @property
    def energy_wh(self) -> float:
        return self.energy_w_ms / HOUR_MS

    @property
    def power_w(self) -> int:
        return self.energy_w_ms // self.on_ms

    @property
    def is_blip(self) -> bool:
        return self.duration_ms < _LEAST_USE_MS or self.energy_wh < _LEAST_USE_WH

    @property
    def is_long(self) -> bool:
        return self.on_ms >= _LEAST_PROGRAMME_MS

    def joined(self, later: "Use") -> "Use":
        on_ms, energy_w_ms = self.on_ms + later.on_ms, self.energy_w_ms + later.energy_w_ms
        return Use(self.start_ms, later.end_ms, on_ms, energy_w_ms)


@dataclass(slots=True)
class Plug:
    """One unbroken stretch of a plug's minutes."""

    start_ms: int
    end_ms: int
    samples_w: list[int] = field(default_factory=list)  # the last ones, which are still needed
    burst: Use | None = None  # under way
    session: Use | None = None  # the ended bursts of one that may go on

    def settled_ms(self, *, by_sessions: bool) -> int:
        """The time before which all bursts, or all sessions, have ended."""
        under_way = (by_sessions and self.session) or self.burst
        return under_way.start_ms if under_way else self.end_ms

    def samples_between(self, start_ms: int, end_ms: int) -> list[int]:
        return self.samples_w[self._place(start_ms) : self._place(end_ms)]

    def minutes_between(self, start_ms: int, end_ms: int) -> list[Minute]:
        """The minutes that this time touches, as far as they are kept."""
        starts_ms = range(start_ms - start_ms % MINUTE_MS, end_ms, MINUTE_MS)
        minutes = (self.samples_between(ms, ms + MINUTE_MS) for ms in starts_ms)
        return [Minute.of(samples_w) for samples_w in minutes if samples_w]

    def is_programme(self, session: Use) -> bool:
        """Whether it was long and heavy, and more than a heater that goes on and off."""
        if not session.is_long:
            return False
        minutes = self.minutes_between(session.start_ms, session.end_ms)
        heavy_w = [minute.mean_w for minute in minutes if minute.mean_w >= _HEAVY_W]
        stretches = groupby(minute.level_w > ON_W for minute in minutes)
        longest = max((len(list(stretch)) for is_on, stretch in stretches if is_on), default=0)
        top_w = max(minutes).level_w
        pumping = [minute for minute in minutes if _PUMP_W < minute.level_w < top_w / 2]
        turning = [
            minute for minute in minutes if minute.level_w > ON_W and minute.jitter_grade > 1
        ]
        return (
            sum(heavy_w) * MINUTE_MS >= session.energy_w_ms / 4
            and min(len(heavy_w), longest, len(pumping + turning)) >= _LEAST_MINUTES
        )

    def add_minute(self, powers_w: Sequence[int]) -> tuple[list[Use], list[Use]]:
        """Take the next minute. Give the bursts and the sessions that have ended."""
        start_ms, bursts = self.end_ms, []
        self.end_ms += MINUTE_MS
        self.samples_w += powers_w
        for place, power_w in enumerate(powers_w if self.burst or max(powers_w) > ON_W else ()):
            time_ms, burst = start_ms + place * SAMPLE_MS, self.burst
            if burst and (time_ms - burst.end_ms > PAUSE_MS or burst.duration_ms >= _LONGEST_MS):
                bursts.append(burst)
                self.burst = burst = None
            if power_w > ON_W:
                sample = Use(time_ms, time_ms + SAMPLE_MS, SAMPLE_MS, power_w * SAMPLE_MS)
                self.burst = burst.joined(sample) if burst else sample
        sessions = self._join(bursts)
        return bursts, sessions + self._end_session_before(self.settled_ms(by_sessions=False))

    def end(self) -> tuple[list[Use], list[Use]]:
        """Give the burst and the sessions that were under way."""
        bursts, self.burst = [self.burst] if self.burst else [], None
        return bursts, self._join(bursts) + self._end_session_before(self.end_ms + _LONGEST_MS)

    def forget_before(self, time_ms: int) -> None:
        del self.samples_w[: self._place(time_ms - time_ms % MINUTE_MS)]

    def _join(self, bursts: list[Use]) -> list[Use]:
        sessions = []
        for burst in bursts:
            sessions += self._end_session_before(burst.start_ms)
            self.session = self.session.joined(burst) if self.session else burst
        return sessions

    def _end_session_before(self, next_ms: int) -> list[Use]:
        """Give the session if a burst that starts at this time is too late for it."""
        if not (session := self.session):
            return []
        pause_ms = next_ms - session.end_ms
        is_over = pause_ms >= _SESSION_PAUSE_MS or next_ms - session.start_ms >= _LONGEST_MS
        if not is_over and _DRUM_PAUSE_MS <= pause_ms < _DRUM_PAUSE_MS + MINUTE_MS:
            minutes = self.minutes_between(session.start_ms, session.end_ms)
            is_over = 2 * sum(minute.jitter_grade > 0 for minute in minutes) > len(minutes)
        self.session = None if is_over else session
        return [session] if is_over else []

    def _place(self, time_ms: int) -> int:
        return max(len(self.samples_w) - (self.end_ms - time_ms) // SAMPLE_MS, 0)
