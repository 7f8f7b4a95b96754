"""A file as named columns and numbered rows."""

import csv
import re
from collections.abc import Collection, Iterable, Iterator, Sequence
from contextlib import suppress
from itertools import chain, combinations, islice

from streamseg.core.errors import quote
from streamseg.feeds.files.cells import VALUES, Kind, clean, kind_of
from streamseg.feeds.files.json_records import Record
from streamseg.feeds.files.layout import (
    SPACES,
    column_kinds,
    find_delimiter,
    find_layout,
    header_parts,
    split,
)
from streamseg.feeds.files.numbers import Numbers
from streamseg.feeds.files.records import find_records
from streamseg.feeds.files.report import Report, listed
from streamseg.feeds.files.source import Source
from streamseg.feeds.files.spool import Spool

Row = tuple[int, list[str]]  # a line number and its cells
Batch = tuple[Sequence[int], list[list[str]]]

_BATCH_ROWS = 500
HEAD_ROWS = 300
_TITLE_ROWS = 20
_HOURS_SHOWN = 12
_MOST_COLUMNS = 2000
_LONGEST_LINE = 10_000


def cell(row: Sequence[str], index: int) -> str:
    return clean(row[index]) if index < len(row) else ""


def is_blank(row: Sequence[str]) -> bool:
    text = "".join(row)
    return not text[:1].isalnum() and not clean(text)


