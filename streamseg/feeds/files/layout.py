"""Finds the delimiter and the header in a file's first lines."""

import csv
import re
from collections import Counter
from collections.abc import Iterable, Iterator, Sequence
from typing import NamedTuple

from streamseg.feeds.files import names
from streamseg.feeds.files.cells import DATA_KINDS, CellKind, clean, kind_of
from streamseg.feeds.zones import ABBREVIATIONS

SPACES = " "
_ONE_COLUMN = "\x1f"
_SAMPLE_ROWS = 60
_MOST_HEADER_ROWS = 6
_UNIT = r"[(\[]?(|-|[mkM]?(W|Wh|V|A|VA|var)|[mun]?s|Hz|UTC|[dmyhsDMYHS:./ -]{5,})[)\]]?"
# A unit, AM or PM, or a zone belongs to the cell before it.
_SPACED_CELL = re.compile(
    r'"([^"]*)"|(\S+(?: +(?:[(\[][^)\]]*[)\]]|[AP]M\b|k?W$|UTC\b)'
    rf"|(?<=[\dM]) +(?:{'|'.join(ABBREVIATIONS)}|[A-Z]{{1,2}}[SD]T)\b)*)"
)


class Layout(NamedTuple):
    titles: list[str]
    header: list[list[str]]  # its rows, of which there may be none
    first_row: int


def split(lines: Iterable[str], delimiter: str) -> Iterator[list[str]]:
    if delimiter == SPACES:
        return ([quoted or bare for quoted, bare in _SPACED_CELL.findall(line)] for line in lines)
    return csv.reader(lines, delimiter=delimiter, skipinitialspace=True)


