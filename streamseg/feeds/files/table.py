"""A file as named columns and numbered rows, with the options that the user gave for it.

Opening a table reads its first rows, the `head`, and finds the delimiter, the header and the kind
of cell in each column. Most guesses about a file are made from the head alone. `batches` and `rows`
go over the whole file, as often as needed.
"""

import csv
import re
from collections.abc import Collection, Iterable, Iterator, Sequence
from contextlib import suppress
from dataclasses import dataclass
from datetime import tzinfo
from itertools import chain, combinations, groupby, islice

from streamseg.core.errors import quote
from streamseg.feeds.files.cells import (
    DATA_KINDS,
    DAY_S,
    CellKind,
    NumberParser,
    clean,
    kind_of,
    parse_day,
    rough_number,
    split_stamp,
)
from streamseg.feeds.files.layout import (
    SPACES,
    column_kinds,
    find_delimiter,
    find_layout,
    header_parts,
    split,
)
from streamseg.feeds.files.recording import CHUNK_ROWS, Spool
from streamseg.feeds.files.records import NamedRow, find_records
from streamseg.feeds.files.report import Report, listed
from streamseg.feeds.files.text import TextFile

Row = tuple[int, list[str]]  # a line number and its cells
RowBatch = tuple[Sequence[int], list[list[str]]]


HEAD_ROWS = 300
_TITLE_ROWS = 20
_HOURS_SHOWN = 12
_MOST_COLUMNS = 2000
_LONGEST_LINE = 10_000

_FEWEST_INTERVALS = 20  # hours, on a short day with a few missing
_MOST_ROWS_A_DAY = 4  # such as import and export, at two tariffs
_NEM12_DAY = "300"  # the type of record
_REMEDY = "save it with a row for each interval, holding its time and its value"


@dataclass(frozen=True)
class FileOptions:
    """What the user has said of a file, by the options of these names. None means not said."""

    column: str | None = None
    time_column: str | None = None
    entity: str | None = None
    unit: str | None = None
    energy: str | None = None
    zone: tzinfo | None = None
    day_first: bool | None = None
    time_format: str | None = None
    period_s: float | None = None
    decimal: str | None = None
    encoding: str | None = None
    skip_bad_rows: bool = False


def cell(row: Sequence[str], index: int) -> str:
    return clean(row[index]) if index < len(row) else ""


def column_cells(rows: Iterable[Row], index: int) -> list[str]:
    return [cell(row, index) for _, row in rows]


def _is_blank(row: Sequence[str]) -> bool:
    text = "".join(row)
    return not text[:1].isalnum() and not clean(text)


