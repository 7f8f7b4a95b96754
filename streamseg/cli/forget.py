"""Delete a meter's state, history, labels and parameters.

A running daemon also clears its retained topics. A meter that still sends comes back, from seq 1.
"""

import argparse

from streamseg.cli.display import notice
from streamseg.cli.settings_options import add_settings_options, load_settings_from
from streamseg.daemon.control import ask
from streamseg.meters.commands import Done, Request


def add_arguments(parser: argparse.ArgumentParser) -> None:
    parser.add_argument("meter", metavar="METER")
    add_settings_options(parser, broker=False)


def run(args: argparse.Namespace) -> None:
    settings = load_settings_from(args)
    ask(settings, Request("forget", args.meter), Done)
    print(f"forgot {args.meter}")
    is_ticked = any(args.meter in (source.only or ()) for source in settings.sources)
    if is_ticked or args.meter in settings.meters:
        notice(f"the settings still name {args.meter}; take it out in set-up, or in the config")