def find_delimiter(lines: Sequence[str]) -> str:
    lines = [line for line in lines if re.search(r"\w", line)]
    if not lines:
        return _ONE_COLUMN
    sample = [line for line in lines if re.search(r"\d", line)] or lines[-1:]
    sample = sample[:: len(sample) // _SAMPLE_ROWS + 1]
    tables = {
        delimiter: [next(split([line], delimiter)) for line in sample]
        for delimiter in ("\t", ";", "|", ",", SPACES, _ONE_COLUMN)
    }
    found = [d for d, rows in tables.items() if sum(len(row) > 1 for row in rows) * 2 >= len(rows)]
    if found and found[0] in "\t;|":
        # Any of these may also stand in a text cell, where splitting at it glues the numbers.
        best = min((d for d in found if d != SPACES), key=lambda d: _stray_digits(tables[d]))
        has_values = any(kind_of(clean(c)) in DATA_KINDS for row in tables[best] for c in row)
        if has_values or SPACES not in found:
            return best
    # Commas and spaces also occur inside numbers and dates.
    headers = [line for line in lines if not re.search(r"\d", line) and names.is_known(line)]
    if "," in found:
        commas = len(tables[","][len(sample) // 2]) - 1
        if commas and any(line.count(",") == commas for line in headers):
            return ","
    if headers and re.fullmatch(r"\w+( ?[(\[]\w+[)\]])?", clean(headers[-1])):
        found = [d for d in found if _stray_digits(tables[d]) < _stray_digits(tables[_ONE_COLUMN])]
    if all(kind_of(clean(line)) is CellKind.DATETIME for line in sample[len(sample) // 2 :][:3]):
        found = [delimiter for delimiter in found if delimiter != SPACES]
    return min([*found, _ONE_COLUMN], key=lambda delimiter: _stray_digits(tables[delimiter]))


def _stray_digits(rows: list[list[str]]) -> int:
    """Digits left outside any number or time, the sign of a wrong delimiter."""
    cells = (clean(cell) for row in rows for cell in row)
    return sum(sum(map(str.isdigit, cell)) for cell in cells if kind_of(cell) not in DATA_KINDS)


def column_kinds(rows: Sequence[Sequence[str]]) -> list[CellKind]:
    """What each column mostly holds. Any number outweighs the words of a sparse column."""
    kinds = []
    for index in range(max(map(len, rows), default=0)):
        counts = Counter(kind_of(row[index]) for row in rows if index < len(row))
        reaching = counts.total()
        del counts[CellKind.EMPTY]
        if counts[CellKind.TEXT] * 4 < counts.total() * 3:
            del counts[CellKind.TEXT]
        found = counts and reaching * 3 >= len(rows)
        kinds.append(counts.most_common(1)[0][0] if found else CellKind.EMPTY)
    return kinds


def find_layout(rows: Sequence[list[str]]) -> Layout:
    """Which rows are titles, header and data. `rows` are clean, and none is blank."""
    valued = [row for row in rows if any(kind_of(cell) in DATA_KINDS for cell in row)]
    kinds = column_kinds(valued[len(valued) // 2 :][-_SAMPLE_ROWS:])
    columns = [index for index, kind in enumerate(kinds) if kind in DATA_KINDS]

    def is_data(row: list[str]) -> bool:
        found = [kind_of(row[index]) if index < len(row) else CellKind.TEXT for index in columns]
        if (
            len(found) > 1
            and found[0] is CellKind.EMPTY
            and kinds[columns[0]] is not CellKind.NUMBER
        ):
            return False  # numbers with no time, such as serial numbers in a header
        return CellKind.TEXT not in found and any(
            kind is kinds[index] for kind, index in zip(found, columns, strict=True)
        )

    def fitness(index: int) -> tuple[bool, int, int]:
        row = rows[index]
        named = sum(names.is_known(cell) and len(cell) < 60 for cell in row)
        covers = all(column < len(row) and row[column] for column in columns)
        return covers or named > 1, min(named, 1), index

    # A title can look like one row of data, but hardly like three.
    starts = (i for i in range(len(rows)) if all(map(is_data, rows[i : i + 3])))
    first_data = next((i for i, row in enumerate(rows) if is_data(row)), len(rows))
    candidates = [
        index
        for index, row in enumerate(rows[: next(starts, first_data)])
        if not _is_units(row, index) and _could_be_header(row, columns, index < first_data)
    ]
    if not candidates:
        return Layout([], [], 0)
    at = max(candidates, key=fitness)
    at = rows.index(rows[at])  # files joined end to end repeat their header
    titles = [" ".join(row).strip() for row in rows[:at]]
    header = rows[at]
    lone = not any(header[1:]) and not names.is_only(header[0], names.TIME)
    short = len(header) <= max(columns, default=0) and (len(header) == 1 or not fitness(at)[1])
    if short or (lone and len(columns) > 1):  # a title over rows that have no header
        return Layout([*titles, " ".join(header)], [], at + 1)
    first, last = _header_rows(rows, at, columns, first_data)
    return Layout(titles[:first], list(rows[first : last + 1]), last + 1)


def _header_rows(
    rows: Sequence[list[str]], at: int, columns: list[int], first_data: int
) -> tuple[int, int]:
    """The first and last row of the header around row `at`: groups, names and units."""

    def is_part(index: int) -> bool:
        row = rows[index]
        is_wide = len(row) > max(columns, default=0) and any(row[1:])
        return is_wide and not row[0].startswith("#") and DATA_KINDS.isdisjoint(map(kind_of, row))

    def tells_columns_apart(first: int, last: int) -> bool:
        parts = [
            tuple(
                text
                for row in rows[first : last + 1]
                if (text := "".join(row[i : i + 1])) and not re.fullmatch(_UNIT, text)
            )
            for i in columns[1:]
        ]
        return all(parts) and len(set(parts)) == len(parts)

    first = last = at
    while last + 1 < min(len(rows), at + _MOST_HEADER_ROWS):
        below = rows[last + 1]
        has_unit = any(text and re.fullmatch(_UNIT, text) for text in below)
        goes_on = not below[0] or has_unit or not tells_columns_apart(first, last)
        if not (
            _is_units(below, last + 1) or (goes_on and last + 1 < first_data and is_part(last + 1))
        ):
            break
        last += 1
    while first > max(0, last + 1 - _MOST_HEADER_ROWS) and is_part(first - 1):
        # A row that starts with a word may be a title, so it is taken only where it is needed.
        has_units = any(text and re.fullmatch(_UNIT, text) for text in rows[first][1:])
        is_needed = not tells_columns_apart(first, last) or (has_units and first < last)
        if rows[first - 1][0] and not is_needed:
            break
        first -= 1
    return first, last


def header_parts(header: Sequence[list[str]]) -> list[list[str]]:
    """What the header's rows say of each column. A group's name covers the blanks to its right."""
    width = max(map(len, header), default=0)
    parts: list[list[str]] = [[] for _ in range(width)]
    for number, row in enumerate(header):
        is_groups = number == 0 and len(header) > 1 and all(header[1][1:width])
        group = ""
        for index, text in enumerate(row + [""] * (width - len(row))):
            group = text or group * (is_groups and index > 1)
            if group:
                parts[index].append(group)
    return parts


def _could_be_header(row: list[str], columns: list[int], above_data: bool) -> bool:
    kinds = [kind_of(cell) for cell in row]
    named = any(names.is_known(cell) for cell in row)
    if DATA_KINDS.isdisjoint(kinds):
        return CellKind.TEXT in kinds and (named or (above_data and not re.match(r"\d", row[0])))
    # Channels may be numbered, as in "time,1,2".
    numbered = all(
        kind is CellKind.TEXT or cell.isdigit() for kind, cell in zip(kinds, row, strict=True)
    )
    return numbered and bool(columns) and columns[0] == 0 and names.is_only(row[0], names.TIME)


def _is_units(row: list[str], index: int) -> bool:
    return index > 0 and all(re.fullmatch(_UNIT, cell) for cell in row)
