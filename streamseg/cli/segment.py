"""Print a file's events: a table on a terminal, JSON Lines when piped."""

import argparse
import json
import sys
from collections.abc import Iterable
from pathlib import Path

from streamseg.cli.display import EVENT_HEADING, event_row, report_drops
from streamseg.cli.file_options import add_file_options, add_gap_option, open_labels, open_readings
from streamseg.cli.params_options import add_params_options, load_params
from streamseg.core.errors import StreamsegError
from streamseg.core.events import Event
from streamseg.core.segmenter import Segmenter


def add_arguments(parser: argparse.ArgumentParser) -> None:
    add_file_options(parser)
    add_params_options(parser)
    add = parser.add_argument
    add("--meter", metavar="NAME", help="the name in the events")
    add_gap_option(parser)
    add("--json", action="store_true", help="JSON Lines on a terminal too")
    add("--plot", type=Path, metavar="FILE.html", help="draw the readings with their events")
    add("--labels", metavar="FILE", help="labels to draw in the plot")


def run(args: argparse.Namespace) -> None:
    params = load_params(args)
    readings = open_readings(args)
    gap_after_s = readings.gap_after_s
    segmenter = Segmenter(args.meter or readings.name or "meter", params, gap_after_s=gap_after_s)
    if args.plot:
        from streamseg.cli.reports import write_plot
        from streamseg.tuning.series import Series

        labels_s = open_labels(args.labels, args) if args.labels else None
        series = Series.from_readings(readings, gap_after_s)
        events = list(segmenter.run(series.readings()))
        write_plot(args, series, events, segmenter.effective_params, labels_s)
        _print(events, args)
    elif args.labels:
        raise StreamsegError("--labels needs --plot; `streamseg evaluate` gives scores")
    else:
        _print(segmenter.run(readings), args)
    report_drops(segmenter.drops)


def _print(events: Iterable[Event], args: argparse.Namespace) -> None:
    as_table = sys.stdout.isatty() and not args.json
    if as_table:
        print(EVENT_HEADING)
    for event in events:
        print((event_row if as_table else json.dumps)(event.to_dict()))
