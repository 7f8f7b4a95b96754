"""A stretch of time, as a user types its ends."""

import math
import re
from collections.abc import Callable
from datetime import datetime, timedelta, tzinfo
from typing import NamedTuple

from streamseg.core.errors import StreamsegError, quote
from streamseg.core.times import MAX_TIME_S, format_time, parse_time
from streamseg.traces import calendar

_SECONDS_PER_UNIT = {
    **dict.fromkeys(("s", "sec", "second", "seconds"), 1),
    **dict.fromkeys(("m", "min", "minute", "minutes"), 60),
    **dict.fromkeys(("h", "hour", "hours"), 3600),
    **dict.fromkeys(("d", "day", "days"), 86_400),
    **dict.fromkeys(("w", "week", "weeks"), 7 * 86_400),
}
_DAYS_AGO = {"today": 0, "yesterday": 1}
_AMOUNT = re.compile(r"(\d+(?:\.\d+)?) ?([a-z]+) ?")
_WITHOUT_ZONE = re.compile(r"\d{4}-\d\d-\d\d([T ]\d\d:\d\d(:\d\d(\.\d+)?)?)?")


class TimeRange(NamedTuple):
    """A stretch of time. Both ends belong to it."""

    start_s: float = 0.0
    end_s: float = MAX_TIME_S


def parse_range(
    since: str | None,
    until: str | None,
    now_s: float,
    zone: tzinfo,
    note: Callable[[str], None],
    dates_in: tzinfo | None = None,
) -> TimeRange:
    """`zone` says when `today` and `yesterday` begin. A bare date is in UTC, or in `dates_in`."""
    start_s, end_s = (
        default_s if text is None else _time_s(option, text.strip(), now_s, zone, note, dates_in)
        for option, text, default_s in (("--since", since, 0.0), ("--until", until, MAX_TIME_S))
    )
    if start_s > end_s:
        is_day = str(until).strip().lower() in _DAYS_AGO
        raise StreamsegError(
            f"--since {quote(since)} is later than --until {quote(until)}"
            + ", which stops before that day begins" * is_day
        )
    return TimeRange(start_s, end_s)


def _time_s(
    option: str,
    text: str,
    now_s: float,
    zone: tzinfo,
    note: Callable[[str], None],
    dates_in: tzinfo | None,
) -> float:
    if (days_ago := _DAYS_AGO.get(text.lower())) is not None:
        midnight_s = calendar.midnight_s(calendar.day_of(now_s, zone) - timedelta(days_ago), zone)
        # A range holds its end, but midnight belongs only to the day that it begins.
        return math.nextafter(midnight_s, 0) if option == "--until" else midnight_s
    if (ago_s := _duration_s(text.removesuffix(" ago"))) is not None:
        return max(0.0, now_s - ago_s)
    naive = _WITHOUT_ZONE.fullmatch(text)
    try:
        time_s = parse_time(f"{text}{'' if naive[1] else 'T00:00'}Z" if naive else text)
    except StreamsegError:
        raise StreamsegError(
            f"{option} {quote(text)} is not a time: give epoch seconds, ISO as in"
            " 2026-01-15T10:30:00Z, today, yesterday, or a time ago as in 90s, 15m, 2h, 7d or 1w"
        ) from None
    if naive and dates_in:
        return max(0.0, datetime.fromisoformat(text).replace(tzinfo=dates_in).timestamp())
    if naive:
        note(f"{option} has no zone, so it is read as {format_time(time_s)}")
    return time_s


def _duration_s(text: str) -> float | None:
    """The seconds in `2h` or `1h 30m`; None for anything else."""
    if text == "now":
        return 0.0
    amounts = _AMOUNT.findall(text)
    if not amounts or _AMOUNT.sub("", text) or any(u not in _SECONDS_PER_UNIT for _, u in amounts):
        return None
    return sum(float(number) * _SECONDS_PER_UNIT[unit] for number, unit in amounts)
