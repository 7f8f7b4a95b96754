"""The cells of a file's time columns as epoch seconds.

`TimeParser` settles how the times are written: as a count in some unit, in a given format, or as
dates, with the day or the month first. Times that state no offset then go through `WallClock`. It
applies the zone that the user gave, or that the file names in a header, a title or a column, and
deals with the hours that summer time repeats and skips.
"""

import math
import re
from collections import deque
from collections.abc import Callable, Iterator, Sequence
from datetime import UTC, datetime, timedelta, tzinfo
from functools import cached_property, lru_cache
from itertools import pairwise

from streamseg.core.errors import quote
from streamseg.core.times import MAX_TIME_S, to_zone
from streamseg.feeds.files import names
from streamseg.feeds.files.cells import DAY_S, HOUR_S, CellKind, Day, parse_day, split_stamp
from streamseg.feeds.files.report import BadCell
from streamseg.feeds.files.table import Row, Table, cell
from streamseg.feeds.files.time_columns import EPOCH_FROM, TimeColumns, time_name
from streamseg.feeds.zones import ABBREVIATIONS, named_offset_s

SECONDS_PER_UNIT = {"ns": 1e-9, "us": 1e-6, "ms": 1e-3, "s": 1, "min": 60, "h": HOUR_S}
EXCEL = "excel"  # the time format that counts days from 1900

BAD_TIME = "an unreadable time"
_EXCEL_EPOCH_DAY = 25_569
_ROWS_A_DAY = 12
_MIN_TIME_S = -2_208_988_800  # 1900, a spreadsheet's day zero
_ISO = re.compile(r"\d{4}-\d\d-\d\d[T ]\d\d:\d\d:\d\d(\.\d+)?(Z|[-+]\d\d:\d\d)?")
_ISO_WITH_ZONE = re.compile(_ISO.pattern.removesuffix("?"))
_COMPACT = re.compile(r"20\d\d(0[1-9]|1[0-2])[0-3]\d([0-2]\d[0-5]\d([0-5]\d(\.\d+)?)?)?")

ParsedTime = tuple[float, bool]  # seconds since 1970, and whether they still need a zone

NO_SUCH_TIME = "a time that the clocks skip in that --zone"
_GIVE_ZONE = "give the --zone, such as Europe/Berlin"
_JITTER_S = 60  # loggers step back this far without a change of the clocks


_ZONE_WORDS = {"zone", "timezone", "tz", "zeitzone"}
_PLACE = re.compile(r"[A-Z][A-Za-z]+(?:/[A-Z][\w+-]+){1,2}")
_OFFSET = re.compile(r"(?i)(?<![a-z])(?:utc|gmt) ?[-+]\d\d?(?::?\d\d)?|(?<![\w:])[-+]\d\d:\d\d")
_MOST_ZONES = 10


