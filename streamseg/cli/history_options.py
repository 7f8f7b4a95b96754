"""What the commands that print a meter's stored history share."""

import argparse
import sys
import time
from collections.abc import Iterator
from contextlib import contextmanager
from datetime import tzinfo
from itertools import chain, islice
from pathlib import Path
from typing import NamedTuple, TypeVar

from streamseg.cli.display import notice, short_time
from streamseg.cli.parser import bounded
from streamseg.cli.records import print_payloads
from streamseg.cli.settings_options import add_settings_options, load_settings_from
from streamseg.core.errors import quote
from streamseg.core.kinds import stored_kinds
from streamseg.core.times import format_time
from streamseg.store import records, saved_meters
from streamseg.store.database import Database
from streamseg.store.history import read as read_readings
from streamseg.store.saved_meters import MeterInfo
from streamseg.traces.ranges import TimeRange, parse_range

T = TypeVar("T")

_FILE_SUFFIXES = (".csv", ".tsv", ".txt", ".dat", ".json", ".jsonl", ".gz")


class History(NamedTuple):
    """The meter and the stretch of its stored time that the user asked for."""

    database: Database
    meter: str
    meter_id: int
    info: MeterInfo
    times: TimeRange
    zone: tzinfo  # the home's


def add_history_options(parser: argparse.ArgumentParser) -> None:
    add = parser.add_argument_group("stretch of the stored history").add_argument
    add(
        "--since",
        metavar="TIME",
        help="ISO, epoch seconds, today, yesterday, or a time ago such as 15m, 2h or 7d",
    )
    add("--until", metavar="TIME", help="likewise; today stops as it begins (default: the newest)")
    add("--tail", type=bounded(int, 1, 10**9), metavar="N", help="only the last N rows of those")
    add_settings_options(parser, broker=False)


def asks_for_stored(args: argparse.Namespace) -> bool:
    """Whether FILE is the name of a meter, in a command that takes either."""
    path = Path(args.file)
    is_file = args.file == "-" or (path.exists() and not path.is_dir())
    # A meter's name has no slash, so this is a file whose name is mistyped.
    is_meant_as_file = "/" in args.file or path.suffix.lower() in _FILE_SUFFIXES
    return any((args.stored, args.since, args.until, args.tail)) or not (
        is_file or is_meant_as_file
    )


@contextmanager
def open_history(meter: str, args: argparse.Namespace) -> Iterator[History]:
    settings = load_settings_from(args)
    zone = settings.home.tzinfo
    times = parse_range(args.since, args.until, time.time(), zone, notice)
    with Database.read(settings.state_dir) as database:
        yield History(database, meter, *saved_meters.find(database, meter), times, zone)


def noting_none(items: Iterator[T], what: str, history: History) -> Iterator[T]:
    """The same items. An empty answer is no error, but the user should hear what was asked."""
    for first in items:
        return chain([first], items)
    (start_s, end_s), everything = history.times, TimeRange()
    since = f" since {_in_notice(start_s, history.zone)}" * (start_s != everything.start_s)
    until = f" until {_in_notice(end_s, history.zone)}" * (end_s != everything.end_s)
    notice(f"no {what} of {quote(history.meter)} are stored{since}{until}{_ending(history)}")
    return items


def _ending(history: History) -> str:
    """A replay or a slow clock can lie wholly before "an hour ago", though it is running."""
    start_s = history.times.start_s
    onwards = read_readings(history.database, history.meter_id, start_s, TimeRange().end_s)
    times_s = [time_s for time_s, _ in islice(onwards, 2)]  # the first is the one then in force
    if times_s and times_s[-1] < start_s:
        return f"; its readings end at {_in_notice(times_s[-1], history.zone)}"
    return ""


def _in_notice(time_s: float, zone: tzinfo) -> str:
    return f"{short_time(time_s, zone)} ({zone})" if sys.stderr.isatty() else format_time(time_s)


def print_stored(kind: str, meter: str, args: argparse.Namespace) -> None:
    with open_history(meter, args) as history:
        where = (history.database, history.meter_id, kind, *history.times)
        payloads = records.tail(*where, args.tail) if args.tail else records.stream(*where)
        payloads = noting_none(payloads, stored_kinds()[kind].plural, history)
        print_payloads(kind, payloads, args, lambda: history.zone)
