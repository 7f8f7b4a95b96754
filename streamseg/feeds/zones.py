"""Time zones as users, files and devices name them."""

from datetime import datetime, timedelta, tzinfo
from typing import NamedTuple


class Abbreviation(NamedTuple):
    offset_h: float  # east of UTC, where the name follows a time
    # The zone that it means in a header, where one name covers summer and winter time alike.
    # None where the name's users disagree on summer time, or where it is also a common word.
    header_zone: str | None = None


# BST, AST and IST are left out, since each is in wide use for several zones. CST is China's
# too, so whoever reads a file with it is told how it was taken.
ABBREVIATIONS = {
    "UTC": Abbreviation(0, "UTC"),
    "GMT": Abbreviation(0, "UTC"),
    "WET": Abbreviation(0),
    "WEST": Abbreviation(1),
    "CET": Abbreviation(1, "CET"),
    "CEST": Abbreviation(2, "CET"),
    "MEZ": Abbreviation(1, "CET"),
    "MESZ": Abbreviation(2, "CET"),
    "EET": Abbreviation(2, "EET"),
    "EEST": Abbreviation(3, "EET"),
    "EST": Abbreviation(-5, "America/New_York"),
    "EDT": Abbreviation(-4, "America/New_York"),
    "CST": Abbreviation(-6),
    "CDT": Abbreviation(-5, "America/Chicago"),
    "MST": Abbreviation(-7),
    "MDT": Abbreviation(-6, "America/Denver"),
    "PST": Abbreviation(-8, "America/Los_Angeles"),
    "PDT": Abbreviation(-7, "America/Los_Angeles"),
    "AKST": Abbreviation(-9, "America/Anchorage"),
    "AKDT": Abbreviation(-8, "America/Anchorage"),
    "HST": Abbreviation(-10),
    "JST": Abbreviation(9, "Asia/Tokyo"),
    "AWST": Abbreviation(8, "Australia/Perth"),
    "ACST": Abbreviation(9.5),
    "ACDT": Abbreviation(10.5, "Australia/Adelaide"),
    "AEST": Abbreviation(10),
    "AEDT": Abbreviation(11, "Australia/Sydney"),
    "NZST": Abbreviation(12, "Pacific/Auckland"),
    "NZDT": Abbreviation(13, "Pacific/Auckland"),
}


def named_offset_s(name: str, wall: datetime, zone: tzinfo | None) -> float | None:
    """The offset that `name`, in capitals, stands for after the time `wall`; None if unknown.

    The user's own `zone` comes first: it knows what CST is there, and that Manila has a PST too.
    """
    for fold in (0, 1) if zone else ():
        moment = wall.replace(tzinfo=zone, fold=fold)
        if moment.tzname() == name:
            return (moment.utcoffset() or timedelta()).total_seconds()
    return ABBREVIATIONS[name].offset_h * 3600 if name in ABBREVIATIONS else None
