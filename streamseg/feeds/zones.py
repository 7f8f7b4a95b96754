"""Time zones as users name them, in settings, options and column headers."""

import re
from datetime import UTC, timedelta, timezone, tzinfo
from zoneinfo import ZoneInfo

_OFFSET = re.compile(r"(?i)(?:utc|gmt)? ?([-+])([01]?\d|2[0-3])(?::?([0-5]\d))?")


def to_zone(name: str) -> tzinfo:
    """The zone `Europe/Berlin`, `UTC`, `+01:00` or `UTC+1`; ValueError if there is none."""
    if name.upper() == "UTC":
        return UTC
    if offset := _OFFSET.fullmatch(name):
        sign, hours, minutes = offset.groups("0")
        return timezone(timedelta(hours=int(sign + hours), minutes=int(sign + minutes)))
    try:
        return ZoneInfo(name)
    except (KeyError, ValueError, OSError):
        raise ValueError("give a zone such as Europe/Berlin, UTC or +01:00") from None
