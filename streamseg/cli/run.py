"""Run the daemon, which reads meters from the broker and publishes their events.

Ctrl-C or SIGTERM stops it cleanly, and SIGHUP reloads the settings.
"""

import argparse

from streamseg.cli.params_options import add_params_options
from streamseg.cli.settings_options import add_settings_options, load_settings_from
from streamseg.daemon.logs import set_up_logging
from streamseg.daemon.loop import run_daemon


def add_arguments(parser: argparse.ArgumentParser) -> None:
    add_settings_options(parser)
    parser.add_argument(
        "--metrics-port",
        dest="metrics.port",
        metavar="PORT",
        help="the port of /metrics, /healthz and /readyz",
    )
    add_params_options(parser, file=False)


def run(args: argparse.Namespace) -> None:
    settings = load_settings_from(args, starts_daemon=True)
    set_up_logging(settings.log_level)
    run_daemon(settings, lambda: load_settings_from(args))
