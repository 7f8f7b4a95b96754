"""Print the script with which a shell completes commands, options and the names of meters.

Put the example's line in ~/.bashrc, ~/.zshrc or ~/.config/fish/config.fish.
"""

import argparse
from typing import Any

import argcomplete
from argcomplete.completers import ChoicesCompleter, DirectoriesCompleter, FilesCompleter

from streamseg.cli.parser import Parser
from streamseg.core.errors import StreamsegError


def add_arguments(parser: argparse.ArgumentParser) -> None:
    parser.add_argument("shell", choices=("bash", "zsh", "fish"), metavar="SHELL", help="which one")


def run(args: argparse.Namespace) -> None:
    print(argcomplete.shellcode(["streamseg"], use_defaults=False, shell=args.shell))


def complete(parser: Parser) -> None:
    """Prints the completions that the shell has asked for, and exits."""
    completers: dict[object, object] = {
        **dict.fromkeys(("METER", "MAINS", "PLUG"), _meters),
        "LOAD": _loads,
        "PRESET": _presets,
        "NAME=VALUE": _settings,
        "DIR": DirectoriesCompleter(),
        **dict.fromkeys(("FILE", "FILE.html", "PARAMS", "ACTION"), FilesCompleter()),
        ("MAINS_FILE", "PLUG_FILE"): FilesCompleter(),
    }
    for command in parser.walk():
        for action in (*command.arguments(), command.implying):
            if action and action.metavar in completers:
                action.completer = completers[action.metavar]  # type: ignore[attr-defined]
    argcomplete.autocomplete(
        parser, always_complete_options=False, default_completer=ChoicesCompleter([])
    )


def _meters(parsed_args: argparse.Namespace, **_: Any) -> list[str]:
    return list(_loads_by_meter(parsed_args))


def _loads(parsed_args: argparse.Namespace, **_: Any) -> list[str]:
    known = _loads_by_meter(parsed_args).get(parsed_args.mains)
    return [each["load"] for each in known["loads"]] if known else []


def _loads_by_meter(args: argparse.Namespace) -> dict[str, Any]:
    from streamseg.cli.settings_options import load_settings_from
    from streamseg.daemon.control import ask_status

    try:
        return {each.meter: each.loads for each in ask_status(load_settings_from(args)).meters}
    except (StreamsegError, OSError):
        return {}


def _presets(**_: Any) -> list[str]:
    from streamseg.feeds.devices.presets import PRESETS

    return list(PRESETS)


def _settings(**_: Any) -> list[str]:
    from streamseg.settings.loading import setting_names

    return [f"{name}=" for name in setting_names()]
