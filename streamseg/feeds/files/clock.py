"""The cells of a time column as seconds."""

import re
from collections.abc import Callable, Iterator, Sequence
from datetime import UTC, datetime
from functools import cached_property
from itertools import pairwise

from streamseg.core.errors import quote
from streamseg.core.times import MAX_TIME_S
from streamseg.feeds.files import names
from streamseg.feeds.files.cells import Kind
from streamseg.feeds.files.dates import DAY_S, Day, parse_day, split_stamp
from streamseg.feeds.files.options import EXCEL, SECONDS_PER_UNIT, FileOptions
from streamseg.feeds.files.report import BadCell
from streamseg.feeds.files.stated_zone import stated_zone, zone_cells
from streamseg.feeds.files.table import Row, Table, cell
from streamseg.feeds.files.time_columns import EPOCH_FROM, Field, field_name, head_numbers
from streamseg.feeds.files.wall_clock import WallClock

BAD_TIME = "an unreadable time"
_EXCEL_EPOCH_DAY = 25_569
_ROWS_A_DAY = 12
_MIN_TIME_S = -2_208_988_800  # 1900, a spreadsheet's day zero
_ISO = re.compile(r"\d{4}-\d\d-\d\d[T ]\d\d:\d\d:\d\d(\.\d+)?(Z|[-+]\d\d:\d\d)?")
_ISO_WITH_ZONE = re.compile(_ISO.pattern.removesuffix("?"))
_COMPACT = re.compile(r"20\d\d(0[1-9]|1[0-2])[0-3]\d([0-2]\d[0-5]\d([0-5]\d(\.\d+)?)?)?")

Written = tuple[float, bool]  # seconds since 1970, and whether they still need a zone


