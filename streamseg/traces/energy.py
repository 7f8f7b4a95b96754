"""A meter's stored energy and cost, in any stretches of time."""

from bisect import bisect_right
from collections.abc import Sequence
from itertools import chain, pairwise

from msgspec import Struct
from msgspec.structs import replace

from streamseg.core.account import Amounts, Booking
from streamseg.core.tariff import QUARTER_S, first_quarter_from
from streamseg.core.times import MAX_TIME_S
from streamseg.meters.bookings import read_from_before_upgrade, read_journalled
from streamseg.store import quarters, saved_meters, tariffs
from streamseg.store.database import Database
from streamseg.store.tariffs import Terms
from streamseg.traces.spans import Cycle

_SLIVER_WH = 0.5  # with no price, as when the first comes just after a reading; it hides no cost


class Period(Struct):
    """The energy and cost of one stretch of time. Money that is not known is None."""

    start_s: float
    end_s: float
    heard_s: float
    energy_wh: float
    export_wh: float
    unpriced_wh: float
    currency: str | None
    cost: float | None  # of `energy_wh`, if all of it had a price
    partial_cost: float | None  # if only some of it had, the cost of that
    export_credit: float | None
    daily_charge: float | None  # only the whole home has one
    net_cost: float | None  # the cost and the charge, less the credit


class StoredEnergy:
    """What one view of the database holds: of the meter `only`, or of all.

    With `fills`, readings from before an upgrade count even if the daemon has not booked them yet.
    """

    def __init__(self, database: Database, only: str | None = None, *, fills: bool = False) -> None:
        self._database = database
        if only is None:
            self._ids = saved_meters.read_ids(database)
        else:
            self._ids = {only: saved_meters.find(database, only)[0]}
        self._terms = tariffs.read_terms(database)
        self._unstored = read_journalled(database, only)
        unbooked = self._unstored.keys() & quarters.unbooked_meters(database)
        for meter_id in unbooked if fills else ():
            self._unstored[meter_id] += chain(*read_from_before_upgrade(database, meter_id))
        self.is_filling = bool(unbooked) and not fills
        self.names = list(self._ids)

    def extent_s(self, names: Sequence[str]) -> tuple[float, float] | None:
        """From the start of these meters' first quarter hour to the end of their last."""
        found = []
        for meter_id in map(self._ids.__getitem__, names):
            found += quarters.extent(self._database, meter_id)
            found += [booking.quarter for booking in self._unstored[meter_id]]
        return (min(found) * QUARTER_S, (max(found) + 1) * QUARTER_S) if found else None

    def amounts(self, name: str, edges_s: Sequence[float]) -> list[Amounts]:
        """From each edge to the next. A quarter hour counts where it begins."""
        meter_id, edges = self._ids[name], list(map(first_quarter_from, edges_s))
        if len(set(edges)) < 2:
            return [Amounts() for _ in edges[1:]]
        found = quarters.between(self._database, meter_id, edges)
        for booking in self._unstored[meter_id]:
            if edges[0] <= booking.quarter < edges[-1]:
                index = bisect_right(edges, booking.quarter) - 1
                found[index] = found[index].plus(booking.amounts)
        return found

    def source(self, name: str) -> tuple[Database, int, list[Booking]]:
        """For reading in bulk: the database, the meter's id there, and what is not yet in it."""
        return self._database, self._ids[name], self._unstored[self._ids[name]]

    def periods(self, name: str, edges_s: Sequence[float]) -> list[Period]:
        stretches = zip(self.amounts(name, edges_s), pairwise(edges_s), strict=True)
        return [self.period(amounts, *ends_s) for amounts, ends_s in stretches]

    def period(
        self, amounts: Amounts, start_s: float, end_s: float, daily_charge: float | None = None
    ) -> Period:
        heard_s, energy_wh, export_wh, unpriced_wh = (round(each, 3) + 0.0 for each in amounts[:4])
        if unpriced_wh < min(_SLIVER_WH, energy_wh / 100):
            unpriced_wh = 0.0
        terms = self.terms_during(start_s, end_s)
        if not terms and not unpriced_wh:  # its readings came late, or it used nothing
            terms = self.terms_during(start_s, MAX_TIME_S)[:1]
        currencies = {each.currency for each in terms}
        currency = currencies.pop() if len(currencies) == 1 else None  # two cannot be added
        cost = partial_cost = credit = net_cost = None
        if currency and heard_s:
            credit = amounts.credit if any(each.pays_export for each in terms) else None
            if not unpriced_wh:
                cost = amounts.cost
                net_cost = cost + (daily_charge or 0) - (credit or 0)
            elif unpriced_wh < energy_wh:
                partial_cost = amounts.cost
        money = (cost, partial_cost, credit, daily_charge if currency else None, net_cost)
        return Period(
            *(start_s, end_s, min(heard_s, end_s - start_s), energy_wh, export_wh, unpriced_wh),
            currency,
            *(None if each is None else round(each, 6) + 0.0 for each in money),
        )

    def as_repriced(self, name: str, cycle: Cycle) -> Cycle:
        """The cycle, with its share of its quarter hours' cost if those have been repriced."""
        start_s, end_s = cycle.start_s, cycle.end_s or 0
        repricings = [each for each in self._terms if each.set_s > each.since_s]
        if not any(each.since_s < end_s and each.set_s > start_s for each in repricings):
            return cycle
        (around,) = self.amounts(name, [start_s - start_s % QUARTER_S, end_s])
        if not around.import_wh:  # it is older than the quarter hours
            return cycle
        share = (cycle.energy_wh or 0) / around.import_wh
        priced = self.period(Amounts(*(share * each for each in around)), start_s, end_s)
        return replace(cycle, cost=priced.cost, currency=priced.currency)

    def terms_during(self, start_s: float, end_s: float) -> list[Terms]:
        ends_s = [*(each.since_s for each in self._terms[1:]), MAX_TIME_S]
        return [
            each
            for each, until_s in zip(self._terms, ends_s, strict=False)
            if each.currency and each.since_s < end_s and until_s > start_s
        ]
