"""The hours, days and months of the home's time zone."""

from datetime import date, datetime, time, timedelta, tzinfo
from typing import Literal

from streamseg.core.tariff import QUARTER_S

By = Literal["hour", "day", "month"]


def day_of(time_s: float, zone: tzinfo) -> date:
    return datetime.fromtimestamp(time_s, zone).date()


def midnight_s(day: date, zone: tzinfo) -> float:
    """When that day begins, also where summer time skips or repeats its first hour."""
    return datetime.combine(day, time(), zone).timestamp()


def edges_s(by: By, start_s: float, end_s: float, zone: tzinfo) -> list[float]:
    """The starts of the periods that touch this time, and the end of the last one."""
    day = day_of(start_s, zone)
    found = [midnight_s(day.replace(day=1) if by == "month" else day, zone)]
    while found[-1] <= start_s or found[-1] < end_s:
        found.append(_next_edge_s(by, found[-1], zone))
    return found[sum(edge_s <= start_s for edge_s in found) - 1 :]


def _next_edge_s(by: By, edge_s: float, zone: tzinfo) -> float:
    day = day_of(edge_s, zone)
    if by == "month":
        return midnight_s((day + timedelta(days=32)).replace(day=1), zone)
    if by == "day":
        return midnight_s(day + timedelta(days=1), zone)
    # Summer time may shift the clock by half an hour.
    later_s = [edge_s + count * QUARTER_S for count in range(1, 5)]
    return next((s for s in later_s if not datetime.fromtimestamp(s, zone).minute), later_s[-1])
