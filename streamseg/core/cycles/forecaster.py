"""When a meter's forecast is renewed, and when a cycle is overdue.

A forecast is looked at once a minute while a cycle runs, and is told only if it has moved. So a
subscriber's display stays calm, and a broker gets a handful of messages for a wash.
"""

from dataclasses import dataclass, replace

from streamseg.core.cycles.activity import Activity
from streamseg.core.cycles.matching import Matches
from streamseg.core.cycles.records import Forecast
from streamseg.core.cycles.shapes import MINUTE_MS

_MOVED_SHARE = 0.05  # of the time left; a move of less than this, or than a minute, is not told

# A cycle is overdue at this many times the longest of those like it, and some minutes on top.
_OVERDUE_FACTOR, _OVERDUE_SLACK_MS = 1.5, 900_000
_LEAST_PROFILES = 3  # with fewer, little is known of how long the machine can take


@dataclass(slots=True)
class Forecaster:
    told: Forecast | None = None  # None until the meter's first cycle
    due_ms: int | None = None  # when it is next looked at
    overdue_ms: int | None = None  # when the running cycle is overdue
    is_past_half: bool = False  # it has followed like cycles for half of their length

    def begin(self, now_ms: int) -> None:
        """A cycle has started."""
        self.due_ms = max(now_ms, self.told.detected_at_ms + MINUTE_MS) if self.told else now_ms

    def renew(self, blank: Forecast, activity: Activity, matches: Matches) -> Forecast | None:
        """Give the forecast if it is news. `blank` has the meter, the cycle and the time."""
        now_ms, start_ms, forecast = blank.detected_at_ms, activity.start.time_ms, blank
        if activity.minute_end_ms is None:  # its shape is followed no further
            self.due_ms = self.overdue_ms if (self.overdue_ms or 0) > now_ms else None
        else:
            self.due_ms = now_ms + MINUTE_MS
            if activity.start_is_seen and (outlook := matches.outlook()):
                end_ms = start_ms + len(activity.levels) * MINUTE_MS + outlook.left_ms
                forecast = replace(blank, end_ms=max(end_ms, now_ms), programme=outlook.programme)
                self.is_past_half |= outlook.share_done >= 0.5
                if len(matches.profiles) >= _LEAST_PROFILES and not self._is_overdue(now_ms):
                    length_ms = round(outlook.longest_ms * _OVERDUE_FACTOR) + _OVERDUE_SLACK_MS
                    self.overdue_ms = start_ms + length_ms
            elif not self.is_past_half:  # it is another programme, of unknown length
                self.overdue_ms = None
        if self._is_overdue(now_ms):
            forecast = replace(forecast, end_ms=None, overdue=True)
        return self._tell(forecast)

    def skip_gap(self) -> None:
        """The cycle may have ended in the gap, so its age no longer says that it is overdue."""
        self.overdue_ms = None

    def end(self, blank: Forecast) -> Forecast | None:
        """The cycle is over."""
        self.due_ms, self.overdue_ms, self.is_past_half = None, None, False
        return self._tell(blank)

    def _is_overdue(self, now_ms: int) -> bool:
        return self.overdue_ms is not None and now_ms >= self.overdue_ms

    def _tell(self, new: Forecast) -> Forecast | None:
        if old := self.told:
            is_same = replace(old, detected_at_ms=new.detected_at_ms, end_ms=new.end_ms) == new
            if old.end_ms is None or new.end_ms is None:
                is_same &= old.end_ms == new.end_ms
            else:
                least_ms = max(MINUTE_MS, _MOVED_SHARE * (new.end_ms - new.detected_at_ms))
                is_same &= abs(new.end_ms - old.end_ms) < least_ms
            if is_same:
                return None
        self.told = new
        return new
