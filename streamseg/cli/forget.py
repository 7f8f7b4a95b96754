"""Delete a meter's state, history, labels and parameters.

A running daemon also clears its retained topics. A meter that still sends comes back, from seq 1.
"""

import argparse

from streamseg.cli.settings_options import add_settings_options, load_settings_from
from streamseg.daemon.control import ask
from streamseg.meters.commands import Done, Request


def add_arguments(parser: argparse.ArgumentParser) -> None:
    parser.add_argument("meter", metavar="METER")
    add_settings_options(parser, broker=False)


def run(args: argparse.Namespace) -> None:
    ask(load_settings_from(args), Request("forget", args.meter), Done)
    print(f"forgot {args.meter}")
