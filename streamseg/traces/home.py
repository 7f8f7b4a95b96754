"""The energy of the whole home, from that of its meters.

The whole home is its mains. Before there was one, it is the sum of the other meters, which are
called plugs here. The two are never added, and a gap in the mains stays a gap: the plugs would say
little of it, and under solar panels not even a lower bound.

Nothing in a reading says which meter is the mains, and a user may not have said so yet. Adding it
to the plugs would be wrong every time, so until then we go by the evidence, where that is plain.
A busy computer's plug beside idle machines can pass for it, and split phases are not recognised.
"""

import time
from collections.abc import Sequence
from functools import reduce
from itertools import pairwise

from streamseg.core.account import Amounts
from streamseg.core.tariff import QUARTER_S
from streamseg.core.times import MAX_TIME_S
from streamseg.settings.model import Settings
from streamseg.traces import calendar
from streamseg.traces.energy import Period, StoredEnergy

_DAY_S = 86_400
_LEAST_HEARD_S = 6 * 3600  # longer than any wash
_LEAST_MAINS_W = 30  # no home draws less for a quarter of an hour
_LEAST_SWING = 1.5  # from its quietest quarter hour to its busiest; a server's plug has less
_LEAST_BOTH_WAYS_WH = 100  # an idle plug can read a little below zero, and an inverter above
_MOST = 0.85  # the share that stands for "all" in the guess, since a meter may fail at times


class WholeHome:
    def __init__(self, stored: StoredEnergy, settings: Settings) -> None:
        self._stored = stored
        self.zone = settings.home.tzinfo
        said = [name for name in stored.names if settings.is_mains(name)]
        self.mains = said or _guess_mains(stored, settings)
        self.is_mains_guessed = self.mains != said
        self.plugs = [name for name in stored.names if name not in self.mains]
        self._mains_from_s = (stored.extent_s(self.mains) or [MAX_TIME_S])[0]
        self._extent_s = stored.extent_s(stored.names) or (0, 0)

    def periods(self, edges_s: Sequence[float]) -> list[Period]:
        stored = self._stored
        before_s = [min(edge_s, self._mains_from_s) for edge_s in edges_s]
        plugs = [stored.amounts(name, before_s) for name in self.plugs]
        mains = [stored.amounts(name, edges_s) for name in self.mains]
        found = []
        for index, (start_s, end_s) in enumerate(pairwise(edges_s)):
            amounts = together([each[index] for each in plugs])
            if stored.names[1:]:  # what a plug gives is used in the home, for all we know
                amounts = amounts._replace(export_wh=0.0, credit=0.0)
            for phase in (each[index] for each in mains):
                amounts = amounts.plus(phase._replace(heard_s=phase.heard_s / len(mains)))
            found.append(stored.period(amounts, start_s, end_s, self._daily_charge(start_s, end_s)))
        return found

    def _daily_charge(self, start_s: float, end_s: float) -> float | None:
        """Each day is charged at its first moment, under the last tariff that it had."""
        first_s, last_s = self._extent_s
        until_s = min(end_s, last_s, time.time())
        days_s = calendar.edges_s("day", max(start_s, first_s), until_s, self.zone)
        charges = [
            terms[-1].daily_charge
            for day_s, next_s in pairwise(days_s)
            if start_s <= day_s < until_s and (terms := self._stored.terms_during(day_s, next_s))
        ]
        known = [each for each in charges if each is not None]
        return sum(known) if known else None


def together(each: Sequence[Amounts]) -> Amounts:
    """Of several plugs in one stretch of time, which counts as heard if any of them was."""
    heard_s = max((amounts.heard_s for amounts in each), default=0.0)
    return reduce(Amounts.plus, each, Amounts())._replace(heard_s=heard_s)


def _guess_mains(stored: StoredEnergy, settings: Settings) -> list[str]:
    """The meter with the most import in the last month, if it behaves as only mains do."""
    if not stored.names[1:] or not (extent_s := stored.extent_s(stored.names)):
        return []
    month_s = [extent_s[1] - 30 * _DAY_S, extent_s[1]]
    totals = {name: stored.amounts(name, month_s)[0] for name in stored.names}
    name = max(totals, key=lambda name: totals[name].import_wh)
    if settings.is_mains(name) is False or totals[name].heard_s < _LEAST_HEARD_S:
        return []
    if min(totals[name].import_wh, totals[name].export_wh) >= _LEAST_BOTH_WAYS_WH:
        return [name]
    # Its own last two days, so that the guess outlasts an outage.
    end_s = int((stored.extent_s([name]) or extent_s)[1])
    quarters_s = range(end_s - 2 * _DAY_S, end_s + 1, QUARTER_S)
    is_mains = _never_idles(stored.amounts(name, quarters_s))
    return [name] if is_mains and _holds_others(stored, name, quarters_s[::4]) else []


def _never_idles(quarters: list[Amounts]) -> bool:
    powers_w = [each.import_wh * 3600 / each.heard_s for each in quarters if each.heard_s]
    busy_w = [power_w for power_w in powers_w if power_w >= _LEAST_MAINS_W]
    return len(busy_w) > _MOST * len(powers_w) and max(busy_w) > _LEAST_SWING * min(busy_w)


def _holds_others(stored: StoredEnergy, name: str, hours_s: Sequence[float]) -> bool:
    """Whether, hour by hour, it drew enough for the energy of all the other meters."""
    others = [stored.amounts(other, hours_s) for other in stored.names if other != name]
    rests = map(together, zip(*others, strict=True))
    held_wh = rest_wh = 0.0
    for own, rest in zip(stored.amounts(name, hours_s), rests, strict=True):
        if own.heard_s >= _MOST * rest.heard_s:  # else their energy may lie in its gap
            held_wh += min(own.import_wh, rest.import_wh)
            rest_wh += rest.import_wh
    return held_wh >= _MOST * rest_wh
