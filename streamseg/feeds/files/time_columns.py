"""Which columns hold times."""

from collections.abc import Set

from streamseg.feeds.files import names
from streamseg.feeds.files.cells import Kind
from streamseg.feeds.files.dates import parse_day, split_stamp
from streamseg.feeds.files.numbers import meanings
from streamseg.feeds.files.table import Table, cell

Field = tuple[int, ...]  # one column, or a date's and a time of day's

EPOCH_FROM = 1e8  # 1973: smaller numbers count from the start of a recording


def chosen_field(table: Table, wanted: str) -> Field:
    parts = [wanted] if wanted in table.names else wanted.split(",")
    return tuple(table.find(part, "--time-column") for part in parts)


def time_fields(table: Table, vocabulary: Set[str]) -> list[Field]:
    """Every column that is a time by its cells or its name, from left to right."""
    clocks = [index for index, kind in enumerate(table.kinds) if kind is Kind.CLOCK]
    fields: list[Field] = []
    for index, (name, kind) in enumerate(zip(table.names, table.kinds, strict=True)):
        named = names.says(name, vocabulary) and not names.says(name, names.POWER)
        if clocks and (kind is Kind.DATE or _is_compact_date(table, index)):
            later = [i for i in clocks if i > index]
            dates = [i for i in range(index + 1, table.width) if table.kinds[i] is Kind.DATE]
            own = [i for i in later if not dates or i < dates[0]] or later[:1] or clocks[:1]
            fields += [(index, clock) for clock in own]
            clocks = [i for i in clocks if i not in own]
        elif kind in (Kind.MOMENT, Kind.DATE) or (
            kind is Kind.NUMBER and (named or _is_epoch(table, index))
        ):
            fields.append((index,))
    return fields


def best_field(table: Table, fields: list[Field]) -> Field:
    """Of several, one that is named as a time and needs no zone."""

    def merit(field: Field) -> tuple[bool, bool]:
        text = cell(table.head[len(table.head) // 2][1], field[-1])
        stamp = split_stamp(text)
        absolute = _is_epoch(table, field[0]) or (stamp is not None and stamp.offset_s is not None)
        named = names.says(field_name(table, field), names.TIME | names.START)
        return named and (absolute or table.kinds[field[-1]] is not Kind.NUMBER), absolute

    best = max(fields, key=merit)
    if len(fields) > 1:
        table.report.note(f"times are from column {table.describe(best)}; see --time-column")
    return best


def field_name(table: Table, field: Field) -> str:
    return " ".join(table.names[index] for index in field)


def head_numbers(table: Table, index: int) -> list[float]:
    values = (meanings(cell(row, index))[0] for _, row in table.head)
    return [min(value.values()) for value in values if value]


def _is_compact_date(table: Table, index: int) -> bool:
    text = cell(table.head[len(table.head) // 2][1], index)
    return text.isdecimal() and parse_day(text) is not None


def _is_epoch(table: Table, index: int) -> bool:
    quantity = names.POWER | names.ENTITY | names.INDEX | {"serial"}
    values = sorted(head_numbers(table, index))
    return (
        bool(values)
        and values[len(values) // 2] >= EPOCH_FROM
        and not names.says(table.names[index], quantity)
        and not names.is_other_quantity(table.names[index])
    )
