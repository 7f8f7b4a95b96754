"""Name the loads on a mains: lend each a plug for a while, and it is still known afterwards.

The action `runs` may be left out, as in `streamseg loads FILE` and `streamseg loads METER`.
"""

import argparse

from streamseg.cli import load_runs
from streamseg.cli.parser import Parser


def add_arguments(parser: Parser) -> None:
    actions = parser.add_subparsers(implied="runs", dest="action", metavar="ACTION", required=True)
    runs = actions.add_parser("runs", description="print a file's runs, or a meter's stored ones")
    runs.description = load_runs.__doc__
    load_runs.add_arguments(runs)


def run(args: argparse.Namespace) -> None:
    load_runs.run(args)
