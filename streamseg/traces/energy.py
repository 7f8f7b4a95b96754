"""Stored energy and cost in any stretches of time, of one meter or of the whole home.

The whole home is its mains, or without one the sum of its other meters. The two are never added.
Nothing in a reading says which meter is the mains, and a user may not have said so yet. Adding it
to the plugs would be wrong every time, so until then we go by which meter holds the others.
"""

import time
from bisect import bisect_right
from collections.abc import Sequence
from functools import cached_property, reduce
from itertools import chain, pairwise

from msgspec import Struct
from msgspec.structs import replace

from streamseg.core.account import Amounts
from streamseg.core.tariff import QUARTER_MS
from streamseg.core.times import MAX_TIME_S
from streamseg.meters.bookings import read_from_before_upgrade, read_journalled
from streamseg.settings.model import Settings
from streamseg.store import quarters, saved_meters, tariffs
from streamseg.store.database import Database
from streamseg.store.tariffs import Terms
from streamseg.traces import calendar
from streamseg.traces.spans import Cycle

QUARTER_S = QUARTER_MS // 1000

_SLIVER_WH = 0.5  # with no price, as when the first comes just after a reading; it hides no cost
_GUESSED_FROM_S = 2 * 86_400
_LEAST_MAINS_W = 30  # no home draws less for a quarter of an hour
_LEAST_EXPORT_WH = 100  # an idle plug can read a little below zero
_MOST = 0.85  # not all, since a failing meter may send zeros
_METERS_DIFFER = 0.9  # so much may one read, where another reads 1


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

    With `waits`, readings from before an upgrade count even if the daemon has not booked them yet.
    """

    def __init__(
        self, database: Database, settings: Settings, only: str | None = None, waits: bool = False
    ) -> None:
        self._database = database
        self._settings = settings
        self._zone = settings.home.tzinfo
        if only is None:
            self._ids = saved_meters.read_ids(database)
        else:
            self._ids = {only: saved_meters.find(database, only)[0]}
        self._terms = tariffs.read_terms(database)
        self._unstored = read_journalled(database, only)
        self._now_s = time.time()
        unbooked = self._unstored.keys() & quarters.unbooked_meters(database)
        for meter_id in unbooked if waits else ():
            self._unstored[meter_id] += chain(*read_from_before_upgrade(database, meter_id))
        self.is_filling = bool(unbooked) and not waits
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
        meter_id, edges = self._ids[name], [-int(edge_s // -QUARTER_S) for edge_s in edges_s]
        if not edges:
            return []
        found = quarters.between(self._database, meter_id, edges)
        for booking in self._unstored[meter_id]:
            if edges[0] <= booking.quarter < edges[-1]:
                index = bisect_right(edges, booking.quarter) - 1
                found[index] = found[index].plus(booking.amounts)
        return found

    def periods(self, name: str, edges_s: Sequence[float]) -> list[Period]:
        stretches = zip(self.amounts(name, edges_s), pairwise(edges_s), strict=True)
        return [self.period(amounts, *ends_s) for amounts, ends_s in stretches]

    def period(
        self, amounts: Amounts, start_s: float, end_s: float, daily_charge: float | None = None
    ) -> Period:
        heard_s, energy_wh, export_wh, unpriced_wh = (round(each, 3) + 0.0 for each in amounts[:4])
        if unpriced_wh < min(_SLIVER_WH, energy_wh / 100):
            unpriced_wh = 0.0
        terms = self._terms_during(start_s, end_s)
        if not terms and not unpriced_wh:  # its readings came late, or it used nothing
            terms = self._terms_during(start_s, MAX_TIME_S)[:1]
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

    def _terms_during(self, start_s: float, end_s: float) -> list[Terms]:
        ends_s = [*(each.since_s for each in self._terms[1:]), MAX_TIME_S]
        return [
            each
            for each, until_s in zip(self._terms, ends_s, strict=False)
            if each.currency and each.since_s < end_s and until_s > start_s
        ]

    # The whole home.

    @cached_property
    def mains(self) -> list[str]:
        said = [name for name in self.names if self._settings.is_mains(name)]
        return said or self._guess_mains()

    @property
    def is_mains_guessed(self) -> bool:
        return bool(self.mains) and not self._settings.is_mains(self.mains[0])

    @property
    def plugs(self) -> list[str]:
        return [name for name in self.names if name not in self.mains]

    def home(self, by_meter: dict[str, list[Amounts]], edges_s: Sequence[float]) -> list[Period]:
        """The home's periods, from `amounts` of every meter."""
        found = []
        for index, (start_s, end_s) in enumerate(pairwise(edges_s)):
            mains = together([by_meter[name][index] for name in self.mains])
            plugs = together([by_meter[name][index] for name in self.plugs])
            # If the mains was out, each of the two is a lower bound.
            was_out = mains.heard_s < _METERS_DIFFER * plugs.heard_s
            if was_out and plugs.import_wh >= mains.import_wh:
                mains = plugs._replace(heard_s=mains.heard_s) if mains.heard_s else plugs
            found.append(self.period(mains, start_s, end_s, self._daily_charge(start_s, end_s)))
        return found

    def _guess_mains(self) -> list[str]:
        """The largest meter lately, if it exported, or else seldom idled and held the others."""
        if len(self.names) < 2 or not (extent_s := self.extent_s(self.names)):
            return []
        quarters_s = range(int(extent_s[1]) - _GUESSED_FROM_S, int(extent_s[1]) + 1, QUARTER_S)
        lately_s, hours_s = [quarters_s[0], quarters_s[-1]], quarters_s[::4]
        totals = {name: self.amounts(name, lately_s)[0] for name in self.names}
        name = max(self.names, key=lambda name: totals[name].import_wh + totals[name].export_wh)
        if self._settings.is_mains(name) is False or not totals[name].heard_s:
            return []
        if totals[name].export_wh >= _LEAST_EXPORT_WH:
            return [name]
        heard = [each for each in self.amounts(name, quarters_s) if each.heard_s]
        busy = [each for each in heard if each.import_wh * 3600 >= _LEAST_MAINS_W * each.heard_s]
        if len(busy) < _MOST * len(heard):
            return []
        others = [self.amounts(other, hours_s) for other in self.names if other != name]
        rests = map(together, zip(*others, strict=True))
        hours = zip(self.amounts(name, hours_s), rests, strict=True)
        # In its gaps, the others' energy says nothing of it.
        seen = [
            (own.import_wh, rest.import_wh)
            for own, rest in hours
            if own.heard_s >= _METERS_DIFFER * rest.heard_s
        ]
        held_wh = sum(min(own_wh, rest_wh) for own_wh, rest_wh in seen)
        return [name] if held_wh >= _MOST * sum(rest_wh for _, rest_wh in seen) else []

    @cached_property
    def _first_s(self) -> float:
        return (self.extent_s(self.names) or (self._now_s,))[0]

    def _daily_charge(self, start_s: float, end_s: float) -> float | None:
        """Each day is charged at its first moment, under the last tariff that it had."""
        if not any(each.daily_charge is not None for each in self._terms):
            return None
        until_s = min(end_s, self._now_s)
        days_s = calendar.edges_s("day", max(start_s, self._first_s), until_s, self._zone)
        charges = [
            terms[-1].daily_charge
            for day_s, next_s in pairwise(days_s)
            if start_s <= day_s < until_s and (terms := self._terms_during(day_s, next_s))
        ]
        known = [each for each in charges if each is not None]
        return sum(known) if known else None


def together(each: Sequence[Amounts]) -> Amounts:
    """Of several meters in one stretch of time, which counts as heard if any of them was."""
    heard_s = max((amounts.heard_s for amounts in each), default=0.0)
    return reduce(Amounts.plus, each, Amounts())._replace(heard_s=heard_s)
