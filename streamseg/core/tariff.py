"""What a kilowatt-hour costs at each moment. Prices are in units of the currency for a kWh."""

from bisect import bisect_right
from collections.abc import Sequence
from dataclasses import dataclass
from datetime import datetime
from operator import attrgetter
from typing import NamedTuple

from streamseg.core.detector import Input
from streamseg.core.times import MINUTE_MS, to_zone

QUARTER_S = 900
QUARTER_MS = 1000 * QUARTER_S
MOST_PRICE = 1e9  # room for any currency

_DAY_MINUTES = 1440


def first_quarter_from(time_s: float) -> int:
    """The first quarter hour, counted from 1970, that begins at this time or later."""
    return -int(time_s // -QUARTER_S)


class Rate(NamedTuple):
    """The price for a part of some weekdays. It may run past midnight, into the next day."""

    weekdays: tuple[int, ...]  # on which it begins; Monday is 0
    start_minute: int
    end_minute: int  # exclusive; if it equals the start, the rate lasts 24 hours
    price: float

    def covers(self, weekday: int, minute: int) -> bool:
        length = (self.end_minute - self.start_minute) % _DAY_MINUTES or _DAY_MINUTES
        days_ago, minutes_in = divmod(minute - self.start_minute, _DAY_MINUTES)
        return minutes_in < length and (weekday + days_ago) % 7 in self.weekdays


@dataclass(frozen=True, slots=True)
class LivePrice(Input):
    """A price that was published. It holds until the next one begins, or else until `until_ms`."""

    from_ms: int
    until_ms: int
    price: float | None  # None if its publisher says that there is none


@dataclass(frozen=True, slots=True)
class Tariff(Input):
    """The prices for all energy that is not yet counted. With no currency, there are none."""

    currency: str | None = None
    price: float | None = None  # at times that no rate covers
    rates: tuple[Rate, ...] = ()  # the first that covers a time counts
    zone: str = "UTC"  # whose clock the rates go by
    export_price: float | None = None
    is_live: bool = False  # the price comes as `LivePrice` inputs

    def price_at(self, time_ms: int, live: Sequence[LivePrice]) -> tuple[float | None, int]:
        """The price, and until when it holds at least. That is within the same quarter hour."""
        end_ms = time_ms - time_ms % QUARTER_MS + QUARTER_MS
        if self.is_live:
            begun = bisect_right(live, time_ms, key=attrgetter("from_ms"))
            if begun < len(live):
                end_ms = min(end_ms, live[begun].from_ms)
            if begun and time_ms < (last := live[begun - 1]).until_ms:
                return last.price, min(end_ms, last.until_ms)
        if not self.rates:
            return self.price, end_ms
        clock = datetime.fromtimestamp(time_ms // 1000, to_zone(self.zone))
        minute = clock.hour * 60 + clock.minute
        edges = (edge for rate in self.rates for edge in (rate.start_minute, rate.end_minute))
        minutes_left = min((edge - minute - 1) % _DAY_MINUTES + 1 for edge in edges)
        prices = (rate.price for rate in self.rates if rate.covers(clock.weekday(), minute))
        edge_ms = (time_ms // MINUTE_MS + minutes_left) * MINUTE_MS
        return next(prices, self.price), min(end_ms, edge_ms)
