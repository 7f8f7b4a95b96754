"""The cells of the value columns, as watts or as watt-hours."""

import re
from collections.abc import Sequence

from streamseg.core.params import MAX_POWER_W
from streamseg.feeds.files import names
from streamseg.feeds.files.cells import UNAVAILABLE, is_missing
from streamseg.feeds.files.options import SCALE_PER_UNIT
from streamseg.feeds.files.report import BadCell
from streamseg.feeds.files.table import Row, Table, cell
from streamseg.feeds.files.units import Unit

BAD_POWER = "an unreadable power"
WILD_POWER = f"a power beyond ±{MAX_POWER_W:g} W"
_MAX_ENERGY_WH = 1e15
_DECIMALS = re.compile(r"[.,](\d+)(?:[eE]([-+]?\d{1,3}))?\D*$")


class Values:
    def __init__(self, table: Table, units: dict[int, Unit]) -> None:
        """`units` has the unit of each column to be added up."""
        self._table = table
        self._units = units
        kinds = {unit.is_energy for unit in units.values()}
        if len(kinds) > 1:
            raise table.report.error(f"{table.describe(units)} mix power and energy; see --column")
        self.is_energy = kinds.pop()
        self._limit = _MAX_ENERGY_WH if self.is_energy else MAX_POWER_W

    def value(self, row: Sequence[str], line: int) -> float | None:
        total = 0.0
        for column, unit in self._units.items():
            part = self._part(row, line, column, unit)
            if part is None:
                return None
            total += part
        if abs(total) > self._limit:
            raise BadCell(WILD_POWER, cell(row, min(self._units)))
        return total

    def _part(self, row: Sequence[str], line: int, column: int, unit: Unit) -> float | None:
        text = cell(row, column)
        number = self._table.numbers.parse(text, line)
        if number is None:
            if text.lower() in UNAVAILABLE:
                return None
            raise BadCell("no power" if is_missing(text) else BAD_POWER, text)
        value, written = number
        if not written and unit.column is not None:
            written = cell(row, unit.column)
        symbol = names.unit_in(written) if written else unit.symbol
        if symbol not in SCALE_PER_UNIT or Unit(symbol).is_energy != self.is_energy:
            raise BadCell(BAD_POWER, f"{value:g} {written}")
        return _scaled(value, SCALE_PER_UNIT[symbol])

    def plain(self, columns: Sequence[Sequence[str]]) -> list[float]:
        """The quick way for many rows; ValueError if any needs `value`."""
        ((column, unit),) = self._units.items()
        values = self._table.numbers.plain(columns[column])
        if (scale := SCALE_PER_UNIT[unit.symbol]) != 1:
            values = [_scaled(value, scale) for value in values]
        if unit.column is not None or not sum(map(abs, values)) <= self._limit:
            raise ValueError
        return values

    def resolution(self, head: Sequence[Row]) -> float:
        """What the last digit of these rows' values is worth."""
        worths: list[float] = []
        for column, unit in self._units.items():
            found = (_DECIMALS.search(cell(row, column)) for _, row in head)
            decimals = max((len(each[1]) - int(each[2] or 0) for each in found if each), default=0)
            worths.append(SCALE_PER_UNIT[unit.symbol] / 10 ** min(max(decimals, -6), 6))
        return max(worths)


def _scaled(value: float, scale: float) -> float:
    """Rounded, so that 1.005 kW is the 1005 W that a file in watts would hold."""
    return value if scale == 1 else round(value * scale, 9)
