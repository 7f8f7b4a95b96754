"""Finds the delimiter and the header in a file's first lines."""

import csv
import re
from collections import Counter
from collections.abc import Iterable, Iterator, Sequence
from typing import NamedTuple

from streamseg.feeds.files import names
from streamseg.feeds.files.cells import VALUES, Kind, clean, kind_of

SPACES = " "
_ONE_COLUMN = "\x1f"
_SAMPLE_ROWS = 60
# A unit, AM or PM, or a zone belongs to the cell before it.
_SPACED_CELL = re.compile(r'"([^"]*)"|(\S+(?: +(?:[(\[][^)\]]*[)\]]|[AP]M\b|k?W$|UTC\b))*)')


class Layout(NamedTuple):
    titles: list[str]
    names: list[str]  # empty without a header
    first_row: int


def split(lines: Iterable[str], delimiter: str) -> Iterator[list[str]]:
    if delimiter == SPACES:
        return ([quoted or bare for quoted, bare in _SPACED_CELL.findall(line)] for line in lines)
    return csv.reader(lines, delimiter=delimiter, skipinitialspace=True)


def find_delimiter(lines: Sequence[str]) -> str:
    lines = [line for line in lines if re.search(r"\w", line)]
    sample = [line for line in lines if re.search(r"\d", line)] or lines[-1:]
    sample = sample[:: len(sample) // _SAMPLE_ROWS + 1]
    tables = {
        delimiter: [next(split([line], delimiter)) for line in sample]
        for delimiter in ("\t", ";", "|", ",", SPACES, _ONE_COLUMN)
    }
    found = [d for d, rows in tables.items() if sum(len(row) > 1 for row in rows) * 2 >= len(rows)]
    if found and found[0] in "\t;|":
        return found[0]
    # Commas and spaces also occur inside numbers and dates.
    headers = [
        line for line in lines if not re.search(r"\d", line) and names.says(line, names.KNOWN)
    ]
    if "," in found:
        commas = len(tables[","][len(sample) // 2]) - 1
        if commas and any(line.count(",") == commas for line in headers):
            return ","
    if headers and re.fullmatch(r"\w+( ?[(\[]\w+[)\]])?", clean(headers[-1])):
        found = [d for d in found if _stray_digits(tables[d]) < _stray_digits(tables[_ONE_COLUMN])]
    if all(kind_of(clean(line)) is Kind.MOMENT for line in sample[len(sample) // 2 :][:3]):
        found = [delimiter for delimiter in found if delimiter != SPACES]
    return min([*found, _ONE_COLUMN], key=lambda delimiter: _stray_digits(tables[delimiter]))


def _stray_digits(rows: list[list[str]]) -> int:
    """Digits left outside any number or time, the sign of a wrong delimiter."""
    cells = (clean(cell) for row in rows for cell in row)
    return sum(sum(map(str.isdigit, cell)) for cell in cells if kind_of(cell) not in VALUES)


def column_kinds(rows: Sequence[Sequence[str]]) -> list[Kind]:
    """What each column mostly holds. Any number outweighs the words of a sparse column."""
    kinds = []
    for index in range(max(map(len, rows), default=0)):
        counts = Counter(kind_of(row[index]) for row in rows if index < len(row))
        reaching = counts.total()
        del counts[Kind.EMPTY]
        if counts[Kind.TEXT] * 4 < counts.total() * 3:
            del counts[Kind.TEXT]
        found = counts and reaching * 3 >= len(rows)
        kinds.append(counts.most_common(1)[0][0] if found else Kind.EMPTY)
    return kinds


def find_layout(rows: Sequence[list[str]]) -> Layout:
    """`rows` are clean, and none is blank."""
    valued = [row for row in rows if any(kind_of(cell) in VALUES for cell in row)]
    kinds = column_kinds(valued[len(valued) // 2 :][-_SAMPLE_ROWS:])
    columns = [index for index, kind in enumerate(kinds) if kind in VALUES]

    def is_data(row: list[str]) -> bool:
        found = [kind_of(row[index]) if index < len(row) else Kind.TEXT for index in columns]
        return Kind.TEXT not in found and any(
            kind is kinds[index] for kind, index in zip(found, columns, strict=True)
        )

    def fitness(index: int) -> tuple[bool, int, int]:
        row = rows[index]
        named = sum(names.says(cell, names.KNOWN) and len(cell) < 60 for cell in row)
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
    if at + 1 < len(rows) and _is_units(units := rows[at + 1], at + 1):
        header = [f"{name} {''.join(units[i : i + 1])}".strip() for i, name in enumerate(header)]
        at += 1
    return Layout(titles, header, at + 1)


def _could_be_header(row: list[str], columns: list[int], above_data: bool) -> bool:
    kinds = [kind_of(cell) for cell in row]
    named = any(names.says(cell, names.KNOWN) for cell in row)
    if VALUES.isdisjoint(kinds):
        return Kind.TEXT in kinds and (named or (above_data and not re.match(r"\d", row[0])))
    # Channels may be numbered, as in "time,1,2".
    numbered = all(
        kind is Kind.TEXT or cell.isdigit() for kind, cell in zip(kinds, row, strict=True)
    )
    return numbered and bool(columns) and columns[0] == 0 and names.is_only(row[0], names.TIME)


def _is_units(row: list[str], index: int) -> bool:
    unit = r"[(\[]?(|-|[mkM]?(W|Wh|V|A|VA|var)|[mun]?s|Hz|UTC|[dmyhsDMYHS:./ -]{5,})[)\]]?"
    return index > 0 and all(re.fullmatch(unit, cell) for cell in row)
