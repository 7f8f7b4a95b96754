"""A file's values: which columns hold them, in what unit, and their cells as W or Wh.

1. `value_columns` chooses the power, or the energy in a file that has no power.
2. `find_unit` takes the unit from an option, a column of units, the cells or the header.
3. `ValueParser` parses the cells, and adds them if there are several columns.
4. `check_watts` looks at the whole series, and objects if it is more like kW or a counter.
"""

import re
from collections import Counter
from collections.abc import Collection, Sequence
from itertools import islice
from typing import NamedTuple

from streamseg.core.errors import quote
from streamseg.core.params import MAX_POWER_W
from streamseg.feeds.files import names
from streamseg.feeds.files.cells import UNAVAILABLE, CellKind, is_missing, number_values
from streamseg.feeds.files.energy import trend_of
from streamseg.feeds.files.recording import Recording
from streamseg.feeds.files.report import BadCell, Report
from streamseg.feeds.files.table import Row, Table, cell, column_cells
from streamseg.feeds.files.time_columns import EPOCH_FROM
from streamseg.feeds.power_names import Direction, meaning_of, quantity_of
from streamseg.feeds.units import ENERGY_UNITS, UNITS, Quantity, scaled

_ENOUGH_ROWS = 20
_IN_LIST = re.compile(r"\.\d+(\.|$)")  # the path of a JSON list's item
_LONGEST_LIST = 100  # a shorter one may be the channels of a meter
_CODES = set(range(10))
_MAINS = ((207, 253), (108, 132), (49.5, 50.5), (59.5, 60.5))  # volts and hertz

_OTHER_UNITS = {"v", "kv", "a", "ma", "%", "°c", "°f", "hz", "m3", "l", "var", "kvar", "kvarh"}
_TITLE_UNIT = re.compile(r"\b([kmM]W|[kM]?Wh)\b")
_ROWS_TO_JUDGE_UNIT = 10
_TINY = 30  # as watts, no value is as large as the smallest step that matters
_COUNTER_RISES = 20
_INTERVAL_S = 300  # utilities report at this spacing or a wider one

BAD_POWER = "an unreadable power"
WILD_POWER = f"a power beyond ±{MAX_POWER_W:g} W"
_MAX_ENERGY_WH = 1e15
_DECIMALS = re.compile(r"[.,](\d+)(?:[eE]([-+]?\d{1,3}))?\D*$")


def chosen_columns(table: Table, wanted: str) -> tuple[int, ...]:
    parts = [wanted] if table.columns_named(wanted) else wanted.split("+")
    return tuple(table.find(part.strip(), "--column") for part in parts)


def value_columns(table: Table, taken: Collection[int]) -> tuple[int, ...]:
    """The columns whose sum is the value, chosen from those that are not `taken`."""
    free = [index for index in range(table.width) if index not in taken]
    numeric = [i for i in free if table.kinds[i] is CellKind.NUMBER and not _is_identity(table, i)]

    def saying(columns: list[int], *quantities: Quantity) -> list[int]:
        return [i for i in columns if quantity_of(table.names[i]) in quantities]

    powers = saying(free, Quantity.POWER)
    general = [i for i in free if names.is_only(table.names[i], names.VALUE)]
    unnamed = saying(numeric, Quantity.UNKNOWN, Quantity.POWER_OR_ENERGY)
    energies = saying(numeric, Quantity.ENERGY)
    unknown = _may_be_power(table, unnamed, energies)
    # Beside a counter, a column of no known quantity is the power. Beside the energy of each
    # interval it may as well be anything else.
    interval_energies = (
        [] if all(_never_falls(table, i) for i in energies) else _imports(table, energies)
    )
    found = (  # the best evidence first
        [i for i in powers if table.kinds[i] is CellKind.NUMBER]
        or [i for i in powers if table.kinds[i] is not CellKind.TEXT and not unknown + energies]
        or [i for i in unknown if i in general or _has_unit_beside(table, i)]
        or (unknown and unknown + interval_energies)
        or _imports(table, energies)
        or saying(numeric, Quantity.APPARENT_POWER)
        or powers
        or general
    )
    if not found:
        line, row = table.head[0]
        raise table.report.error(
            f"no column of {table.describe(range(table.width))} looks like power or energy in"
            f" {quote(row)}; give --column and --unit",
            line,
        )
    if found[0] in energies and _are_tariffs(table, found):
        table.report.note(f"the tariffs {table.describe(found)} are added; see --column")
        return tuple(found)
    if sum(bool(_IN_LIST.search(table.names[index])) for index in found) > _LONGEST_LIST:
        raise table.report.error(
            f"this is no table, as {table.describe(found[:1])} is one of {len(found):,} values"
            " listed inside a single row; save a row for each reading, with its date and time"
        )
    if len(found) > 1 and (table.has_header or _starts_with_mains(table, found)):
        what = "energy" if found[0] in energies else "power"
        raise table.report.error(
            f"several columns may be the {what}; give --column, one of {table.describe(found)},"
            " or several joined by + for their sum"
        )

    if found[0] in energies or any(index != found[0] for index in unnamed):
        table.report.note(f"values are from column {table.describe(found[:1])}; see --column")
    return (found[0],)


