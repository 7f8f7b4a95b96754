"""Long tables, whose rows belong to several series: telling them apart, and choosing one.

A column tells series apart if its name says so, as `entity_id` does, or if the rows show it. They
show it when time repeats or starts again wherever the column changes, or when its values take
turns. The user knows a series as an entity. Without --entity, one is chosen only if it is the only
power, or the only energy.
"""

from collections.abc import Collection, Iterable, Iterator, Sequence
from dataclasses import dataclass
from fnmatch import fnmatchcase
from itertools import groupby, pairwise
from operator import itemgetter

from streamseg.core.errors import quote
from streamseg.feeds.files import names
from streamseg.feeds.files.cells import CellKind, clean, kind_of, rough_number
from streamseg.feeds.files.report import listed
from streamseg.feeds.files.table import RowBatch, Table, cell
from streamseg.feeds.files.times import TimeParser, is_newest_first, is_zone_column
from streamseg.feeds.power_names import Direction, meaning_of, quantity_of
from streamseg.feeds.units import Quantity

Cells = Sequence[str]

_ENOUGH_CHANGES = 200
_MOST_NUMBERED_SERIES = 50
_MOST_KEYS = 10_000
_FEW_ROWS = 8

SeriesKey = tuple[str, ...]  # a row's cells in the columns that tell series apart


def named_columns(table: Table) -> list[int]:
    """The columns whose names say that they tell series apart."""
    return [
        index
        for index, name in enumerate(table.names)
        if names.says(name, names.ENTITY)
        and names.is_only(name, names.ENTITY | {"id", "name"})
        # A number under "meter" or "channel 1" is more likely its reading than its name.
        and (
            table.kinds[index] is CellKind.TEXT
            or names.says(name, {"id", "name"})
            or (table.kinds[index] is CellKind.EMPTY and names.says(name, names.QUANTITY))
        )
    ]


def series_columns(
    table: Table, times: TimeParser, value: int, taken: Collection[int]
) -> list[int]:
    """The columns that tell series apart: the named ones, and as few others as are needed."""
    named = [index for index in named_columns(table) if index not in taken]
    key = list(named)
    free = [i for i in range(table.width) if i not in (*taken, *key) and _may_name_series(table, i)]
    while free:
        changes = _changes(table, key, free)
        found = [
            index
            for index in free
            if _time_starts_again(table, times, changes[index])
            or _takes_turns(table, key, index, value)
            or _names_loads_in_sequence(table, index, changes[index])
        ]
        if not found:
            break
        best = min(
            found,
            key=lambda i: (
                _repeats(table, times, [*key, i]),
                table.kinds[i] is not CellKind.TEXT,
                _is_state(table, i),
            ),
        )
        key.append(best)
        free.remove(best)
    # Times that repeat even so are too coarse, and every column changes within one of them.
    return named if _repeats(table, times, key) * 4 > len(table.head) else key


def _may_name_series(table: Table, index: int) -> bool:
    texts = set(table.head_cells(index))
    if len(texts) * 2 > len(table.head) or is_zone_column(table, index):
        return False
    if table.kinds[index] is CellKind.NUMBER:
        is_measured = quantity_of(table.names[index]) is not Quantity.UNKNOWN
        is_whole = all(text.isdigit() for text in texts if text)
        return is_whole and not is_measured and len(texts) <= _MOST_NUMBERED_SERIES
    return table.kinds[index] is CellKind.TEXT


def _changes(
    table: Table, key: list[int], columns: list[int]
) -> dict[int, list[tuple[Cells, Cells]]]:
    """For each column, pairs of successive rows of one key between which it changes."""
    changes: dict[int, list[tuple[Cells, Cells]]] = {index: [] for index in columns}
    last_rows: dict[tuple[str, ...], Cells] = {}
    for _, rows in table.batches():
        columns = [index for index in columns if len(changes[index]) < _ENOUGH_CHANGES]
        if not columns or len(last_rows) > _MOST_KEYS:
            break
        needed = max(key + columns)
        whole_rows = [row for row in rows if len(row) > needed and any(row)]
        for _, group in groupby(whole_rows, itemgetter(*key, *columns)):
            run = list(group)
            if table.is_aside(run[0]):
                continue
            own_key = tuple(run[0][index] for index in key)
            last = last_rows.get(own_key, run[0])
            for index in columns:
                if last[index] != run[0][index]:
                    changes[index].append((last, run[0]))
            last_rows[own_key] = run[-1]
    return changes


