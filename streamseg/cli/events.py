"""Print a meter's stored events, oldest first, whether or not the daemon runs.

They are a table on a terminal. Through a pipe they are JSON Lines, exactly as they were published.
"""

import argparse

from streamseg.cli.history_options import add_history_options, print_stored
from streamseg.cli.records import add_format_options, add_kind_option


def add_arguments(parser: argparse.ArgumentParser) -> None:
    parser.add_argument("meter", metavar="METER")
    add_kind_option(parser)
    add_format_options(parser)
    add_history_options(parser)


def run(args: argparse.Namespace) -> None:
    print_stored(args.kind, args.meter, args)