class Clock:
    def __init__(
        self, table: Table, field: Field, options: FileOptions, peers: Sequence[Field] = ()
    ) -> None:
        """`peers` are other fields whose dates are written in the same order."""
        self._table = table
        self._field = field
        self._fields = [field, *peers]
        self._options = options
        name = field_name(table, field)
        self._wall = _wall_clock(table, name, options)
        self._per_second: float | None = None
        self._parse = self._choose_parser(name)

    def text(self, row: Sequence[str]) -> str:
        if len(self._field) == 1:
            return cell(row, self._field[0])
        return _join(row, self._field)

    def time_s(self, row: Sequence[str], line: int) -> float:
        """Rows must come oldest first, which tells the two passes of a repeated hour apart."""
        text = self.text(row)
        time_s, local = self._written(text, line)
        return self._wall.to_epoch(time_s, text, line) if local else time_s

    def plain(self, columns: Sequence[Sequence[str]]) -> list[float]:
        """The quick way for many rows; ValueError if any needs `time_s`."""
        texts = columns[self._field[0]]
        if self._per_second is not None:
            times = self._table.numbers.plain(texts)
            if self._per_second != 1:
                times = [time / self._per_second for time in times]
        elif self._parse == self._calendar and all(map(_ISO_WITH_ZONE.fullmatch, texts)):
            times = [datetime.fromisoformat(text).timestamp() for text in texts]
        else:
            raise ValueError
        total = sum(times)
        if total != total or min(times) < _MIN_TIME_S or max(times) >= MAX_TIME_S:
            raise ValueError
        return times

    def steps_s(self, rows: Sequence[Row]) -> list[float]:
        """The steps between the readable times of these rows, as written."""
        return [later - earlier for earlier, later in pairwise(self._readable(rows))]

    def _readable(self, rows: Sequence[Row]) -> Iterator[float]:
        for line, row in rows:
            try:
                yield self._written(self.text(row), line)[0]
            except BadCell:
                continue

    def _written(self, text: str, line: int) -> Written:
        written = self._parse(text, line)
        if written is None or not _MIN_TIME_S <= written[0] < MAX_TIME_S:
            raise BadCell(BAD_TIME, text)
        return written

    def _choose_parser(self, name: str) -> Callable[[str, int], Written | None]:
        form = self._options.time_format
        if form == EXCEL:
            return self._spreadsheet_days
        if form and form not in SECONDS_PER_UNIT:
            return self._formatted
        if not form:
            texts = [(line, text) for line, row in self._table.head if (text := self.text(row))]
            compact = sum(bool(_COMPACT.fullmatch(text)) for _, text in texts) * 2 > len(texts)
            numeric = len(self._field) == 1 and self._table.kinds[self._field[0]] is Kind.NUMBER
            if compact or not numeric:
                return self._calendar
            form = self._guess_unit(name, texts)
        unit_s = SECONDS_PER_UNIT[form]
        self._per_second = 1 / unit_s if unit_s > 1 else round(1 / unit_s)
        return self._counted

    def _guess_unit(self, name: str, texts: list[tuple[int, str]]) -> str:
        values = sorted(head_numbers(self._table, self._field[0]))
        middle = values[len(values) // 2]
        line, text = texts[len(texts) // 2]
        named = names.time_unit(name)
        if middle >= EPOCH_FROM:
            if all(re.fullmatch(r"\d[.,]\d{1,5}E\+\d+", t) for _, t in texts[: len(values)]):
                raise self._table.report.error(
                    f"a spreadsheet has rounded the time to {quote(text)};"
                    " format the column as a whole number and save it again",
                    line,
                )
            if not named or middle >= 1e11:
                limits = {"s": 1e11, "ms": 1e14, "us": 1e17}
                return next((unit for unit, limit in limits.items() if middle < limit), "ns")
        in_our_days = values[0] > 30_000 and values[-1] < 60_000
        if not named and in_our_days and any(re.search(r"[.,]\d{4}", t) for _, t in texts):
            raise self._table.report.error(
                f"{quote(text)} may be seconds or a spreadsheet's days;"
                f" give --time-format s or --time-format {EXCEL}",
                line,
            )
        return named or "s"

    def _counted(self, text: str, line: int) -> Written | None:
        number = self._table.numbers.parse(text, line)
        if number is None:
            return self._calendar(text, line)
        return (number[0] / (self._per_second or 1), False) if not number[1] else None

    def _spreadsheet_days(self, text: str, line: int) -> Written | None:
        number = self._table.numbers.parse(text, line)
        return number and (round((number[0] - _EXCEL_EPOCH_DAY) * DAY_S, 2), True)

    def _formatted(self, text: str, line: int) -> Written | None:
        try:
            return _from_datetime(datetime.strptime(text, self._options.time_format or ""))
        except (ValueError, re.error):
            return None

    def _calendar(self, text: str, line: int) -> Written | None:
        if _ISO.fullmatch(text):
            try:
                return _from_datetime(datetime.fromisoformat(text))
            except ValueError:
                pass  # 24:00:00 or a leap second, perhaps
        stamp = split_stamp(text)
        if stamp is None or (day := parse_day(stamp.date)) is None:
            return None
        if stamp.clock_s is None and len(self._field) > 1:
            return None
        days = self._days(day, stamp.date, text, line)
        if days is None:
            return None
        wall_s = days * DAY_S + (stamp.clock_s or 0.0)
        offset_s: float | None = stamp.offset_s
        if stamp.zone_name and wall_s < MAX_TIME_S:
            offset_s = self._wall.offset_s(stamp.zone_name, wall_s, line)
        return wall_s - (offset_s or 0), offset_s is None

    def _days(self, day: Day, date: str, text: str, line: int) -> int | None:
        if not re.search(r"\d{4}", date):
            self._table.report.note("two-digit years are taken to come last; see --time-format")
        if day.day_first == day.month_first:
            return day.day_first
        day_first = self._options.day_first
        if day_first is None and None in day:
            return day.month_first if day.day_first is None else day.day_first
        if day_first is None:
            day_first = self._day_first_in_file
        if day_first is None and "." in date:  # nobody puts the month first with dots
            day_first = True
        if day_first is None:
            raise self._table.report.error(
                f"{quote(text)} may start with the day or with the month;"
                " give --day-first or --month-first",
                line,
            )
        days = day.day_first if day_first else day.month_first
        if days is None:
            option = "--day-first" if day_first else "--month-first"
            raise self._table.report.error(f"{quote(text)} is no date with {option}", line)
        return days

    @cached_property
    def _day_first_in_file(self) -> bool | None:
        """As a day above 12 shows, or a header such as `DD/MM/YYYY`, or the passing of midnight."""
        orders = set()
        days: dict[Day, None] = {}
        rows = 0
        for _, row in self._table.rows():
            for field in self._fields:
                stamp = split_stamp(_join(row, field))
                if stamp and (day := parse_day(stamp.date)):
                    if None in day:
                        orders.add(day.month_first is None)
                    elif field == self._field:
                        days[day] = None
                        rows += 1
        if orders:
            return orders.pop() if len(orders) == 1 else None
        header = field_name(self._table, self._field).lower()
        if pattern := re.search(r"\b(?:(dd|tt)\W(mm)|mm\Wdd)\W[yj]", header):
            return bool(pattern[1])
        # Rows that are months apart are few, and could as well be days apart.
        if len(days) > 1 and rows >= _ROWS_A_DAY * len(days):
            for day_first, numbers in zip((True, False), zip(*days, strict=True), strict=True):
                if max(numbers) - min(numbers) == len(days) - 1:
                    first = "day" if day_first else "month"
                    self._table.report.note(
                        f"dates start with the {first}, as the days then follow"
                    )
                    return day_first
        return None


def _wall_clock(table: Table, header: str, options: FileOptions) -> WallClock:
    """--zone wins over what the file states, except for a column that is headed as UTC."""
    cells = zone_cells(table)
    stated = stated_zone(table, header, cells)
    if stated is UTC and names.says(header, {"utc"}):
        return WallClock(UTC, table.report)
    if stated and not options.zone:
        table.report.note(f"times are in the zone {stated}, as the file says; see --zone")
    return WallClock(options.zone or stated, table.report, cells)


def is_newest_first(steps_s: Sequence[float]) -> bool:
    return sum(step < 0 for step in steps_s) > sum(step > 0 for step in steps_s)


def _join(row: Sequence[str], field: Field) -> str:
    return " ".join([cell(row, index) for index in field]).strip()


def _from_datetime(moment: datetime) -> Written:
    local = moment.tzinfo is None
    return (moment.replace(tzinfo=UTC) if local else moment).timestamp(), local
