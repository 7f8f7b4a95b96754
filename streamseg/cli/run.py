"""Run the daemon, which reads meters from the broker and publishes their events.

Ctrl-C or SIGTERM stops it cleanly, and SIGHUP reloads the settings.
"""

import argparse
import logging
import os
import signal
import sys
from contextlib import ExitStack, closing
from pathlib import Path
from typing import Any, NoReturn

from streamseg.cli.display import notice
from streamseg.cli.params_options import add_params_options
from streamseg.cli.settings_options import (
    add_metrics_option,
    add_settings_options,
    config_and_flags,
)
from streamseg.daemon.logs import set_up_logging
from streamseg.daemon.loop import run_daemon
from streamseg.settings.loading import Loaded, load_layers
from streamseg.settings.model import Settings
from streamseg.web.process import PageProcess

log = logging.getLogger(__name__)

# What systemd gave us. It stays so for the new start, though `run_until_new_broker` changes it.
_ENVIRONMENT = dict(os.environ)


def add_arguments(parser: argparse.ArgumentParser) -> None:
    add_settings_options(parser)
    parser.add_argument(
        "--ui",
        dest="web.enabled",
        action="store_const",
        const=True,
        help="serve the web page too; a failure of the page never stops the daemon",
    )
    add_metrics_option(parser)
    add_params_options(parser, file=False)


def run(args: argparse.Namespace) -> None:
    config, flags = config_and_flags(args)
    loaded = load_layers(config, flags, notice, starts_daemon=True)
    set_up_logging(loaded.settings.log_level)
    with ExitStack() as stack:
        if loaded.settings.web.enabled:
            stack.enter_context(closing(PageProcess(config, flags)))
        has_new_broker = run_until_new_broker(loaded, config, flags)
    if has_new_broker:
        start_again()


def run_until_new_broker(first: Loaded, config: Path | None, flags: dict[str, Any]) -> bool:
    """Runs the daemon. True if it stopped for another broker, chosen on the set-up page.

    A reload cannot change the broker, and whoever uses that page may have no terminal.
    """
    has_new_broker = False

    def reload() -> Settings:
        nonlocal has_new_broker
        settings, layers = load_layers(config, flags, notice)
        if layers.page.mqtt != first.layers.page.mqtt and settings.mqtt != first.settings.mqtt:
            has_new_broker = True
            log.info("starting again, for the broker that the set-up page has saved")
            # To systemd this is a reload, which the new start ends. It must not hear of a stop.
            os.environ.pop("NOTIFY_SOCKET", None)
            signal.raise_signal(signal.SIGTERM)
        return settings

    run_daemon(first.settings, reload)
    return has_new_broker


def start_again(*more_arguments: str) -> NoReturn:
    """As the same process, since that is the one which systemd or Docker watches."""
    os.execve(sys.executable, [sys.executable, *sys.orig_argv[1:], *more_arguments], _ENVIRONMENT)
