"""What the commands that print a meter's stored history share."""

import argparse
import time
from collections.abc import Iterator
from contextlib import contextmanager
from itertools import chain, islice
from typing import NamedTuple, TypeVar

from streamseg.cli.display import notice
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


class History(NamedTuple):
    """The meter and the stretch of its stored time that the user asked for."""

    database: Database
    meter: str
    meter_id: int
    info: MeterInfo
    times: TimeRange


def add_history_options(parser: argparse.ArgumentParser) -> None:
    add = parser.add_argument_group("stretch of the stored history").add_argument
    add("--since", metavar="TIME", help="ISO, epoch seconds, or a time ago such as 15m, 2h or 7d")
    add("--until", metavar="TIME", help="likewise (default: the newest)")
    add_settings_options(parser, broker=False)


@contextmanager
def open_history(meter: str, args: argparse.Namespace) -> Iterator[History]:
    times = parse_range(args.since, args.until, time.time(), notice)
    with Database.read(load_settings_from(args).state_dir) as database:
        yield History(database, meter, *saved_meters.find(database, meter), times)


def noting_none(items: Iterator[T], what: str, history: History) -> Iterator[T]:
    """The same items. An empty answer is no error, but the user should hear what was asked."""
    for first in items:
        return chain([first], items)
    (start_s, end_s), everything = history.times, TimeRange()
    since = f" since {format_time(start_s)}" * (start_s != everything.start_s)
    until = f" until {format_time(end_s)}" * (end_s != everything.end_s)
    notice(f"no {what} of {quote(history.meter)} are stored{since}{until}{_ending(history)}")
    return items


def _ending(history: History) -> str:
    """A replay or a slow clock can lie wholly before "an hour ago", though it is running."""
    start_s = history.times.start_s
    onwards = read_readings(history.database, history.meter_id, start_s, TimeRange().end_s)
    times_s = [time_s for time_s, _ in islice(onwards, 2)]  # the first is the one then in force
    if times_s and times_s[-1] < start_s:
        return f"; its readings end at {format_time(times_s[-1])}"
    return ""


def print_stored(kind: str, meter: str, args: argparse.Namespace) -> None:
    with open_history(meter, args) as history:
        payloads = records.stream(history.database, history.meter_id, kind, *history.times)
        print_payloads(kind, noting_none(payloads, stored_kinds()[kind].plural, history), args)