def _is_identity(table: Table, index: int) -> bool:
    """Whether the column is a row's number, a part of its date, or the meter's serial number."""
    name = table.names[index]
    if table.has_header and index == 0 and name in ("", "#"):
        return True
    if names.is_only(name, names.INDEX | names.CALENDAR) or names.is_identity(name):
        return True
    is_unknown = quantity_of(name) is Quantity.UNKNOWN
    values = set(table.head_numbers(index))
    return is_unknown and len(table.head) > 1 and len(values) == 1 and min(values) >= EPOCH_FROM


def _has_unit_beside(table: Table, index: int) -> bool:
    is_named = names.says("".join(table.names[index + 1 : index + 2]), names.UNIT)
    return is_named and bool(names.unit_in(cell(table.head[0][1], index + 1)))


def _may_be_power(table: Table, unknown: list[int], energies: list[int]) -> list[int]:
    """The `unknown` columns less the counters, and beside an energy less the tariffs and flags."""
    found = [index for index in unknown if not _is_counter(table, index)]
    if any(meaning_of(table.names[index]).unit for index in energies):
        return [index for index in found if not set(table.head_numbers(index)) <= _CODES]
    return found or unknown


def _is_counter(table: Table, index: int) -> bool:
    return len(set(table.head_numbers(index))) > _ENOUGH_ROWS and _never_falls(table, index)


def _never_falls(table: Table, index: int) -> bool:
    """Whether the column only rises with time, which may run either way through the rows."""
    values = table.head_numbers(index)
    return sorted(values) in (values, values[::-1])


def _imports(table: Table, columns: list[int]) -> list[int]:
    imports = [i for i in columns if meaning_of(table.names[i]).direction is not Direction.EXPORT]
    return imports or columns


def _are_tariffs(table: Table, columns: list[int]) -> bool:
    found = [table.names[index] for index in columns]
    stems = set(map(names.without_tariff, found))
    return len(set(found)) == len(found) > 1 and len(stems) == 1 and stems.isdisjoint(found)


def _starts_with_mains(table: Table, columns: list[int]) -> bool:
    """Whether the first column, unlike the others, stays near the voltage or the frequency."""

    def is_mains(index: int) -> bool:
        values = table.head_numbers(index)
        fits = any(all(low <= value <= high for value in values) for low, high in _MAINS)
        return fits and len(values) >= _ENOUGH_ROWS

    return is_mains(columns[0]) and not all(map(is_mains, columns))


class ColumnUnit(NamedTuple):
    symbol: str  # a key of UNITS
    is_stated: bool = True
    column: int | None = None  # where each row states its own

    @property
    def is_energy(self) -> bool:
        return self.symbol in ENERGY_UNITS


def find_unit(table: Table, head: Sequence[Row], column: int, series: str) -> ColumnUnit:
    """The column's unit. `head` is the first rows of the chosen series, which `series` names."""
    report, options, header = table.report, table.options, table.names[column]
    if options.unit:
        unit = ColumnUnit(options.unit)
        if quantity_of(header) is Quantity.ENERGY and not unit.is_energy:
            report.note(f"{quote(header)} is an energy, but is read as power as --unit says")
        return unit
    texts = [series] if names.is_only(header, names.VALUE) else [header, series]
    if (index := _unit_column(table, head, column)) is not None:
        text = _commonest(column_cells(head, index))
        if (symbol := names.unit_in(text)) in UNITS:
            return ColumnUnit(symbol, column=index)
        if text.lower() in _OTHER_UNITS:
            raise report.error(f"{quote(text)} is no unit of power or energy; give --unit")
        texts.append(text)
    in_cells = _commonest([number_values(cell(row, column))[1] for _, row in head])
    for text in (in_cells, *texts):
        if (symbol := names.unit_in(text)) in UNITS:
            return ColumnUnit(symbol)
        if symbol:
            raise report.error(f"{quote(text)} may be milli or mega; give --unit, as mW or MW")
    for text in texts:
        _refuse_other_quantity(text, report, is_chosen=text == header and bool(options.column))
    for title in table.titles:
        if found := _TITLE_UNIT.search(title):
            raise report.error(
                f"the title {quote(title)} names a unit; give --unit {found[1]} if the values are"
                " in it, or --unit W"
            )
    if options.energy:
        raise report.error("--energy needs the unit of the energy; give --unit Wh or --unit kWh")
    return ColumnUnit("W", is_stated=False)


