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


def load_settings_from(args: argparse.Namespace, *, starts_daemon: bool = False) -> Settings:
    """Loads the settings with the flags applied. A `dest` with a dot is the name of a setting."""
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
    path = args.config or (Path(from_environment) if from_environment else None)
    return load_settings(path, flags, notice, starts_daemon=starts_daemon)


def _assignment(text: str) -> tuple[str, str]:
    name, equals, value = text.partition("=")
    if not equals:
        raise argparse.ArgumentTypeError("write NAME=VALUE")
    return name, value
