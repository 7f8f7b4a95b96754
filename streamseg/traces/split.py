"""The estimated parts of the whole home: what is always on, and the loads on its mains.

Both are worked out for each quarter hour, and priced as the mains was in it. They share what the
plugs leave over and are scaled down where they exceed it, so a measured part never changes.
They are scaled in each bar, so a day's hours can add up to less than that day's own bar.
"""

import time
from collections import Counter
from collections.abc import Callable, Sequence
from functools import partial
from itertools import chain, pairwise
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from streamseg.core.account import Amounts
from streamseg.core.tariff import QUARTER_S, first_quarter_from
from streamseg.meters.status import MeterStatus
from streamseg.store import runs
from streamseg.traces import calendar
from streamseg.traces.energy import Period, StoredEnergy
from streamseg.traces.home import WholeHome

_Array = NDArray[np.floating]

_DAY_QUARTERS = 96
_LEAST_HEARD_S = 6 * 3600
_LEAST_EXPORT_WH = 0.01  # less is the rounding of running totals
_LEAST_MADE_WH = 5  # an idle plug can read a little below zero
_LEAST_SURPLUS_WH = 0.5  # in a quarter hour; standby wavers by less
_MOST_SEARCHED_PLUG_DAYS = 400  # a year of thirty plugs would take seconds to read


class Estimate(NamedTuple):
    mains: str | None
    load: str | None  # both are None for what is always on
    periods: list[Period]


def used_wh(whole: Period, plugs: Sequence[Period]) -> float:
    """What the home used: its import, and what its plugs made and it did not export."""
    made_wh = sum(p.export_wh for p in plugs if p.export_wh > max(p.energy_wh, _LEAST_MADE_WH))
    return whole.energy_wh + max(made_wh - whole.export_wh, 0)


def estimates(
    stored: StoredEnergy,
    home: WholeHome,
    meters: Sequence[MeterStatus],
    bars: Sequence[Period],
    plugs: Sequence[Sequence[Period]],
) -> list[Estimate]:
    """Those that have energy in these bars of the whole home. `plugs` has each bar's plugs."""
    if not home.mains:
        return []
    edges_s = [bars[0].start_s, *(bar.end_s for bar in bars)]
    quarters = _Quarters(stored, home, edges_s[0], edges_s[-1])
    owners: list[tuple[str | None, str | None]] = [(None, None)]
    energies_wh = [quarters.always_on_wh()]
    for mains in (meter for meter in meters if meter.meter in home.mains):
        loads = [load for load in (mains.loads or {}).get("loads", ()) if load["reliable"]]
        owners += [(mains.meter, load["load"]) for load in loads]
        energies_wh += quarters.loads_wh(mains.meter, [load["number"] for load in loads])
    # By estimate, then energy, unpriced energy and cost, then bar.
    sums = np.array([quarters.priced_sums(each, edges_s) for each in energies_wh])
    left = np.array(list(map(_left_over, bars, plugs))).T
    sums = _give_way(sums, sums.sum(0), left)
    # The plugs may exceed the mains in some bars, and the sum of all bars must add up too.
    sums = _give_way(sums, sums.sum((0, 2))[:, None], left.sum(1)[:, None])

    def period(whole: Period, energy_wh: float, unpriced_wh: float, cost: float) -> Period:
        amounts = Amounts(whole.heard_s, energy_wh, unpriced_wh=unpriced_wh, cost=cost)
        return stored.period(amounts, whole.start_s, whole.end_s)

    return [
        Estimate(*owner, list(map(period, bars, *own.tolist())))
        for owner, own in zip(owners, sums, strict=True)
        if own[0].sum() >= 0.001
    ]


def _left_over(whole: Period, plugs: Sequence[Period]) -> tuple[float, float]:
    """The energy and the cost that no plug accounts for."""
    home_cost, *costs = (each.cost or each.partial_cost or 0 for each in (whole, *plugs))
    return used_wh(whole, plugs) - sum(each.energy_wh for each in plugs), home_cost - sum(costs)


