"""Print the runs of loads in a file of mains, or those that the daemon has stored of a meter.

They are a table on a terminal, and JSON Lines through a pipe. FILE is taken for the name of a meter
if there is no such file. How well each load is known goes to standard error at the end.

A plug's file needs to cover only a part of the mains' time. The runs in that part are measured, and
the later ones are recognised on the mains.
"""

import argparse
import shlex
from collections.abc import Iterator
from contextlib import contextmanager
from typing import NoReturn

from streamseg.cli.display import notice, report_drops
from streamseg.cli.file_options import (
    Readings,
    add_file_options,
    add_gap_option,
    add_layout_options,
    open_readings,
)
from streamseg.cli.history_options import add_history_options, asks_for_stored, print_stored
from streamseg.cli.params_options import add_params_options, given_params, load_params
from streamseg.cli.parser import Parser
from streamseg.cli.records import add_format_options, print_records
from streamseg.core.errors import StreamsegError, quote
from streamseg.core.feed import Feed
from streamseg.core.kinds import pipeline_for
from streamseg.core.loads.recordings import PlugReadings
from streamseg.core.loads.records import MOST_LOADS, check_load_name
from streamseg.core.timeline import Reading
from streamseg.traces.teaching import Teaching

# These are about the home or the user, and not about one file's layout.
_FOR_PLUGS_TOO = ("zone", "day_first", "skip_bad_rows")


def add_arguments(parser: argparse.ArgumentParser) -> None:
    add_file_options(parser)
    add = parser.add_argument
    add(
        "--teach",
        action="append",
        default=[],
        type=_load_and_file,
        metavar="NAME=PLUG_FILE",
        help="a load, and the readings of a plug that it was on; repeatable",
    )
    add_plug_options(parser)
    add("--meter", metavar="NAME", help="the name in the records")
    add_gap_option(parser)
    add("--stored", action="store_true", help="FILE is a meter, even if a file has that name")
    add_format_options(parser)
    add_params_options(parser)
    add_history_options(parser)


def add_plug_options(parser: argparse.ArgumentParser) -> None:
    parser.add_argument(
        "--plug-options",
        action="append",
        default=[],
        metavar="OPTIONS",
        help="how to read a plug's file, as in '--unit kW --gap-after inf'; give it once for all"
        " plugs, or once for each. Only --zone, the order of dates and --skip-bad-rows carry"
        " over from the mains",
    )


def run(args: argparse.Namespace) -> None:
    if not asks_for_stored(args):
        _print_found(args)
    elif args.teach or args.params or given_params(args) or args.gap_after is not None:
        raise StreamsegError(
            f"--teach, --gap-after and parameters are for a whole file, but {quote(args.file)} was"
            " taken for a meter; to teach the daemon, use `streamseg loads teach`"
        )
    else:
        print_stored("run", args.file, args)


def _print_found(args: argparse.Namespace) -> None:
    params, plugs, readings = load_params(args), open_plugs(args.teach, args), open_readings(args)
    mains = pipeline_for(
        "run", args.meter or readings.name or "meter", readings.gap_after_s, params
    )
    teaching = Teaching(mains, readings, plugs)
    print_records("run", teaching.runs(), args)
    report_drops(mains.drops)
    for load in plugs:
        teaching.unplug(load)
    known = mains.current("loads")
    for entry in known["loads"]:
        notice(f"{entry['load']}: {entry['verdict']}")
    if not known["loads"]:
        notice(
            "found no load: with no plug, only one that cycles like a fridge is found, and that"
            " takes some days of readings; name others with --teach NAME=PLUG_FILE"
        )
    if known["always_on_w"] is not None:
        notice(f"always on: {known['always_on_w']:,} W")


def open_plugs(files: list[tuple[str, str]], args: argparse.Namespace) -> dict[str, PlugReadings]:
    """Open each load's file, with its own options."""
    if len(files) > MOST_LOADS:
        raise StreamsegError(f"a mains can have up to {MOST_LOADS} loads, not {len(files)}")
    if [args.file, *(path for _, path in files)].count("-") > 1:
        raise StreamsegError("only one of the files can be standard input")
    texts = args.plug_options if args.plug_options[1:] else (args.plug_options or [""]) * len(files)
    if len(texts) != len(files):
        raise StreamsegError("give --plug-options once for all plugs, or once for each")
    plugs = {}
    for (load, path), text in zip(files, texts, strict=True):
        if load in plugs:
            raise StreamsegError(f"--teach names {quote(load)} twice: give each load one file")
        options = _plug_options(path, text, args)
        with _naming_plug_options():
            readings = open_readings(options, has_bar=False)  # the mains' bar stands for all
        feed = Feed(gap_after_s=readings.gap_after_s).checked()
        plugs[load] = PlugReadings(f"{load} plug", _read_plug(readings), feed)
    return plugs


def _plug_options(path: str, text: str, args: argparse.Namespace) -> argparse.Namespace:
    parser = _PlugOptionsParser(add_help=False)
    add_layout_options(parser)
    add_gap_option(parser)
    parser.set_defaults(file=path, **{name: getattr(args, name) for name in _FOR_PLUGS_TOO})
    try:
        return parser.parse_args(shlex.split(text))
    except ValueError as error:  # a quote that is left open
        parser.error(str(error))


class _PlugOptionsParser(Parser):
    def error(self, message: str) -> NoReturn:
        raise StreamsegError(f"in --plug-options: {message}")


def _read_plug(readings: Readings) -> Iterator[Reading]:
    with _naming_plug_options():
        yield from readings


@contextmanager
def _naming_plug_options() -> Iterator[None]:
    """A refusal names the option to give, which on its own would go to the mains."""
    try:
        yield
    except StreamsegError as error:
        advice = "; for a plug's file, options go inside --plug-options '...'"
        raise StreamsegError(f"{error}{advice * (' --' in str(error))}") from None


def _load_and_file(text: str) -> tuple[str, str]:
    name, _, path = text.partition("=")
    try:
        if path:
            return check_load_name(name), path
    except StreamsegError as error:
        raise argparse.ArgumentTypeError(str(error)) from None
    raise argparse.ArgumentTypeError(f"write NAME=PLUG_FILE, as in kettle=a.csv, not {quote(text)}")
