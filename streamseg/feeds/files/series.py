"""Long tables, whose rows belong to several series: which columns tell them apart.

A column does so if its name says it, as `entity_id` does, or if the rows show it. They show it
when time repeats or starts again wherever the column changes, or when its values take turns.
"""

from collections.abc import Collection, Sequence
from itertools import groupby, pairwise
from operator import itemgetter

from streamseg.feeds.files import names
from streamseg.feeds.files.cells import Kind
from streamseg.feeds.files.clock import Clock, is_newest_first
from streamseg.feeds.files.numbers import meanings
from streamseg.feeds.files.stated_zone import is_zone_column
from streamseg.feeds.files.table import Table, cell
from streamseg.feeds.power_names import Quantity, meaning_of

Cells = Sequence[str]

_ENOUGH_CHANGES = 200
_MOST_NUMBERED_SERIES = 50
_MOST_KEYS = 10_000
_FEW_ROWS = 8


def named_columns(table: Table) -> list[int]:
    return [
        index
        for index, name in enumerate(table.names)
        if names.says(name, names.ENTITY)
        and names.is_only(name, names.ENTITY | {"id", "name"})
        # A number under "meter" or "channel 1" is more likely its reading than its name.
        and (
            table.kinds[index] is Kind.TEXT
            or names.says(name, {"id", "name"})
            or (table.kinds[index] is Kind.EMPTY and names.says(name, names.QUANTITY))
        )
    ]


def series_columns(table: Table, clock: Clock, value: int, taken: Collection[int]) -> list[int]:
    """The named columns, and as few others as the rows call for."""
    named = [index for index in named_columns(table) if index not in taken]
    key = list(named)
    free = [i for i in range(table.width) if i not in (*taken, *key) and _may_name_series(table, i)]
    while free:
        changes = _changes(table, key, free)
        found = [
            index
            for index in free
            if _time_starts_again(table, clock, changes[index])
            or _takes_turns(table, key, index, value)
            or _names_loads_in_sequence(table, index, changes[index])
        ]
        if not found:
            break
        best = min(
            found,
            key=lambda i: (
                _repeats(table, clock, [*key, i]),
                table.kinds[i] is not Kind.TEXT,
                _is_state(table, i),
            ),
        )
        key.append(best)
        free.remove(best)
    # Times that repeat even so are too coarse, and every column changes within one of them.
    return named if _repeats(table, clock, key) * 4 > len(table.head) else key


def _may_name_series(table: Table, index: int) -> bool:
    texts = {cell(row, index) for _, row in table.head}
    if len(texts) * 2 > len(table.head) or is_zone_column(table, index):
        return False
    if table.kinds[index] is Kind.NUMBER:
        is_measured = meaning_of(table.names[index]).quantity is not Quantity.UNKNOWN
        is_whole = all(text.isdigit() for text in texts if text)
        return is_whole and not is_measured and len(texts) <= _MOST_NUMBERED_SERIES
    return table.kinds[index] is Kind.TEXT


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


def _time_starts_again(table: Table, clock: Clock, changes: list[tuple[Cells, Cells]]) -> bool:
    steps_s = [step for pair in changes for step in clock.steps_s([(0, [*row]) for row in pair])]
    if not steps_s:
        return False
    onward = -1 if is_newest_first(clock.steps_s(table.head)) else 1
    return sum(step * onward <= 0 for step in steps_s) * 3 > len(steps_s)


def _takes_turns(table: Table, key: list[int], index: int, value: int) -> bool:
    """The column changes in nearly every row, or often and with a jump of the value."""
    name = table.names[index]
    is_name = table.kinds[index] is Kind.TEXT or names.says(name, names.ENTITY | names.IDENTITY)
    is_flag = {cell(row, index) for _, row in table.head} <= {"0", "1"}
    if _is_state(table, index) or (is_flag and not is_name):
        return False
    first_key = [cell(table.head[0][1], i) for i in key]
    rows = [
        (cell(row, index), min(numbers.values()))
        for _, row in table.head
        if [cell(row, i) for i in key] == first_key and (numbers := meanings(cell(row, value))[0])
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
    """One load was recorded after the other: each name has one block of rows."""
    if not changes or not names.is_only(table.names[index], names.LOAD | {"name"}):
        return False
    blocks = [cell(changes[0][0], index), *(cell(later, index) for _, later in changes)]
    return all(blocks) and len(set(blocks)) == len(blocks)


def _is_state(table: Table, index: int) -> bool:
    """A relay's state or a remark changes with the power of a single series too."""
    texts = {cell(row, index).lower() for _, row in table.head} - {""}
    are_units = all(names.unit_in(text) in ("W", "kW") for text in texts)
    return are_units or texts <= names.STATES or names.says(table.names[index], names.REMARK)


def _repeats(table: Table, clock: Clock, key: list[int]) -> int:
    distinct = {(clock.text(row), *(cell(row, i) for i in key)) for _, row in table.head}
    return len(table.head) - len(distinct)
