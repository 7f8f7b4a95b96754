"""Times without a zone, and the hours that summer time repeats and skips."""

import math
from collections import deque
from collections.abc import Sequence
from datetime import datetime, timedelta, tzinfo
from functools import lru_cache

from streamseg.core.errors import quote
from streamseg.feeds.files.report import BadCell, Report
from streamseg.feeds.zones import named_offset_s

NO_SUCH_TIME = "a time that the clocks skip in that --zone"
_GIVE_ZONE = "give the --zone, such as Europe/Berlin"
_JITTER_S = 60  # loggers step back this far without a change of the clocks
_HOUR_S = 3600


class WallClock:
    def __init__(self, zone: tzinfo | None, report: Report, zone_cells: Sequence[str] = ()) -> None:
        self._zone = zone
        self._zone_cells = zone_cells
        self._report = report
        self._recent: deque[tuple[float, str, int]] = deque([(-math.inf, "", 0)] * 3, maxlen=3)

    def offset_s(self, name: str, wall_s: float, line: int) -> float | None:
        """Of the zone name after a time. None leaves the time to `to_epoch`."""
        offset_s = named_offset_s(name, _moment(wall_s), self._zone)
        if offset_s is None and self._zone is None:
            raise self._report.error(
                f"the zone name {quote(name)} is unknown or has several meanings; {_GIVE_ZONE}",
                line,
            )
        if name == "CST" and self._zone is None:
            self._report.note("CST is read as North America's Central time; see --zone")
        return offset_s

    def to_epoch(self, wall_s: float, text: str, line: int) -> float:
        if self._zone is None:
            if len(self._zone_cells) > 1:
                one, other = map(quote, self._zone_cells[:2])
                raise self._report.error(f"the zone changes from {one} to {other}; {_GIVE_ZONE}")
            self._report.note("times without a known zone are read as UTC; see --zone")
            self._refuse_repeated_hour(wall_s)
            time_s = wall_s
        else:
            first_s, second_s = _offsets_s(self._zone, wall_s // 60)
            if first_s < second_s:
                raise BadCell(NO_SUCH_TIME, text)
            time_s = wall_s - first_s
            if first_s != second_s:
                self._report.note("the hour that the clocks repeat is told apart by row order")
                if self._has_passed(time_s):
                    time_s = wall_s - second_s
        self._recent.append((time_s, text, line))
        return time_s

    def _has_passed(self, time_s: float) -> bool:
        _, (earlier_s, _, _), (last_s, _, _) = self._recent
        hourly = _HOUR_S <= last_s - earlier_s < math.inf
        return time_s < last_s - _JITTER_S or (hourly and time_s == last_s)

    def _refuse_repeated_hour(self, next_s: float) -> None:
        # The times on either side of the step tell it from a single wild one.
        (earlier_s, _, _), (before_s, before, _), (after_s, after, line) = self._recent
        back_s = before_s - after_s
        is_block = after_s <= earlier_s and next_s <= before_s
        if _HOUR_S / 2 <= back_s <= _HOUR_S and is_block and _may_end_summer_time(after_s):
            raise self._report.error(
                f"the time goes back from {quote(before)} to {quote(after)}, as when summer time"
                f" ends; {_GIVE_ZONE}",
                line,
            )


def _moment(wall_s: float) -> datetime:
    return datetime(1970, 1, 1) + timedelta(seconds=wall_s)


def _may_end_summer_time(wall_s: float) -> bool:
    """In either hemisphere the clocks go back at night, in spring or in autumn."""
    moment = _moment(wall_s)
    return moment.month in (2, 3, 4, 9, 10, 11) and moment.hour in (23, 0, 1, 2, 3)


@lru_cache(maxsize=16)
def _offsets_s(zone: tzinfo, wall_minute: float) -> tuple[float, float]:
    """The zone's offset on the first and on the second pass through this minute."""
    moment = datetime(1970, 1, 1, tzinfo=zone) + timedelta(minutes=wall_minute)
    first, second = (moment.replace(fold=fold).utcoffset() or timedelta() for fold in (0, 1))
    return first.total_seconds(), second.total_seconds()