def _commonest(texts: list[str]) -> str:
    return next((text for text, _ in Counter(filter(None, texts)).most_common(1)), "")


def _unit_column(table: Table, head: Sequence[Row], column: int) -> int | None:
    """The nearest column that is named as the unit or holds one, unless it is another column's."""

    def is_unit(index: int) -> bool:
        text = _commonest(column_cells(head, index))
        before = index - 1
        follows_another = index and before != column and table.kinds[before] is CellKind.NUMBER
        if follows_another and quantity_of(table.names[before]) is not Quantity.UNKNOWN:
            return False
        if names.says(table.names[index], names.UNIT):
            return bool(text) and table.kinds[index] is not CellKind.NUMBER
        is_bracketed = re.search(r"[(\[][kM]?Wh?[)\]]$", text)
        everywhere = all(column_cells(head, index))
        return everywhere and bool(is_bracketed or text in UNITS)

    found = [index for index in range(table.width) if index != column and is_unit(index)]
    return min(found, key=lambda index: (index < column, abs(index - column)), default=None)


def _refuse_other_quantity(name: str, report: Report, is_chosen: bool) -> None:
    quantity = quantity_of(name)
    if quantity is Quantity.ENERGY:
        raise report.error(
            f"{quote(name)} is not a power but an energy, in no stated unit;"
            " give --unit Wh or --unit kWh"
        )
    # Someone who asks for `max_power` knows what it is.
    if quantity is Quantity.OTHER and not (is_chosen and names.says(name, {"power"})):
        raise report.error(f"{quote(name)} is not a power by its name; give --unit W to read it")


def check_watts(recording: Recording, name: str, unit: ColumnUnit, report: Report) -> None:
    """Refuse, or warn of, values that do not look like watts. `name` is what the file calls them.

    A column named just `power` is this project's own form, which is in watts. It is never
    refused, and neither is a power whose unit the file states.
    """
    is_sure = unit.is_stated or name == "power"
    trend = trend_of(recording)
    if trend.rises >= _COUNTER_RISES + 50 * trend.resets and not trend.dips:
        doubt = "the values keep rising, as those of an energy counter do"
        if not is_sure:
            raise report.error(f"{doubt}; give --unit Wh or --unit kWh, or --unit W for a power")
        report.note(f"{doubt}; if they are one, give --unit Wh or --unit kWh")
    if unit.is_stated:
        return
    is_coarse = recording.spacing_s() >= _INTERVAL_S
    if is_coarse and quantity_of(name) is Quantity.POWER_OR_ENERGY:
        raise report.error(f"{quote(name)} may be power or energy; give --unit W, kW, Wh or kWh")
    if recording.count >= _ROWS_TO_JUDGE_UNIT and all(abs(v) < _TINY for v in recording.values()):
        doubt = f"no value reaches {_TINY}, so they may be kW{' or kWh' * is_coarse}"
        # Few meters resolve a hundredth of a watt, while a watt is the third decimal of a kW.
        decimals = 0 if is_coarse else 2
        is_fine = any(round(v, decimals) != v for v in islice(recording.values(), 10_000))
        if is_fine and not is_sure:
            raise report.error(f"{doubt}; give --unit kW{', --unit kWh' * is_coarse} or --unit W")
        if any(recording.values()):
            report.note(f"{doubt}, but they are read as W; see --unit")
    elif not is_sure:
        report.note("no unit is given, so power is read as W; see --unit")


class ValueParser:
    def __init__(self, table: Table, units: dict[int, ColumnUnit]) -> None:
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

    def _part(self, row: Sequence[str], line: int, column: int, unit: ColumnUnit) -> float | None:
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
        if symbol not in UNITS or (symbol in ENERGY_UNITS) != self.is_energy:
            raise BadCell(BAD_POWER, f"{value:g} {written}")
        return scaled(value, UNITS[symbol].scale)

    def plain(self, columns: Sequence[Sequence[str]]) -> list[float]:
        """The fast path for many rows, given by column; ValueError if any needs `value`."""
        ((column, unit),) = self._units.items()
        values = self._table.numbers.plain(columns[column])
        if (scale := UNITS[unit.symbol].scale) != 1:
            values = [scaled(value, scale) for value in values]
        if unit.column is not None or not sum(map(abs, values)) <= self._limit:
            raise ValueError
        return values

    def resolution(self, head: Sequence[Row]) -> float:
        """The size of the last digit of these rows' values, in W or Wh."""
        worths: list[float] = []
        for column, unit in self._units.items():
            found = (_DECIMALS.search(cell(row, column)) for _, row in head)
            decimals = max((len(each[1]) - int(each[2] or 0) for each in found if each), default=0)
            worths.append(UNITS[unit.symbol].scale / 10 ** min(max(decimals, -6), 6))
        return max(worths)
