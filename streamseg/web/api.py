"""The page's JSON routes. They are internal, and change with the page."""

import time
from collections.abc import Callable
from typing import Any, Literal

from msgspec import Struct

from streamseg.core.errors import StreamsegError
from streamseg.core.times import MAX_TIME_S, parse_time
from streamseg.daemon.control import ask
from streamseg.daemon.settings import Settings
from streamseg.store import events, meters, windows
from streamseg.store.database import Database
from streamseg.web.view import View, read_trace, suggest_labels

_RECENT_EVENTS = 40
_LIVE_LAG_S = 60


class _Nothing(Struct):
    pass


class _Meter(Struct):
    meter: str


class _Command(_Meter):
    command: Literal[
        "labels",
        "labels/delete",
        "params/set",
        "params/reset",
        "params/rollback",
        "params/pin",
        "retune",
    ]
    argument: Any = None


def _status(settings: Settings, _: _Nothing) -> object:
    return ask(settings, "status")


def _meter(settings: Settings, request: _Meter) -> object:
    status = ask(settings, "status", request.meter)
    with Database.read(settings.state_dir) as database:
        meter_id, _ = meters.find(database, request.meter)
        stored = windows.read_all(database, meter_id)
        return status["meters"][0] | {
            "latest_s": _latest_s(status["meters"][0]),
            "running": status["running"],
            "problems": status["problems"],
            "versions": meters.read_versions(database, meter_id),
            "events": events.read(database, meter_id, 0, MAX_TIME_S, _RECENT_EVENTS),
            "windows": [window._asdict() | {"labels": len(window.labels)} for window in stored],
        }


def _latest_s(meter: dict[str, Any]) -> float:
    """Where the chart ends: now if a live feed holds its level, but a replay is in the past."""
    if not meter["last_reading"]:
        return time.time()
    last_s = parse_time(meter["last_reading"])
    is_live = meter["last_seen"] and parse_time(meter["last_seen"]) - last_s < _LIVE_LAG_S
    return max(last_s, time.time()) if is_live and meter["state"] == "steady" else last_s


def _command(settings: Settings, request: _Command) -> object:
    try:
        return ask(settings, request.command, request.meter, request.argument)
    except (OverflowError, RecursionError):  # JSON holds more than the daemon's socket carries
        raise StreamsegError("bad request: the argument is too large or too deep") from None


ROUTES: dict[tuple[str, str], tuple[type, Callable[[Settings, Any], object]]] = {
    ("GET", "/api/status"): (_Nothing, _status),
    ("GET", "/api/meter"): (_Meter, _meter),
    ("GET", "/api/trace"): (View, read_trace),
    ("GET", "/api/suggestion"): (View, suggest_labels),
    ("POST", "/api/command"): (_Command, _command),
}
