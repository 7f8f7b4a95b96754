"""Show each meter, and why one is silent."""

import argparse

from streamseg.cli.display import print_table, short_time
from streamseg.cli.settings_options import add_settings_options, load_settings_from
from streamseg.daemon.control import ask_status
from streamseg.meters.status import MeterStatus
from streamseg.store.records import to_json


def add_arguments(parser: argparse.ArgumentParser) -> None:
    parser.add_argument("meter", nargs="?", default="", metavar="METER", help="only this one")
    parser.add_argument("--json", action="store_true", help="print one JSON object")
    add_settings_options(parser, broker=False)


def run(args: argparse.Namespace) -> None:
    status = ask_status(load_settings_from(args), args.meter)
    if args.json:
        print(to_json(status))
        return
    for problem in status.problems.values():
        print(f"Not ready: {problem}")
    if status.meters:
        headings = ["meter", "state", "level", "last reading (UTC)", "ε / Δ / smooth", "version"]
        print_table(headings, map(_row, status.meters))
    else:
        print("No meter has sent a reading. `streamseg discover` shows what the broker carries.")
    for meter in status.meters:
        if meter.silence:
            print(f"{meter.meter}: {meter.silence}")
    for unread in status.unread:
        print(f"{unread.device!r} has given no reading: {unread.why}")


def _row(meter: MeterStatus) -> list[str | None]:
    params = meter.params
    return [
        meter.meter,
        meter.state or "starting",
        None if meter.power_w is None else f"{meter.power_w:,.1f} W",
        short_time(meter.last_reading),
        f"{params.epsilon:g} / {params.delta:g} / {params.smooth:g}",
        f"{params.version} {params.origin}" + ", pinned" * params.pinned,
    ]