class TimeParser:
    def __init__(
        self,
        table: Table,
        columns: TimeColumns,
        form: str | None,
        peers: Sequence[TimeColumns] = (),
    ) -> None:
        """`form` is the --time-format. `peers` are other times with dates in the same order."""
        self._table = table
        self._columns = columns
        self._peers = peers
        self._form = form
        name = time_name(table, columns)
        self._wall = WallClock(table, name)
        self._per_second: float | None = None
        self._parse = self._choose_parser(name)

    def text(self, row: Sequence[str]) -> str:
        if len(self._columns) == 1:
            return cell(row, self._columns[0])
        return _join(row, self._columns)

    def time_s(self, row: Sequence[str], line: int) -> float:
        """The row's time. Rows must come oldest first, which settles a repeated hour."""
        text = self.text(row)
        time_s, local = self._parsed(text, line)
        return self._wall.to_epoch(time_s, text, line) if local else time_s

    def plain(self, columns: Sequence[Sequence[str]]) -> list[float]:
        """The fast path for many rows, given by column; ValueError if any needs `time_s`."""
        texts = columns[self._columns[0]]
        if self._per_second is not None:
            times = self._table.numbers.plain(texts)
            if self._per_second != 1:
                times = [time / self._per_second for time in times]
        elif self._parse == self._from_date and all(map(_ISO_WITH_ZONE.fullmatch, texts)):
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
                yield self._parsed(self.text(row), line)[0]
            except BadCell:
                continue

    def _parsed(self, text: str, line: int) -> ParsedTime:
        parsed = self._parse(text, line)
        if parsed is None or not _MIN_TIME_S <= parsed[0] < MAX_TIME_S:
            raise BadCell(BAD_TIME, text)
        return parsed

    def _choose_parser(self, name: str) -> Callable[[str, int], ParsedTime | None]:
        form = self._form
        if form == EXCEL:
            return self._from_spreadsheet_days
        if form and form not in SECONDS_PER_UNIT:
            return self._from_format
        if not form:
            texts = [(line, text) for line, row in self._table.head if (text := self.text(row))]
            compact = sum(bool(_COMPACT.fullmatch(text)) for _, text in texts) * 2 > len(texts)
            numeric = (
                len(self._columns) == 1 and self._table.kinds[self._columns[0]] is CellKind.NUMBER
            )
            if compact or not numeric:
                return self._from_date
            form = self._guess_unit(name, texts)
        unit_s = SECONDS_PER_UNIT[form]
        self._per_second = 1 / unit_s if unit_s > 1 else round(1 / unit_s)
        return self._from_count

    def _guess_unit(self, name: str, texts: list[tuple[int, str]]) -> str:
        values = sorted(self._table.head_numbers(self._columns[0]))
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

    def _from_count(self, text: str, line: int) -> ParsedTime | None:
        number = self._table.numbers.parse(text, line)
        if number is None:
            return self._from_date(text, line)
        return (number[0] / (self._per_second or 1), False) if not number[1] else None

    def _from_spreadsheet_days(self, text: str, line: int) -> ParsedTime | None:
        number = self._table.numbers.parse(text, line)
        return number and (round((number[0] - _EXCEL_EPOCH_DAY) * DAY_S, 2), True)

    def _from_format(self, text: str, line: int) -> ParsedTime | None:
        try:
            return _from_datetime(datetime.strptime(text, self._form or ""))
        except (ValueError, re.error):
            return None

    def _from_date(self, text: str, line: int) -> ParsedTime | None:
        if _ISO.fullmatch(text):
            try:
                return _from_datetime(datetime.fromisoformat(text))
            except ValueError:
                pass  # 24:00:00 or a leap second, perhaps
        stamp = split_stamp(text)
        if stamp is None or (day := parse_day(stamp.date)) is None:
            return None
        if stamp.clock_s is None and len(self._columns) > 1:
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
        day_first = self._table.options.day_first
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
        """Whether dates start with the day; None if the file does not show it.

        It shows in a day above 12, a header such as `DD/MM/YYYY`, or the passing of midnight.
        """
        orders = set()
        days: dict[Day, None] = {}
        rows = 0
        for _, row in self._table.rows():
            for columns in (self._columns, *self._peers):
                stamp = split_stamp(_join(row, columns))
                if stamp and (day := parse_day(stamp.date)):
                    if None in day:
                        orders.add(day.month_first is None)
                    elif columns == self._columns:
                        days[day] = None
                        rows += 1
        if orders:
            return orders.pop() if len(orders) == 1 else None
        header = time_name(self._table, self._columns).lower()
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


def is_newest_first(steps_s: Sequence[float]) -> bool:
    return sum(step < 0 for step in steps_s) > sum(step > 0 for step in steps_s)


def _join(row: Sequence[str], columns: TimeColumns) -> str:
    return " ".join([cell(row, index) for index in columns]).strip()


def _from_datetime(moment: datetime) -> ParsedTime:
    local = moment.tzinfo is None
    return (moment.replace(tzinfo=UTC) if local else moment).timestamp(), local


