"""Puts readings in order, and gives their silences a meaning.

A reading lasts until the next, so a longer interval than the feed's tick repeats it. After
`HOLD_MS` of silence it counts as a level and all that waits on look-ahead is decided. A much
longer silence is a gap, but only where the feed had a rhythm to break or the caller says so.

The steps are the same whether a silence is reported as it passes (`idle`) or shows afterwards in
the next reading's time. That is why the daemon, a file and the tuner agree.
"""

import math
from collections import Counter
from dataclasses import dataclass
from typing import NamedTuple

from streamseg.core.errors import StreamsegError
from streamseg.core.times import MAX_TIME_S

HOLD_MS = 15_000
TICKS_MS = (2000, 1000, 500, 200, 100)

_BURST_MS = 50  # closer readings are a backlog, and say nothing of the feed's rate
_GAP_BEATS = 4
_NO_RHYTHM_GAP_MS = 7 * 86_400_000
_YOUNG_READINGS = 3

# Tick and beat are each held by a vote, so that one odd interval changes neither.
_MOST_VOTES = 64
_RHYTHM_VOTES = 16


class Sample(NamedTuple):
    time_ms: int
    power_mw: int


class Repeat(NamedTuple):
    """The last sample lasted this many more ticks."""

    ticks: int
    known_ms: int


class Flush(NamedTuple):
    """Decide the waiting samples as if the last went on; later ones come at `tick_ms`."""

    known_ms: int
    tick_ms: int


class Gap(NamedTuple):
    time_ms: int
    known_ms: int


Step = Sample | Repeat | Flush | Gap


def gap_after_ms(gap_after_s: float | None) -> int | None:
    if gap_after_s is None:
        return None
    if not gap_after_s > 0:
        raise StreamsegError(f"gap_after must be above 0 seconds, not {gap_after_s}")
    return math.ceil(min(gap_after_s, MAX_TIME_S) * 1000)  # infinity is no integer


