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
    """The one that leaves the least text outside numbers and times."""
    lines = [line for line in lines if re.search(r"\w", line) and not line.startswith("sep=")]
    sample = [line for line in lines if re.search(r"\d", line)] or lines[-1:]
    sample = sample[:: len(sample) // _SAMPLE_ROWS + 1]
    # Under a lone "power", the comma of "12,5" parts nothing.
    lone_name = any(
        names.is_only(line, names.POWER | names.TIME)
        and re.fullmatch(r"\w+( ?[(\[]\w+[)\]])?", clean(line))
        for line in lines[:1]
    ) and not any(names.says(line, names.KNOWN - names.POWER) and "," in line for line in lines)
    leftover = {}
    for delimiter in "\t;|" + "," * (not lone_name) + SPACES + _ONE_COLUMN:
        rows = [next(split([line], delimiter)) for line in sample]
        parted = [row for row in rows if len(row) > 1]
        if delimiter == _ONE_COLUMN or parted:
            cells = (clean(cell) for row in rows for cell in row)
            text = "".join(cell for cell in cells if kind_of(cell) not in VALUES)
            digits = sum(map(str.isdigit, text))
            if delimiter in "\t;|," and len(parted) * 2 >= len(rows):
                if delimiter != "," or not digits:
                    return delimiter
                digits -= len(rows)  # CSV is the likeliest, even with a digit in a name
            elif delimiter != _ONE_COLUMN and len(parted) * 2 < len(rows):
                continue
            leftover[delimiter] = digits
    if not leftover[_ONE_COLUMN] and not any(map(_is_spaced_numbers, sample)):
        leftover.pop(SPACES, None)
    best = min(leftover, key=leftover.__getitem__)
    # Names and dates with spaces in them are not columns of numbers.
    if best == SPACES and "," in leftover and not any(map(_ends_in_number, sample)):
        return ","
    return best


def _is_spaced_numbers(line: str) -> bool:
    cells = line.split()
    return len(cells) > 1 and all(kind_of(cell) is Kind.NUMBER for cell in cells)


def _ends_in_number(line: str) -> bool:
    return kind_of(line.split()[-1]) is Kind.NUMBER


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
    while at - 1 >= 0 and rows[at] in rows[:at]:  # files joined end to end repeat their header
        at = rows.index(rows[at])
    titles = [" ".join(row).strip() for row in rows[:at]]
    header = rows[at]
    if columns and len(header) <= max(columns) and not fitness(at)[1]:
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
