"""Refuses a table with a row for each day and a column for each interval, as utilities export.

Read as any other table, one of its columns would pass for the whole series. Such a file seldom
says how long its intervals are or which clock they keep, so it is not unfolded.
"""

from itertools import groupby

from streamseg.feeds.files.cells import Kind, kind_of
from streamseg.feeds.files.dates import DAY_S, parse_day, split_stamp
from streamseg.feeds.files.table import Table

_FEWEST_INTERVALS = 20  # hours, on a short day with a few missing
_MOST_ROWS_A_DAY = 4  # such as import and export, at two tariffs
_NEM12_DAY = "300"  # the type of record
_REMEDY = "save it with a row for each interval, holding its time and its value"


def refuse_day_rows(table: Table, has_column: bool) -> None:
    """`has_column` says that the user has chosen one, and so knows the columns to be series."""
    wide = [(line, row) for line, row in table.head if _numbers(row) >= _FEWEST_INTERVALS]
    dated = [(line, row, when) for line, row in wide if (when := _day_and_time(row))]
    if len(dated) * 2 <= len(wide):
        return
    first_line, first_row, (_, first_time) = dated[0]
    if first_row[0] == _NEM12_DAY and first_row[1].isdecimal() and parse_day(first_row[1]):
        raise table.report.error(
            f"this is NEM12, with a row for each day and a column for each interval; {_REMEDY}",
            first_line,
        )
    days = [[time for _, _, (_, time) in rows] for _, rows in groupby(dated, lambda r: r[2][0])]
    is_daily = all(len(times) <= _MOST_ROWS_A_DAY and len(set(times)) == 1 for times in days)
    # Midnight may be written in another zone. Under a header, the names tell what such rows hold.
    starts_days = not first_time or (len(days) > 1 and not table.has_header)
    if is_daily and starts_days and not has_column:
        raise table.report.error(
            f"there is a row for each day, and its many numbers may be the day's"
            f" intervals; {_REMEDY}, or give --column if each column is a series of its own",
            first_line,
        )


def _numbers(row: list[str]) -> int:
    return sum(kind_of(text) is Kind.NUMBER for text in row)


def _day_and_time(row: list[str]) -> tuple[str, float] | None:
    """From the cells before a day's worth of numbers: a date, or else epoch seconds."""
    leading = row[: len(row) - _FEWEST_INTERVALS]
    stamps = [stamp for text in leading if (stamp := split_stamp(text))]
    if date := next((stamp.date for stamp in stamps if parse_day(stamp.date)), None):
        return date, next((stamp.clock_s for stamp in stamps if stamp.clock_s is not None), 0.0)
    if row[0].isdecimal() and len(row[0]) in (10, 13):
        day, time_s = divmod(int(row[0][:10]), DAY_S)
        return str(day), time_s
    return None