class Table:
    def __init__(self, file: TextFile, options: FileOptions) -> None:
        self.file, self.options, self.report = file, options, file.report
        decimal = options.decimal
        self._delimiter = ","
        self._first_line = 1
        self._spool: Spool[RowBatch] | None = None
        with file.lines() as text:
            lines = [_shortened(line.rstrip("\n")) for line in islice(text, HEAD_ROWS)]
        if (records := find_records(file, lines)) is not None:
            self.titles: list[str] = []
            self._header = [self._take_records(records)]
            self.head = self._top()
            decimal = decimal or "."
        else:
            self._delimiter = find_delimiter(lines)
            self._refuse_wide_lines()
            top = self._top()
            _refuse_hour_columns(top, self.report)
            self.titles, self._header, first_row = find_layout([row for _, row in top])
            self.head = top[first_row:]
            self._first_line = self.head[0][0] if self.head else top[-1][0] + 1
        self.kinds = column_kinds([row for _, row in self.head])
        if self._delimiter == SPACES:
            self._header = [self._align(row) for row in self._header]
        self.has_header = bool(self._header)
        self._parts = header_parts(self._header)
        filled = [index + 1 for index, kind in enumerate(self.kinds) if kind is not CellKind.EMPTY]
        self.width = len(self._parts) or max(filled, default=1)
        self.names = [" ".join(parts) for parts in self._parts] or [""] * self.width
        self.kinds = (self.kinds + [CellKind.EMPTY] * self.width)[: self.width]
        self.numbers = NumberParser(
            chain.from_iterable(row for _, row in self.head),
            lambda: (clean(text) for _, row in self.rows() for text in row),
            self._delimiter not in ";\t",
            decimal,
            self.report,
        )

    def _top(self) -> list[Row]:
        top = [(line, list(map(clean, row))) for line, row in islice(self.rows(), HEAD_ROWS)]
        if not top:
            raise self.report.error("; ".join(["the file is empty", *self.report.summary()]))
        return top

    def _refuse_wide_lines(self) -> None:
        """Refuse too many columns early, as parsing and judging them all would take minutes."""
        with self.file.lines() as text, suppress(csv.Error):  # which `_split_lines` reports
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

    def _take_records(self, records: Iterator[NamedRow]) -> list[str]:
        """Store the records as rows, and return the column names, which any record may add to."""
        names: dict[str, None] = {}
        self._spool = Spool()

        def named() -> Iterator[NamedRow]:
            for line, cells in records:
                self._check_width(len(cells), line)
                if len(names) < _MOST_COLUMNS:
                    names.update(dict.fromkeys(cells))
                yield line, cells

        checked = named()
        while batch := list(islice(checked, CHUNK_ROWS)):
            rows = [[cells.get(name, "") for name in names] for _, cells in batch]
            self._spool.append(([line for line, _ in batch], rows))
        return list(map(clean, names))

    def head_cells(self, index: int) -> list[str]:
        return column_cells(self.head, index)

    def head_numbers(self, index: int) -> list[float]:
        return [each for each in map(rough_number, self.head_cells(index)) if each is not None]

    @property
    def sample_row(self) -> list[str]:
        """A typical row: the middle one of the head."""
        return self.head[len(self.head) // 2][1]

    def is_aside(self, row: Sequence[str]) -> bool:
        """Whether the row is a comment, or the header again, as in files joined end to end."""
        return row[0].startswith("#") or list(map(clean, row)) in self._header

    def _align(self, names: list[str]) -> list[str]:
        """Fit a header to cells split at spaces, where one name covers a date and its time."""
        names = [name for name in names if name != "#"]
        for index, kind in enumerate(self.kinds):
            if kind is CellKind.TIME_OF_DAY and 0 < index <= len(names) < len(self.kinds):
                names.insert(index, names[index - 1])
        return names

    def describe(self, columns: Collection[int]) -> str:
        """The columns for a message: each by its name, or by its number if that is not unique."""
        texts = (
            quote(name, 200) if name and self.names.count(name) == 1 else f"{index + 1}"
            for index, name in ((index, self.names[index]) for index in columns)
        )
        return listed(texts, len(columns))

    def columns_named(self, wanted: str) -> list[int]:
        """The columns with that name.

        Failing the whole name, it may be the name without its unit, the last key of a JSON path, or
        some of the rows of a header that has several.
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

    def rows(self, batches: Iterable[RowBatch] | None = None) -> Iterator[Row]:
        for lines, rows in self.batches() if batches is None else batches:
            yield from (row for row in zip(lines, rows, strict=True) if not _is_blank(row[1]))

    def batches(self) -> Iterator[RowBatch]:
        """One pass over the rows below the header, blank ones included."""
        return self._split_lines() if self._spool is None else iter(self._spool)

    def _split_lines(self) -> Iterator[RowBatch]:
        line = self._first_line
        with self.file.lines() as text:
            reader = split(islice(text, line - 1, None), self._delimiter)
            try:
                while rows := list(islice(reader, CHUNK_ROWS)):
                    lines: Sequence[int] = range(line, line + len(rows) + 1)
                    if self._first_line + getattr(reader, "line_num", 0) > lines[-1]:
                        lines = self._number_long_rows(rows, line)
                    yield lines[:-1], rows
                    line = lines[-1]
            except csv.Error as error:
                raise self.report.error(f"{error}; look for an unclosed quote", line) from None

    def _number_long_rows(self, rows: list[list[str]], line: int) -> list[int]:
        """The line numbers of rows with quoted line breaks. A stray quote is an error."""
        lines = [line]
        for row in rows:
            inner = [part for text in row for part in text.split("\n")[1:]]
            if any(
                kind_of(clean(c)) in DATA_KINDS for p in inner for c in p.split(self._delimiter)
            ):
                raise self.report.error("a quote opens here and is not closed", lines[-1])
            lines.append(lines[-1] + 1 + len(inner))
        return lines


def backwards(batches: Iterable[RowBatch]) -> Iterator[RowBatch]:
    """The batches with the last row first, by way of the disk."""
    spool = Spool((lines[::-1], rows[::-1]) for lines, rows in batches)
    for index in reversed(range(len(spool))):
        yield spool[index]


def _short_names(parts: list[str]) -> set[str]:
    some = (each for count in range(len(parts)) for each in combinations(parts, count + 1))
    names = {" ".join(each).casefold() for each in some}
    without_units = {re.sub(r" ?[(\[].*", "", name) for name in names}
    return names | without_units | {name.rpartition(".")[2] for name in names}


def _shortened(line: str) -> str:
    """The start and the last character of a long line, which are enough to tell the format."""
    return line if len(line) < _LONGEST_LINE else line[:_LONGEST_LINE] + line[-1]


# Utilities export a row for each day and a column for each interval. Read as any other table, one
# column would pass for the whole series. Such a file seldom says how long its intervals are or
# which clock they keep, so it is refused. It shows either in its header or in its rows.


def _refuse_hour_columns(top: list[Row], report: Report) -> None:
    """Refuse a header of times of day. This precedes the layout, which would take it for data."""
    for line, row in top[:_TITLE_ROWS]:
        if (
            sum(kind_of(text.partition("-")[0]) is CellKind.TIME_OF_DAY for text in row)
            >= _HOURS_SHOWN
        ):
            raise report.error(
                "there is a column for each time of day; save it with a row for each time", line
            )


def refuse_day_rows(table: Table) -> None:
    """Refuse rows of a date and many numbers, unless --column says that each is a series."""
    wide = [(line, row) for line, row in table.head if _numbers(row) >= _FEWEST_INTERVALS]
    dated = [(line, row, when) for line, row in wide if (when := _day_and_time(row))]
    if len(dated) * 2 <= len(wide):
        return
    first_line, first_row, (_, first_time) = dated[0]
    if first_row[0] == _NEM12_DAY and first_row[1].isdecimal() and parse_day(first_row[1]):
        raise table.report.error(
            f"this is NEM12, with a row for each day and a column for each interval; {_REMEDY}",
            first_line,
        )
    days = [[time for _, _, (_, time) in rows] for _, rows in groupby(dated, lambda r: r[2][0])]
    is_daily = all(len(times) <= _MOST_ROWS_A_DAY and len(set(times)) == 1 for times in days)
    # Midnight may be written in another zone. Under a header, the names tell what such rows hold.
    starts_days = not first_time or (len(days) > 1 and not table.has_header)
    if is_daily and starts_days and table.options.column is None:
        raise table.report.error(
            f"there is a row for each day, and its many numbers may be the day's"
            f" intervals; {_REMEDY}, or give --column if each column is a series of its own",
            first_line,
        )


def _numbers(row: list[str]) -> int:
    return sum(kind_of(text) is CellKind.NUMBER for text in row)


def _day_and_time(row: list[str]) -> tuple[str, float] | None:
    """The day and time of day at the start of a wide row: a date, or else epoch seconds."""
    leading = row[: len(row) - _FEWEST_INTERVALS]
    stamps = [stamp for text in leading if (stamp := split_stamp(text))]
    if date := next((stamp.date for stamp in stamps if parse_day(stamp.date)), None):
        return date, next((stamp.clock_s for stamp in stamps if stamp.clock_s is not None), 0.0)
    if row[0].isdecimal() and len(row[0]) in (10, 13):
        day, time_s = divmod(int(row[0][:10]), DAY_S)
        return str(day), time_s
    return None
