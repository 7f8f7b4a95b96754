"""Which columns hold times. A name is a hint, but a time must be plausible and must move."""

from collections.abc import Collection, Set
from itertools import pairwise

from streamseg.core.errors import quote
from streamseg.feeds.files import names
from streamseg.feeds.files.cells import Kind
from streamseg.feeds.files.dates import DAY_S, parse_day, split_stamp
from streamseg.feeds.files.numbers import meanings
from streamseg.feeds.files.options import FileOptions
from streamseg.feeds.files.table import Table, cell
from streamseg.feeds.power_names import Quantity, meaning_of
from streamseg.feeds.zones import ABBREVIATIONS

Field = tuple[int, ...]  # one column, or a date's and a time of day's

EPOCH_FROM = 1e8  # 1973: smaller numbers count from the start of a recording
_PLAUSIBLE_S = (6e8, 4.2e9)  # 1989 to 2103


def readings_field(
    table: Table, fields: list[Field], options: FileOptions, values: Collection[int]
) -> Field:
    """The one of `fields` that times the readings; empty if --period does."""
    field: Field = ()
    if options.time_column is None:
        field = best_field(table, fields) if fields else _likely_field(table, options, values)
    elif options.time_column != "none":
        field = _chosen_field(table, options.time_column)
    if field and options.period_s:
        table.report.note("--period is unused, as the file has times; see --time-column none")
    if not field and not options.period_s:
        line, row = table.head[0]
        raise table.report.error(
            f"{quote(row)} has no date and time; give --period, the seconds between readings,"
            " or --time-column and --time-format",
            line,
        )
    return field


def _likely_field(table: Table, options: FileOptions, values: Collection[int]) -> Field:
    """A column in a spelling that only --time-format explains, or bare rising seconds."""
    if options.time_format:
        return (next((i for i, n in enumerate(table.names) if names.says(n, names.TIME)), 0),)
    if options.period_s or table.has_header or table.width < 2 or 0 in values:
        return ()
    numbers = head_numbers(table, 0)
    if len(set(numbers)) < 2 or numbers not in (sorted(numbers), sorted(numbers, reverse=True)):
        return ()
    table.report.note("column 1 is read as seconds; see --period")
    return (0,)


def _chosen_field(table: Table, wanted: str) -> Field:
    parts = [wanted] if wanted in table.names else wanted.split(",")
    return tuple(table.find(part, "--time-column") for part in parts)


def time_fields(table: Table, vocabulary: Set[str]) -> list[Field]:
    """Every column that is a time by its cells or its name, from left to right."""
    clocks = [index for index, kind in enumerate(table.kinds) if kind is Kind.CLOCK]
    fields: list[Field] = []
    for index, (name, kind) in enumerate(zip(table.names, table.kinds, strict=True)):
        named = names.says(name, vocabulary) and not _is_measured(name)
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
    """Of several, one that moves, is named as a time, is no interval's end and needs no zone."""
    most = max(distinct_times(table, field) for field in fields)

    def merit(field: Field) -> tuple[bool, ...]:
        text = cell(table.head[len(table.head) // 2][1], field[-1])
        stamp = split_stamp(text)
        has_zone = stamp and (stamp.offset_s is not None or stamp.zone_name in ABBREVIATIONS)
        absolute = _is_epoch(table, field[0]) or bool(has_zone)
        name = field_name(table, field)
        named = names.says(name, names.TIME | names.START)
        is_number = table.kinds[field[-1]] is Kind.NUMBER
        return (
            distinct_times(table, field) * 2 > most,
            named and (absolute or not is_number),
            # A counter can pass for an epoch, unless it tells the same time as the date beside it.
            named or not is_number or _agrees_with_a_date(table, field[0]),
            not names.says(name, names.END),
            absolute,
        )

    best = max(fields, key=merit)
    if len(fields) > 1:
        table.report.note(f"times are from column {table.describe(best)}; see --time-column")
    return best


def distinct_times(table: Table, field: Field) -> int:
    return len({tuple(cell(row, index) for index in field) for _, row in table.head})


def field_name(table: Table, field: Field) -> str:
    return " ".join(table.names[index] for index in field)


def head_numbers(table: Table, index: int) -> list[float]:
    values = (meanings(cell(row, index))[0] for _, row in table.head)
    return [min(value.values()) for value in values if value]


def _is_compact_date(table: Table, index: int) -> bool:
    text = cell(table.head[len(table.head) // 2][1], index)
    return text.isdecimal() and parse_day(text) is not None


def _is_measured(name: str) -> bool:
    return meaning_of(name).quantity in (Quantity.POWER, Quantity.ENERGY)


def _is_epoch(table: Table, index: int) -> bool:
    name = table.names[index]
    values = head_numbers(table, index)
    if not values or (middle := sorted(values)[len(values) // 2]) < EPOCH_FROM:
        return False
    if names.says(name, names.TIME) and not _is_measured(name):
        return True
    if names.says(name, names.ENTITY | names.INDEX | names.IDENTITY | {"total"}):
        return False
    steps = [later - earlier for earlier, later in pairwise(values)]
    moves = any(steps) or len(steps) < 3 or table.width < 3
    is_plausible = _epoch_s(middle) is not None or parse_day(f"{middle:.0f}"[:8]) is not None
    return moves and is_plausible and meaning_of(name).quantity is Quantity.UNKNOWN


def _epoch_s(number: float) -> float | None:
    earliest_s, latest_s = _PLAUSIBLE_S
    times_s = (number / per_s for per_s in (1, 1e3, 1e6, 1e9))
    return next((time_s for time_s in times_s if earliest_s < time_s < latest_s), None)


def _agrees_with_a_date(table: Table, index: int) -> bool:
    row = table.head[len(table.head) // 2][1]
    time_s = _epoch_s(min(meanings(cell(row, index))[0].values(), default=0)) or 0
    stamps = filter(None, (split_stamp(text) for text in row))
    days = [each for stamp in stamps for each in parse_day(stamp.date) or () if each is not None]
    return any(abs(time_s / DAY_S - day) < 2 for day in days)
