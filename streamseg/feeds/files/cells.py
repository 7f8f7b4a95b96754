"""What one cell holds, judged by its text alone: a number, a date, a time of day or a word.

Numbers may have either decimal mark, thousands separators and a unit, and dates have many
spellings. Where a cell can be read in two ways, as `1.234` and `03/12/2011` can, both values are
returned. `NumberParser` and `times.py` choose between them by the rest of the file.
"""

import re
import unicodedata
from collections.abc import Callable, Iterable, Sequence
from datetime import date
from enum import Enum, auto
from functools import cached_property, lru_cache
from itertools import islice
from typing import NamedTuple

from streamseg.core.errors import quote
from streamseg.feeds.files.report import Report

UNAVAILABLE = {"unavailable", "unknown", "offline"}
_MISSING = {"", "-", "--", "?", "na", "n/a", "#n/a", "nan", "null", "none"}
_TYPESET = str.maketrans(
    "\u2212\u2013\u2010\u2011\u2019", "----'", "\0\x1a\ufeff\u200b\u200e\u200f"
)

_SHAPE = re.compile(r"([-+]?) ?([\d.,](?:[\d.,' ]*[\d.,])?)([eE][-+]?\d+)? ?([A-Za-z%°]{0,5})")
_ACCOUNTING = re.compile(r"\((.+)\)|(.+)-")  # negative, as (12.5) or 12.5-
_DIGITS = {
    ".": re.compile(r"\d+\.?\d*|\.\d+|[1-9]\d{0,2}(?:(?:,\d\d)*[,' ]\d{3})+(?:\.\d*)?"),
    ",": re.compile(r"\d+,?\d*|,\d+|[1-9]\d{0,2}(?:[.' ]\d{3})+(?:,\d*)?"),
}
_PLAIN = re.compile(r"-?\d+(\.(\d\d?|\d{4,}))?")
_THREE_DECIMALS = re.compile(r"\.\d{3}(?!\d)")
_ENOUGH_EVIDENCE = 1000

HOUR_S, DAY_S = 3600, 86_400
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


class CellKind(Enum):
    EMPTY = auto()
    TEXT = auto()
    NUMBER = auto()
    DATE = auto()
    TIME_OF_DAY = auto()
    DATETIME = auto()


DATA_KINDS = {CellKind.NUMBER, CellKind.DATE, CellKind.TIME_OF_DAY, CellKind.DATETIME}


def clean(cell: str) -> str:
    """The cell without padding, typography, or the quoting that makes a spreadsheet keep text."""
    if not (cell.isascii() and cell.isprintable()):
        cell = unicodedata.normalize("NFKC", cell).translate(_TYPESET)
    return " ".join(cell.split()).lstrip("=").strip("'\"")


def is_missing(text: str) -> bool:
    return text.lower() in _MISSING


@lru_cache(maxsize=4096)
def kind_of(text: str) -> CellKind:
    if is_missing(text) or text.lower() in UNAVAILABLE:
        return CellKind.EMPTY
    if text.isdecimal() or number_values(text)[0]:
        return CellKind.NUMBER
    if re.search(r"\d", text) and (stamp := split_stamp(text)):
        if not stamp.date:
            return CellKind.TIME_OF_DAY
        if parse_day(stamp.date):
            return CellKind.DATE if stamp.clock_s is None else CellKind.DATETIME
    return CellKind.TEXT


def number_values(text: str) -> tuple[dict[str, float], str]:
    """The value of a cell under each decimal mark that fits it, and its unit."""
    if negative := _ACCOUNTING.fullmatch(text):
        text = "-" + (negative[1] or negative[2])
    if not (shape := _SHAPE.fullmatch(text)):
        return {}, ""
    sign, digits, exponent, unit = shape.groups("")
    return {
        mark: float(sign + re.sub(rf"[^\d{mark}]", "", digits).replace(",", ".") + exponent)
        for mark, pattern in _DIGITS.items()
        if pattern.fullmatch(digits)
    }, unit


def rough_number(text: str) -> float | None:
    """The smallest value that the cell may have, which will do for judging a column."""
    return min(number_values(text)[0].values(), default=None)


def _marks_shown(cells: Iterable[str]) -> set[str]:
    numbers = (
        values for cell in cells if not cell.isdigit() and (values := number_values(cell)[0])
    )
    marks = (mark for values in numbers if len(values) == 1 for mark in values)
    return set(islice(marks, _ENOUGH_EVIDENCE))


class NumberParser:
    """Parses a file's numbers, and settles cells like `1.234` by how its others are written."""

    def __init__(
        self,
        head: Iterable[str],
        all_cells: Callable[[], Iterable[str]],
        point_is_usual: bool,
        mark: str | None,
        report: Report,
    ) -> None:
        self._all_cells = all_cells
        self._point_is_usual = point_is_usual
        self._report = report
        self._marks = {mark} if mark else _marks_shown(head)

    def plain(self, cells: Sequence[str]) -> list[float]:
        """The fast path for many cells; ValueError if any needs `parse`."""
        text = " ".join(cells)
        if "_" in text or (self._marks != {"."} and _THREE_DECIMALS.search(text)):
            raise ValueError
        return list(map(float, cells))

    def parse(self, text: str, line: int) -> tuple[float, str] | None:
        """A cell's value and unit, or None if it is no number."""
        if _PLAIN.fullmatch(text):
            return float(text), ""
        values, unit = number_values(text)
        if len(set(values.values())) < 2:
            return next(((value, unit) for value in values.values()), None)
        self._marks = self._marks or self._marks_in_file
        if not self._marks and self._point_is_usual and "." in text:
            self._marks = {"."}
        if len(self._marks) != 1:
            raise self._report.error(
                f"{quote(text)} is {values['.']:g} with a decimal point and {values[',']:g}"
                " with a decimal comma; give --decimal point or --decimal comma",
                line,
            )
        return values[min(self._marks)], unit

    @cached_property
    def _marks_in_file(self) -> set[str]:
        return _marks_shown(self._all_cells())


class Day(NamedTuple):
    """Days since 1970 under either order; None where that order gives no date."""

    day_first: int | None
    month_first: int | None


class Stamp(NamedTuple):
    """A timestamp in its parts. The date is still text, for `parse_day`."""

    date: str
    clock_s: float | None
    offset_s: int | None
    zone_name: str = ""  # in capitals, where it stands in place of an offset


def split_stamp(text: str) -> Stamp | None:
    """Split a time of day and its zone from the date. None if the time is impossible."""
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
    clock_s = hour * HOUR_S + int(minutes) * 60 + second
    if clock_s > DAY_S or int(minutes) > 59 or second >= 61:
        return None
    day = text[: clock.start()] + year
    if sign:
        offset_s = int(sign + east_h) * HOUR_S + int(sign + (east_min or "0")) * 60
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
