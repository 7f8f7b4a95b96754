"""When a meter's forecast is renewed, and when a cycle is overdue.

A forecast is looked at once a minute while a cycle runs, and is told only if it has moved. So a
subscriber's display stays calm. It is null if the cycle has stopped getting on along the like ones.

A cycle is overdue at one and a half times the longest of those like it, and a quarter of an hour
more. By then it is seldom like them any longer, so that time is kept from when it last was. But a
cycle that parts from them well before their end, and goes on to do other things, is not stuck. It
is another programme, whose length nobody knows.
"""

from dataclasses import dataclass, replace

from streamseg.core.cycles.activity import WORK, Activity
from streamseg.core.cycles.matching import Matches, Outlook
from streamseg.core.cycles.records import Forecast
from streamseg.core.times import MINUTE_MS

# A smaller move is not told. A shape has whole minutes, so its place wavers by one.
_LEAST_MOVE_MS, _LEAST_MOVE_SHARE = 90_000, 0.05  # the share is of the time left

# The time left may stand still for as long as itself and the least of these, up to the most.
_LEAST_STALL_MS, _MOST_STALL_MS = 300_000, 1_800_000

_OVERDUE_FACTOR, _OVERDUE_SLACK_MS = 1.5, 900_000
_LEAST_PROFILES = 3  # with a shape; fewer say little of how long the machine can take
_STUCK_LEVELS = 7  # a factor of two in power


@dataclass(slots=True)
class Forecaster:
    told: Forecast | None = None  # None until the meter's first cycle
    due_ms: int | None = None  # when it is next looked at
    overdue_ms: int | None = None  # when the running cycle is overdue
    is_near_end: bool = False  # it has followed like cycles for most of their length
    like_level: int = 0  # of the last minute in which it was like any
    left_ms: int = 0  # the time left, as it has been since `left_since_ms`
    left_since_ms: int = 0

    def begin(self, now_ms: int) -> None:
        """A cycle has started."""
        told_ms = self.told.detected_at_ms if self.told else 0
        self.due_ms = told_ms + MINUTE_MS if 0 <= now_ms - told_ms < MINUTE_MS else now_ms

    def renew(self, blank: Forecast, activity: Activity, matches: Matches) -> Forecast | None:
        """Give the forecast if it is news. `blank` has the meter, the cycle and the time."""
        now_ms, levels = blank.detected_at_ms, activity.levels
        self.due_ms, outlook = now_ms + MINUTE_MS, None
        if activity.minute_end_ms is None:  # its shape is followed no further
            self.due_ms = self.overdue_ms if (self.overdue_ms or 0) > now_ms else None
        elif activity.start_is_seen:
            outlook = matches.outlook()
            if levels and sum(bool(each.programme) for each in matches.profiles) >= _LEAST_PROFILES:
                self._set_overdue(activity.start.time_ms, outlook, levels[-1])
        # Only sustained work is overdue, and not a crease guard or the wait for a notice.
        is_sustained = activity.band == WORK and now_ms - activity.burst.time_ms > 2 * MINUTE_MS
        worked_ms = now_ms if is_sustained else activity.sustained.time_ms
        if self.overdue_ms is not None and worked_ms >= self.overdue_ms:
            return self._tell(replace(blank, overdue=True))
        told_end_ms = self.told and self.told.end_ms
        if activity.band != WORK and told_end_ms and told_end_ms < now_ms + MINUTE_MS:
            return None  # it has stopped as foretold, and its notice is on the way
        if not outlook or self._has_stalled(outlook.left_ms, now_ms):
            return self._tell(blank)
        end_ms = activity.start.time_ms + outlook.duration_ms
        # A name stays until another one is clear, so that it does not flicker.
        programme = outlook.programme or (self.told.programme if self.told else None)
        return self._tell(replace(blank, end_ms=max(end_ms, now_ms), programme=programme))

    def rename(self, programme: str, name: str) -> Forecast | None:
        if not self.told or self.told.programme != programme:
            return None
        return self._tell(replace(self.told, programme=name))

    def skip_gap(self, length_ms: int) -> None:
        """The cycle may have ended in the gap, so that time does not make it overdue."""
        if self.overdue_ms is not None:
            self.overdue_ms += length_ms

    def end(self, blank: Forecast) -> Forecast | None:
        """The cycle is over."""
        self.due_ms, self.overdue_ms, self.is_near_end, self.left_since_ms = None, None, False, 0
        return self._tell(blank)

    def _has_stalled(self, left_ms: int, now_ms: int) -> bool:
        """Whether the time left has stood still for so long that it can no longer be believed."""
        if abs(left_ms - self.left_ms) > _LEAST_MOVE_MS or not self.left_since_ms:
            self.left_ms, self.left_since_ms = left_ms, now_ms
        return now_ms - self.left_since_ms > min(left_ms + _LEAST_STALL_MS, _MOST_STALL_MS)

    def _set_overdue(self, start_ms: int, outlook: Outlook | None, level: int) -> None:
        if outlook:
            self.is_near_end |= outlook.is_near_end
            self.like_level = level
            self.overdue_ms = (
                start_ms + round(outlook.longest_ms * _OVERDUE_FACTOR) + _OVERDUE_SLACK_MS
            )
        elif not self.is_near_end and abs(level - self.like_level) > _STUCK_LEVELS:
            self.overdue_ms = None

    def _tell(self, new: Forecast) -> Forecast | None:
        if self.told and not _has_moved(self.told, new):
            return None
        self.told = new
        return new


def _has_moved(old: Forecast, new: Forecast) -> bool:
    if (old.cycle, old.programme, old.overdue) != (new.cycle, new.programme, new.overdue):
        return True
    if old.end_ms is None or new.end_ms is None:
        return old.end_ms != new.end_ms
    least_ms = max(_LEAST_MOVE_MS, _LEAST_MOVE_SHARE * (new.end_ms - new.detected_at_ms))
    return abs(new.end_ms - old.end_ms) >= least_ms
