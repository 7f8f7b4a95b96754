"""Prices a meter's energy as it is used, and sums it up by the quarter hour.

The account does no work for most readings. It names the next moment at which the price or the
quarter hour changes, as `due_ms`, and energy.py tells it the meter's totals at that moment. All
that was used since the last such moment then had one price, and lies in one quarter.

Money is kept as whole numbers, so that no sum depends on how often it was taken. That is why a
restart gives the same costs, to the last digit.
"""

from dataclasses import astuple, dataclass, field, replace
from operator import add
from typing import ClassVar, NamedTuple, Self

from streamseg.core.detector import Input, Json, Record
from streamseg.core.formats import to_fields, to_list
from streamseg.core.tariff import QUARTER_MS, LivePrice, Rate, Tariff
from streamseg.core.times import format_time

MW_MS_PER_WH = 3.6e9

_PRICE_UNITS = 10**9  # in one unit of the currency
_MOST_LIVE_PRICES = 100  # that wait for the meter's next reading; past this the oldest is dropped

# The saved format (see formats.py).
_ACCOUNT = (
    *("time_ms", "due_ms", "totals_mw_ms", "price", "unbooked"),
    *("since_ms", "priced_mw_ms", "unpriced_mw_ms", "cost", "credit"),
)


def in_money(units: int) -> float:
    """From a price in whole units, times an energy in mW ms."""
    return units / (_PRICE_UNITS * MW_MS_PER_WH * 1000)


class Amounts(NamedTuple):
    """What a meter did in some stretch of time."""

    heard_s: float = 0.0  # the time outside its gaps
    import_wh: float = 0.0
    export_wh: float = 0.0
    unpriced_wh: float = 0.0  # the import whose price was not known
    cost: float = 0.0  # of the other import
    credit: float = 0.0  # for the export

    def plus(self, other: "Amounts") -> "Amounts":
        return Amounts(*map(add, self, other))


@dataclass(frozen=True, slots=True)
class Booking(Record):
    """What is to be added to a quarter hour. The daemon stores it, and does not publish it."""

    kind: ClassVar[str] = "usage"

    quarter: int  # counted from 1970
    amounts: Amounts

    def to_dict(self) -> Json:
        return {"start": format_time(self.quarter * QUARTER_MS / 1000), **self.amounts._asdict()}


@dataclass(frozen=True, slots=True)
class BookNow(Input):
    """Give a `Booking` of the quarter under way, without waiting for its end."""


