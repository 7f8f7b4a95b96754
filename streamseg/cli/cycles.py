"""Print a file's cycles: a table on a terminal, JSON Lines of the records when piped."""

import argparse
import json
import sys
from collections.abc import Iterable
from datetime import timedelta
from typing import Any

from streamseg.cli.display import notice, report_drops, short_time
from streamseg.cli.file_options import add_file_options, open_readings
from streamseg.core.cycles.detector import CycleDetector
from streamseg.core.cycles.options import CycleOptions
from streamseg.core.cycles.recording import find_cycles
from streamseg.core.segmenter import Segmenter
from streamseg.core.times import parse_time

CYCLE_HEADING = (
    f"{'time (UTC)':19}  {'cycle':8} {'duration':>9} {'energy':>13} {'peak':>9} {'told after':>11}"
)


def add_arguments(parser: argparse.ArgumentParser) -> None:
    add_file_options(parser)
    add = parser.add_argument
    add("--meter", metavar="NAME", help="the name in the records")
    add("--idle", type=float, metavar="W", help="the level between cycles (default: learnt)")
    add("--pause", type=float, metavar="SECONDS", help="the pause that ends one (default: learnt)")
    add("--gap-after", type=float, metavar="SECONDS", help="the silence that is a gap; inf: none")
    add("--json", action="store_true", help="JSON Lines on a terminal too")


def run(args: argparse.Namespace) -> None:
    options = CycleOptions(idle_w=args.idle, pause_s=args.pause)
    readings = open_readings(args)
    name = args.meter or readings.name or "meter"
    gap_after_s = readings.gap_after_s if args.gap_after is None else args.gap_after
    segmenter = Segmenter(name, gap_after_s=gap_after_s)
    detector = CycleDetector(name, options=options)
    records = find_cycles(readings, segmenter, detector)
    print_cycles((record.to_dict() for record in records), as_json=args.json)
    report_drops(segmenter.drops)
    if not detector.cycle:
        notice(f"found no cycle: {_why_none(detector)}")


def print_cycles(records: Iterable[dict[str, Any]], *, as_json: bool) -> None:
    as_table = sys.stdout.isatty() and not as_json
    if as_table:
        print(CYCLE_HEADING)
    for record in records:
        print((cycle_row if as_table else json.dumps)(record))


def cycle_row(record: dict[str, Any]) -> str:
    """One line under CYCLE_HEADING; fixed widths let rows be printed as they come."""
    duration = energy = peak = ""
    if record["type"] == "finished":
        duration = _clock(record["duration_s"])
        energy = f"{'' if record['complete'] else '≥ '}{record['energy_wh']:,.1f} Wh"
        peak = f"{record['peak_w']:,.0f} W"
    delay = _clock(parse_time(record["detected_at"]) - parse_time(record["time"]))
    time = short_time(record["time"])
    return f"{time}  {record['type']:8} {duration:>9} {energy:>13} {peak:>9} {delay:>11}"


def _clock(seconds: float) -> str:
    return str(timedelta(seconds=round(seconds)))


def _why_none(detector: CycleDetector) -> str:
    if detector.idle_mw is None:
        return "the power never idles near zero; if it idles at a higher level, give that as --idle"
    return "nothing drew enough power for long enough"
