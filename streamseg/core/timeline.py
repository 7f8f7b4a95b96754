"""Puts readings in order, turns them into evenly spaced samples, and gives silences a meaning.

The later stages count in samples, which are one `period_ms` apart: 2 s, or less on a faster feed.
A reading lasts until the next, so on a slower feed it is repeated as several samples. After
`HOLD_MS` of silence it is held: it counts as a level, and all that waits on look-ahead is decided.
A much longer silence is a gap. How long, and whether the reading stood until then, depends on the
kind of feed (see feed.py).

The notices (see notices.py) are the same whether a silence is reported as it passes (`idle`) or
shows afterwards in the next reading's time. So the daemon, a file and the tuner agree.
"""

from collections import Counter
from dataclasses import dataclass, field
from typing import Any, Self

from streamseg.core.feed import BURST_MS, LATE, QUICK_MS, Feed, Rhythm
from streamseg.core.formats import to_fields, to_list
from streamseg.core.notices import Accepted, Flush, Gap, Hold, Notice, Pause, Repeat

Reading = tuple[float, float | None]  # seconds and watts; None: the feed was unavailable

PAUSE_MS = 4_000  # as long as an early step needs to last
HOLD_MS = QUICK_MS
LONG_HOLD_MS = 90_000  # longer than the rest between two pulses of a load
PERIODS_MS = (2000, 1000, 500, 200, 100)

_YOUNG_READINGS = 3
_MOST_CHANGES = 20  # with one stamp
_MOST_VOTES = 64  # the period is held by a vote, so that one odd interval leaves it

# The saved format (see formats.py).
_TIMELINE = (
    *("last_ms", "last_mw", "period_ms", "period_votes", "interval_ms", "started", "silence_ms"),
    *("stopped", "suspect", "jumped_from_ms", "jumped_to_ms", "since_jump"),
)
_FEED = ("kind", "gap_after_s", "tells_offline")
_RHYTHM = ("usual_ms", "evidence")


