"""Print the cycles in a file, or those that the daemon has stored of a meter.

They are a table on a terminal, and JSON Lines of the records through a pipe. FILE is taken for the
name of a meter if there is no such file.
"""

import argparse
import json
from collections.abc import Iterable, Iterator
from datetime import timedelta
from pathlib import Path
from typing import Any

from streamseg.cli.display import notice, report_drops, short_time
from streamseg.cli.file_options import add_file_options, add_gap_option, open_readings
from streamseg.cli.history_options import (
    RecordFormat,
    add_format_options,
    add_history_options,
    noting_none,
    open_history,
    print_records,
)
from streamseg.core.cycles.detector import CycleDetector
from streamseg.core.cycles.options import CycleOptions
from streamseg.core.cycles.recording import find_cycles
from streamseg.core.cycles.records import CycleRecord
from streamseg.core.energy import Energy
from streamseg.core.errors import StreamsegError
from streamseg.core.segmenter import Segmenter
from streamseg.core.timeline import Reading
from streamseg.core.times import parse_time
from streamseg.store import cycles
from streamseg.traces.export import CYCLE_COLUMNS

_FILE_SUFFIXES = (".csv", ".tsv", ".txt", ".dat", ".json", ".jsonl", ".gz")
_LEAST_LOAD_W = 20  # an idle plug can read a little below zero

CYCLE_HEADING = (
    f"{'time (UTC)':19}  {'cycle':8} {'duration':>9} {'energy':>13} {'peak':>9} {'told after':>11}"
)


def add_arguments(parser: argparse.ArgumentParser) -> None:
    add_file_options(parser)
    add = parser.add_argument
    add("--meter", metavar="NAME", help="the name in the records")
    add("--idle", type=float, metavar="W", help="the level between cycles (default: learnt)")
    add("--pause", type=float, metavar="SECONDS", help="the pause that ends one (default: learnt)")
    add_gap_option(parser)
    add("--stored", action="store_true", help="FILE is a meter, even if a file has that name")
    add_format_options(parser)
    add_history_options(parser)


def run(args: argparse.Namespace) -> None:
    form = RecordFormat(CYCLE_HEADING, cycle_row, CYCLE_COLUMNS)
    path = Path(args.file)
    is_file = args.file == "-" or (path.exists() and not path.is_dir())
    # A meter's name has no slash, so this is a file whose name is mistyped.
    is_meant_as_file = "/" in args.file or path.suffix.lower() in _FILE_SUFFIXES
    if args.stored or args.since or args.until or not (is_file or is_meant_as_file):
        _print_stored(form, args)
    else:
        _print_found(form, args)


def _print_stored(form: RecordFormat, args: argparse.Namespace) -> None:
    if (args.idle, args.pause, args.gap_after) != (None, None, None):
        raise StreamsegError(
            "stored cycles are printed as they were published; to try --idle, --pause or"
            " --gap-after, use `streamseg readings METER | streamseg cycles -`"
        )
    with open_history(args.file, args) as history:
        payloads = cycles.stream(history.database, history.meter_id, *history.times)
        print_records(noting_none(payloads, "cycles", history), form, args)


def _print_found(form: RecordFormat, args: argparse.Namespace) -> None:
    options = CycleOptions(idle_w=args.idle, pause_s=args.pause)
    readings = open_readings(args)
    name = args.meter or readings.name or "meter"
    gap_after_s = readings.gap_after_s
    segmenter = Segmenter(name, gap_after_s=gap_after_s)
    detector, sign = CycleDetector(name, Energy(), options=options), _Sign()
    records = find_cycles(sign.watch(readings), segmenter, detector)
    if gap_after_s is None:
        records = _hinting_at_gaps(records)
    print_records((json.dumps(record.to_dict()).encode() for record in records), form, args)
    report_drops(segmenter.drops)
    if not detector.cycle:
        notice(f"found no cycle: {_why_none(detector, sign)}")


class _Sign:
    """Whether most of a meter's loads lie below zero."""

    def __init__(self) -> None:
        self._below = self._above = 0

    @property
    def looks_reversed(self) -> bool:
        return self._below > self._above

    def watch(self, readings: Iterable[Reading]) -> Iterator[Reading]:
        for time_s, power_w in readings:
            if power_w is not None:
                self._below += power_w <= -_LEAST_LOAD_W
                self._above += power_w >= _LEAST_LOAD_W
            yield time_s, power_w


def _hinting_at_gaps(records: Iterable[CycleRecord]) -> Iterator[CycleRecord]:
    """A file does not say whether its silences are outages, and a wrong guess hides finishes."""
    is_open = is_broken = False
    for record in records:
        is_broken |= not record.summary.complete if record.summary else is_open
        is_open = not record.summary
        yield record
    if is_broken:
        notice(
            "readings are missing from some cycles; if the device reports only changes, so that"
            " its silences are no gaps, give --gap-after inf"
        )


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


def _why_none(detector: CycleDetector, sign: _Sign) -> str:
    if sign.looks_reversed:
        return (
            "the loads are mostly negative; if the meter's sign is reversed, multiply the file's"
            " values by -1, and for the daemon set `sign = -1` on the meter's source"
        )
    if detector.idle_mw is None:
        return "the power never idles near zero; if it idles at a higher level, give that as --idle"
    return "nothing drew enough power for long enough"
