"""Numbers with either decimal mark, thousands separators and a unit."""

import re
from collections.abc import Callable, Iterable, Sequence
from functools import cached_property
from itertools import islice

from streamseg.core.errors import quote
from streamseg.feeds.files.report import Report

_SHAPE = re.compile(r"([-+]?) ?([\d.,](?:[\d.,' ]*[\d.,])?)([eE][-+]?\d+)? ?([A-Za-z%°]{0,5})")
_ACCOUNTING = re.compile(r"\((.+)\)|(.+)-")  # negative, as (12.5) or 12.5-
_DIGITS = {
    ".": re.compile(r"\d+\.?\d*|\.\d+|[1-9]\d{0,2}(?:(?:,\d\d)*[,' ]\d{3})+(?:\.\d*)?"),
    ",": re.compile(r"\d+,?\d*|,\d+|[1-9]\d{0,2}(?:[.' ]\d{3})+(?:,\d*)?"),
}
_PLAIN = re.compile(r"-?\d+(\.(\d\d?|\d{4,}))?")
_THREE_DECIMALS = re.compile(r"\.\d{3}(?!\d)")
_ENOUGH_EVIDENCE = 1000


def meanings(text: str) -> tuple[dict[str, float], str]:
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


def _marks_shown(cells: Iterable[str]) -> set[str]:
    telling = (values for cell in cells if not cell.isdigit() and (values := meanings(cell)[0]))
    marks = (mark for values in telling if len(values) == 1 for mark in values)
    return set(islice(marks, _ENOUGH_EVIDENCE))


class Numbers:
    """Settles cells like `1.234` by how the file's other numbers are written."""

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
        """The quick way for many cells; ValueError if any needs `parse`."""
        text = " ".join(cells)
        if "_" in text or (self._marks != {"."} and _THREE_DECIMALS.search(text)):
            raise ValueError
        return list(map(float, cells))

    def parse(self, text: str, line: int) -> tuple[float, str] | None:
        """A cell's value and unit, or None if it is no number."""
        if _PLAIN.fullmatch(text):
            return float(text), ""
        values, unit = meanings(text)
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
