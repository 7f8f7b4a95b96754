"""Show each meter, and why one is silent."""

import argparse
import json

from streamseg.cli.display import print_table, short_time
from streamseg.cli.settings_options import add_settings_options, load_settings_from
from streamseg.daemon.control import ask


def add_arguments(parser: argparse.ArgumentParser) -> None:
    parser.add_argument("meter", nargs="?", default="", metavar="METER", help="only this one")
    parser.add_argument("--json", action="store_true", help="print one JSON object")
    add_settings_options(parser, broker=False)


def run(args: argparse.Namespace) -> None:
    status = ask(load_settings_from(args), "status", args.meter)
    if args.json:
        print(json.dumps(status))
        return
    for problem in status["problems"].values():
        print(f"Not ready: {problem}")
    if meters := status["meters"]:
        rows = [
            (
                meter["meter"],
                meter["state"] or "starting",
                None if meter["power_w"] is None else f"{meter['power_w']:,.1f} W",
                short_time(meter["last_reading"]),
                "{epsilon:g} / {delta:g} / {smooth:g}".format(**meter["params"]),
                "{version} {origin}".format(**meter["params"])
                + ", pinned" * meter["params"]["pinned"],
            )
            for meter in meters
        ]
        print_table(
            ["meter", "state", "level", "last reading (UTC)", "ε / Δ / smooth", "version"], rows
        )
    else:
        print("No meter has sent a reading. `streamseg discover` shows what the broker carries.")
    for meter in meters:
        if meter["silence"]:
            print(f"{meter['meter']}: {meter['silence']}")
    for unread in status["unread"]:
        print(f"{unread['device']!r} has given no reading: {unread['why']}")