def repeats(interval_ms: Any, period_ms: int) -> Any:
    """How many samples a reading gives beyond its own, when the next comes after `interval_ms`.

    For many readings at once, give an array.
    """
    samples = (interval_ms + period_ms // 2) // period_ms
    return samples - (samples > 0)


@dataclass(slots=True)
class Timeline:
    feed: Feed = Feed()  # noqa: RUF009
    rhythm: Rhythm = field(default_factory=Rhythm)
    last_ms: int = 0
    last_mw: int = 0
    period_ms: int = PERIODS_MS[0]
    period_votes: int = 4
    interval_ms: int = 0  # between the last two readings
    started: bool = False
    silence_ms: int = 0  # how much of the present silence has been acted on
    stopped: bool = True
    suspect: tuple[int, int] | None = None  # a time that jumped, until the next one bears it out
    jumped_from_ms: int | None = None
    jumped_to_ms: int = 0
    since_jump: int = 0
    # The intervals from which there is nothing to learn. Empty while anything is being learnt.
    on_time_from_ms: int = field(init=False)
    on_time_to_ms: int = field(init=False)
    _usual_ms: int | None = field(init=False)  # the last of them, since most feeds keep to one
    _usual_repeats: int = field(init=False, default=0)

    def __post_init__(self) -> None:
        self._set_on_time_range()

    def save(self) -> dict[str, Any]:
        return {
            "fields": to_list(self, _TIMELINE),
            "feed": to_list(self.feed, _FEED),
            "rhythm": to_list(self.rhythm, _RHYTHM),
        }

    @classmethod
    def restore(cls, saved: dict[str, Any]) -> Self:
        feed = Feed(**to_fields(saved["feed"], _FEED))
        rhythm = Rhythm(**to_fields(saved["rhythm"], _RHYTHM))
        return cls(feed, rhythm, **to_fields(saved["fields"], _TIMELINE))

    def take_if_on_time(self, time_ms: int, power_mw: int) -> int | None:
        """Accept a reading that is plainly on time, and tell how often the last one is repeated.

        That is nearly every reading, so it is spared the notices. For None, call `update`.
        """
        interval_ms = time_ms - self.last_ms
        if interval_ms != self._usual_ms:
            if not self.on_time_from_ms <= interval_ms < self.on_time_to_ms:
                return None
            self._usual_ms = self.interval_ms = interval_ms
            self._usual_repeats = repeats(interval_ms, self.period_ms)
        self.last_ms = time_ms
        self.last_mw = power_mw
        return self._usual_repeats

    def skip_to(self, time_ms: int, power_mw: int, interval_ms: int) -> None:
        """Accept many readings at once, all of them on time, given the last."""
        self.last_ms, self.last_mw, self.interval_ms = time_ms, power_mw, interval_ms
        self._usual_ms = None

    def update(self, time_ms: int, power_mw: int, drops: Counter[str]) -> list[Notice]:
        notices: list[Notice] = []
        if self.suspect:
            suspect_ms, suspect_mw = self.suspect
            went_back = suspect_ms < self.last_ms
            if (time_ms, power_mw) == (suspect_ms, suspect_mw):
                drops["repeated"] += 1
                return notices
            if time_ms >= suspect_ms and (not went_back or self._in_hole(time_ms)):
                notices += self._confirm()
            elif went_back or time_ms > self.last_ms:
                drops["backward" if went_back else "wild"] += 1
                self.suspect = None

        interval_ms = time_ms - self.last_ms
        if not self.started:
            self.jumped_from_ms, self.jumped_to_ms, self.since_jump = None, time_ms, 0
            notices += self._accept(time_ms, power_mw)
        elif interval_ms > LATE * (self.rhythm.usual_ms if self.rhythm.is_even else HOLD_MS):
            self.suspect = (time_ms, power_mw)
        elif interval_ms > 0:
            notices += self._accept(time_ms, power_mw)
        elif interval_ms > -_MOST_CHANGES and power_mw != self.last_mw and self._may_change_again():
            # Changes within the device clock's resolution: the last is the level that stays.
            notices += self._accept(self.last_ms + 1, power_mw)
        elif self._in_hole(time_ms) and not self.suspect:
            self.suspect = (time_ms, power_mw)
        else:
            drops["backward" if interval_ms else "repeated"] += 1
        self._set_on_time_range()
        return notices

    def idle(self, silent_ms: int) -> list[Notice]:
        is_borne_out = self.has_suspect_ahead() and silent_ms >= self._suspect_due_ms()
        notices = self._confirm() if is_borne_out else []
        if not self.has_suspect_ahead():
            notices += self._silence(silent_ms)
        self._set_on_time_range()
        return notices

    def interrupt(self, silent_ms: int) -> list[Notice]:
        notices = self._confirm() if self.has_suspect_ahead() else []
        notices += self._silence(silent_ms)
        end_ms = self.last_ms + max(silent_ms, self._held_ms(), 1)
        notices += self._stop(end_ms, end_ms)
        self._set_on_time_range()
        return notices

    def rewind(self) -> None:
        """After a stop, let the next reading have any time."""
        self.started, self.suspect = False, None

    def set_feed(self, feed: Feed) -> None:
        self.feed = feed.checked()
        self._set_on_time_range()

    def reports_changes(self) -> bool:
        return self.feed.kind_given(self.rhythm, self.last_mw) == "changes"

    def is_heard(self) -> bool:
        """Whether a reading has come, and no gap has begun since."""
        return not self.stopped or self.has_suspect_ahead()

    def newest_ms(self) -> int:
        """The time from which silence is counted."""
        return max(self.last_ms, self.suspect[0]) if self.suspect else self.last_ms

    def newest_mw(self) -> int:
        return self.suspect[1] if self.suspect and self.has_suspect_ahead() else self.last_mw

    def idle_due_ms(self) -> int | None:
        """The silence at which `idle` next has something to do."""
        if self.has_suspect_ahead():
            return self._suspect_due_ms()
        if self.stopped:
            return None
        limit_ms = self._gap_limit_ms()
        return next(
            (due_ms for due_ms in self._silences_due_ms() if due_ms < limit_ms), limit_ms + 1
        )

    def _silences_due_ms(self) -> list[int]:
        # A feed that has just waited 3 to 15 s may simply be slow, and then a pause is no news.
        may_pause = not self.rhythm.is_even and not 3 * PAUSE_MS // 4 <= self.interval_ms < HOLD_MS
        silences_ms = (PAUSE_MS, HOLD_MS, LONG_HOLD_MS) if may_pause else (HOLD_MS, LONG_HOLD_MS)
        return [silence_ms for silence_ms in silences_ms if silence_ms > self.silence_ms]

    def _suspect_due_ms(self) -> int:
        """The silence that bears out a jump ahead. With no rhythm, a jump is nothing unusual."""
        return HOLD_MS if self.rhythm.is_even else PAUSE_MS

    def _gap_limit_ms(self) -> int:
        return self.feed.longest_silence_ms(self.rhythm, self.last_mw)

    def _held_ms(self) -> int:
        """For how long the last reading has been counted as standing. No gap begins before that."""
        return self.silence_ms if self.silence_ms >= HOLD_MS and self.reports_changes() else 0

    def _may_change_again(self) -> bool:
        """Whether another power with the same stamp is a change, and not a repeated message."""
        is_guessed = self.interval_ms >= HOLD_MS or self.interval_ms == 1
        return is_guessed or self.feed.stated_kind == "changes"

    def has_suspect_ahead(self) -> bool:
        return self.newest_ms() > self.last_ms

    def _in_hole(self, time_ms: int) -> bool:
        """Whether a time lies in what a recent jump skipped, where no redelivered reading can."""
        return (
            self.since_jump <= _YOUNG_READINGS
            and time_ms < self.jumped_to_ms
            and (self.jumped_from_ms is None or time_ms > self.jumped_from_ms)
        )

    def _confirm(self) -> list[Notice]:
        assert self.suspect
        (time_ms, power_mw), self.suspect = self.suspect, None
        notices: list[Notice] = []
        if time_ms < self.last_ms:  # so it was the jump before it that was wrong
            notices += self._stop(self.last_ms + 1, self.last_ms + 1)
            self.started = False
        else:
            self.jumped_from_ms = self.last_ms
        self.jumped_to_ms, self.since_jump = time_ms, 0
        return notices + self._accept(time_ms, power_mw)

    def _accept(self, time_ms: int, power_mw: int) -> list[Notice]:
        notices: list[Notice] = []
        if self.started:
            interval_ms = time_ms - self.last_ms
            notices += self._silence(interval_ms)
            if self.silence_ms < HOLD_MS and (samples := repeats(interval_ms, self.period_ms)):
                notices.append(Repeat(samples, time_ms))
            if self._vote_on_period(interval_ms):
                notices.append(Flush(time_ms, self.period_ms))
            last_interval_ms = self.interval_ms or interval_ms
            self.rhythm.observe(interval_ms, last_interval_ms, self.last_mw, power_mw)
            self.interval_ms = interval_ms
        self.last_ms, self.last_mw = time_ms, power_mw
        self.started, self.stopped, self.silence_ms = True, False, 0
        self.since_jump = min(self.since_jump + 1, _YOUNG_READINGS + 1)
        return [*notices, Accepted(time_ms, power_mw)]

    def _silence(self, silent_ms: int) -> list[Notice]:
        notices: list[Notice] = []
        if self.stopped:
            return notices
        limit_ms, reports_changes = self._gap_limit_ms(), self.reports_changes()
        for due_ms in self._silences_due_ms() if silent_ms >= PAUSE_MS else ():
            if silent_ms < due_ms or limit_ms <= due_ms:
                break
            self.silence_ms, known_ms = due_ms, self.last_ms + due_ms
            if due_ms == HOLD_MS:
                notices.append(Repeat(repeats(HOLD_MS, self.period_ms), known_ms))
                notices.append(Flush(known_ms, self.period_ms))
            notices.append(
                Hold(known_ms, reports_changes) if due_ms > PAUSE_MS else Pause(known_ms)
            )
        if silent_ms > limit_ms:
            known_ms = self.last_ms + max(limit_ms, self._held_ms())
            usual_end_ms = self.last_ms + min(self.interval_ms or 1, self.rhythm.usual_ms, limit_ms)
            notices += self._stop(known_ms if reports_changes else usual_end_ms, known_ms)
        elif self._held_ms():
            self.silence_ms = max(self.silence_ms, silent_ms)
        return notices

    def _stop(self, end_ms: int, known_ms: int) -> list[Notice]:
        if self.stopped:
            return []
        self.stopped, self.silence_ms = True, LONG_HOLD_MS
        return [Flush(known_ms, self.period_ms), Gap(end_ms, known_ms)]

    def _vote_on_period(self, interval_ms: int) -> bool:
        if interval_ms < BURST_MS:
            return False
        period_ms = next((t for t in PERIODS_MS if 4 * interval_ms >= 3 * t), PERIODS_MS[-1])
        self.period_votes = min(
            self.period_votes + (1 if period_ms == self.period_ms else -1), _MOST_VOTES
        )
        if self.period_votes > 0:
            return False
        self.period_ms, self.period_votes = period_ms, _MOST_VOTES // 2
        return True

    def _set_on_time_range(self) -> None:
        learnt = (
            self.period_votes == _MOST_VOTES
            and self.rhythm.is_settled
            and not (self.silence_ms or self.suspect)
        )
        # A longer interval would vote for a longer period, if there is one.
        longest_ms = HOLD_MS if self.period_ms == PERIODS_MS[0] else self.period_ms * 3 // 2
        self._usual_ms = None
        self.on_time_from_ms = self.period_ms * 3 // 4
        self.on_time_to_ms = min(longest_ms, self._gap_limit_ms()) if learnt else 0