class WallClock:
    """Turns local times into epoch seconds."""

    def __init__(self, table: Table, header: str) -> None:
        """--zone wins over what the file states, except for a column that is headed as UTC."""
        self._report = table.report
        self._recent: deque[tuple[float, str, int]] = deque([(-math.inf, "", 0)] * 3, maxlen=3)
        self._zone_cells = _zone_cells(table)
        stated = _stated_zone(table, header, self._zone_cells)
        self._zone = table.options.zone or stated
        if stated is UTC and names.says(header, {"utc"}):
            self._zone = UTC
        elif stated and not table.options.zone:
            self._report.note(f"times are in the zone {stated}, as the file says; see --zone")

    def offset_s(self, name: str, wall_s: float, line: int) -> float | None:
        """The offset of a zone name that follows a time. None leaves the time to `to_epoch`."""
        offset_s = named_offset_s(name, _moment(wall_s), self._zone)
        if offset_s is None and self._zone is None:
            raise self._report.error(
                f"the zone name {quote(name)} is unknown or has several meanings; {_GIVE_ZONE}",
                line,
            )
        if name == "CST" and self._zone is None:
            self._report.note("CST is read as North America's Central time; see --zone")
        return offset_s

    def to_epoch(self, wall_s: float, text: str, line: int) -> float:
        if self._zone is None:
            if len(self._zone_cells) > 1:
                one, other = map(quote, self._zone_cells[:2])
                raise self._report.error(f"the zone changes from {one} to {other}; {_GIVE_ZONE}")
            self._report.note("times without a known zone are read as UTC; see --zone")
            self._refuse_repeated_hour(wall_s)
            time_s = wall_s
        else:
            first_s, second_s = _offsets_s(self._zone, wall_s // 60)
            if first_s < second_s:
                raise BadCell(NO_SUCH_TIME, text)
            time_s = wall_s - first_s
            if first_s != second_s:
                self._report.note("the hour that the clocks repeat is told apart by row order")
                if self._has_passed(time_s):
                    time_s = wall_s - second_s
        self._recent.append((time_s, text, line))
        return time_s

    def _has_passed(self, time_s: float) -> bool:
        _, (earlier_s, _, _), (last_s, _, _) = self._recent
        hourly = HOUR_S <= last_s - earlier_s < math.inf
        return time_s < last_s - _JITTER_S or (hourly and time_s == last_s)

    def _refuse_repeated_hour(self, next_s: float) -> None:
        # The times on either side of the step tell it from a single wild one.
        (earlier_s, _, _), (before_s, before, _), (after_s, after, line) = self._recent
        back_s = before_s - after_s
        is_block = after_s <= earlier_s and next_s <= before_s
        if HOUR_S / 2 <= back_s <= HOUR_S and is_block and _may_end_summer_time(after_s):
            raise self._report.error(
                f"the time goes back from {quote(before)} to {quote(after)}, as when summer time"
                f" ends; {_GIVE_ZONE}",
                line,
            )


def _moment(wall_s: float) -> datetime:
    return datetime(1970, 1, 1) + timedelta(seconds=wall_s)


def _may_end_summer_time(wall_s: float) -> bool:
    """Whether it is a night in spring or autumn, when clocks go back in either hemisphere."""
    moment = _moment(wall_s)
    return moment.month in (2, 3, 4, 9, 10, 11) and moment.hour in (23, 0, 1, 2, 3)


@lru_cache(maxsize=16)
def _offsets_s(zone: tzinfo, wall_minute: float) -> tuple[float, float]:
    """The zone's offset on the first and on the second pass through this minute."""
    moment = datetime(1970, 1, 1, tzinfo=zone) + timedelta(minutes=wall_minute)
    first, second = (moment.replace(fold=fold).utcoffset() or timedelta() for fold in (0, 1))
    return first.total_seconds(), second.total_seconds()


def is_zone_column(table: Table, index: int) -> bool:
    """Whether both its name and its cells are of time zones, as a "zone" may also be a room."""
    name = table.names[index]
    is_named = names.says(name, _ZONE_WORDS) and names.is_only(name, _ZONE_WORDS | {"time"})
    return is_named and any(_is_zone(cell(row, index)) for _, row in table.head)


def _zone_cells(table: Table) -> list[str]:
    """The different zones in the file's column of them, as written."""
    texts: dict[str, None] = {}
    columns = [index for index in range(table.width) if is_zone_column(table, index)]
    for _, row in table.rows() if columns else ():
        if (text := cell(row, columns[0])) not in texts and _is_zone(text):
            texts[text] = None
            if len(texts) == _MOST_ZONES:
                break
    return list(texts)


def _is_zone(text: str) -> bool:
    return bool(_zone_in(text) or re.fullmatch("[A-Z]{1,2}[SD]T|WET", text))


def _stated_zone(table: Table, header: str, cells: list[str]) -> tzinfo | None:
    texts = [header]
    texts += [title for title in table.titles if names.says(title, _ZONE_WORDS | {"times"})]
    if len(set(map(_zone_in, cells))) == 1:  # PST and PDT are one zone
        texts.append(cells[0])
    return next(filter(None, map(_zone_in, texts)), None)


def _zone_in(text: str) -> tzinfo | None:
    text = text.replace("\u2212", "-")
    known = (ABBREVIATIONS.get(word.upper()) for word in names.words(text))
    abbreviated = [each.header_zone for each in known if each and each.header_zone]
    for name in (*_PLACE.findall(text), *_OFFSET.findall(text), *abbreviated):
        try:
            return to_zone(name)
        except ValueError:
            continue  # such as "Date/Time"
    return None