class Table:
    def __init__(self, source: Source, decimal: str | None, report: Report) -> None:
        self.report = report
        self._source = source
        self._delimiter = ","
        self._first_line = 1
        self._spool: Spool[Batch] | None = None
        with source.lines() as text:
            lines = [_shortened(line.rstrip("\n")) for line in islice(text, HEAD_ROWS)]
        if (records := find_records(source, lines, report)) is not None:
            self.titles: list[str] = []
            self._header = [self._take_records(records)]
            self.head = self._top()
            decimal = decimal or "."
        else:
            self._delimiter = find_delimiter(lines)
            self._refuse_wide_lines()
            top = self._top()
            self._refuse_days_as_rows(top)
            self.titles, self._header, first_row = find_layout([row for _, row in top])
            self.head = top[first_row:]
            self._first_line = self.head[0][0] if self.head else top[-1][0] + 1
        self.kinds = column_kinds([row for _, row in self.head])
        if self._delimiter == SPACES:
            self._header = [self._align(row) for row in self._header]
        self.has_header = bool(self._header)
        self._parts = header_parts(self._header)
        filled = [index + 1 for index, kind in enumerate(self.kinds) if kind is not Kind.EMPTY]
        self.width = len(self._parts) or max(filled, default=1)
        self.names = [" ".join(parts) for parts in self._parts] or [""] * self.width
        self.kinds = (self.kinds + [Kind.EMPTY] * self.width)[: self.width]
        self.numbers = Numbers(
            chain.from_iterable(row for _, row in self.head),
            lambda: (clean(text) for _, row in self.rows() for text in row),
            self._delimiter not in ";\t",
            decimal,
            report,
        )

    def _top(self) -> list[Row]:
        top = [(line, list(map(clean, row))) for line, row in islice(self.rows(), HEAD_ROWS)]
        if not top:
            raise self.report.error("; ".join(["the file is empty", *self.report.summary()]))
        return top

    def _refuse_wide_lines(self) -> None:
        """Line by line, before a whole batch of them is parsed and each column is weighed."""
        with self._source.lines() as text, suppress(csv.Error):  # which `_split_lines` reports
            for number, line in enumerate(islice(text, HEAD_ROWS), 1):
                if len(line) >= _MOST_COLUMNS:
                    self._check_width(len(next(split([line], self._delimiter))), number)

    def _check_width(self, columns: int, line: int) -> None:
        if columns > _MOST_COLUMNS:
            raise self.report.error(
                f"a row has {columns:,} columns, and the limit is {_MOST_COLUMNS:,}; save a row for"
                " each time, with only the columns that are needed",
                line,
            )

    def _refuse_days_as_rows(self, top: list[Row]) -> None:
        for line, row in top[:_TITLE_ROWS]:
            if sum(kind_of(text.partition("-")[0]) is Kind.CLOCK for text in row) >= _HOURS_SHOWN:
                raise self.report.error(
                    "there is a column for each time of day; save it with a row for each time",
                    line,
                )

    def _take_records(self, records: Iterator[Record]) -> list[str]:
        """Stores them as rows, and returns the names, which any record may add to."""
        names: dict[str, None] = {}
        self._spool = Spool()

        def named() -> Iterator[Record]:
            for line, cells in records:
                self._check_width(len(cells), line)
                if len(names) < _MOST_COLUMNS:
                    names.update(dict.fromkeys(cells))
                yield line, cells

        checked = named()
        while batch := list(islice(checked, _BATCH_ROWS)):
            rows = [[cells.get(name, "") for name in names] for _, cells in batch]
            self._spool.append(([line for line, _ in batch], rows))
        return list(map(clean, names))

    def fraction_read(self) -> float:
        return self._source.fraction_read()

    def is_aside(self, row: Sequence[str]) -> bool:
        """A comment, or the header once more, as in files that were joined end to end."""
        return row[0].startswith("#") or list(map(clean, row)) in self._header

    def _align(self, names: list[str]) -> list[str]:
        """Spaces part a date from its time, which one name covers, and a `#` from the names."""
        names = [name for name in names if name != "#"]
        for index, kind in enumerate(self.kinds):
            if kind is Kind.CLOCK and 0 < index <= len(names) < len(self.kinds):
                names.insert(index, names[index - 1])
        return names

    def describe(self, columns: Collection[int]) -> str:
        """Each as an option takes it: by its name, or by its number if it has none of its own."""
        texts = (
            quote(name, 200) if name and self.names.count(name) == 1 else f"{index + 1}"
            for index, name in ((index, self.names[index]) for index in columns)
        )
        return listed(texts, len(columns))

    def columns_named(self, wanted: str) -> list[int]:
        """By the whole name, or else by the name without its unit, by the last key of a JSON
        path, or by some of the rows of a header that has several.
        """
        wanted = clean(wanted)
        if found := [index for index, name in enumerate(self.names) if name == wanted]:
            return found
        wanted = wanted.casefold()
        names = [name.casefold() for name in self.names]
        return [index for index, name in enumerate(names) if name == wanted] or [
            index
            for index, parts in enumerate(self._parts)
            if not wanted.isdigit() and wanted in _short_names(parts)
        ]

    def find(self, wanted: str, option: str) -> int:
        """The column with this name, or this number counting from 1."""
        found = self.columns_named(wanted)
        if len(found) > 1:
            raise self.report.error(
                f"{option} {quote(wanted)} names several; give one of {self.describe(found)}"
            )
        if found:
            return found[0]
        if wanted in map(str, range(1, self.width + 1)):
            return int(wanted) - 1
        raise self.report.error(
            f"{option} {quote(wanted)} is none of the columns {self.describe(range(self.width))}"
        )

    def rows(self, batches: Iterable[Batch] | None = None) -> Iterator[Row]:
        for lines, rows in self.batches() if batches is None else batches:
            yield from (row for row in zip(lines, rows, strict=True) if not is_blank(row[1]))

    def batches(self) -> Iterator[Batch]:
        """One pass over the rows below the header, blank ones included."""
        return self._split_lines() if self._spool is None else iter(self._spool)

    def _split_lines(self) -> Iterator[Batch]:
        line = self._first_line
        with self._source.lines() as text:
            reader = split(islice(text, line - 1, None), self._delimiter)
            try:
                while rows := list(islice(reader, _BATCH_ROWS)):
                    lines: Sequence[int] = range(line, line + len(rows) + 1)
                    if self._first_line + getattr(reader, "line_num", 0) > lines[-1]:
                        lines = self._number_long_rows(rows, line)
                    yield lines[:-1], rows
                    line = lines[-1]
            except csv.Error as error:
                raise self.report.error(f"{error}; look for an unclosed quote", line) from None

    def _number_long_rows(self, rows: list[list[str]], line: int) -> list[int]:
        """A quoted cell may hold line breaks, but a stray quote must not swallow rows."""
        lines = [line]
        for row in rows:
            inner = [part for text in row for part in text.split("\n")[1:]]
            if any(kind_of(clean(c)) in VALUES for p in inner for c in p.split(self._delimiter)):
                raise self.report.error("a quote opens here and is not closed", lines[-1])
            lines.append(lines[-1] + 1 + len(inner))
        return lines


def backwards(batches: Iterable[Batch]) -> Iterator[Batch]:
    """Last row first, by way of the disk."""
    spool = Spool((lines[::-1], rows[::-1]) for lines, rows in batches)
    for index in reversed(range(len(spool))):
        yield spool[index]


def _short_names(parts: list[str]) -> set[str]:
    some = (each for count in range(len(parts)) for each in combinations(parts, count + 1))
    names = {" ".join(each).casefold() for each in some}
    without_units = {re.sub(r" ?[(\[].*", "", name) for name in names}
    return names | without_units | {name.rpartition(".")[2] for name in names}


def _shortened(line: str) -> str:
    """Its two ends are enough to tell the format."""
    return line if len(line) < _LONGEST_LINE else line[:_LONGEST_LINE] + line[-1]
