"""Serve the web page by itself; `streamseg run --ui` serves it with the daemon.

It runs beside the daemon, with the same settings and as the same user.
"""

import argparse
import signal
from contextlib import suppress

from streamseg.cli.display import notice
from streamseg.cli.settings_options import add_page_options, add_settings_options, config_and_flags
from streamseg.settings.loading import LiveSettings
from streamseg.web.server import Server


def add_arguments(parser: argparse.ArgumentParser) -> None:
    add_page_options(parser, "loopback")
    add_settings_options(parser, broker=False)


def run(args: argparse.Namespace) -> None:
    signal.signal(signal.SIGTERM, signal.default_int_handler)
    live = LiveSettings(*config_and_flags(args), notice)
    with suppress(KeyboardInterrupt), Server(live) as server:
        print(f"The page is at {server.url} (Ctrl-C stops it)", flush=True)
        server.serve_forever()