@dataclass(slots=True)
class Timeline:
    gap_after_ms: int | None = None
    last_ms: int = 0
    last_mw: int = 0
    # An interval in [plain_from_ms, plain_to_ms) gives one Sample and changes only the two fields
    # above, so callers in a hurry may do that themselves. Empty while anything is being learnt.
    plain_from_ms: int = 0
    plain_to_ms: int = 0
    tick_ms: int = TICKS_MS[0]
    tick_votes: int = 4
    beat_ms: int = HOLD_MS  # the usual silence; every quick feed has this one
    beat_votes: int = 0
    interval_ms: int = TICKS_MS[0]
    started: bool = False
    held: bool = False
    stopped: bool = True
    suspect: tuple[int, int] | None = None  # a time that jumped, until the next one bears it out
    jumped_from_ms: int | None = None
    jumped_to_ms: int = 0
    since_jump: int = 0

    def update(self, time_ms: int, power_mw: int, drops: Counter[str]) -> list[Step]:
        steps: list[Step] = []
        if self.suspect:
            suspect_ms, suspect_mw = self.suspect
            went_back = suspect_ms < self.last_ms
            if (time_ms, power_mw) == (suspect_ms, suspect_mw):
                drops["repeated"] += 1
                return steps
            if time_ms >= suspect_ms and (not went_back or self._in_hole(time_ms)):
                steps += self._confirm()
            elif went_back or time_ms > self.last_ms:
                drops["backward" if went_back else "wild"] += 1
                self.suspect = None

        interval_ms = time_ms - self.last_ms
        if not self.started:
            self.jumped_from_ms, self.jumped_to_ms, self.since_jump = None, time_ms, 0
            steps += self._accept(time_ms, power_mw)
        elif interval_ms > 1.5 * (self.beat_ms if self._has_rhythm() else HOLD_MS):
            self.suspect = (time_ms, power_mw)
        elif interval_ms > 0:
            steps += self._accept(time_ms, power_mw)
        elif interval_ms == 0 and power_mw != self.last_mw and self._reports_changes():
            # Two changes within the device clock's resolution: the second is the level that stays.
            steps += self._accept(time_ms + 1, power_mw)
        elif self._in_hole(time_ms) and not self.suspect:
            self.suspect = (time_ms, power_mw)
        else:
            drops["backward" if interval_ms else "repeated"] += 1
        self._set_plain_range()
        return steps

    def idle(self, silent_ms: int) -> list[Step]:
        steps = self._confirm() if silent_ms >= HOLD_MS and self._suspect_is_ahead() else []
        if not self._suspect_is_ahead():
            steps += self._silence(silent_ms)
        self._set_plain_range()
        return steps

    def interrupt(self, silent_ms: int) -> list[Step]:
        steps = self._confirm() if self._suspect_is_ahead() else []
        steps += self._silence(silent_ms)
        end_ms = self.last_ms + max(silent_ms, 1)
        steps += self._stop(end_ms, end_ms)
        self._set_plain_range()
        return steps

    def newest_ms(self) -> int:
        """The time from which silence is counted."""
        return max(self.last_ms, self.suspect[0]) if self.suspect else self.last_ms

    def idle_due_ms(self) -> int | None:
        """The silence at which `idle` next has something to do."""
        if self._suspect_is_ahead():
            return HOLD_MS
        if self.stopped:
            return None
        gap_ms = self._gap_limit_ms() + 1
        return gap_ms if self.held else min(HOLD_MS, gap_ms)

    def _gap_limit_ms(self) -> int:
        usual_ms = _GAP_BEATS * self.beat_ms if self._has_rhythm() else _NO_RHYTHM_GAP_MS
        return self.gap_after_ms or usual_ms

    def _has_rhythm(self) -> bool:
        return self.beat_votes >= _RHYTHM_VOTES

    def _reports_changes(self) -> bool:
        return self.gap_after_ms is not None or self.interval_ms >= HOLD_MS

    def _suspect_is_ahead(self) -> bool:
        return self.newest_ms() > self.last_ms

    def _in_hole(self, time_ms: int) -> bool:
        """In the time that a recent jump skipped, where no redelivered reading can lie."""
        return (
            self.since_jump <= _YOUNG_READINGS
            and time_ms < self.jumped_to_ms
            and (self.jumped_from_ms is None or time_ms > self.jumped_from_ms)
        )

    def _confirm(self) -> list[Step]:
        assert self.suspect
        (time_ms, power_mw), self.suspect = self.suspect, None
        steps: list[Step] = []
        if time_ms < self.last_ms:  # so it was the jump before it that was wrong
            steps += self._stop(self.last_ms + 1, self.last_ms + 1)
            self.started = False
        else:
            self.jumped_from_ms = self.last_ms
        self.jumped_to_ms, self.since_jump = time_ms, 0
        return steps + self._accept(time_ms, power_mw)

    def _accept(self, time_ms: int, power_mw: int) -> list[Step]:
        steps: list[Step] = []
        if self.started:
            interval_ms = time_ms - self.last_ms
            steps += self._silence(interval_ms)
            if not self.held and (ticks := self._extra_ticks(interval_ms)):
                steps.append(Repeat(ticks, time_ms))
            if self._vote_on_tick(interval_ms):
                steps.append(Flush(time_ms, self.tick_ms))
            self._vote_on_beat(interval_ms, repeated=power_mw == self.last_mw)
            self.interval_ms = interval_ms
        self.last_ms, self.last_mw = time_ms, power_mw
        self.started, self.held, self.stopped = True, False, False
        self.since_jump = min(self.since_jump + 1, _YOUNG_READINGS + 1)
        return [*steps, Sample(time_ms, power_mw)]

    def _silence(self, silent_ms: int) -> list[Step]:
        steps: list[Step] = []
        if self.stopped:
            return steps
        limit_ms = self._gap_limit_ms()
        if not self.held and silent_ms >= HOLD_MS and limit_ms > HOLD_MS:
            self.held = True
            known_ms = self.last_ms + HOLD_MS
            steps += [Repeat(self._extra_ticks(HOLD_MS), known_ms), Flush(known_ms, self.tick_ms)]
        if silent_ms > limit_ms:
            lasted_ms = min(self.interval_ms, self.beat_ms, limit_ms)
            steps += self._stop(self.last_ms + lasted_ms, self.last_ms + limit_ms)
        return steps

    def _stop(self, end_ms: int, known_ms: int) -> list[Step]:
        if self.stopped:
            return []
        self.held = self.stopped = True
        return [Flush(known_ms, self.tick_ms), Gap(end_ms, known_ms)]

    def _extra_ticks(self, interval_ms: int) -> int:
        return max(0, int(interval_ms / self.tick_ms + 0.5) - 1)

    def _vote_on_tick(self, interval_ms: int) -> bool:
        if interval_ms < _BURST_MS:
            return False
        tick_ms = next((t for t in TICKS_MS if 4 * interval_ms >= 3 * t), TICKS_MS[-1])
        self.tick_votes = min(self.tick_votes + (1 if tick_ms == self.tick_ms else -1), _MOST_VOTES)
        if self.tick_votes > 0:
            return False
        self.tick_ms, self.tick_votes = tick_ms, _MOST_VOTES // 2
        return True

    def _vote_on_beat(self, interval_ms: int, repeated: bool) -> None:
        silence_ms = max(interval_ms, HOLD_MS)
        if self.beat_ms / 1.5 <= silence_ms <= self.beat_ms * 1.5:
            # A device that reports only changes never repeats a value.
            self.beat_votes = min(self.beat_votes + (4 if repeated else 1), _MOST_VOTES)
        elif self.beat_votes > _MOST_VOTES // 2:
            self.beat_votes -= _MOST_VOTES // 2
        else:
            self.beat_ms, self.beat_votes = silence_ms, 0

    def _set_plain_range(self) -> None:
        plain = (
            self.tick_votes == self.beat_votes == _MOST_VOTES
            and self.beat_ms <= HOLD_MS * 1.5
            and not (self.held or self.suspect)
            and (self.gap_after_ms or HOLD_MS) >= 2 * self.tick_ms
        )
        self.plain_from_ms = self.tick_ms * 3 // 4
        self.plain_to_ms = self.tick_ms * 3 // 2 if plain else 0
