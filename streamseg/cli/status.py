"""Show each meter with its energy today, what is running, and why a meter is silent.

ε and Δ are in watts and smooth is in seconds. Below the table come the running cycles, the clocks
by which readings are timed, and the devices that look like meters but have given no reading.
"""

import argparse
import time
from collections import Counter
from contextlib import suppress
from datetime import tzinfo

from streamseg.cli.display import (
    energy_text,
    print_table,
    say,
    short_duration,
    short_time,
    table_zone,
)
from streamseg.cli.settings_options import add_settings_options, load_settings_from
from streamseg.core.errors import StreamsegError
from streamseg.core.times import parse_time
from streamseg.daemon.control import ask_status
from streamseg.feeds.meter_clock import AGREES_S
from streamseg.meters.status import ClockStatus, MeterStatus
from streamseg.settings.model import Settings
from streamseg.store.database import Database, to_json
from streamseg.traces import calendar
from streamseg.traces.energy import StoredEnergy

_MAX_CLOCK_LINES = 5


def add_arguments(parser: argparse.ArgumentParser) -> None:
    parser.add_argument("meter", nargs="?", default="", metavar="METER", help="show only this one")
    parser.add_argument("--json", action="store_true", help="print one JSON object")
    add_settings_options(parser, broker=False)


def run(args: argparse.Namespace) -> None:
    settings = load_settings_from(args)
    status = ask_status(settings, args.meter)
    if args.json:
        print(to_json(status))
        return
    for problem in status.problems.values():
        say(f"Not ready: {problem}")
    for warning in status.warnings.values():
        say(f"Warning: {warning}")
    if status.meters:
        headings = ["meter", "state", "level", "last reading", "ε/Δ/smooth", "origin"]
        today = _today(settings, args.meter or None)
        rows = ([*_row(meter), today.get(meter.meter)] for meter in status.meters)
        print_table([*headings, "today"], rows)
    else:
        say("No meter has sent a reading. `streamseg discover` shows what the broker carries.")
    zone = table_zone(settings.home.tzinfo)
    for meter in status.meters:
        if meter.in_cycle:
            say(f"{meter.meter}: {_describe_cycle(meter, zone)}")
    _say_clocks(status.meters)
    for meter in status.meters:
        if meter.silence:
            say(f"{meter.meter}: {meter.silence}")
    for unread in status.unread:
        say(f"{unread.device!r} has given no reading: {unread.why}")


def _today(settings: Settings, only: str | None) -> dict[str, str]:
    now_s = time.time()
    edges_s = calendar.edges_s("day", now_s, now_s, settings.home.tzinfo)
    # The daemon may let us ask where we may not read, or have a meter that it has yet to save.
    with suppress(StreamsegError, OSError), Database.read(settings.state_dir) as database:
        stored = StoredEnergy(database, only)
        days = {name: stored.periods(name, edges_s)[0] for name in stored.names}
        return {name: energy_text(day.energy_wh) for name, day in days.items() if day.heard_s}
    return {}


def _describe_cycle(meter: MeterStatus, zone: tzinfo) -> str:
    forecast = meter.forecast or {}
    running = " ".join(filter(None, ["running", forecast.get("programme")]))
    if forecast.get("overdue"):
        return f"{running}, and overdue"
    if end := forecast.get("expected_end"):
        return f"{running}, expected to end at {short_time(end, zone)[11:16]} ({zone})"
    return f"{running}, with no forecast of its end"


def _row(meter: MeterStatus) -> list[str | None]:
    params = meter.params
    return [
        meter.meter,
        meter.state or ("starting" if meter.last_reading else "never seen"),
        None if meter.power_w is None else f"{meter.power_w:,.1f} W",
        meter.last_reading and _age(meter.last_reading),
        "/".join(f"{round(each, 1):g}" for each in (params.epsilon, params.delta, params.smooth)),
        "pinned" if params.pinned else params.origin,
    ]


def _say_clocks(meters: list[MeterStatus]) -> None:
    """Prints how each meter is timed. If there are many, the ordinary ones are only counted."""
    clocks = {meter.meter: meter.clock for meter in meters if meter.clock and meter.last_reading}
    usual: Counter[str] = Counter()
    for name, clock in clocks.items():
        is_usual = not clock.fault and abs(clock.offset_s or 0) <= AGREES_S
        if is_usual and len(clocks) > _MAX_CLOCK_LINES:
            usual[clock.in_use] += 1
        else:
            say(f"{name}: {_describe_clock(clock)}")
    for in_use, how in (("device", "by a clock that agrees with ours"), ("arrival", "on arrival")):
        if count := usual[in_use]:
            say(f"{count:,} {'meter is' if count == 1 else 'meters are'} timed {how}.")


def _describe_clock(clock: ClockStatus) -> str:
    if clock.offset_s is None:
        return "timed on arrival, as it sends no time"
    amount = f"{abs(clock.offset_s):.1f} s"
    if abs(clock.offset_s) >= 60:
        amount = short_duration(abs(clock.offset_s))
    offset = f"{amount} {'ahead' if clock.offset_s > 0 else 'behind'}"
    if clock.fault:
        return f"its clock {clock.fault}" + f" (it is {offset})" * (clock.in_use != "corrected")
    if clock.in_use == "arrival":
        return f"timed on arrival, as it has stopped sending its time (which was {offset})"
    return f"timed by its own clock, which is {offset}"


def _age(iso: str) -> str:
    return f"{short_duration(max(0.0, time.time() - parse_time(iso)))} ago"
