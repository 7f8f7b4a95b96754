"""A file's labelled transitions: instants, or intervals from a start to an end."""

from dataclasses import replace

from streamseg.core.errors import quote
from streamseg.feeds.files import names
from streamseg.feeds.files.cells import Kind, clean, is_missing
from streamseg.feeds.files.clock import BAD_TIME, Clock, is_newest_first
from streamseg.feeds.files.json_records import BAD_JSON
from streamseg.feeds.files.options import EXCEL, SECONDS_PER_UNIT, FileOptions
from streamseg.feeds.files.report import BadCell
from streamseg.feeds.files.table import Row, Table, cell
from streamseg.feeds.files.time_columns import (
    EPOCH_FROM,
    Field,
    best_field,
    distinct_times,
    field_name,
    head_numbers,
    time_fields,
)
from streamseg.feeds.files.wall_clock import NO_SUCH_TIME

_TIME_NAMES = names.TIME | names.START | names.END


def read_labels(table: Table, options: FileOptions) -> list[tuple[float, float]]:
    """Sorted `(start_s, end_s)`, the two equal for an instant."""
    report = table.report
    if not table.head and _is_header_alone(table):
        return []
    fields = _start_and_end(table, options)
    options = _own_options(table, fields[0], options)
    clocks = [Clock(table, field, options, fields) for field in fields]
    rows = _of_entity([row for row in table.rows() if not table.is_aside(row[1])], options.entity)
    if is_newest_first(clocks[0].steps_s(rows)):
        rows.reverse()
    labels = []
    for row in rows:
        try:
            labels.append(_label(table, clocks, row))
        except BadCell as bad:
            report.skip(bad.reason, row[0], bad.text)
    if not labels:
        raise report.error("; ".join(["no labels", *report.summary(), "check --time-format"]))
    reasons = (BAD_TIME, BAD_JSON, NO_SUCH_TIME)
    report.refuse_many_skipped(len(labels), reasons, "--time-format", options.skip_bad_rows)
    return sorted(labels)


def _is_header_alone(table: Table) -> bool:
    """A label whose time is unreadable must not pass for the header, with the real one above."""
    above = any(names.is_only(title, _TIME_NAMES | names.REMARK) for title in table.titles)
    return any(map(names.is_known, table.names)) and not above


def _of_entity(rows: list[Row], entity: str | None) -> list[Row]:
    """Where the labels name the chosen entity, those of other entities are not its own."""
    return [row for row in rows if entity in [*map(clean, row[1])]] or rows


def _label(table: Table, clocks: list[Clock], numbered: Row) -> tuple[float, float]:
    line, row = numbered
    start_s = end_s = clocks[0].time_s(row, line)
    if len(clocks) > 1 and not is_missing(clocks[1].text(row)):
        end_s = clocks[1].time_s(row, line)
    if end_s < start_s:
        raise table.report.error(f"the label ends before it starts: {quote(row)}", line)
    return start_s, end_s


def _start_and_end(table: Table, options: FileOptions) -> list[Field]:
    fields = time_fields(table, _TIME_NAMES) or _unnamed_fields(table, options)
    if len(table.head) > 2:  # a time that is the same in every row, such as the export's
        fields = [field for field in fields if distinct_times(table, field) > 1] or fields
    ends = [field for field in fields if names.says(field_name(table, field), names.END)]
    starts = [field for field in fields if field not in ends]
    if ends and starts:
        named = [field for field in starts if names.says(field_name(table, field), names.START)]
        return [(named or starts)[0], ends[0]]
    for index, name in enumerate(table.names):
        if not ends and names.words(name)[:1] == ["end"] and table.kinds[index] is not Kind.EMPTY:
            line, row = table.head[0]
            raise table.report.error(f"the end {quote(cell(row, index))} is no date and time", line)
    if not table.has_header and len(fields) > 1:
        return fields[:2]
    if len(fields) == 2 and not any(names.says(field_name(table, f), names.TIME) for f in fields):
        table.report.note(f"labels run from {table.describe(fields[0])} to the next time column")
        return fields
    if any(names.says(name, names.DURATION) for name in table.names):
        table.report.note("durations are unused; intervals need a column named 'end'")
    return [best_field(table, fields)]


def _unnamed_fields(table: Table, options: FileOptions) -> list[Field]:
    """Seconds from the start of a recording, or a spelling that --time-format explains."""
    kinds = (Kind.NUMBER, Kind.TEXT, Kind.CLOCK) if options.time_format else (Kind.NUMBER,)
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
    pairs = zip(head_numbers(table, 0), head_numbers(table, 1), strict=False)
    if columns[1:2] == [1] and all(start <= end for start, end in pairs):
        table.report.note("columns 1 and 2 are read as start and end")
        return [(0,), (1,)]
    return [(0,)]


def _own_options(table: Table, field: Field, options: FileOptions) -> FileOptions:
    """--time-format describes the readings; epoch or ISO labels need not follow it."""
    text = cell(table.head[0][1], field[0])
    numbers = head_numbers(table, field[0])
    if numbers and table.kinds[field[0]] is Kind.NUMBER:
        counted = options.time_format in (*SECONDS_PER_UNIT, EXCEL)
        follows = counted and max(numbers) < EPOCH_FROM
    else:
        follows = "%" in (options.time_format or "") and not text[:4].isdigit()
        follows = follows or table.kinds[field[0]] is Kind.TEXT
    return options if follows else replace(options, time_format=None)
