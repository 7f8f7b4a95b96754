"""Parses the time that a device states. `feeds/meter_clock.py` decides whether to trust it."""

import re
from datetime import UTC, datetime, tzinfo
from typing import NamedTuple

from streamseg.feeds.devices.payloads import NUMBER
from streamseg.feeds.meter_clock import AHEAD_S
from streamseg.feeds.zones import named_offset_s

EARLIEST_S = 946_684_800  # the year 2000; a clock that is not set counts from 1970
_LATEST_S = 4_102_444_800  # the year 2100

_ISO = re.compile(r"\d{4}-?\d\d-?\d\d[Tt ]\d\d:?\d\d", re.ASCII)
_ZONE_NAME = re.compile(r" ([A-Z]{3,4})$")


class Relative(NamedTuple):
    after_arrival_s: float


def stated_time_s(stated: object, zone: tzinfo | None, now_s: float) -> float | None:
    """The time in epoch seconds; None if it is ambiguous, or from a clock that is not set."""
    candidates_s: list[float] = []
    if isinstance(stated, Relative):
        candidates_s = [now_s + stated.after_arrival_s]
    elif isinstance(stated, str):
        if _ISO.match(stated):
            candidates_s = _iso_times_s(stated, zone)
        elif NUMBER.fullmatch(stated):
            stated = float(stated)
    if isinstance(stated, int | float) and 0 < stated < 1e20:
        # Seconds to nanoseconds: only one of them can fall between 2000 and 2100.
        candidates_s = [stated / per_s for per_s in (1, 10**3, 10**6, 10**9)]
    times_s = [time_s for time_s in candidates_s if EARLIEST_S < time_s < _LATEST_S]
    past_s = [time_s for time_s in times_s if time_s <= now_s + AHEAD_S]
    return max(past_s) if past_s else min(times_s, default=None)


def _iso_times_s(text: str, zone: tzinfo | None) -> list[float]:
    text, *named = _ZONE_NAME.split(text.upper())
    try:
        moment = datetime.fromisoformat(text)
        if moment.tzinfo:
            return [moment.timestamp()]
        if named:
            offset_s = named_offset_s(named[0], moment, zone)
            return [] if offset_s is None else [moment.replace(tzinfo=UTC).timestamp() - offset_s]
        if zone is None:
            return []
        first_s, second_s = (moment.replace(tzinfo=zone, fold=f).timestamp() for f in (0, 1))
    except (ValueError, OverflowError):
        return []
    # Two in the hour that summer time repeats, and none in the hour that it skips.
    return [first_s, second_s] if first_s <= second_s else []