def _time_starts_again(table: Table, times: TimeParser, changes: list[tuple[Cells, Cells]]) -> bool:
    steps_s = [step for pair in changes for step in times.steps_s([(0, [*row]) for row in pair])]
    if not steps_s:
        return False
    onward = -1 if is_newest_first(times.steps_s(table.head)) else 1
    return sum(step * onward <= 0 for step in steps_s) * 3 > len(steps_s)


def _takes_turns(table: Table, key: list[int], index: int, value: int) -> bool:
    """Whether the column changes in nearly every row, or often and with a jump of the value."""
    name = table.names[index]
    is_name = table.kinds[index] is CellKind.TEXT or names.says(name, names.ENTITY | names.IDENTITY)
    is_flag = set(table.head_cells(index)) <= {"0", "1"}
    if _is_state(table, index) or (is_flag and not is_name):
        return False
    first_key = _key(table.head[0][1], key)
    rows = [
        (cell(row, index), number)
        for _, row in table.head
        if _key(row, key) == first_key and (number := rough_number(cell(row, value))) is not None
    ]
    turns = sum(one[0] != other[0] for one, other in pairwise(rows))
    if len(rows) < _FEW_ROWS or turns < max(_FEW_ROWS - 1, len(rows) / 10):
        return False
    apart = sorted(rows, key=itemgetter(0))
    movement_apart = sum(abs(b[1] - a[1]) for a, b in pairwise(apart) if a[0] == b[0])
    movement_mixed = sum(abs(b[1] - a[1]) for a, b in pairwise(rows))
    signs = (turns > 0.9 * (len(rows) - 1), movement_mixed > 2 * movement_apart)
    return any(signs) if is_name else all(signs)


def _names_loads_in_sequence(table: Table, index: int, changes: list[tuple[Cells, Cells]]) -> bool:
    """Whether loads were recorded one after the other, so that each name has one block of rows."""
    if not changes or not names.is_only(table.names[index], names.LOAD | {"name"}):
        return False
    blocks = [cell(changes[0][0], index), *(cell(later, index) for _, later in changes)]
    return all(blocks) and len(set(blocks)) == len(blocks)


def _is_state(table: Table, index: int) -> bool:
    """Whether the column is a state, a remark or a unit, which also change within one series."""
    texts = {text.lower() for text in table.head_cells(index)} - {""}
    are_units = all(names.unit_in(text) in ("W", "kW") for text in texts)
    return are_units or texts <= names.STATES or names.says(table.names[index], names.REMARK)


def _repeats(table: Table, times: TimeParser, key: list[int]) -> int:
    distinct = {(times.text(row), _key(row, key)) for _, row in table.head}
    return len(table.head) - len(distinct)


@dataclass(frozen=True)
class SeriesRows:
    """One series of a long table: the rows that have one of `keys` in `columns`."""

    name: str
    description: str  # the words that say what it measures
    columns: Sequence[int]
    keys: frozenset[SeriesKey]

    @property
    def quantity(self) -> Quantity:
        return quantity_of(self.description)

    def rows(self, batches: Iterable[RowBatch]) -> Iterator[RowBatch]:
        for lines, rows in batches:
            if kept := [i for i, row in enumerate(rows) if _key(row, self.columns) in self.keys]:
                yield [lines[index] for index in kept], [rows[index] for index in kept]


def _key(row: Sequence[str], columns: Sequence[int]) -> SeriesKey:
    return tuple([cell(row, index) for index in columns])


def column_holding(table: Table, wanted: str, taken: Sequence[int]) -> int:
    """The column of an entity that the user names, where nothing else has shown it."""
    free = [index for index in range(table.width) if index not in taken]
    for _, row in table.rows():
        for index in free:
            if fnmatchcase(cell(row, index), wanted):
                return index
    raise table.report.error(f"no column names entities, so --entity {quote(wanted)} is none")