def _give_way(sums: _Array, together: _Array, left: _Array) -> _Array:
    def share(wanted: _Array, most: _Array) -> _Array:
        return 1 - _ratio(np.maximum(wanted - np.maximum(most, 0), 0), wanted)

    of_energy = share(together[0], left[0])
    of_cost = of_energy * share(of_energy * together[2], left[1])
    return np.stack([of_energy, of_energy, of_cost]) * sums


def _ratio(part: _Array, whole: _Array) -> _Array:
    return part / np.where(whole > 1e-9, whole, np.inf)


class _Quarters:
    """The mains in whole days, with the day before. Each array has a value for each quarter."""

    def __init__(self, stored: StoredEnergy, home: WholeHome, start_s: float, end_s: float) -> None:
        self._stored, self._plugs = stored, home.plugs
        days_s = calendar.edges_s("day", start_s - 1, end_s, home.zone)
        days = list(map(first_quarter_from, days_s))
        self._first, self._count = days[0], days[-1] - days[0]
        self._days = [range(a - days[0], b - days[0]) for a, b in pairwise(days)]
        fields = ("heard_s", "import_wh", "export_wh", "unpriced_wh", "cost")
        phases = np.array([self._read(name, [range(self._count)], *fields) for name in home.mains])
        self._heard_s = phases[:, 0].mean(0)
        self._import_wh, self._export_wh, unpriced_wh, cost = phases[:, 1:].sum(0)
        self._per_wh = _ratio(np.array([unpriced_wh, cost]), self._import_wh)

    def _read(self, name: str, spans: Sequence[range], *fields: str) -> _Array:
        """An array for each of these fields of `Amounts`. It holds only within the spans."""
        database, meter_id, unstored = self._stored.source(name)
        ends = [(self._first + span.start, self._first + span.stop) for span in spans]
        rows = runs.totals(database, meter_id, ends, fields)
        table = np.fromiter(chain.from_iterable(rows), float).reshape(-1, 1 + len(fields))
        table = table[table[:, 0].argsort()]
        table[1:, 1:] -= table[:-1, 1:]
        later = [[each.quarter, *(getattr(each.amounts, f) for f in fields)] for each in unstored]
        table = np.vstack([table, *later])
        table[:, 0] -= self._first
        places, *columns = table[(table[:, 0] >= 0) & (table[:, 0] < self._count)].T
        return np.array([np.bincount(places.astype(int), c, self._count) for c in columns], float)

    def priced_sums(self, energy_wh: _Array, edges_s: Sequence[float]) -> _Array:
        starts = [first_quarter_from(edge_s) - self._first for edge_s in edges_s]
        amounts = np.array([energy_wh, *(energy_wh * self._per_wh)])
        return np.array([amounts[:, a:b].sum(1) for a, b in pairwise(starts)]).T

    def always_on_wh(self) -> _Array:
        """Each day's quietest quarter, less the plugs. core/loads/mains.py has the live figure."""
        quietest = {day: place for day in self._days if (place := self._quietest(day)) is not None}
        spans = [range(place, place + 1) for place in quietest.values()]
        plugs_wh = (self._read(plug, spans, "import_wh")[0] for plug in self._plugs)
        unplugged_wh = np.maximum(self._import_wh - sum(plugs_wh), 0)
        found = np.zeros(self._count)
        for day, place in quietest.items():
            found[day] = unplugged_wh[place] * self._heard_s[day] / QUARTER_S
        return found

    def _quietest(self, day: range) -> int | None:
        now = int(time.time() // QUARTER_S) - self._first
        if now in day and self._heard_s[day].sum() < _LEAST_HEARD_S:
            day = range(max(now - _DAY_QUARTERS, 0), now + 1)
        places = np.array(day)
        whole = places[self._heard_s[places] > QUARTER_S - 1]
        if 2 * len(drawing := whole[self._import_wh[whole] > 0]) > len(whole):
            whole = drawing  # some hours of nothing at all are a power cut, or a meter's fault
        has_export = self._export_wh[places].sum() >= _LEAST_EXPORT_WH
        if has_export or not len(whole) or self._heard_s[places].sum() < _LEAST_HEARD_S:
            return None
        return int(whole[self._import_wh[whole].argmin()])

    def loads_wh(self, mains: str, numbers: Sequence[int]) -> list[_Array]:
        """The energy of each load's runs, except on the days when some plug measured it too."""
        if not numbers:
            return []
        edges_s = (self._first + np.arange(self._count + 1)) * float(QUARTER_S)
        database, meter_id, _ = self._stored.source(mains)
        table = np.array(runs.estimated(database, meter_id, edges_s[0], edges_s[-1])).reshape(-1, 4)
        loads_wh = [_spread(table[table[:, 0] == number, 1:], edges_s) for number in numbers]
        self._drop_what_plugs_measure(loads_wh)
        return loads_wh

    def _drop_what_plugs_measure(self, loads_wh: list[_Array]) -> None:
        """Many plugs are searched on some days only, and a load's likeliest on all the others."""
        is_on = np.any(loads_wh, 0)
        days = [day for day in self._days[1:] if is_on[day.start : day.stop].any()]
        searched = days[:: -1 - len(days) * len(self._plugs) // _MOST_SEARCHED_PLUG_DAYS]
        found = [Counter[str]() for _ in loads_wh]
        for plug in self._plugs if days else ():
            (plug_wh,) = self._read(plug, searched, "import_wh")
            for load_wh, counts in zip(loads_wh, found, strict=True):
                counts[plug] = _drop_measured(load_wh, plug_wh, searched)
        if len(searched) == len(days):
            return
        for load_wh, counts in zip(loads_wh, found, strict=True):
            for plug, _ in (+counts).most_common(1):
                _drop_measured(load_wh, self._read(plug, days, "import_wh")[0], days)


def _spread(table: _Array, edges_s: _Array) -> _Array:
    """Share out by time the runs of one load, which never overlap: their start, end and Wh."""
    if not len(table):
        return np.zeros(len(edges_s) - 1)
    table = table[table[:, 0].argsort()]
    totals_wh = np.repeat(np.append(0, table[:, 2].cumsum()), 2)[1:-1]  # at each start and end
    at_edges_wh: _Array = np.interp(edges_s, table[:, :2].ravel(), totals_wh)
    return np.diff(at_edges_wh)


def _drop_measured(load_wh: _Array, plug_wh: _Array, days: Sequence[range]) -> int:
    """Clear and count the days on which the load is on this plug.

    It is, if the plug drew more than at other times through most of the load's runs, and that
    surplus is about the load's energy. A busy plug can do that by chance, so the two must also rise
    and fall together.
    """
    places = np.concatenate([np.arange(day.start, day.stop) for day in days])
    day_of = np.repeat(np.arange(len(days)), [len(day) for day in days])
    by_day: Callable[[Any], Any] = partial(np.bincount, day_of)
    own_wh, drawn_wh = load_wh[places], plug_wh[places]
    is_off = own_wh == 0
    surplus_wh = drawn_wh - _ratio(by_day(drawn_wh * is_off), by_day(is_off))[day_of]
    in_step = _ratio(by_day(own_wh * (surplus_wh > _LEAST_SURPLUS_WH)), by_day(own_wh))
    size = _ratio(by_day(surplus_wh * ~is_off), by_day(own_wh))
    own, drawn = (wh - (by_day(wh) / by_day(None))[day_of] for wh in (own_wh, drawn_wh))
    correlation = _ratio(by_day(own * drawn), np.sqrt(by_day(own**2) * by_day(drawn**2)))
    is_measured = (in_step > 0.5) & (size > 0.5) & (size < 2) & (correlation > 0.5)
    load_wh[places[is_measured[day_of]]] = 0
    return int(is_measured.sum())
