"""The routes of the home page: what is going on now, and the energy in bars."""

import time
from datetime import date, timedelta, tzinfo
from itertools import pairwise
from typing import Annotated

from msgspec import Meta, Struct, convert
from msgspec.structs import asdict

from streamseg.core.account import Amounts
from streamseg.core.detector import Json
from streamseg.core.loads.records import check_load_name
from streamseg.core.tariff import QUARTER_S
from streamseg.core.times import parse_time
from streamseg.daemon.control import ask, ask_status, ask_to_reprice
from streamseg.feeds.devices import Router, Source
from streamseg.meters.commands import Request
from streamseg.meters.prices import latest_price, live_price
from streamseg.meters.status import MeterStatus
from streamseg.settings.model import MqttSettings, Settings
from streamseg.store import saved_meters
from streamseg.store.database import Database, has_state
from streamseg.traces import calendar
from streamseg.traces.energy import Period, StoredEnergy
from streamseg.traces.home import WholeHome, together
from streamseg.traces.spans import Cycle, latest_cycles
from streamseg.traces.split import estimates, used_wh
from streamseg.traces.teaching import learn_from_history
from streamseg.traces.view import latest_s
from streamseg.web.api import Nothing, Routes
from streamseg.web.setup import stored_topic

_MOST_PARTS = 7  # of a bar; further plugs are drawn as one
_DEAF = {"stopped", "disconnected", "login_refused", "evicted"}  # problems that stop all readings
_EARLIEST = date(1972, 1, 1)  # a year of bars before it is still within our times


class _BarsQuery(Struct):
    by: calendar.By = "day"
    last: date | None = None  # the last day in view; omitted: today
    meter: Annotated[str, Meta(min_length=1)] | None = None  # omitted: the whole home


class _RepriceBody(Struct):
    since: date


class _TeachBody(Struct):
    meter: str
    load: str
    plug: str
    since: date | None = None  # if the load has been on the plug since that day


def _now(settings: Settings, query: Nothing) -> object:
    is_untold = (settings.mqtt, settings.sources) == (MqttSettings(), [Source()])
    if is_untold and not has_state(settings.state_dir):
        return {"needs_setup": True}
    status, zone, now_s = ask_status(settings), settings.home.tzinfo, time.time()
    is_listening = not _DEAF & status.problems.keys()
    today = calendar.day_of(now_s, zone)
    yesterday_s, today_s, tomorrow_s = (
        calendar.midnight_s(today + timedelta(days), zone) for days in (-1, 0, 1)
    )
    passed_s = round((now_s - today_s) / QUARTER_S) * QUARTER_S
    # Yesterday up to the same time, yesterday's rest, and today.
    edges_s = [yesterday_s, min(yesterday_s + passed_s, today_s), today_s, tomorrow_s]
    router = Router(settings.sources)
    ticked = {name for source in settings.sources for name in source.only or ()}
    with Database.read(settings.state_dir) as database:
        stored = StoredEnergy(database)
        whole = WholeHome(stored, settings)
        so_far, _, home_today = whole.periods(edges_s)
        hours_s = calendar.edges_s("hour", now_s - 23 * 3600, now_s, zone)
        meters = [
            _card(database, stored, meter, hours_s)
            | {
                "title": settings.title_of(meter.meter),
                "power_w": meter.reading_w if is_listening else None,
                "is_mains": meter.meter in whole.mains,
                "always_on_w": (meter.loads or {}).get("always_on_w") if is_listening else None,
                "today": stored.periods(meter.meter, edges_s[-2:])[0],
            }
            for meter in status.meters
            if meter.meter in stored.names and _is_followed(database, router, meter)
        ]
        loads = _loads(stored, whole, status.meters, home_today)
        heard = latest_price(database, settings.tariff)
    live = [live_price(heard, settings.tariff)] if heard else []
    return {
        "now_s": now_s,
        "zone": str(zone),
        "simulated": settings.home.simulated,
        "problems": [*status.problems.values(), *status.warnings.values()],
        "is_listening": is_listening,
        "is_filling": stored.is_filling,
        "is_mains_guessed": whole.is_mains_guessed,
        "may_have_mains": not whole.mains and False not in map(settings.is_mains, stored.names),
        "currency": settings.tariff.currency,
        "price": settings.tariff.tariff(settings.home).price_at(round(now_s * 1000), live)[0],
        "today": home_today,
        "yesterday_so_far": so_far,
        "meters": meters,
        "loads": loads,
        "awaited": [settings.title_of(name) for name in sorted(ticked - {*stored.names})],
        "unread": status.unread,
    }


def _is_followed(database: Database, router: Router, meter: MeterStatus) -> bool:
    """One that has been unticked keeps its energy in the bars, but is not shown as silent."""
    topic = meter.reading_w is None and stored_topic(database, meter.meter)
    return not topic or router.may_read(meter.meter, topic)


def _card(
    database: Database, stored: StoredEnergy, meter: MeterStatus, hours_s: list[float]
) -> Json:
    name, started, last = meter.meter, None, None
    hours = stored.amounts(name, hours_s)
    if meter.in_cycle:
        meter_id, _ = saved_meters.find(database, name)
        started = next((each.start_s for each in latest_cycles(database, meter_id, 1, True)), None)
    if told := (meter.usage or {}).get("last_cycle"):
        times_s = {"start_s": parse_time(told["start"]), "end_s": parse_time(told["end"])}
        last = stored.as_repriced(name, convert(told | times_s, Cycle))
    return {
        "meter": name,
        "silence": meter.silence,
        "last_reading": meter.last_reading,
        "latest_s": latest_s(meter),
        "in_cycle": meter.in_cycle,
        "started_s": started,
        "forecast": meter.forecast,
        "last_cycle": last,
        "hours_wh": [
            round(each.import_wh + each.export_wh, 1) if each.heard_s else None for each in hours
        ],
    }


