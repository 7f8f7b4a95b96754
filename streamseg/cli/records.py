"""Printing records: a table on a terminal, JSON Lines through a pipe, or CSV."""

import argparse
import json
import sys
from collections.abc import Iterable
from datetime import timedelta

from streamseg.cli.display import EVENT_HEADING, event_row, short_time
from streamseg.core.detector import Json, Record
from streamseg.core.kinds import stored_kinds
from streamseg.core.times import parse_time

CYCLE_HEADING = (
    f"{'time (UTC)':19}  {'cycle':8} {'duration':>8} {'energy':>12} {'peak':>8} {'told after':>10}"
    "  programme"
)


def add_kind_option(parser: argparse.ArgumentParser) -> None:
    parser.add_argument(
        "--kind",
        choices=stored_kinds(),
        default="event",
        help="the records to print (default: event)",
    )


def add_format_options(parser: argparse.ArgumentParser) -> None:
    add = parser.add_mutually_exclusive_group().add_argument
    add("--json", action="store_true", help="JSON Lines on a terminal too")
    add("--csv", action="store_true", help="CSV, for a spreadsheet")


def print_records(kind: str, records: Iterable[Record], args: argparse.Namespace) -> None:
    print_payloads(kind, (json.dumps(record.to_dict()).encode() for record in records), args)


def print_payloads(kind: str, payloads: Iterable[bytes], args: argparse.Namespace) -> None:
    """Print records that are JSON already. A kind with no table stays JSON on a terminal too."""
    tables = {"event": (EVENT_HEADING, event_row), "cycle": (CYCLE_HEADING, cycle_row)}
    if vars(args).get("csv"):
        from streamseg.traces.export import records_csv

        sys.stdout.writelines(records_csv(kind, payloads))
    elif args.json or not sys.stdout.isatty() or kind not in tables:
        sys.stdout.buffer.writelines(payload + b"\n" for payload in payloads)  # in any locale
        sys.stdout.buffer.flush()  # before any notice that follows
    else:
        heading, row = tables[kind]
        print(heading)
        for payload in payloads:
            print(row(json.loads(payload)))


def cycle_row(record: Json) -> str:
    """One line under CYCLE_HEADING; fixed widths let rows be printed as they come."""
    programme = record.get("programme") or ""
    if record["type"] == "forecast":
        outlook = "overdue" if record["overdue"] else "none"
        if end := record["expected_end"]:
            left_s = parse_time(end) - parse_time(record["detected_at"])
            outlook = f"ends at {short_time(end)[11:16]}, in {left_s / 60:.0f} min"
        return f"{short_time(record['detected_at'])}  forecast {outlook:41}  {programme}".rstrip()
    duration = energy = peak = ""
    if record["type"] == "finished":
        duration = _clock(record["duration_s"])
        energy = f"{'' if record['complete'] else '≥ '}{record['energy_wh']:,.1f} Wh"
        peak = f"{record['peak_w']:,.0f} W"
    delay = _clock(parse_time(record["detected_at"]) - parse_time(record["time"]))
    figures = f"{duration:>8} {energy:>12} {peak:>8} {delay:>10}"
    return f"{short_time(record['time'])}  {record['type']:8} {figures}  {programme}".rstrip()


def _clock(seconds: float) -> str:
    return str(timedelta(seconds=round(seconds)))
