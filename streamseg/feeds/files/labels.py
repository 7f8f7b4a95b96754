"""A file's labelled transitions: instants, or intervals from a start to an end."""

from streamseg.core.errors import quote
from streamseg.feeds.files import names
from streamseg.feeds.files.cells import CellKind, clean, is_missing
from streamseg.feeds.files.records import BAD_JSON
from streamseg.feeds.files.report import BadCell
from streamseg.feeds.files.table import Row, Table, cell
from streamseg.feeds.files.time_columns import (
    EPOCH_FROM,
    TimeColumns,
    best_time,
    distinct_times,
    time_candidates,
    time_name,
)
from streamseg.feeds.files.times import (
    BAD_TIME,
    EXCEL,
    NO_SUCH_TIME,
    SECONDS_PER_UNIT,
    TimeParser,
    is_newest_first,
)

_TIME_NAMES = names.TIME | names.START | names.END


def read_labels(table: Table) -> list[tuple[float, float]]:
    """The labels as sorted `(start_s, end_s)`, the two equal for an instant."""
    report, options = table.report, table.options
    if not table.head and _is_header_alone(table):
        return []
    times = _start_and_end(table)
    form = _time_format(table, times[0][0])
    parsers = [TimeParser(table, each, form, times) for each in times]
    rows = _of_entity([row for row in table.rows() if not table.is_aside(row[1])], options.entity)
    if is_newest_first(parsers[0].steps_s(rows)):
        rows.reverse()
    labels = []
    for row in rows:
        try:
            labels.append(_label(table, parsers, row))
        except BadCell as bad:
            report.skip(bad.reason, row[0], bad.text)
    if not labels:
        raise report.error("; ".join(["no labels", *report.summary(), "check --time-format"]))
    reasons = (BAD_TIME, BAD_JSON, NO_SUCH_TIME)
    report.refuse_many_skipped(len(labels), reasons, "--time-format", options.skip_bad_rows)
    return sorted(labels)


def _is_header_alone(table: Table) -> bool:
    """Whether the only row is a header, and not an unreadable label below the real header."""
    above = any(names.is_only(title, _TIME_NAMES | names.REMARK) for title in table.titles)
    return any(map(names.is_known, table.names)) and not above


def _of_entity(rows: list[Row], entity: str | None) -> list[Row]:
    """The rows that name the chosen entity, or all of them if none does."""
    return [row for row in rows if entity in [*map(clean, row[1])]] or rows


def _label(table: Table, parsers: list[TimeParser], numbered: Row) -> tuple[float, float]:
    line, row = numbered
    start_s = end_s = parsers[0].time_s(row, line)
    if len(parsers) > 1 and not is_missing(parsers[1].text(row)):
        end_s = parsers[1].time_s(row, line)
    if end_s < start_s:
        raise table.report.error(f"the label ends before it starts: {quote(row)}", line)
    return start_s, end_s


def _start_and_end(table: Table) -> list[TimeColumns]:
    times = time_candidates(table, _TIME_NAMES) or _other_times(table)
    if len(table.head) > 2:  # a time that is the same in every row, such as the export's
        times = [each for each in times if distinct_times(table, each) > 1] or times
    ends = [each for each in times if names.says(time_name(table, each), names.END)]
    starts = [each for each in times if each not in ends]
    if ends and starts:
        named = [each for each in starts if names.says(time_name(table, each), names.START)]
        return [(named or starts)[0], ends[0]]
    for index, name in enumerate(table.names):
        if (
            not ends
            and names.words(name)[:1] == ["end"]
            and table.kinds[index] is not CellKind.EMPTY
        ):
            line, row = table.head[0]
            raise table.report.error(f"the end {quote(cell(row, index))} is no date and time", line)
    if not table.has_header and len(times) > 1:
        return times[:2]
    if len(times) == 2 and not any(names.says(time_name(table, f), names.TIME) for f in times):
        table.report.note(f"labels run from {table.describe(times[0])} to the next time column")
        return times
    if any(names.says(name, names.DURATION) for name in table.names):
        table.report.note("durations are unused; intervals need a column named 'end'")
    return [best_time(table, times)]


def _other_times(table: Table) -> list[TimeColumns]:
    """Columns of seconds from the start of a recording, or in the spelling of --time-format."""
    kinds = (
        (CellKind.NUMBER, CellKind.TEXT, CellKind.TIME_OF_DAY)
        if table.options.time_format
        else (CellKind.NUMBER,)
    )
    columns = [index for index, kind in enumerate(table.kinds) if kind in kinds]
    named = [i for i in columns if names.says(table.names[i], _TIME_NAMES)]
    unreadable = any(names.says(name, names.TIME) for name in table.names)
    if named:
        return [(index,) for index in named]
    if not columns or unreadable or (not table.has_header and columns[0]):
        line, row = table.head[0] if table.head else (1, table.names)
        raise table.report.error(f"{quote(row)} has no date and time; see --time-format", line)
    if table.has_header:
        first = next((index for index in columns if table.names[index]), columns[0])
        table.report.note(f"column {table.describe([first])} is read as the labels' times")
        return [(first,)]
    pairs = zip(table.head_numbers(0), table.head_numbers(1), strict=False)
    if columns[1:2] == [1] and all(start <= end for start, end in pairs):
        table.report.note("columns 1 and 2 are read as start and end")
        return [(0,), (1,)]
    return [(0,)]


def _time_format(table: Table, column: int) -> str | None:
    """The --time-format, if the labels need it as the readings do. Epoch and ISO times do not."""
    form, kind = table.options.time_format, table.kinds[column]
    numbers = table.head_numbers(column)
    if numbers and kind is CellKind.NUMBER:
        follows = form in (*SECONDS_PER_UNIT, EXCEL) and max(numbers) < EPOCH_FROM
    else:
        is_iso = cell(table.head[0][1], column)[:4].isdigit()
        follows = ("%" in (form or "") and not is_iso) or kind is CellKind.TEXT
    return form if follows else None
