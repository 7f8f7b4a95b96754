"""A delimited file as named columns and numbered rows."""

import csv
import pickle
import tempfile
from collections.abc import Iterable, Iterator, Sequence
from itertools import chain, islice

from streamseg.core.errors import quote
from streamseg.feeds.files.cells import VALUES, Kind, clean, kind_of
from streamseg.feeds.files.layout import SPACES, column_kinds, find_delimiter, find_layout, split
from streamseg.feeds.files.numbers import Numbers
from streamseg.feeds.files.report import Report
from streamseg.feeds.files.source import Source

Row = tuple[int, list[str]]  # a line number and its cells
Batch = tuple[Sequence[int], list[list[str]]]

_BATCH_ROWS = 500
_HEAD_ROWS = 300


def cell(row: Sequence[str], index: int) -> str:
    return clean(row[index]) if index < len(row) else ""


def is_blank(row: Sequence[str]) -> bool:
    text = "".join(row)
    return not text[:1].isalnum() and not clean(text)


class Table:
    def __init__(self, source: Source, decimal: str | None, report: Report) -> None:
        self.report = report
        self._source = source
        with source.lines() as text:
            lines = [line[:10_000].rstrip("\n") for line in islice(text, _HEAD_ROWS)]
        self._delimiter = find_delimiter(lines)
        self._first_line = 1
        top = [(line, list(map(clean, row))) for line, row in islice(self.rows(), _HEAD_ROWS)]
        if not top:
            raise report.error("the file is empty")
        self.titles, names, first_row = find_layout([row for _, row in top])
        self.head = top[first_row:]
        self._first_line = self.head[0][0] if self.head else top[-1][0] + 1
        self.kinds = column_kinds([row for _, row in self.head])
        if names and self._delimiter == SPACES:
            names = self._align(names)
        self.has_header = bool(names)
        filled = [index + 1 for index, kind in enumerate(self.kinds) if kind is not Kind.EMPTY]
        self.width = len(names) or max(filled, default=1)
        self.names = names or [""] * self.width
        self.kinds = (self.kinds + [Kind.EMPTY] * self.width)[: self.width]
        self.numbers = Numbers(
            chain.from_iterable(row for _, row in self.head),
            lambda: (clean(text) for _, row in self.rows() for text in row),
            self._delimiter not in ";\t",
            decimal,
            report,
        )

    def _align(self, names: list[str]) -> list[str]:
        """Spaces part a date from its time, which one name covers, and a `#` from the names."""
        names = [name for name in names if name != "#"]
        for index, kind in enumerate(self.kinds):
            if kind is Kind.CLOCK and 0 < index <= len(names) < len(self.kinds):
                names.insert(index, names[index - 1])
        return names

    def describe(self, columns: Iterable[int]) -> str:
        return ", ".join(quote(self.names[i]) if self.names[i] else str(i + 1) for i in columns)

    def find(self, wanted: str, option: str) -> int:
        """The column with this name, or this number counting from 1."""
        for fold in (str, str.casefold):
            found = [i for i, name in enumerate(self.names) if fold(name) == fold(clean(wanted))]
            if len(found) > 1:
                raise self.report.error(f"{option} {quote(wanted)} names several; give a number")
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
    with tempfile.TemporaryFile() as spool:
        offsets = []
        for lines, rows in batches:
            offsets.append(spool.tell())
            pickle.dump((lines[::-1], rows[::-1]), spool)
        for offset in reversed(offsets):
            spool.seek(offset)
            yield pickle.load(spool)
