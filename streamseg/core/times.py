"""Times and zones as users write and read them."""

import re
from datetime import UTC, datetime, timedelta, timezone, tzinfo
from zoneinfo import ZoneInfo

from streamseg.core.errors import StreamsegError, quote

_EPOCH = datetime(1970, 1, 1, tzinfo=UTC)
_OFFSET = re.compile(r"(?i)(?:utc|gmt)? ?([-+])([01]?\d|2[0-3])(?::?([0-5]\d))?")

MINUTE_MS = 60_000
HOUR_MS = 60 * MINUTE_MS
DAY_MS = 24 * HOUR_MS
MAX_TIME_S = 253_370_764_800  # the year 9999, beyond which there is no ISO spelling


def format_time(time_s: float) -> str:
    """Epoch seconds as `2026-01-15T10:30:04.000Z`."""
    moment = _EPOCH + timedelta(milliseconds=round(time_s * 1000))
    return moment.isoformat(timespec="milliseconds")[:-6] + "Z"


def parse_time(value: object) -> float:
    """Epoch seconds from a number, or from ISO text that has its zone."""
    try:
        if isinstance(value, str) and ":" in value:
            moment = datetime.fromisoformat(value)
            if moment.tzinfo is None:
                raise StreamsegError(f"the time {quote(value)} has no zone: add Z or an offset")
            value = moment.timestamp()
        is_time = isinstance(value, int | float | str) and not isinstance(value, bool)
        if is_time and 0 <= (time_s := float(value)) < MAX_TIME_S:  # type: ignore[arg-type]
            return time_s
    except (ValueError, OverflowError):
        pass
    raise StreamsegError(
        f"{quote(value)} is not a time: give epoch seconds, or ISO as in 2026-01-15T10:30:00Z"
    )


def to_zone(name: str) -> tzinfo:
    """The zone for `Europe/Berlin`, `UTC`, `+01:00` or `UTC+1`; ValueError if there is none."""
    if name.upper() == "UTC":
        return UTC
    if offset := _OFFSET.fullmatch(name):
        sign, hours, minutes = offset.groups("0")
        return timezone(timedelta(hours=int(sign + hours), minutes=int(sign + minutes)))
    try:
        return ZoneInfo(name)
    except (KeyError, ValueError, OSError):
        raise ValueError("give a zone such as Europe/Berlin, UTC or +01:00") from None
