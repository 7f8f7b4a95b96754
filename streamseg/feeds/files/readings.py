"""A file's readings, oldest first.

Opening a file settles what its first rows and its names can tell: the columns, the series and the
unit. Reading it parses every row into a recording. Only once that has been put in order and
checked as a whole does the first reading come out, so a refusal never follows half a result.
"""

import math
import re
from collections.abc import Iterable, Iterator
from itertools import chain, islice

from streamseg.core.errors import quote
from streamseg.core.timeline import Reading
from streamseg.core.times import MAX_TIME_S
from streamseg.feeds.files import names
from streamseg.feeds.files.cells import HOUR_S, clean
from streamseg.feeds.files.energy import mean_power
from streamseg.feeds.files.recording import CHUNK_ROWS, Recording, TimesAndValues, in_order
from streamseg.feeds.files.records import BAD_JSON
from streamseg.feeds.files.report import FEW_ROWS, BadCell, Report
from streamseg.feeds.files.series import (
    SeriesRows,
    choose_entity,
    column_holding,
    named_columns,
    series_columns,
)
from streamseg.feeds.files.table import HEAD_ROWS, RowBatch, Table, backwards, cell, refuse_day_rows
from streamseg.feeds.files.time_columns import (
    TimeColumns,
    readings_time,
    time_candidates,
    time_name,
)
from streamseg.feeds.files.times import BAD_TIME, TimeParser, is_newest_first
from streamseg.feeds.files.values import (
    BAD_POWER,
    WILD_POWER,
    ValueParser,
    check_watts,
    chosen_columns,
    find_unit,
    value_columns,
)

_TOO_WIDE = "more cells than columns"
_NO_SECONDS = re.compile(r"[^:]+:[^:]+|\d+[-/.]\w+[-/.]\d+")

ParsedRow = tuple[int, float, float | None]  # line, time and value


