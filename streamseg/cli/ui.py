"""Serve the web page: watch meters, label their transitions, and retune them.

It runs beside the daemon, with the same settings and as the same user.
"""

import argparse
import signal
from contextlib import suppress

from streamseg.cli.settings_options import add_settings_options, load_settings_from
from streamseg.web.server import Server


def add_arguments(parser: argparse.ArgumentParser) -> None:
    add = parser.add_argument
    add("--host", dest="web.host", metavar="HOST", help="where to listen (default: loopback)")
    add("--port", dest="web.port", metavar="PORT", help="0 takes a free one")
    add("--token-file", dest="web.token_file", metavar="FILE", help="needed beyond loopback")
    add(
        "--allow-host",
        action="append",
        default=[],
        metavar="NAME",
        help="another name by which browsers reach the page, such as a proxy's; needs a token",
    )
    add_settings_options(parser, broker=False)


def run(args: argparse.Namespace) -> None:
    signal.signal(signal.SIGTERM, signal.default_int_handler)
    with suppress(KeyboardInterrupt), Server(load_settings_from(args), args.allow_host) as server:
        print(f"The page is at {server.url} (Ctrl-C stops it)", flush=True)
        server.serve_forever()
