"""Copy the state database, safely while the daemon runs.

To restore, stop the daemon and put the copy in an empty state directory as streamseg.db.
"""

import argparse
from pathlib import Path

from streamseg.cli.settings_options import add_settings_options, load_settings_from
from streamseg.core.errors import StreamsegError
from streamseg.store.database import Database


def add_arguments(parser: argparse.ArgumentParser) -> None:
    parser.add_argument("target", type=Path, metavar="FILE", help="must not exist yet")
    add_settings_options(parser, broker=False)


def run(args: argparse.Namespace) -> None:
    if args.target.exists():
        raise StreamsegError(f"{args.target} exists: name a new file")
    with Database.read(load_settings_from(args).state_dir, as_stored=True) as database:
        database.back_up(args.target)
    print(f"wrote {args.target} ({args.target.stat().st_size:,} bytes)")
