"""The weeks behind the demo's home, so that its page has something to show from the start.

They are made of a household's daily habits, and go through the real meters as readings.
"""

import random
from collections import Counter
from collections.abc import Iterator
from contextlib import closing

from streamseg.core.feed import Feed
from streamseg.feeds.simulator import WASH, WASHER_STANDBY_W, Phase
from streamseg.meters.prices import terms_of
from streamseg.meters.registry import Registry
from streamseg.settings.model import Settings
from streamseg.store import journal, records, tariffs
from streamseg.store.database import Database
from streamseg.traces import calendar

MAINS = "house"
# What each meter reads while nothing is on. For the mains, that is without the plugs.
STANDBY_W = {
    MAINS: 95.0,
    "lounge": 36.0,
    "fridge": 12.0,
    "kettle": 12.0,
    "washer": WASHER_STANDBY_W,
    "dishwasher": 0.5,
}

_HOUR_S, _DAY_S = 3600, 86_400
_PAST_S = 35 * _DAY_S
_OUTAGE_AGO_S = (12.7 * _DAY_S, 11 * _DAY_S)  # so that the page has a gap to show
_DISHES = tuple(map(Phase, (300, 900, 1800, 600, 240), (60, 1900, 70, 1900, 40)))

_Use = tuple[str, float, tuple[Phase, ...]]  # a meter, the hour of the day, and what it draws


def _uses_of_a_day(rng: random.Random) -> Iterator[_Use]:
    cold = rng.uniform(0.5, 1.6)
    for hour in range(24):
        yield "fridge", hour, (Phase(rng.uniform(1200, 1600), 120),)
    for hour in (7, 8, 11, 14, 16, 17, 20, 21):
        if rng.random() < 0.8:
            yield "kettle", hour + rng.random() / 2, (Phase(rng.uniform(120, 240), 2100),)
    for hour in (6, 17):
        yield "lounge", hour + rng.random(), (Phase(cold * 2 * _HOUR_S, 900),)
    yield "lounge", 19 + rng.random(), (Phase(3 * _HOUR_S, 130),)
    yield MAINS, 18 + rng.random(), (Phase(rng.uniform(1200, 3600), 2200),)  # the oven
    if rng.random() < 0.5:
        yield "washer", rng.uniform(9, 16), WASH
    if rng.random() < 0.7:
        yield "dishwasher", rng.uniform(20, 22.5), _DISHES


def _steps_w(seed: int, days_s: list[float], end_s: float) -> dict[str, Counter[float]]:
    """By how much each meter's power changes, and when."""
    rng = random.Random(seed)
    steps_w: dict[str, Counter[float]] = {name: Counter() for name in STANDBY_W}
    for day_s in days_s:
        for name, hour, phases in _uses_of_a_day(rng):
            time_s = round(day_s + hour * _HOUR_S)
            if time_s + sum(phase.duration_s for phase in phases) > end_s - _HOUR_S / 2:
                continue
            for phase in phases:
                above_w = max(phase.power_w - STANDBY_W[name], 0)
                mean_w = round(above_w * phase.on_s / (phase.on_s + phase.off_s))
                for meter in {name, MAINS}:
                    steps_w[meter][time_s] += mean_w
                    steps_w[meter][time_s + round(phase.duration_s)] -= mean_w
                time_s += round(phase.duration_s)
    return steps_w


def store_past(settings: Settings, seed: int, end_s: float) -> None:
    """Make a state in which the home has been heard up to `end_s`."""
    days_s = calendar.edges_s("day", end_s - _PAST_S, end_s, settings.home.tzinfo)
    lost_s, back_s = (round(end_s - ago_s) for ago_s in _OUTAGE_AGO_S)
    with closing(Database.open(settings.state_dir)) as database:
        registry = Registry(database, settings)
        tariffs.add_terms(database, terms_of(settings.tariff, days_s[0], days_s[0]))
        for name, steps_w in _steps_w(seed, days_s, end_s).items():
            meter = registry.add(name)
            registry.configure(meter, None)
            registry.set_feed(meter, Feed(gap_after_s=_PAST_S))
            power_w = sum(STANDBY_W.values()) if name == MAINS else STANDBY_W[name]
            times_s = sorted({days_s[0], lost_s, back_s, end_s - 4, end_s - 1, *steps_w})
            for time_s in times_s:
                power_w += steps_w[time_s]
                if time_s in (lost_s, end_s - 1):
                    registry.take(meter, time_s, journal.UNAVAILABLE)
                elif not lost_s < time_s < back_s:
                    registry.take(meter, time_s, power_w)
        for entry in registry.commit(save_all=True).records:
            records.mark_delivered(database, entry.row_id)
        database.commit()
