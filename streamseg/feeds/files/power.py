"""Which column holds power, in what unit, and its cells as watts."""

import re
from collections.abc import Collection, Sequence

from streamseg.core.errors import quote
from streamseg.core.params import MAX_POWER_W
from streamseg.feeds.files import names
from streamseg.feeds.files.cells import UNAVAILABLE, Kind, is_missing
from streamseg.feeds.files.options import WATTS_PER_UNIT
from streamseg.feeds.files.report import BadCell
from streamseg.feeds.files.table import Table, cell

BAD_POWER = "an unreadable power"
WILD_POWER = f"a power beyond ±{MAX_POWER_W:g} W"


def power_column(table: Table, taken: Collection[int]) -> int:
    free = [index for index in range(table.width) if index not in taken]
    named = [i for i in free if names.is_power(table.names[i])]
    numeric = [i for i in free if table.kinds[i] is Kind.NUMBER]
    unnamed = [i for i in numeric if not _is_index(table, i)]
    found = (
        [i for i in named if table.kinds[i] is not Kind.TEXT]
        or [i for i in unnamed if not names.is_other_quantity(table.names[i])]
        or named
    )
    if not found:
        line, row = table.head[0]
        raise table.report.error(
            f"no column of {table.describe(range(table.width))} looks like power in"
            f" {quote(row)}; give --column",
            line,
        )
    if len(found) > 1 and table.has_header:
        raise table.report.error(
            f"several columns may be the power; give --column, one of {table.describe(found)}"
        )
    if any(i != found[0] and not names.is_other_quantity(table.names[i]) for i in unnamed):
        table.report.note(f"power is from column {table.describe(found[:1])}; see --column")
    return found[0]


def _is_index(table: Table, index: int) -> bool:
    name = table.names[index]
    nameless_first = table.has_header and index == 0 and name in ("", "#")
    return nameless_first or names.is_only(name, names.INDEX)


class Power:
    def __init__(self, table: Table, column: int, entity: str | None, unit: str | None) -> None:
        self._table = table
        self._column = column
        self._unit_column: int | None = None
        self._scale = WATTS_PER_UNIT[unit or self._find_unit(entity)]

    def _find_unit(self, entity: str | None) -> str:
        table = self._table
        for index, name in enumerate(table.names):
            if names.says(name, names.UNIT) and table.kinds[index] is Kind.TEXT:
                self._unit_column = index
                return "W"
        for name in (table.names[self._column], entity or ""):
            unit = names.power_unit(name)
            if unit in WATTS_PER_UNIT:
                return unit
            if unit or (names.is_other_quantity(name) and not names.says(name, {"s", "u"})):
                doubt = "may be in mW or MW" if unit else "is not a power by its name"
                raise table.report.error(f"{quote(name)} {doubt}; give --unit to read it")
        for title in table.titles:
            if re.search(r"\b[kmM]W\b", title):
                raise table.report.error(f"the title {quote(title)} names a unit; give --unit")
        if entity:
            table.report.note("no unit is given, so power is read as W; see --unit")
        return "W"

    def power_w(self, row: Sequence[str], line: int) -> float | None:
        text = cell(row, self._column)
        number = self._table.numbers.parse(text, line)
        if number is None:
            if text.lower() in UNAVAILABLE:
                return None
            raise BadCell("no power" if is_missing(text) else BAD_POWER, text)
        value, unit = number
        if not unit and self._unit_column is not None:
            unit = cell(row, self._unit_column)
        scale = WATTS_PER_UNIT.get(names.power_unit(unit) or "") if unit else self._scale
        if scale is None:
            raise BadCell(BAD_POWER, f"{value:g} {unit}")
        power_w = _scaled(value, scale)
        if abs(power_w) > MAX_POWER_W:
            raise BadCell(WILD_POWER, text)
        return power_w

    def plain(self, rows: list[list[str]]) -> list[float]:
        """The quick way for many rows; ValueError if any needs `power_w`."""
        column = self._column
        powers = self._table.numbers.plain([row[column] for row in rows])
        if self._scale != 1:
            powers = [_scaled(power, self._scale) for power in powers]
        if self._unit_column is not None or not sum(map(abs, powers)) <= MAX_POWER_W:
            raise ValueError
        return powers


def _scaled(value: float, scale: float) -> float:
    """Rounded, so that 1.005 kW is the 1005 W that a file in watts would hold."""
    return value if scale == 1 else round(value * scale, 9)
