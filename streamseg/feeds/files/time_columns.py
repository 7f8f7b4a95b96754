"""Which columns hold times. A name is a hint, but a time must be plausible and must move."""

from collections.abc import Collection, Set
from itertools import pairwise

from streamseg.core.errors import quote
from streamseg.feeds.files import names
from streamseg.feeds.files.cells import DAY_S, CellKind, parse_day, rough_number, split_stamp
from streamseg.feeds.files.table import Table, cell
from streamseg.feeds.power_names import quantity_of
from streamseg.feeds.units import Quantity
from streamseg.feeds.zones import ABBREVIATIONS

TimeColumns = tuple[int, ...]  # one column, or a date's and a time of day's

EPOCH_FROM = 1e8  # 1973: smaller numbers count from the start of a recording
_PLAUSIBLE_S = (6e8, 4.2e9)  # 1989 to 2103


def readings_time(
    table: Table, candidates: list[TimeColumns], values: Collection[int]
) -> TimeColumns:
    """The columns that time the readings; none if --period does."""
    options = table.options
    columns: TimeColumns = ()
    if options.time_column is None:
        columns = best_time(table, candidates) if candidates else _likely_time(table, values)
    elif options.time_column != "none":
        columns = _chosen_time(table, options.time_column)
    if columns and options.period_s:
        table.report.note("--period is unused, as the file has times; see --time-column none")
    if not columns and not options.period_s:
        line, row = table.head[0]
        raise table.report.error(
            f"{quote(row)} has no date and time; give --period, the seconds between readings,"
            " or --time-column and --time-format",
            line,
        )
    return columns


def _likely_time(table: Table, values: Collection[int]) -> TimeColumns:
    """With no candidate: a column that only --time-format explains, or bare rising seconds."""
    if table.options.time_format:
        return (next((i for i, n in enumerate(table.names) if names.says(n, names.TIME)), 0),)
    if table.options.period_s or table.has_header or table.width < 2 or 0 in values:
        return ()
    numbers = table.head_numbers(0)
    if len(set(numbers)) < 2 or numbers not in (sorted(numbers), sorted(numbers, reverse=True)):
        return ()
    table.report.note("column 1 is read as seconds; see --period")
    return (0,)


def _chosen_time(table: Table, wanted: str) -> TimeColumns:
    parts = [wanted] if wanted in table.names else wanted.split(",")
    return tuple(table.find(part, "--time-column") for part in parts)


def time_candidates(table: Table, vocabulary: Set[str]) -> list[TimeColumns]:
    """Every column that is a time by its cells or its name, from left to right."""
    clocks = [index for index, kind in enumerate(table.kinds) if kind is CellKind.TIME_OF_DAY]
    candidates: list[TimeColumns] = []
    for index, (name, kind) in enumerate(zip(table.names, table.kinds, strict=True)):
        named = names.says(name, vocabulary) and not names.is_measured(name)
        if clocks and (kind is CellKind.DATE or _is_compact_date(table, index)):
            later = [i for i in clocks if i > index]
            dates = [i for i in range(index + 1, table.width) if table.kinds[i] is CellKind.DATE]
            own = [i for i in later if not dates or i < dates[0]] or later[:1] or clocks[:1]
            candidates += [(index, clock) for clock in own]
            clocks = [i for i in clocks if i not in own]
        elif kind in (CellKind.DATETIME, CellKind.DATE) or (
            kind is CellKind.NUMBER and (named or _is_epoch(table, index))
        ):
            candidates.append((index,))
    return candidates


def best_time(table: Table, candidates: list[TimeColumns]) -> TimeColumns:
    """The candidate that moves, is named as a time, is not an interval's end and needs no zone."""
    most = max(distinct_times(table, columns) for columns in candidates)

    def merit(columns: TimeColumns) -> tuple[bool, ...]:
        text = cell(table.sample_row, columns[-1])
        stamp = split_stamp(text)
        has_zone = stamp and (stamp.offset_s is not None or stamp.zone_name in ABBREVIATIONS)
        absolute = _is_epoch(table, columns[0]) or bool(has_zone)
        name = time_name(table, columns)
        named = names.says(name, names.TIME | names.START)
        is_number = table.kinds[columns[-1]] is CellKind.NUMBER
        return (
            distinct_times(table, columns) * 2 > most,
            named and (absolute or not is_number),
            # A counter can pass for an epoch, unless it tells the same time as the date beside it.
            named or not is_number or _agrees_with_a_date(table, columns[0]),
            not names.says(name, names.END),
            absolute,
        )

    best = max(candidates, key=merit)
    if len(candidates) > 1:
        table.report.note(f"times are from column {table.describe(best)}; see --time-column")
    return best


def distinct_times(table: Table, columns: TimeColumns) -> int:
    return len({tuple(cell(row, index) for index in columns) for _, row in table.head})


def time_name(table: Table, columns: TimeColumns) -> str:
    return " ".join(table.names[index] for index in columns)


def _is_compact_date(table: Table, index: int) -> bool:
    text = cell(table.sample_row, index)
    return text.isdecimal() and parse_day(text) is not None


def _is_epoch(table: Table, index: int) -> bool:
    name = table.names[index]
    values = table.head_numbers(index)
    if not values or (middle := sorted(values)[len(values) // 2]) < EPOCH_FROM:
        return False
    if names.says(name, names.TIME) and not names.is_measured(name):
        return True
    if names.says(name, names.ENTITY | names.INDEX | names.IDENTITY | {"total"}):
        return False
    steps = [later - earlier for earlier, later in pairwise(values)]
    moves = any(steps) or len(steps) < 3 or table.width < 3
    is_plausible = _epoch_s(middle) is not None or parse_day(f"{middle:.0f}"[:8]) is not None
    return moves and is_plausible and quantity_of(name) is Quantity.UNKNOWN


def _epoch_s(number: float) -> float | None:
    earliest_s, latest_s = _PLAUSIBLE_S
    times_s = (number / per_s for per_s in (1, 1e3, 1e6, 1e9))
    return next((time_s for time_s in times_s if earliest_s < time_s < latest_s), None)


def _agrees_with_a_date(table: Table, index: int) -> bool:
    row = table.sample_row
    time_s = _epoch_s(rough_number(cell(row, index)) or 0) or 0
    stamps = filter(None, (split_stamp(text) for text in row))
    days = [each for stamp in stamps for each in parse_day(stamp.date) or () if each is not None]
    return any(abs(time_s / DAY_S - day) < 2 for day in days)
