"""Dates and times of day in their many spellings. Nothing here guesses day or month."""

import re
import unicodedata
from datetime import date
from functools import lru_cache
from typing import NamedTuple

DAY_S = 86_400
_EPOCH_DAY = date(1970, 1, 1).toordinal()

# Beginnings of the names in English, German, French, Spanish, Italian, Dutch and Portuguese.
_MONTHS = (
    ("jan", "ene", "gen"),
    ("feb", "fev"),
    ("mar", "mrz", "maa", "mrt", "mae"),
    ("apr", "avr", "abr"),
    ("may", "mai", "mag", "mei"),
    ("jun", "juin", "giu"),
    ("jul", "juil", "lug"),
    ("aug", "aou", "ago"),
    ("sep", "set"),
    ("oct", "okt", "ott", "out"),
    ("nov",),
    ("dec", "dez", "dic"),
)
_FILLER = re.compile(r"(mon|tue|wed|thu|fri|sat|sun)[a-z]*|st|nd|rd|th|of|at|de|um|t|[年月日]")
_CLOCK = re.compile(
    r"(?<![\d:])(?P<hour>\d\d?)[:h](?P<minute>\d\d?)(?::(?P<second>\d\d?(?:[.,]\d+)?))?(?![\d:])"
    r"(?: ?(?P<half>[ap])\.? ?m\b\.?| uhr| uur| hrs)?"
    r"(?: ?\(?(?P<zone>z|[a-z]{3,4})(?![a-z])\)?)?"
    r"(?: ?(?P<sign>[-+])(?P<hours>[01]?\d)(?::?(?P<minutes>[0-5]\d))?(?!\d))?"
    r"(?: utc| ?\(\D*\)|\[.*\])?(?P<year> \d{4})?$"
)
_COMPACT = re.compile(r"^((?:19|20)\d\d)-?(\d\d)-?(\d\d)[t _-]?(\d\d)(\d\d)(\d\d)?(?!\d)")
_DOTTED_CLOCK = re.compile(r"(?<=[\d,][ t_])(\d\d?)([.-])(\d\d)\2(\d\d)(?!\d)")


class Day(NamedTuple):
    """Days since 1970 under either order; None where that order gives no date."""

    day_first: int | None
    month_first: int | None


class Stamp(NamedTuple):
    date: str
    clock_s: float | None
    offset_s: int | None
    zone_name: str = ""  # in capitals, where it stands in place of an offset


def split_stamp(text: str) -> Stamp | None:
    """Parts a time from its date, which `parse_day` reads. None if the time is impossible."""
    text = text.lower()
    if ":" not in text[:17]:
        text = _COMPACT.sub(lambda m: "{}-{}-{} {}:{}:{}".format(*m.groups("00")), text)
        text = _DOTTED_CLOCK.sub(r"\1:\3:\4", text)
    if not (clock := _CLOCK.search(text)):
        return Stamp(text, None, None)
    hours, minutes, seconds, half, zone, sign, east_h, east_min, year = clock.groups("")
    hour = int(hours)
    if half and hour <= 12:
        hour = hour % 12 + 12 * (half == "p")
    second = float(seconds.replace(",", ".") or 0)
    clock_s = hour * 3600 + int(minutes) * 60 + second
    if clock_s > DAY_S or int(minutes) > 59 or second >= 61:
        return None
    day = text[: clock.start()] + year
    if sign:
        offset_s = int(sign + east_h) * 3600 + int(sign + (east_min or "0")) * 60
        return Stamp(day, clock_s, offset_s)
    if zone == "z":
        return Stamp(day, clock_s, 0)
    return Stamp(day, clock_s, None, "" if _FILLER.fullmatch(zone) else zone.upper())


@lru_cache(maxsize=256)
def parse_day(text: str) -> Day | None:
    if len(text) > 60 or not re.fullmatch(r"[\w ./,-]*", text):
        return None
    if compact := re.fullmatch(r"((?:19|20)\d\d)(\d\d)(\d\d)[ t]?", text):
        text = "-".join(compact.groups())
    bare = "".join(c for c in unicodedata.normalize("NFD", text) if not unicodedata.combining(c))
    numbers = re.findall(r"\d+", bare)
    words = [word for word in re.findall(r"[^\W\d_]+", bare) if not _FILLER.fullmatch(word)]
    months = [n for word in words for n, names in enumerate(_MONTHS, 1) if word.startswith(names)]
    if len(words) > 1 or len(months) != len(words) or len(numbers) + len(words) != 3:
        return None
    year_first = len(numbers[0]) == 4
    year = numbers.pop(0 if year_first else -1)
    if len(year) not in (2, 4) or any(len(number) > 2 for number in numbers):
        return None
    one, other = months + [int(number) for number in numbers]
    month_first = _days(year, one, other)
    day_first = month_first if year_first or months else _days(year, other, one)
    return None if day_first is None and month_first is None else Day(day_first, month_first)


def _days(year: str, month: int, day: int) -> int | None:
    century = 0 if len(year) == 4 else 2000 if int(year) < 69 else 1900
    try:
        return date(century + int(year), month, day).toordinal() - _EPOCH_DAY
    except ValueError:
        return None
