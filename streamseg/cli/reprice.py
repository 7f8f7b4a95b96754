"""Price the stored energy anew under today's tariff, whether or not the daemon runs.

This replaces the costs that `streamseg energy` and the page show, for every meter. What has been
published stays as it was. A date without a zone is the home's.
"""

import argparse
import time

from streamseg.cli.display import energy_text, notice, say, short_time
from streamseg.cli.settings_options import add_settings_options, load_settings_from
from streamseg.daemon.control import ask_to_reprice
from streamseg.traces.ranges import parse_range


def add_arguments(parser: argparse.ArgumentParser) -> None:
    parser.add_argument(
        "--since",
        required=True,
        metavar="TIME",
        help="a date or time, today, yesterday, or a time ago as in 7d",
    )
    add_settings_options(parser, broker=False)


def run(args: argparse.Namespace) -> None:
    settings = load_settings_from(args)
    zone = settings.home.tzinfo
    since_s = parse_range(args.since, None, time.time(), zone, notice, dates_in=zone).start_s
    try:
        done = ask_to_reprice(settings, since_s)
    except KeyboardInterrupt:
        notice("only some meters may have been repriced, so run it again")
        raise
    meters = f"{len(done):,} meter{'s' * (len(done) != 1)}"
    say(f"repriced {meters} since {short_time(since_s, zone)} ({zone})")
    if (unpriced_wh := sum(done.values())) >= 1:
        notice(f"the tariff has no price for {energy_text(unpriced_wh)} of their energy")
