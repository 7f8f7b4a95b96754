"""A device's time, where it can be trusted."""

import re
from datetime import datetime, tzinfo
from typing import NamedTuple

from streamseg.feeds.devices.payloads import NUMBER

EARLIEST_S = 946_684_800  # the year 2000; a clock that is not set counts from 1970
AHEAD_S = 5.0

_ISO = re.compile(r"\d{4}-?\d\d-?\d\d[Tt ]\d\d:?\d\d", re.ASCII)


class Relative(NamedTuple):
    after_arrival_s: float


def trusted_time_s(stated: object, zone: tzinfo | None, now_s: float) -> float | None:
    candidates_s: list[float] = []
    if isinstance(stated, Relative):
        candidates_s = [now_s + stated.after_arrival_s]
    elif isinstance(stated, str):
        if _ISO.match(stated):
            candidates_s = _iso_times_s(stated, zone)
        elif NUMBER.fullmatch(stated):
            stated = float(stated)
    if isinstance(stated, int | float) and 0 < stated < 1e20:
        # Seconds to nanoseconds: only one of them can fall between 2000 and now.
        candidates_s = [stated / per_s for per_s in (1, 10**3, 10**6, 10**9)]
    return max((t for t in candidates_s if EARLIEST_S < t <= now_s + AHEAD_S), default=None)


def _iso_times_s(text: str, zone: tzinfo | None) -> list[float]:
    try:
        moment = datetime.fromisoformat(text.upper())
        if moment.tzinfo:
            return [moment.timestamp()]
        if zone is None:
            return []
        first_s, second_s = (moment.replace(tzinfo=zone, fold=f).timestamp() for f in (0, 1))
    except (ValueError, OverflowError):
        return []
    # Two in the hour that summer time repeats, and none in the hour that it skips.
    return [first_s, second_s] if first_s <= second_s else []
