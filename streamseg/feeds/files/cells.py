"""What a cell holds, judged by its look alone."""

import re
import unicodedata
from enum import Enum, auto
from functools import lru_cache

from streamseg.feeds.files.dates import parse_day, split_stamp
from streamseg.feeds.files.numbers import meanings

UNAVAILABLE = {"unavailable", "unknown", "offline"}
_MISSING = {"", "-", "--", "?", "na", "n/a", "#n/a", "nan", "null", "none"}
_TYPESET = str.maketrans(
    "\u2212\u2013\u2010\u2011\u2019", "----'", "\0\x1a\ufeff\u200b\u200e\u200f"
)


class Kind(Enum):
    EMPTY = auto()
    TEXT = auto()
    NUMBER = auto()
    DATE = auto()
    CLOCK = auto()
    MOMENT = auto()


VALUES = {Kind.NUMBER, Kind.DATE, Kind.CLOCK, Kind.MOMENT}


def clean(cell: str) -> str:
    """Without padding, typography, or the quoting that makes a spreadsheet keep text."""
    if not (cell.isascii() and cell.isprintable()):
        cell = unicodedata.normalize("NFKC", cell).translate(_TYPESET)
    return " ".join(cell.split()).lstrip("=").strip("'\"")


def is_missing(text: str) -> bool:
    return text.lower() in _MISSING


@lru_cache(maxsize=4096)
def kind_of(text: str) -> Kind:
    if is_missing(text) or text.lower() in UNAVAILABLE:
        return Kind.EMPTY
    if text.isdecimal() or meanings(text)[0]:
        return Kind.NUMBER
    if re.search(r"\d", text) and (stamp := split_stamp(text)):
        if not stamp.date:
            return Kind.CLOCK
        if parse_day(stamp.date):
            return Kind.DATE if stamp.clock_s is None else Kind.MOMENT
    return Kind.TEXT
