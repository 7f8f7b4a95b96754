"""States with a known past, and what is read back from them."""

from contextlib import closing
from datetime import datetime

from streamseg.core.feed import Feed
from streamseg.meters.commands import Request, execute
from streamseg.meters.prices import terms_of
from streamseg.meters.registry import Registry
from streamseg.meters.repricing import describe_tariff
from streamseg.store import journal, records, tariffs
from streamseg.store.database import Database
from streamseg.traces.energy import StoredEnergy
from streamseg.traces.home import WholeHome

HOUR_S, DAY_S = 3600, 86_400


def at(iso):
    return datetime.fromisoformat(iso).timestamp()


def store_home(settings, meters):
    """Each meter is a list of times and watts, which stand until the next. None begins a gap."""
    with closing(Database.open(settings.state_dir)) as database:
        database.query("PRAGMA synchronous = OFF")
        registry = Registry(database, settings)
        registry.follow_settings(settings)
        first_s = min(readings[0][0] for readings in meters.values())
        tariffs.add_terms(database, terms_of(settings.tariff, first_s, first_s))
        for name, readings in meters.items():
            meter = registry.find(name) or registry.add(name)
            registry.set_feed(meter, Feed(gap_after_s=100 * DAY_S))
            for time_s, power_w in readings:
                registry.take(meter, time_s, journal.UNAVAILABLE if power_w is None else power_w)
        for entry in registry.commit(save_all=True).records:
            records.mark_delivered(database, entry.row_id)
        database.commit()


def reprice(registry, database, name, since_s, settings):
    """Every step, as `streamseg reprice` asks for them. Gives the energy that had no price."""
    asked, unpriced_wh = {"since_s": since_s, "tariff": describe_tariff(settings)}, 0
    while True:
        step = execute(registry, database, Request("reprice", name, asked))
        registry.commit()
        asked["quarter"], unpriced_wh = step.next_quarter, unpriced_wh + step.unpriced_wh
        if step.next_quarter is None:
            return unpriced_wh


def stored_periods(settings, name, edges_s):
    """Of one meter, or with None of the whole home."""
    with Database.read(settings.state_dir) as database:
        stored = StoredEnergy(database, name, fills=True)
        if name:
            return stored.periods(name, edges_s)
        return WholeHome(stored, settings).periods(edges_s)
