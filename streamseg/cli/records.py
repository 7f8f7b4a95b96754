"""Printing records: a table on a terminal, JSON Lines through a pipe, or CSV."""

import argparse
import json
import sys
from collections.abc import Callable, Iterable
from datetime import UTC, timedelta, tzinfo
from itertools import chain, islice

from streamseg.cli.display import (
    EVENT_HEADING,
    event_row,
    money_text,
    notice,
    short_time,
    zoned_heading,
)
from streamseg.core.detector import Json, Record
from streamseg.core.errors import StreamsegError
from streamseg.core.kinds import stored_kinds
from streamseg.core.times import parse_time

CYCLE_HEADING = (
    f"{'time':19}  {'cycle':8} {'duration':>8} {'energy':>12} {'peak':>8} {'told after':>10}"
    "  programme, cost"
)
RUN_HEADING = f"{'start time':19}  {'duration':>8} {'energy':>12} {'confidence':>10}  load, cost"
_LEAST_DATED_S = 1e8  # a file's earlier times count from zero, and are on no clock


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
    """Print the records that were found in a file."""
    payloads = (json.dumps(record.to_dict()).encode() for record in records)
    print_payloads(kind, payloads, args, lambda: _home_zone(args))


def _home_zone(args: argparse.Namespace) -> tzinfo:
    """A file needs nothing else of the settings, so a fault in them does not stop it."""
    # Here, because the settings are slow to load and only a table needs them.
    from streamseg.cli.settings_options import load_settings_from
    from streamseg.settings.home import HomeSettings

    try:
        return load_settings_from(args).home.tzinfo
    except (StreamsegError, OSError) as error:
        notice(f"times are in the system's zone, since the settings did not load: {error}")
        return HomeSettings().tzinfo


def print_payloads(
    kind: str, payloads: Iterable[bytes], args: argparse.Namespace, home_zone: Callable[[], tzinfo]
) -> None:
    """Print records that are JSON already. A kind with no table stays JSON on a terminal too."""
    tables = {
        "event": (EVENT_HEADING, event_row),
        "cycle": (CYCLE_HEADING, cycle_row),
        "run": (RUN_HEADING, run_row),
    }
    if args.csv:
        from streamseg.traces.export import records_csv

        sys.stdout.writelines(records_csv(kind, payloads))
    elif args.json or not sys.stdout.isatty() or kind not in tables:
        sys.stdout.buffer.writelines(payload + b"\n" for payload in payloads)  # in any locale
        sys.stdout.buffer.flush()  # before any notice that follows
    else:
        heading, row = tables[kind]
        records = map(json.loads, payloads)
        first = list(islice(records, 1))
        is_undated = first and parse_time(first[0]["detected_at"]) < _LEAST_DATED_S
        zone = UTC if is_undated else home_zone()
        print(zoned_heading(heading, zone))
        for record in chain(first, records):
            print(row(record, zone))


def cycle_row(record: Json, zone: tzinfo) -> str:
    """One line under CYCLE_HEADING; fixed widths let rows be printed as they come."""
    programme = record.get("programme") or ""
    if record["type"] == "forecast":
        outlook = "overdue" if record["overdue"] else "none"
        if end := record["expected_end"]:
            left_s = parse_time(end) - parse_time(record["detected_at"])
            outlook = f"ends at {short_time(end, zone)[11:16]}, in {left_s / 60:.0f} min"
        time = short_time(record["detected_at"], zone)
        return f"{time}  forecast {outlook:41}  {programme}".rstrip()
    duration = energy = peak = ""
    if record["type"] == "finished":
        duration = _clock(record["duration_s"])
        energy = f"{'' if record['complete'] else '≥ '}{record['energy_wh']:,.1f} Wh"
        peak = f"{record['peak_w']:,.0f} W"
        if cost := money_text(record.get("cost"), record.get("currency")):
            programme = f"{programme}, {cost}".removeprefix(", ")
    delay = _clock(parse_time(record["detected_at"]) - parse_time(record["time"]))
    figures = f"{duration:>8} {energy:>12} {peak:>8} {delay:>10}"
    return f"{short_time(record['time'], zone)}  {record['type']:8} {figures}  {programme}".rstrip()


def run_row(run: Json, zone: tzinfo) -> str:
    """One line under RUN_HEADING."""
    duration = _clock(parse_time(run["end"]) - parse_time(run["start"]))
    confidence = "measured" if run["plug"] else f"{run['confidence']:.0%}"
    load = run["load"] + ("" if run["plug"] or run["reliable"] else " (unreliable)")
    figures = f"{duration:>8} {run['energy_wh']:>9,.1f} Wh {confidence:>10}"
    cost = money_text(run["cost"], run["currency"])
    return f"{short_time(run['start'], zone)}  {figures}  {load}{cost and ', '}{cost}"


def _clock(seconds: float) -> str:
    return str(timedelta(seconds=round(seconds)))
