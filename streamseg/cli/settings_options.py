"""The options of the commands that use the daemon's settings."""

import argparse
import os
from pathlib import Path
from typing import Any

from streamseg.cli.display import notice
from streamseg.core.params import PARAM_NAMES
from streamseg.settings.loading import CONFIG_VARIABLE, load_settings
from streamseg.settings.model import Settings


def add_settings_options(parser: argparse.ArgumentParser, *, broker: bool = True) -> None:
    add = parser.add_argument_group("settings").add_argument
    add(
        "--config",
        type=Path,
        metavar="FILE",
        help=f"the config, in TOML (default: ${CONFIG_VARIABLE}, if set); "
        "the environment overrides it, and flags override both",
    )
    add("--state-dir", metavar="DIR", help="the folder of the daemon's state")
    if broker:
        add("--host", dest="mqtt.host", metavar="HOST", help="the broker's name or address")
        add("--port", dest="mqtt.port", metavar="PORT", help="the broker's port")
    add(
        "--set",
        action="append",
        default=[],
        type=_assignment,
        metavar="NAME=VALUE",
        help="any setting, as in mqtt.prefix=home; repeatable, and wins over other flags",
    )


def add_page_options(parser: argparse.ArgumentParser, default_host: str) -> None:
    add = parser.add_argument
    add(
        "--host", dest="web.host", metavar="HOST", help=f"where to listen (default: {default_host})"
    )
    add("--port", dest="web.port", metavar="PORT", help="0 takes a free one")
    add("--token-file", dest="web.token_file", metavar="FILE", help="needed beyond loopback")
    add(
        "--allow-host",
        dest="web.allow_hosts",
        action="append",
        metavar="NAME",
        help="another name by which browsers reach the page, such as a proxy's; needs a token",
    )


def add_metrics_option(parser: argparse.ArgumentParser) -> None:
    parser.add_argument(
        "--metrics-port",
        dest="metrics.port",
        metavar="PORT",
        help="the port of /metrics, /healthz and /readyz",
    )


def load_settings_from(args: argparse.Namespace) -> Settings:
    return load_settings(*config_and_flags(args), notice)


def config_and_flags(args: argparse.Namespace) -> tuple[Path | None, dict[str, Any]]:
    """What settings are loaded from. A `dest` with a dot is the name of a setting."""
    given = [(name, value) for name, value in vars(args).items() if "." in name]
    given += [("state_dir", args.state_dir)]
    if args.command == "run":
        given += [(f"segmentation.{name}", getattr(args, name)) for name in PARAM_NAMES]
    given += args.set  # last, so that it wins
    flags: dict[str, Any] = {}
    for name, value in given:
        if value is not None:
            section, _, key = name.rpartition(".")
            (flags.setdefault(section, {}) if section else flags)[key] = value
    from_environment = os.environ.get(CONFIG_VARIABLE)
    return args.config or (Path(from_environment) if from_environment else None), flags


def _assignment(text: str) -> tuple[str, str]:
    name, equals, value = text.partition("=")
    if not equals:
        raise argparse.ArgumentTypeError("write NAME=VALUE")
    return name, value