class ReadingsFile:
    def __init__(self, table: Table) -> None:
        self._table = table
        self._report = table.report
        self._options = table.options
        self._rows_seen = 0
        self._fraction_given = 0.0
        if not table.head:
            raise self._report.error("no readings below the header")
        refuse_day_rows(table)
        self._is_history = _is_history(table)
        time_columns, columns = self._find_columns()
        form = table.options.time_format
        self._times = TimeParser(table, time_columns, form) if time_columns else None
        self._entity = self._choose_entity(time_columns, columns)
        self._head = list(islice(table.rows(self._batches()), HEAD_ROWS))
        about = self._entity.description if self._entity else ""
        units = {i: find_unit(table, self._head, i, about) for i in columns}
        self._values = ValueParser(table, units)
        self._unit = units[columns[0]]
        header = table.names[columns[0]]
        self._value_name = about if about and names.is_only(header, names.VALUE) else header
        name = time_name(table, time_columns)
        self._times_are_ends = names.says(name, names.END) > names.says(name, names.START)
        self._newest_first = self._times is not None and self._check_order(self._times)

        self.name = self._entity.name if self._entity else None
        # History and energy hold a value until the next, and mark their own gaps.
        self.gap_after_s = math.inf if self._is_history or self._values.is_energy else None

    def _find_columns(self) -> tuple[TimeColumns, tuple[int, ...]]:
        """The time columns, of which there are none with --period, and the value columns."""
        table, wanted = self._table, self._options.column
        columns = () if wanted is None else chosen_columns(table, wanted)
        candidates = [
            each for each in time_candidates(table, names.TIME) if not {*each} & {*columns}
        ]
        time_columns = readings_time(table, candidates, columns)
        if not columns and self._is_history:
            columns = (table.find("state", "--column"),)
        taken = [*chain(*candidates), *time_columns, *named_columns(table)]
        return time_columns, columns or value_columns(table, taken)

    def _choose_entity(
        self, time_columns: TimeColumns, columns: tuple[int, ...]
    ) -> SeriesRows | None:
        table, wanted, taken = self._table, self._options.entity, [*time_columns, *columns]
        if wanted == "all":
            return None
        if self._times and not self._is_history:
            key = series_columns(table, self._times, columns[0], taken)
        else:
            key = [index for index in named_columns(table) if index not in taken]
        if not key and wanted is not None:
            key = [column_holding(table, wanted, taken)]
        return choose_entity(table, key, columns[0], wanted) if key else None

    def _check_order(self, times: TimeParser) -> bool:
        """Whether the newest row is first. Refuses times that cannot order the rows."""
        steps_s = times.steps_s(self._head)
        if steps_s.count(0) * 2 >= len(steps_s) > FEW_ROWS:
            line, row = self._head[1]
            lost = all(_NO_SECONDS.fullmatch(times.text(row)) for _, row in self._head[:FEW_ROWS])
            if lost and not self._options.skip_bad_rows:
                raise self._report.error(
                    f"times like {quote(times.text(row))} have lost their seconds; save them with"
                    " seconds, or give --time-column none and --period",
                    line,
                )
        return is_newest_first(steps_s)

    def _batches(self) -> Iterator[RowBatch]:
        batches = self._table.batches()
        return self._entity.rows(batches) if self._entity else batches

    def fraction_done(self) -> float:
        return (self._table.file.fraction_read() + self._fraction_given) / 2

    def chunks(self) -> Iterator[Iterable[Reading]]:
        """The readings, some hundreds at a time, and empty chunks while the file is parsed.

        Can be run once.
        """
        recording = Recording()
        for times_s, values in self._parse():
            recording.append(times_s, values)
            yield []
        recording = self._as_power(recording)
        for times_s, values in recording.columns():
            self._fraction_given += len(times_s) / recording.count
            yield zip(times_s, values, strict=True)

    def _as_power(self, recording: Recording) -> Recording:
        options, report, is_energy = self._options, self._report, self._values.is_energy
        report.refuse_many_skipped(
            recording.count,
            (BAD_TIME, BAD_POWER, WILD_POWER, BAD_JSON, _TOO_WIDE),
            "--column, --time-column and --time-format",
            allowed=options.skip_bad_rows,
        )
        may_clash = options.skip_bad_rows or options.entity == "all" or self._is_history
        recording = in_order(recording, report, strictly=is_energy, may_clash=may_clash)
        if is_energy:
            resolution_wh = self._values.resolution(self._head)
            name, unit, at_end = self._value_name, self._unit.symbol, self._times_are_ends
            recording = mean_power(self._table, recording, name, unit, resolution_wh, at_end)
        elif not options.unit:
            check_watts(recording, self._value_name, self._unit, report)
        if not recording.count:
            raise report.error("no two readings of the counter follow each other")
        return recording

    def _parse(self) -> Iterator[TimesAndValues]:
        batches = backwards(self._batches()) if self._newest_first else self._batches()
        if self._is_history:
            rows = _without_statistics(self._row_by_row(batches), self._report)
            while chunk := list(islice(rows, CHUNK_ROWS)):
                yield _columns(chunk)
            return
        for batch in batches:
            try:
                yield self._fast_path(batch[1])
            except (ValueError, IndexError):
                yield _columns(list(self._row_by_row([batch])))

    def _fast_path(self, rows: list[list[str]]) -> TimesAndValues:
        cells = list(zip(*rows, strict=True))  # by column
        if self._times is None or any(map(any, cells[self._table.width :])):
            raise ValueError
        return self._times.plain(cells), self._values.plain(cells)

    def _row_by_row(self, batches: Iterable[RowBatch]) -> Iterator[ParsedRow]:
        table = self._table
        for line, row in table.rows(batches):
            try:
                time_s = self._times.time_s(row, line) if self._times else self._time_by_period(row)
                if len(row) > table.width and clean("".join(row[table.width :])):
                    self._refuse_split_number(row, line)
                    raise BadCell(_TOO_WIDE, ",".join(row))
                yield line, time_s, self._values.value(row, line)
            except BadCell as bad:
                reason = "a header or a comment" if table.is_aside(row) else bad.reason
                self._report.skip(reason, line, bad.text)

    def _time_by_period(self, row: list[str]) -> float:
        """The row's time by --period. A row without a power counts, but no header or total does."""
        first = cell(row, 0)
        if first[:1].isalpha() and (names.says(first, names.SUMMARY) or first in self._table.names):
            raise BadCell("a header or a total", first)
        time_s = self._rows_seen * (self._options.period_s or 0.0)
        self._rows_seen += 1
        if time_s >= MAX_TIME_S:
            raise self._report.error("the readings run past the year 9999; check --period")
        return time_s

    def _refuse_split_number(self, row: list[str], line: int) -> None:
        # Skipping these would drop just the readings with decimals, or those above 999 W.
        if self._report.skipped(_TOO_WIDE) >= FEW_ROWS:
            raise self._report.error(
                f"{quote(row)} is one of several rows with {_TOO_WIDE}; name every column in the"
                " header, and quote numbers that hold a comma",
                line,
            )


def _columns(rows: list[ParsedRow]) -> TimesAndValues:
    return [time_s for _, time_s, _ in rows], [value for _, _, value in rows]


def _is_history(table: Table) -> bool:
    """Whether the table is Home Assistant's history export."""
    found = {"_".join(names.words(name)) for name in table.names}
    return "state" in found and not found.isdisjoint({"last_changed", "last_updated"})


def _without_statistics(readings: Iterator[ParsedRow], report: Report) -> Iterator[ParsedRow]:
    """Home Assistant's history less the hourly means before it, whose steps never happened."""
    hourly = []
    for reading in readings:
        if reading[1] % HOUR_S or reading[2] is None:
            break
        hourly.append(reading)
    else:
        if len(hourly) > 1:
            report.note("every row is an hourly mean, so steps and their times are rough")
        yield from hourly
        return
    if len(hourly) == 1:  # the state at the start of the exported range
        yield hourly.pop()
    for line, _, _ in hourly:
        report.skip("an hourly mean from the long-term statistics", line)
    yield reading
    yield from readings
