"""The weeks behind the demo's home, so that its page has something to show from the start.

They are made of a household's daily habits, and go through the real meters as readings. The
water heater had a plug until yesterday, and is known without it. Since then the kettle has had one.
"""

import random
from collections import Counter, defaultdict
from collections.abc import Iterator
from contextlib import closing
from heapq import merge

from streamseg.core.feed import Feed
from streamseg.core.kinds import pipeline_for
from streamseg.core.loads.memory import LEAST_LENT_MS
from streamseg.core.loads.recordings import PlugReadings
from streamseg.core.loads.records import ImportLoad
from streamseg.feeds.simulator import WASH, WASHER_STANDBY_W, Phase
from streamseg.meters.prices import terms_of
from streamseg.meters.registry import Registry
from streamseg.settings.model import Settings
from streamseg.store import journal, records, tariffs
from streamseg.store.database import Database
from streamseg.traces import calendar
from streamseg.traces.teaching import learn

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
_TAUGHT = "kettle"  # both a load and its plug
_KNOWN = "water heater"
_LENT_S = LEAST_LENT_MS // 1000 - 2400  # so that the kettle's day with a plug ends during the demo
_KNOWN_LENT_S = 36 * _HOUR_S
_REPORT_S = 600  # while loads are taught, since a plug that is long silent counts as gone
_FEED = Feed(gap_after_s=_PAST_S)
_DISHES = tuple(map(Phase, (300, 900, 1800, 600, 240), (60, 1900, 70, 1900, 40)))

_Draw = tuple[str, float, tuple[Phase, ...]]  # a meter, the hour of the day, and what it draws


def _uses_of_a_day(rng: random.Random) -> Iterator[_Draw]:
    cold = rng.uniform(0.5, 1.6)
    for hour in range(24):
        yield "fridge", hour, (Phase(rng.uniform(1200, 1600), 120),)
    for hour in (7, 8, 11, 14, 16, 17, 20, 21):
        if rng.random() < 0.8:
            yield "kettle", hour + rng.random() / 2, (Phase(rng.uniform(80, 160), 2100),)
    for hour in range(0, 24, 4):
        yield _KNOWN, hour + rng.random() / 2, (Phase(rng.uniform(420, 600), 3000),)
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
    steps_w: dict[str, Counter[float]] = defaultdict(Counter)
    for day_s in days_s:
        for name, hour, phases in _uses_of_a_day(rng):
            time_s = round(day_s + hour * _HOUR_S)
            if time_s + sum(phase.duration_s for phase in phases) > end_s - _HOUR_S / 2:
                continue
            for phase in phases:
                above_w = max(phase.power_w - STANDBY_W.get(name, 0), 0)
                mean_w = round(above_w * phase.on_s / (phase.on_s + phase.off_s))
                for meter in {name, MAINS}:
                    steps_w[meter][time_s] += mean_w
                    steps_w[meter][time_s + round(phase.duration_s)] -= mean_w
                time_s += round(phase.duration_s)
    return steps_w


def _readings(
    name: str, steps_w: Counter[float], start_s: float, end_s: float
) -> Iterator[tuple[float, str, float]]:
    lost_s, back_s = (round(end_s - ago_s) for ago_s in _OUTAGE_AGO_S)
    taught_s = range(round(end_s) - _LENT_S - _KNOWN_LENT_S, round(end_s), _REPORT_S)
    reports_s = taught_s if name in (MAINS, _TAUGHT, _KNOWN) else ()
    power_w = sum(STANDBY_W.values()) if name == MAINS else STANDBY_W.get(name, 0.0)
    for time_s in sorted({start_s, lost_s, back_s, end_s - 4, end_s - 1, *reports_s, *steps_w}):
        power_w += steps_w[time_s]
        if time_s in (lost_s, end_s - 1):
            yield time_s, name, journal.UNAVAILABLE
        elif not lost_s < time_s < back_s:
            yield time_s, name, power_w


def store_past(settings: Settings, seed: int, end_s: float) -> None:
    """Make a state in which the home has been heard up to `end_s`."""
    days_s = calendar.edges_s("day", end_s - _PAST_S, end_s, settings.home.tzinfo)
    steps_w, moved_s = _steps_w(seed, days_s, end_s), end_s - _LENT_S
    readings = {name: list(_readings(name, steps_w[name], days_s[0], end_s)) for name in steps_w}
    of_mains, of_plug = (
        [(t_s, w) for t_s, _, w in readings[name] if 0 <= moved_s - t_s <= _KNOWN_LENT_S]
        for name in (MAINS, _KNOWN)
    )
    mains = pipeline_for("run", MAINS, _FEED.gap_after_s)
    learnt = learn(mains, of_mains, _KNOWN, PlugReadings(_KNOWN, of_plug, _FEED))
    with closing(Database.open(settings.state_dir)) as database:
        # The mains is marked only for the last day: looking for loads in all weeks takes seconds.
        registry = Registry(database, settings.model_copy(update={"meters": {}}))
        tariffs.add_terms(database, terms_of(settings.tariff, days_s[0], days_s[0]))
        meters = {name: registry.add(name) for name in STANDBY_W}
        for meter in meters.values():
            registry.configure(meter, None)
            registry.set_feed(meter, _FEED)
        for time_s, name, power_w in merge(*(readings[name] for name in meters)):
            if time_s >= moved_s and not meters[MAINS].loads:
                registry.follow_settings(settings)
                registry.change_loads(meters[MAINS], ImportLoad(_KNOWN, learnt))
                registry.lend(meters[MAINS], _TAUGHT, meters[_TAUGHT])
            registry.take(meters[name], time_s, power_w)
        for entry in registry.commit(save_all=True).records:
            records.mark_delivered(database, entry.row_id)
        database.commit()
