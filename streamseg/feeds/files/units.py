"""The unit of a file's values: where the file states it, and whether the values bear it out."""

import re
from collections import Counter
from collections.abc import Sequence
from itertools import islice
from typing import NamedTuple

from streamseg.core.errors import quote
from streamseg.feeds.files import names
from streamseg.feeds.files.cells import Kind
from streamseg.feeds.files.energy import trend_of
from streamseg.feeds.files.numbers import meanings
from streamseg.feeds.files.options import SCALE_PER_UNIT, WATT_HOURS_PER_UNIT, FileOptions
from streamseg.feeds.files.recording import Recording
from streamseg.feeds.files.report import Report
from streamseg.feeds.files.table import Row, Table, cell
from streamseg.feeds.power_names import Quantity, meaning_of

_OTHER_UNITS = {"v", "kv", "a", "ma", "%", "°c", "°f", "hz", "m3", "l", "var", "kvar", "kvarh"}
_TITLE_UNIT = re.compile(r"\b([kmM]W|[kM]?Wh)\b")
_ENOUGH_ROWS = 10
_TINY = 30  # as watts, no value is as large as the smallest step that matters
_COUNTER_RISES = 20
_INTERVAL_S = 300  # utilities report at this spacing or a wider one


class Unit(NamedTuple):
    symbol: str  # a key of SCALE_PER_UNIT
    is_stated: bool = True
    column: int | None = None  # where each row states its own

    @property
    def is_energy(self) -> bool:
        return self.symbol in WATT_HOURS_PER_UNIT


def find_unit(
    table: Table, head: Sequence[Row], column: int, series: str, options: FileOptions
) -> Unit:
    """`head` is the first rows of the chosen series, and `series` describes it."""
    report, header = table.report, table.names[column]
    if options.unit:
        unit = Unit(options.unit)
        if meaning_of(header).quantity is Quantity.ENERGY and not unit.is_energy:
            report.note(f"{quote(header)} is an energy, but is read as power as --unit says")
        return unit
    texts = [series] if names.is_only(header, names.VALUE) else [header, series]
    if (index := _unit_column(table, head, column)) is not None:
        text = _commonest([cell(row, index) for _, row in head])
        if (symbol := names.unit_in(text)) in SCALE_PER_UNIT:
            return Unit(symbol, column=index)
        if text.lower() in _OTHER_UNITS:
            raise report.error(f"{quote(text)} is no unit of power or energy; give --unit")
        texts.append(text)
    in_cells = _commonest([meanings(cell(row, column))[1] for _, row in head])
    for text in (in_cells, *texts):
        if (symbol := names.unit_in(text)) in SCALE_PER_UNIT:
            return Unit(symbol)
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
    return Unit("W", is_stated=False)


def _commonest(texts: list[str]) -> str:
    return next((text for text, _ in Counter(filter(None, texts)).most_common(1)), "")


def _unit_column(table: Table, head: Sequence[Row], column: int) -> int | None:
    """The nearest column that is named as the unit or holds one, unless it is another column's."""

    def is_unit(index: int) -> bool:
        text = _commonest([cell(row, index) for _, row in head])
        before = index - 1
        follows_another = index and before != column and table.kinds[before] is Kind.NUMBER
        if follows_another and meaning_of(table.names[before]).quantity is not Quantity.UNKNOWN:
            return False
        if names.says(table.names[index], names.UNIT):
            return bool(text) and table.kinds[index] is not Kind.NUMBER
        is_bracketed = re.search(r"[(\[][kM]?Wh?[)\]]$", text)
        everywhere = all(cell(row, index) for _, row in head)
        return everywhere and bool(is_bracketed or text in SCALE_PER_UNIT)

    found = [index for index in range(table.width) if index != column and is_unit(index)]
    return min(found, key=lambda index: (index < column, abs(index - column)), default=None)


def _refuse_other_quantity(name: str, report: Report, is_chosen: bool) -> None:
    quantity = meaning_of(name).quantity
    if quantity is Quantity.ENERGY:
        raise report.error(
            f"{quote(name)} is not a power but an energy, in no stated unit;"
            " give --unit Wh or --unit kWh"
        )
    # Someone who asks for `max_power` knows what it is.
    if quantity is Quantity.OTHER and not (is_chosen and names.says(name, {"power"})):
        raise report.error(f"{quote(name)} is not a power by its name; give --unit W to read it")


def check_watts(recording: Recording, name: str, unit: Unit, report: Report) -> None:
    """Weighs values that are about to be taken as power. `name` is what the file calls them.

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
    if is_coarse and meaning_of(name).quantity is Quantity.POWER_OR_ENERGY:
        raise report.error(f"{quote(name)} may be power or energy; give --unit W, kW, Wh or kWh")
    if recording.count >= _ENOUGH_ROWS and all(abs(v) < _TINY for v in recording.values()):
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