def choose_entity(table: Table, columns: list[int], value: int, wanted: str | None) -> SeriesRows:
    found = _entities(table, columns, value)
    if not found:
        raise table.report.error("no entity has a numeric state")
    if wanted is not None:
        found = _matching(table, found, wanted)
    if len(found) == 1:
        return found[0]
    # The keys of one message or measurement are quantities, so an unknown one is no other load.
    are_quantities = any(names.says(table.names[i], names.QUANTITY) for i in columns)
    doubtful = {Quantity.POWER_OR_ENERGY} | (set() if are_quantities else {Quantity.UNKNOWN})
    for quantity, word in ((Quantity.POWER, "power"), (Quantity.ENERGY, "energy")):
        likely = [each for each in found if each.quantity in (quantity, *doubtful)]
        imports = [e for e in likely if meaning_of(e.description).direction is not Direction.EXPORT]
        if len(imports) == 1 and imports[0].quantity is quantity:
            what = word if len(likely) == 1 else f"{word} that is not exported"
            table.report.note(
                f"reading {quote(imports[0].name, 200)}, the only {what}; see --entity"
            )
            return imports[0]
        if likely:
            break
    raise table.report.error(
        f"the rows belong to several series; give --entity, one of {_listed(found)}"
        + _pattern_advice(found)
    )


def _entities(table: Table, columns: list[int], value: int) -> list[SeriesRows]:
    """The entities that have numbers, in the order of the file."""
    units = [i for i, name in enumerate(table.names) if names.is_only(name, names.UNIT)]
    unit_by_key: dict[SeriesKey, str] = {}
    seen: set[SeriesKey] = set()  # as written, which spares cleaning every row
    for _, rows in table.batches():
        for row in rows:
            written = tuple([row[index] if index < len(row) else "" for index in columns])
            if written in seen or len(seen) >= _MOST_KEYS:
                continue
            key = tuple(map(clean, written))
            is_footer = names.is_only(key[0], names.SUMMARY)
            if any(key) and not is_footer and kind_of(cell(row, value)) is CellKind.NUMBER:
                seen.add(written)
                unit_by_key[key] = cell(row, units[0]) if units else ""
    needed: list[int] = []  # places in a key that the name needs
    for place in range(len(columns)):
        before, after = (
            len({tuple(key[i] for i in places) for key in unit_by_key})
            for places in (needed, [*needed, place])
        )
        needed += [place] * (after > before)
    return [
        SeriesRows(
            " ".join(key[place] for place in needed or [0]).strip() or key[-1],
            _description(table, columns, key, unit),
            columns,
            frozenset([key]),
        )
        for key, unit in unit_by_key.items()
    ]


def _description(table: Table, columns: list[int], key: SeriesKey, unit: str) -> str:
    """The words that say what a series measures.

    A field or a JSON key counts alone: `rssi` in the measurement `power` is not a power.
    """
    own = [
        text
        for index, text in zip(columns, key, strict=True)
        if names.says(table.names[index], names.QUANTITY)
        and text
        and not names.is_only(text, names.VALUE)
    ]
    return " ".join([*(own or key), *([f"({unit})"] if unit else [])])


def _matching(table: Table, found: list[SeriesRows], wanted: str) -> list[SeriesRows]:
    """The entities that --entity names: in whole, by a part such as the topic, or by a pattern."""
    named = [each for each in found if each.name == wanted]
    if named := named or [each for each in found if any(wanted in key for key in each.keys)]:
        return named
    if joined := [each for each in found if fnmatchcase(each.name, wanted)]:
        keys = frozenset(key for each in joined for key in each.keys)
        name = joined[0].name if len(joined) == 1 else wanted.strip("* ")
        return [SeriesRows(name, joined[0].description, joined[0].columns, keys)]
    raise table.report.error(f"--entity {quote(wanted)} is none of {_listed(found)}")


def _listed(found: list[SeriesRows]) -> str:
    others = (Quantity.OTHER, Quantity.APPARENT_POWER)
    ranked = sorted(found, key=lambda each: each.quantity in others)
    ranked.sort(key=lambda each: each.quantity is not Quantity.POWER)
    return listed((quote(each.name, 200) for each in ranked), len(found))


def _pattern_advice(found: list[SeriesRows]) -> str:
    """Advice to join a series that is split by tariff, as `Import day` and `Import night` are."""
    stems = [names.without_tariff(each.name) for each in found]
    for each, stem in zip(found, stems, strict=True):
        if stem and stems.count(stem) > 1 and each.name.startswith(stem):
            return f", or {quote(stem + '*')} for all its tariffs"
    return ""
