"""Which column holds the power, or the energy in a file that has no power."""

import re
from collections.abc import Collection

from streamseg.core.errors import quote
from streamseg.feeds.files import names
from streamseg.feeds.files.cells import Kind
from streamseg.feeds.files.table import Table, cell
from streamseg.feeds.files.time_columns import EPOCH_FROM, head_numbers
from streamseg.feeds.power_names import Direction, Quantity, meaning_of

Columns = tuple[int, ...]  # the values of several are added

_ENOUGH_ROWS = 20
_IN_LIST = re.compile(r"\.\d+(\.|$)")  # the path of a JSON list's item
_LONGEST_LIST = 100  # a shorter one may be the channels of a meter
_CODES = set(range(10))
_MAINS = ((207, 253), (108, 132), (49.5, 50.5), (59.5, 60.5))  # volts and hertz


def chosen_columns(table: Table, wanted: str) -> Columns:
    parts = [wanted] if table.columns_named(wanted) else wanted.split("+")
    return tuple(table.find(part.strip(), "--column") for part in parts)


def value_columns(table: Table, taken: Collection[int]) -> Columns:
    free = [index for index in range(table.width) if index not in taken]
    numeric = [i for i in free if table.kinds[i] is Kind.NUMBER and not _is_identity(table, i)]

    def saying(columns: list[int], *quantities: Quantity) -> list[int]:
        return [i for i in columns if meaning_of(table.names[i]).quantity in quantities]

    powers = saying(free, Quantity.POWER)
    general = [i for i in free if names.is_only(table.names[i], names.VALUE)]
    unknown = saying(numeric, Quantity.UNKNOWN, Quantity.POWER_OR_ENERGY)
    energies = saying(numeric, Quantity.ENERGY)
    unknown = _may_be_power(table, unknown, energies)
    # Beside a counter, a column of no known quantity is the power. Beside the energy of each
    # interval it may as well be anything else.
    rivals = [] if all(_never_falls(table, i) for i in energies) else _drawn(table, energies)
    found = (  # the best evidence first
        [i for i in powers if table.kinds[i] is Kind.NUMBER]
        or [i for i in powers if table.kinds[i] is not Kind.TEXT and not unknown + energies]
        or [i for i in unknown if i in general or _has_unit_beside(table, i)]
        or (unknown and unknown + rivals)
        or _drawn(table, energies)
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
    passed_over = saying(numeric, Quantity.UNKNOWN, Quantity.POWER_OR_ENERGY)
    if found[0] in energies or any(index != found[0] for index in passed_over):
        table.report.note(f"values are from column {table.describe(found[:1])}; see --column")
    return (found[0],)


def _is_identity(table: Table, index: int) -> bool:
    """A row's number, a part of its date, or the meter's serial number."""
    name = table.names[index]
    if table.has_header and index == 0 and name in ("", "#"):
        return True
    if names.is_only(name, names.INDEX | names.CALENDAR) or names.is_identity(name):
        return True
    is_unknown = meaning_of(name).quantity is Quantity.UNKNOWN
    values = set(head_numbers(table, index))
    return is_unknown and len(table.head) > 1 and len(values) == 1 and min(values) >= EPOCH_FROM


def _has_unit_beside(table: Table, index: int) -> bool:
    is_named = names.says("".join(table.names[index + 1 : index + 2]), names.UNIT)
    return is_named and bool(names.unit_in(cell(table.head[0][1], index + 1)))


def _may_be_power(table: Table, unknown: list[int], energies: list[int]) -> list[int]:
    """Without the counters, and without tariffs and flags where an energy is there to be read."""
    found = [index for index in unknown if not _is_counter(table, index)]
    if any(meaning_of(table.names[index]).unit for index in energies):
        return [index for index in found if not set(head_numbers(table, index)) <= _CODES]
    return found or unknown


def _is_counter(table: Table, index: int) -> bool:
    return len(set(head_numbers(table, index))) > _ENOUGH_ROWS and _never_falls(table, index)


def _never_falls(table: Table, index: int) -> bool:
    """In the order of time, which may run either way through the rows."""
    values = head_numbers(table, index)
    return sorted(values) in (values, values[::-1])


def _drawn(table: Table, columns: list[int]) -> list[int]:
    drawn = [i for i in columns if meaning_of(table.names[i]).direction is not Direction.EXPORT]
    return drawn or columns


def _are_tariffs(table: Table, columns: list[int]) -> bool:
    found = [table.names[index] for index in columns]
    stems = set(map(names.without_tariff, found))
    return len(set(found)) == len(found) > 1 and len(stems) == 1 and stems.isdisjoint(found)


def _starts_with_mains(table: Table, columns: list[int]) -> bool:
    """Whether the first column, unlike the others, stays near the voltage or the frequency."""

    def is_mains(index: int) -> bool:
        values = head_numbers(table, index)
        fits = any(all(low <= value <= high for value in values) for low, high in _MAINS)
        return fits and len(values) >= _ENOUGH_ROWS

    return is_mains(columns[0]) and not all(map(is_mains, columns))
