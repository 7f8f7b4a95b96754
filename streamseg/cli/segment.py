"""Print a file's events: a table on a terminal, JSON Lines when piped."""

import argparse
from pathlib import Path

from streamseg.cli.display import report_drops
from streamseg.cli.file_options import add_file_options, add_gap_option, open_labels, open_readings
from streamseg.cli.params_options import add_params_options, load_params
from streamseg.cli.records import add_format_options, add_kind_option, print_records
from streamseg.core.errors import StreamsegError
from streamseg.core.events import Event
from streamseg.core.kinds import find_records, pipeline_for
from streamseg.core.states.detector import States


def add_arguments(parser: argparse.ArgumentParser) -> None:
    add_file_options(parser)
    add_params_options(parser)
    add = parser.add_argument
    add("--meter", metavar="NAME", help="the name in the events")
    add_gap_option(parser)
    add_kind_option(parser)
    add_format_options(parser)
    add("--plot", type=Path, metavar="FILE.html", help="draw the readings with their events")
    add("--labels", metavar="FILE", help="labels to draw in the plot")
    # Not `add_settings_options`, whose module is slow to load.
    add("--config", type=Path, metavar="FILE", help="a config, for the time zone of the table")
    parser.set_defaults(state_dir=None, set=[])


def run(args: argparse.Namespace) -> None:
    params, kind = load_params(args), args.kind
    readings = open_readings(args)
    gap_after_s = readings.gap_after_s
    pipeline = pipeline_for(kind, args.meter or readings.name or "meter", gap_after_s, params)
    if args.plot:
        from streamseg.cli.reports import write_plot
        from streamseg.tuning.series import Series

        if kind != "event":
            raise StreamsegError("--plot draws only events: leave out --kind")
        labels_s = open_labels(args.labels, args) if args.labels else None
        series = Series.from_readings(readings, gap_after_s)
        events = [each for each in pipeline.run(series.readings()) if isinstance(each, Event)]
        write_plot(args, series, events, pipeline.find(States).thresholds.effective(), labels_s)
        print_records(kind, events, args)
    elif args.labels:
        raise StreamsegError("--labels needs --plot; `streamseg evaluate` gives scores")
    else:
        print_records(kind, find_records(kind, pipeline, readings), args)
    report_drops(pipeline.drops)
