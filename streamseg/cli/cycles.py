"""Print the cycles in a file, or those that the daemon has stored of a meter.

They are a table on a terminal, and JSON Lines of the records through a pipe. FILE is taken for the
name of a meter if there is no such file.
"""

import argparse
from collections.abc import Iterable, Iterator

from streamseg.cli.display import notice, report_drops
from streamseg.cli.file_options import add_file_options, add_gap_option, open_readings
from streamseg.cli.history_options import add_history_options, asks_for_stored, print_stored
from streamseg.cli.records import add_format_options, print_records
from streamseg.core.cycles.detector import CycleDetector
from streamseg.core.cycles.records import CycleOptions, CycleRecord
from streamseg.core.detector import Record
from streamseg.core.errors import StreamsegError
from streamseg.core.kinds import find_records, pipeline_for
from streamseg.core.timeline import Reading

_LEAST_LOAD_W = 20  # an idle plug can read a little below zero


def add_arguments(parser: argparse.ArgumentParser) -> None:
    add_file_options(parser)
    add = parser.add_argument
    add("--meter", metavar="NAME", help="the name in the records")
    add("--idle", type=float, metavar="W", help="the level between cycles (default: learnt)")
    add("--pause", type=float, metavar="SECONDS", help="the pause that ends one (default: learnt)")
    add("--forecasts", action="store_true", help="also print a file's forecasts of the end")
    add_gap_option(parser)
    add("--stored", action="store_true", help="FILE is a meter, even if a file has that name")
    add_format_options(parser)
    add_history_options(parser)


def run(args: argparse.Namespace) -> None:
    if asks_for_stored(args):
        _print_stored(args)
    else:
        _print_found(args)


def _print_stored(args: argparse.Namespace) -> None:
    if (args.idle, args.pause, args.gap_after) != (None, None, None) or args.forecasts:
        raise StreamsegError(
            "stored cycles are printed as they were published; for --forecasts, --idle, --pause"
            " or --gap-after, use `streamseg readings METER | streamseg cycles -`"
        )
    print_stored("cycle", args.file, args)


def _print_found(args: argparse.Namespace) -> None:
    if args.forecasts and args.csv:
        raise StreamsegError("forecasts have other fields than cycles, so give --json for them")
    options = CycleOptions(idle_w=args.idle, pause_s=args.pause)
    readings, sign = open_readings(args), _Sign()
    pipeline = pipeline_for("cycle", args.meter or readings.name or "meter", readings.gap_after_s)
    pipeline.take(options)
    records = find_records("cycle", pipeline, sign.watch(readings), ["forecast"] * args.forecasts)
    if readings.gap_after_s is None:
        records = _hinting_at_gaps(records)
    print_records("cycle", records, args)
    report_drops(pipeline.drops)
    if not (detector := pipeline.find(CycleDetector)).cycle:
        notice(f"found no cycle: {_why_none(detector, sign, int(args.sign))}")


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


def _hinting_at_gaps(records: Iterable[Record]) -> Iterator[Record]:
    """The same records, and a hint at the end if gaps have broken a cycle."""
    is_open = is_broken = False
    for record in records:
        if isinstance(record, CycleRecord):
            was_open, is_open = is_open, record.summary is None
            is_broken |= not record.summary.complete if record.summary else was_open
        yield record
    if is_broken:
        notice(
            "readings are missing from some cycles; if the device reports only changes, so that"
            " its silences are no gaps, give --gap-after inf"
        )


def _why_none(detector: CycleDetector, sign: _Sign, given_sign: int) -> str:
    if sign.looks_reversed and given_sign < 0:
        return "the loads are mostly negative with --sign -1, so leave that out"
    if sign.looks_reversed:
        return (
            "the loads are mostly negative; if the meter's sign is reversed, give --sign -1,"
            " and for the daemon set `sign = -1` on the meter's source"
        )
    if detector.idle_mw is None:
        return "the power never idles near zero; if it idles at a higher level, give that as --idle"
    return "nothing drew enough power for long enough"
