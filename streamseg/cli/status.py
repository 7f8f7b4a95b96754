"""Show each meter, and why one is silent.

ε and Δ are in watts and smooth is in seconds. Below the table come the devices that look like
meters but have given no reading, each with the reason.
"""

import argparse
import time

from streamseg.cli.display import print_table, say, short_duration
from streamseg.cli.settings_options import add_settings_options, load_settings_from
from streamseg.core.times import parse_time
from streamseg.daemon.control import ask_status
from streamseg.meters.status import MeterStatus
from streamseg.store.records import to_json


def add_arguments(parser: argparse.ArgumentParser) -> None:
    parser.add_argument("meter", nargs="?", default="", metavar="METER", help="show only this one")
    parser.add_argument("--json", action="store_true", help="print one JSON object")
    add_settings_options(parser, broker=False)


def run(args: argparse.Namespace) -> None:
    status = ask_status(load_settings_from(args), args.meter)
    if args.json:
        print(to_json(status))
        return
    for problem in status.problems.values():
        say(f"Not ready: {problem}")
    for warning in status.warnings.values():
        say(f"Warning: {warning}")
    if status.meters:
        headings = ["meter", "state", "level", "last reading", "ε/Δ/smooth", "origin"]
        print_table(headings, map(_row, status.meters))
    else:
        say("No meter has sent a reading. `streamseg discover` shows what the broker carries.")
    for meter in status.meters:
        if meter.silence:
            say(f"{meter.meter}: {meter.silence}")
    for unread in status.unread:
        say(f"{unread.device!r} has given no reading: {unread.why}")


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


def _age(iso: str) -> str:
    return f"{short_duration(max(0.0, time.time() - parse_time(iso)))} ago"
