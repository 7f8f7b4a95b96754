"""Print a meter's stored events, oldest first, whether or not the daemon runs.

They are a table on a terminal. Through a pipe they are JSON Lines, exactly as they were published.
"""

import argparse

from streamseg.cli.display import EVENT_HEADING, event_row
from streamseg.cli.history_options import (
    RecordFormat,
    add_format_options,
    add_history_options,
    noting_none,
    open_history,
    print_records,
)
from streamseg.store import events
from streamseg.traces.export import EVENT_COLUMNS


def add_arguments(parser: argparse.ArgumentParser) -> None:
    parser.add_argument("meter", metavar="METER")
    add_format_options(parser)
    add_history_options(parser)


def run(args: argparse.Namespace) -> None:
    form = RecordFormat(EVENT_HEADING, event_row, EVENT_COLUMNS)
    with open_history(args.meter, args) as history:
        payloads = events.stream(history.database, history.meter_id, *history.times)
        print_records(noting_none(payloads, "events", history), form, args)