@dataclass(slots=True)
class Account:
    tariff: Tariff = Tariff()  # noqa: RUF009
    live: list[LivePrice] = field(default_factory=list)  # the one in force, and those to come
    time_ms: int = 0  # it has counted up to here
    due_ms: int = 0  # 0 in a gap, so that any reading is due
    totals_mw_ms: tuple[int, int] = (0, 0)  # the meter's import and export at `time_ms`
    price: int | None = None  # from `time_ms` to `due_ms`
    unbooked: tuple[int, ...] = (0,) * 6  # as `Amounts`, in whole units
    # The totals since `since_ms`.
    since_ms: int = 0
    priced_mw_ms: int = 0
    unpriced_mw_ms: int = 0
    cost: int = 0
    credit: int = 0

    @property
    def in_gap(self) -> bool:
        return not self.due_ms

    def priced(self, import_mw_ms: int) -> tuple[int, int]:
        """The energy that had a price, and its cost, with the meter's import at this total."""
        if self.price is None:
            return self.priced_mw_ms, self.cost
        more_mw_ms = import_mw_ms - self.totals_mw_ms[0]
        return self.priced_mw_ms + more_mw_ms, self.cost + more_mw_ms * self.price

    def usage(self, totals_mw_ms: tuple[int, int]) -> Json:
        """Its fields on the usage topic, with the meter at these totals."""
        now, tariff = replace(self), self.tariff
        now.count(self.time_ms, totals_mw_ms)
        credit = None if tariff.export_price is None else round(in_money(now.credit), 6)
        is_unknown = now.unpriced_mw_ms and not now.priced_mw_ms
        fields = {
            "currency": tariff.currency,
            "cost": None if is_unknown else round(in_money(now.cost), 6),
            "export_credit": credit,
            "unpriced_wh": round(now.unpriced_mw_ms / MW_MS_PER_WH, 3),
            "cost_since": format_time(self.since_ms / 1000),
        }
        return fields if tariff.currency else dict.fromkeys(fields)

    # Counting. After `count`, call `go_on` or `stop`.

    def count(self, time_ms: int, totals_mw_ms: tuple[int, int]) -> None:
        """Count up to this time, at which the meter has these totals."""
        import_mw_ms = totals_mw_ms[0] - self.totals_mw_ms[0]
        export_mw_ms = totals_mw_ms[1] - self.totals_mw_ms[1]
        unpriced_mw_ms = import_mw_ms if self.price is None else 0
        cost = import_mw_ms * (self.price or 0)
        credit = export_mw_ms * round((self.tariff.export_price or 0) * _PRICE_UNITS)
        heard_ms = max(time_ms - self.time_ms, 0)
        counted = (heard_ms, import_mw_ms, export_mw_ms, unpriced_mw_ms, cost, credit)
        self.unbooked = tuple(map(add, self.unbooked, counted))
        self.priced_mw_ms += import_mw_ms - unpriced_mw_ms
        self.unpriced_mw_ms += unpriced_mw_ms
        self.cost += cost
        self.credit += credit
        self.totals_mw_ms = totals_mw_ms

    def go_on(self, time_ms: int) -> list[Record]:
        """Look up the price from this time on. If a quarter hour has ended, give its booking."""
        bookings = self.book() if time_ms // QUARTER_MS != self.time_ms // QUARTER_MS else []
        while self.live[1:] and self.live[1].from_ms <= time_ms:
            del self.live[0]
        price, self.due_ms = self.tariff.price_at(time_ms, self.live)
        self.time_ms, self.price = time_ms, None if price is None else round(price * _PRICE_UNITS)
        return bookings

    def stop(self) -> list[Record]:
        """A gap begins."""
        self.due_ms = 0
        return self.book()

    def skip_to(self, time_ms: int, totals_mw_ms: tuple[int, int]) -> list[Record]:
        """Go on from there, and leave out what lies between."""
        self.totals_mw_ms = totals_mw_ms
        return self.go_on(time_ms)

    def book(self) -> list[Record]:
        (heard_ms, *energies_mw_ms, cost, credit), self.unbooked = self.unbooked, (0,) * 6
        energies_wh = (each / MW_MS_PER_WH for each in energies_mw_ms)
        amounts = Amounts._make((heard_ms / 1000, *energies_wh, in_money(cost), in_money(credit)))
        return [Booking(self.time_ms // QUARTER_MS, amounts)] if any(amounts) else []

    # Prices.

    def set_tariff(self, tariff: Tariff, time_ms: int) -> None:
        if tariff.currency != self.tariff.currency:
            self.start_totals(max(time_ms, self.since_ms + 1))
        self.tariff, self.live = tariff, self.live if tariff.is_live else []

    def add_price(self, price: LivePrice) -> None:
        earlier = [each for each in self.live if each.from_ms < price.from_ms]
        self.live = [*earlier, price][-_MOST_LIVE_PRICES:]

    def rewind(self) -> None:
        """The meter's clock was set back, and the newest price is to hold on that clock too."""
        self.live = [replace(price, from_ms=0) for price in self.live[-1:]]

    def start_totals(self, time_ms: int) -> None:
        self.since_ms = time_ms
        self.priced_mw_ms = self.unpriced_mw_ms = self.cost = self.credit = 0

    # Saving it.

    def save(self) -> Json:
        tariff = self.tariff
        rates = [[list(rate.weekdays), *rate[1:]] for rate in tariff.rates]
        return {
            "fields": to_list(self, _ACCOUNT),
            "tariff": [
                *(tariff.currency, tariff.price, rates),
                *(tariff.zone, tariff.export_price, tariff.is_live),
            ],
            "live": [list(astuple(price)) for price in self.live],
        }

    @classmethod
    def restore(cls, saved: Json) -> Self:
        currency, price, rates, *others = saved["tariff"]
        rates = tuple(Rate(tuple(weekdays), *rest) for weekdays, *rest in rates)
        fields = [tuple(each) if isinstance(each, list) else each for each in saved["fields"]]
        live = [LivePrice(*price) for price in saved["live"]]
        return cls(Tariff(currency, price, rates, *others), live, **to_fields(fields, _ACCOUNT))
