"""Print a meter's stored readings, whether or not the daemon runs.

They are the CSV that `segment`, `cycles` and `tune` read.
"""

import argparse
import sys

from streamseg.cli.display import notice
from streamseg.cli.history_options import add_history_options, noting_none, open_history
from streamseg.store.history import tail
from streamseg.traces.export import readings_csv, readings_in


def add_arguments(parser: argparse.ArgumentParser) -> None:
    parser.add_argument("meter", metavar="METER")
    add_history_options(parser)


def run(args: argparse.Namespace) -> None:
    with open_history(args.meter, args) as history:
        if args.tail:
            readings = tail(history.database, history.meter_id, *history.times, args.tail)
        else:
            readings = readings_in(history.database, history.meter_id, history.times)
        sys.stdout.writelines(readings_csv(noting_none(readings, "readings", history)))
    if gap_after_s := history.info.gap_after_s:
        notice(f"to treat silences as the daemon does, give `segment` --gap-after {gap_after_s:g}")
