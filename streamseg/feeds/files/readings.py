"""A file's readings, oldest first."""

import math
import re
from collections.abc import Iterable, Iterator
from itertools import chain, islice

from streamseg.core.errors import quote
from streamseg.core.times import MAX_TIME_S
from streamseg.feeds.files import entities, names
from streamseg.feeds.files.cells import clean
from streamseg.feeds.files.clock import BAD_TIME, Clock, is_newest_first
from streamseg.feeds.files.options import FileOptions
from streamseg.feeds.files.power import BAD_POWER, WILD_POWER, Power, power_column
from streamseg.feeds.files.report import BadCell
from streamseg.feeds.files.table import Batch, Table, backwards, cell
from streamseg.feeds.files.time_columns import (
    Field,
    best_field,
    chosen_field,
    head_numbers,
    time_fields,
)

Reading = tuple[float, float | None]

_TOO_WIDE = "more cells than columns"
_ORDER_ROWS = 300
_FEW_ROWS = 5
_NO_SECONDS = re.compile(r"[^:]+:[^:]+|\d+[-/.]\w+[-/.]\d+")


class ReadingsFile:
    def __init__(self, table: Table, options: FileOptions) -> None:
        self._table = table
        self._report = table.report
        self._period_s = options.period_s or 0.0
        self._rows_seen = 0
        if not table.head:
            raise self._report.error("no readings below the header")
        self._history = entities.is_history(table)
        self.gap_after_s = math.inf if self._history else None
        self._entity_column = entities.entity_column(table)
        column = None if options.column is None else table.find(options.column, "--column")
        fields = [field for field in time_fields(table, names.TIME) if column not in field]
        field = self._time_field(fields, options, column)
        if column is None and self._history:
            column = table.find("state", "--column")
        elif column is None:
            taken = [*chain(*fields), *(field or ()), self._entity_column]
            column = power_column(table, [index for index in taken if index is not None])
        self.name = self._choose_entity(column, options.entity)
        self._power = Power(table, column, self.name, options.unit)
        self._clock = Clock(table, field, options) if field else None
        self._newest_first = self._clock is not None and self._check_order(self._clock)

    def _time_field(
        self, fields: list[Field], options: FileOptions, power: int | None
    ) -> Field | None:
        table = self._table
        field = None
        if options.time_column is None:
            field = best_field(table, fields) if fields else self._likely_field(options, power)
        elif options.time_column != "none":
            field = chosen_field(table, options.time_column)
        if field and self._period_s:
            self._report.note("--period is unused, as the file has times; see --time-column none")
        if not field and not self._period_s:
            line, row = table.head[0]
            raise self._report.error(
                f"{quote(row)} has no date and time; give --period, the seconds between readings,"
                " or --time-column and --time-format",
                line,
            )
        return field

    def _likely_field(self, options: FileOptions, power: int | None) -> Field | None:
        """A column in a spelling that only --time-format explains, or bare rising seconds."""
        table = self._table
        if options.time_format:
            return (next((i for i, n in enumerate(table.names) if names.says(n, names.TIME)), 0),)
        if self._period_s or table.has_header or table.width < 2 or power == 0:
            return None
        values = head_numbers(table, 0)
        if len(set(values)) < 2 or values not in (sorted(values), sorted(values, reverse=True)):
            return None
        self._report.note("column 1 is read as seconds; see --period")
        return (0,)

    def _choose_entity(self, power: int, wanted: str | None) -> str | None:
        if wanted == "all":
            return None
        if self._entity_column is not None and self._entity_column != power:
            return entities.choose_entity(self._table, self._entity_column, power, wanted)
        if wanted is not None:
            raise self._report.error("no column names entities, so --entity does not apply")
        return None

    def _check_order(self, clock: Clock) -> bool:
        """Whether the newest row is first. Refuses times that cannot order the rows."""
        rows = list(islice(self._table.rows(self._batches()), _ORDER_ROWS))
        steps_s = clock.steps_s(rows)
        if steps_s.count(0) * 2 >= len(steps_s) > _FEW_ROWS:
            line, row = rows[1]
            if all(_NO_SECONDS.fullmatch(clock.text(row)) for _, row in rows[:_FEW_ROWS]):
                raise self._report.error(
                    f"times like {quote(clock.text(row))} have lost their seconds; save them with"
                    " seconds, or give --time-column none and --period",
                    line,
                )
            self._report.note("most rows repeat the time of the row before")
        return is_newest_first(steps_s)

    def _batches(self) -> Iterator[Batch]:
        batches = self._table.batches()
        if self.name is None or self._entity_column is None:
            return batches
        return entities.rows_of(self.name, self._entity_column, batches)

    def chunks(self) -> Iterator[list[Reading]]:
        """The readings, some hundreds at a time. Can be run once."""
        count = 0
        for chunk in self._chunks():
            count += len(chunk)
            yield chunk
        bad = self._report.skipped(BAD_TIME, BAD_POWER, WILD_POWER, _TOO_WIDE)
        if not count or bad > max(count, _FEW_ROWS):
            cause = "most rows are unreadable" if count else "no readings"
            advice = "check --column, --time-column and --time-format"
            raise self._report.error("; ".join([cause, *self._report.summary(), advice]))

    def _chunks(self) -> Iterator[list[Reading]]:
        batches = backwards(self._batches()) if self._newest_first else self._batches()
        if self._history:
            numbered = entities.without_statistics(self._row_by_row(batches), self._report)
            while chunk := [reading[1:] for reading in islice(numbered, _ORDER_ROWS)]:
                yield chunk
            return
        for batch in batches:
            try:
                yield self._all_at_once(batch[1])
            except (ValueError, IndexError):
                yield [reading[1:] for reading in self._row_by_row([batch])]

    def _all_at_once(self, rows: list[list[str]]) -> list[Reading]:
        if self._clock is None or max(map(len, rows)) > self._table.width:
            raise ValueError
        return list(zip(self._clock.plain(rows), self._power.plain(rows), strict=True))

    def _row_by_row(self, batches: Iterable[Batch]) -> Iterator[entities.Numbered]:
        table = self._table
        for line, row in table.rows(batches):
            try:
                time_s = self._clock.time_s(row, line) if self._clock else self._counted_s(row)
                if len(row) > table.width and clean("".join(row[table.width :])):
                    self._refuse_split_number(row, line)
                    raise BadCell(_TOO_WIDE, ",".join(row))
                yield line, time_s, self._power.power_w(row, line)
            except BadCell as bad:
                self._report.skip(bad.reason, line, bad.text)

    def _counted_s(self, row: list[str]) -> float:
        """A row without a readable power still takes up its period; a header or total does not."""
        first = cell(row, 0)
        if first[:1].isalpha() and (names.says(first, names.SUMMARY) or first in self._table.names):
            raise BadCell("a header or a total", first)
        time_s = self._rows_seen * self._period_s
        self._rows_seen += 1
        if time_s >= MAX_TIME_S:
            raise self._report.error("the readings run past the year 9999; check --period")
        return time_s

    def _refuse_split_number(self, row: list[str], line: int) -> None:
        # Skipping these would drop just the readings with decimals, or those above 999 W.
        if self._report.skipped(_TOO_WIDE) >= _FEW_ROWS:
            raise self._report.error(
                f"{quote(row)} is one of several rows with {_TOO_WIDE}; name every column in the"
                " header, and quote numbers that hold a comma",
                line,
            )
