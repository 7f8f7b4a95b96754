"""The page's routes. They are internal, and change with the page."""

from collections.abc import Callable
from typing import Any

from msgspec import Struct
from msgspec.structs import asdict

from streamseg.core.errors import StreamsegError, quote
from streamseg.core.times import MAX_TIME_S
from streamseg.daemon.control import ask, ask_status
from streamseg.meters.commands import COMMANDS, Request
from streamseg.meters.programmes import Remembered, remembered
from streamseg.meters.registry import Registry
from streamseg.settings.model import Settings
from streamseg.store import history, records, saved_meters, versions, windows
from streamseg.store.database import Database
from streamseg.traces.energy import StoredEnergy
from streamseg.traces.spans import Cycle, finished_cycles, latest_cycles
from streamseg.traces.view import View, latest_s, read_trace, suggest_labels
from streamseg.web.downloads import download_events, download_readings

# By method and path: the type of the request, and what answers it.
Routes = dict[tuple[str, str], tuple[type, Callable[[Settings, Any], object]]]

_RECENT_EVENTS = 60
_RECENT_CYCLES = 5  # to find a finished one behind starts whose finish was lost


class Nothing(Struct):
    pass


class _MeterQuery(Struct):
    meter: str


class _CommandBody(_MeterQuery):
    command: str
    argument: Any = None


def _status(settings: Settings, _: Nothing) -> object:
    return ask_status(settings)


def _meter(settings: Settings, request: _MeterQuery) -> object:
    status = ask_status(settings, request.meter)
    (meter,) = status.meters
    with Database.read(settings.state_dir) as database:
        meter_id, info = saved_meters.find(database, request.meter)
        stored = windows.read_all(database, meter_id)
        is_mains = settings.is_mains(request.meter)
        latest = latest_cycles(database, meter_id, _RECENT_CYCLES, meter.in_cycle, info.renamings)
        energy = StoredEnergy(database, meter.meter)
        # The running one, or else the last.
        cycle = energy.as_repriced(meter.meter, latest[0]) if latest and not is_mains else None
        more = {
            "first_s": (energy.extent_s(energy.names) or [None])[0],
            "latest_s": latest_s(meter),
            "title": settings.title_of(request.meter),
            "zone": str(settings.home.tzinfo),
            "running": status.running,
            "problems": status.problems,
            "versions": versions.read_all(database, meter_id),
            "events": records.last(database, meter_id, "event", 0, MAX_TIME_S, _RECENT_EVENTS),
            "mains": bool(is_mains),
            "cycle": cycle,
            "cycle_has_readings": bool(cycle and _has_readings(database, meter_id, cycle)),
            "last_renaming": info.renamings[-1:],  # so that the page knows when to ask for cycles
            "windows": [asdict(window) | {"labels": len(window.labels)} for window in stored],
        }
    return asdict(meter) | more


def _has_readings(database: Database, meter_id: int, cycle: Cycle) -> bool:
    """Cycles are kept longer than readings."""
    readings = history.read(database, meter_id, cycle.start_s, cycle.end_s or MAX_TIME_S)
    return any(time_s >= cycle.start_s for time_s, _ in readings)


def _cycles(settings: Settings, request: _MeterQuery) -> object:
    is_running = ask_status(settings, request.meter).running
    with Database.read(settings.state_dir) as database:
        meter_id, info = saved_meters.find(database, request.meter)
        if is_running:
            known = ask(settings, Request("programmes", request.meter), Remembered)
        else:  # `ask` would open the state for writing, and could keep a daemon from starting
            known = remembered(Registry(database, settings).get(request.meter))
        stored = StoredEnergy(database, request.meter)
        cycles = finished_cycles(database, meter_id, 0, MAX_TIME_S, info.renamings)
        return {
            "cycles": [stored.as_repriced(request.meter, cycle) for cycle in cycles],
            "renamable": {cycle.programme for cycle in known.cycles},
        }


def _command(settings: Settings, request: _CommandBody) -> object:
    command = COMMANDS.get(request.command)
    if not (command and command.from_page):
        raise StreamsegError(f"bad request: the page has no command {quote(request.command)}")
    return ask(settings, Request(request.command, request.meter, request.argument), object)


ROUTES: Routes = {
    ("GET", "/api/status"): (Nothing, _status),
    ("GET", "/api/meter"): (_MeterQuery, _meter),
    ("GET", "/api/cycles"): (_MeterQuery, _cycles),
    ("GET", "/api/trace"): (View, read_trace),
    ("GET", "/api/suggestion"): (View, suggest_labels),
    ("GET", "/api/readings.csv"): (View, download_readings),
    ("GET", "/api/events.csv"): (View, download_events),
    ("POST", "/api/command"): (_CommandBody, _command),
}