def _loads(
    stored: StoredEnergy, whole: WholeHome, meters: list[MeterStatus], today: Period
) -> list[Json]:
    """Each load's entry on the loads topic, with its mains and its part of today's bar."""
    loads = [
        load | {"meter": meter.meter}
        for meter in meters
        for load in (meter.loads or {}).get("loads", ())
    ]
    if not any(load["reliable"] for load in loads):
        return [load | {"today": None} for load in loads]
    plugs = [stored.periods(name, [today.start_s, today.end_s])[0] for name in whole.plugs]
    estimated = estimates(stored, whole, meters, [today], [plugs])
    parts = {(each.mains, each.load): each.periods[0] for each in estimated}
    return [load | {"today": parts.get((load["meter"], load["load"]))} for load in loads]


def _bars(settings: Settings, query: _BarsQuery) -> object:
    zone, now_s = settings.home.tzinfo, time.time()
    today = calendar.day_of(now_s, zone)
    edges_s = _edges_s(query.by, min(max(query.last or today, _EARLIEST), today), zone)
    with Database.read(settings.state_dir) as database:
        stored = StoredEnergy(database, query.meter)
        extent_s = stored.extent_s(stored.names)
        if query.meter:
            whole, periods, plugs = None, stored.periods(query.meter, edges_s), []
        else:
            whole = WholeHome(stored, settings)
            periods, plugs = whole.periods(edges_s), whole.plugs
        by_meter = {name: stored.amounts(name, edges_s) for name in plugs}
        parts = _parts({name: together(by_meter[name]) for name in plugs})
        measured = [
            [stored.period(together([by_meter[n][index] for n in part]), *ends_s) for part in parts]
            for index, ends_s in enumerate(pairwise(edges_s))
        ]
        estimated = []
        if whole:
            mains = [ask_status(settings, name).meters[0] for name in whole.mains]
            estimated = estimates(stored, whole, mains, periods, measured)
        first_s = extent_s[0] if extent_s else now_s
        # A simulated home may run behind the wall clock, and that is no gap.
        until_s = (
            min(now_s, extent_s[1] - QUARTER_S) if extent_s and settings.home.simulated else now_s
        )
        bars = [
            asdict(period)
            | {
                "unheard_s": _unheard_s(period.heard_s, *ends_s, first_s, until_s),
                "used_wh": used_wh(period, measured[index]),
                "parts": measured[index],
                "estimates": [each.periods[index] for each in estimated],
            }
            for index, (period, ends_s) in enumerate(zip(periods, pairwise(edges_s), strict=True))
        ]
        return {
            "zone": str(zone),
            "bars": bars,
            "parts": [
                {"meter": None, "title": f"{len(others) + 1:,} other plugs"}
                if others
                else {"meter": name, "title": settings.title_of(name)}
                for name, *others in parts
            ],
            "estimates": [{"load": each.load} for each in estimated],
            "has_rest": not whole or bool(whole.mains),
            "has_earlier": first_s < edges_s[0],
            "now_s": now_s,
        }


def _edges_s(by: calendar.By, last: date, zone: tzinfo) -> list[float]:
    """A day by hours, thirty days, or twelve months."""
    first = {
        "hour": last,
        "day": last - timedelta(29),
        "month": date(last.year - 1, last.month, 1) + timedelta(31),
    }[by]
    end_s = calendar.midnight_s(last + timedelta(1), zone)
    return calendar.edges_s(by, calendar.midnight_s(first, zone), end_s, zone)


def _parts(totals: dict[str, Amounts]) -> list[list[str]]:
    """The plugs of each part of a bar. They are in order of name, so that colours seldom move."""
    plugs = [name for name, total in totals.items() if total.heard_s]
    if len(plugs) <= _MOST_PARTS + 1:
        return [[name] for name in plugs]
    by_use = sorted(plugs, key=lambda name: -totals[name].import_wh - totals[name].export_wh)
    return [*([name] for name in sorted(by_use[:_MOST_PARTS])), by_use[_MOST_PARTS:]]


def _unheard_s(heard_s: float, start_s: float, end_s: float, first_s: float, now_s: float) -> float:
    """The time in gaps. Listening began somewhere in the first quarter, and the last is open."""
    listened_s = min(end_s, now_s - now_s % QUARTER_S) - max(start_s, first_s + QUARTER_S)
    return max(listened_s - heard_s, 0)


def _reprice(settings: Settings, body: _RepriceBody) -> object:
    since_s = calendar.midnight_s(max(body.since, _EARLIEST), settings.home.tzinfo)
    return {"meters": len(ask_to_reprice(settings, since_s))}


def _teach(settings: Settings, body: _TeachBody) -> object:
    """The history comes first, so that nothing changes if it cannot be learnt from."""
    load, learnt = check_load_name(body.load), None
    if body.since:
        since_s = calendar.midnight_s(max(body.since, _EARLIEST), settings.home.tzinfo)
        with Database.read(settings.state_dir) as database:
            learnt = learn_from_history(database, body.meter, load, body.plug, since_s, time.time())
    ask(settings, Request("loads/teach", body.meter, {"load": load, "plug": body.plug}), object)
    if learnt:
        ask(settings, Request("loads/import", body.meter, {"load": load, "learnt": learnt}), object)
    return {}


ROUTES: Routes = {
    ("GET", "/api/home"): (Nothing, _now),
    ("GET", "/api/energy"): (_BarsQuery, _bars),
    ("POST", "/api/reprice"): (_RepriceBody, _reprice),
    ("POST", "/api/teach"): (_TeachBody, _teach),
}
