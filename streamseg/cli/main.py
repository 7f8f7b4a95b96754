"""The `streamseg` command: its subcommands, their examples, and the entry point.

A subcommand is a module with `add_arguments(parser)` and `run(args)`, and its docstring is its
help. Only the chosen one is imported, which keeps start-up quick. To add one, give it a row in
COMMANDS and in EXAMPLES, and run `make docs`.
"""

import argparse
import importlib
import io
import os
import sys
import textwrap
from collections.abc import Container
from typing import NoReturn

from streamseg.cli.display import wrapped
from streamseg.cli.parser import LEADING_OPTIONS, Parser, split_leading
from streamseg.core.errors import StreamsegError

COMMANDS = {
    "demo": "run a simulated home, a broker and the daemon in one terminal",
    "run": "run the daemon",
    "setup": "set up in the browser, and run the daemon with its page",
    "check-config": "validate the settings, and try the broker",
    "discover": "find the power feeds on a broker and print a config for them",
    "decode": "show the readings in one device payload",
    "status": "show each meter, and why one is silent",
    "energy": "print the stored energy and its cost, by hour, day or month",
    "reprice": "price the stored energy anew, under today's tariff",
    "events": "print a meter's stored events",
    "readings": "print a meter's stored readings, as CSV",
    "ui": "serve the web page",
    "kafka": "run a worker that reads and writes Kafka topics",
    "segment": "print a file's events",
    "cycles": "print a file's cycles, or a meter's stored ones",
    "loads": "find, teach and manage the loads on a mains",
    "evaluate": "score a file's events against labels",
    "tune": "search for the parameters that fit a file's labels",
    "replay": "publish a file as a meter",
    "simulate": "publish three simulated plugs and their mains to your broker",
    "labels": "add, import, list, export or delete labelled windows",
    "params": "show, set, pin, roll back or retune a meter's parameters",
    "programmes": "list or rename a meter's programmes, or forget its cycles",
    "forget": "delete all that is stored of a meter",
    "backup": "copy the state database while the daemon runs",
    "completion": "print the script for a shell's tab completion",
}

_CONFIG = "--config streamseg.toml"

# For each command's help: what an example does, and the line to type.
EXAMPLES: dict[str, dict[str, str]] = {
    "demo": {"Watch a simulated home for two minutes": "streamseg demo --duration 120"},
    "setup": {
        "Choose the broker, the plugs and a price, and start": "streamseg setup",
        "Do that from another machine": "streamseg setup --no-screen",
    },
    "run": {
        "Read meters/+/power from a broker on this machine": "streamseg run",
        "Run with a config": f"streamseg run {_CONFIG}",
        "Serve the web page too": f"streamseg run --ui {_CONFIG}",
    },
    "check-config": {
        "Check a config, and the login too": f"streamseg check-config {_CONFIG} --connect"
    },
    "discover": {
        "Listen for half a minute, and write a config": (
            "streamseg discover --host broker.local --out streamseg.toml"
        ),
        "Log in, and listen to Tasmota alone for five minutes": (
            "streamseg discover --username me --topic 'tele/#' --duration 300"
        ),
    },
    "decode": {
        "See what a Zigbee plug's message gives": (
            "echo '{\"power\": 596}' | \\\n"
            "  streamseg decode --preset zigbee2mqtt --topic zigbee2mqtt/dryer"
        )
    },
    "status": {
        "List every meter": f"streamseg status {_CONFIG}",
        "Get all that is known of one": f"streamseg status kitchen --json {_CONFIG}",
    },
    "energy": {
        "See what each meter used and cost today": f"streamseg energy --since today {_CONFIG}",
        "Save the home's months for a spreadsheet": "streamseg energy --home --by month --csv",
    },
    "reprice": {
        "Apply a new tariff from the day that it began": "streamseg reprice --since 2026-01-01"
    },
    "events": {
        "See what switched in the last two hours": f"streamseg events kitchen --since 2h {_CONFIG}",
        "See the last ten of yesterday": (
            "streamseg events kitchen --since yesterday --until today --tail 10"
        ),
        "Save a week for a spreadsheet": "streamseg events kitchen --since 7d --csv > week.csv",
    },
    "readings": {
        "Save a day, to try parameters on it": "streamseg readings kitchen --since 1d > day.csv"
    },
    "ui": {"Serve the page at http://127.0.0.1:9642/": f"streamseg ui {_CONFIG}"},
    "kafka": {"Join the workers of a cluster": "streamseg kafka --brokers kafka.local:9092"},
    "segment": {
        "Print the events, and draw them": "streamseg segment kitchen.csv --plot kitchen.html",
        "Leave out steps below 100 W": "streamseg segment kitchen.csv --delta 100",
    },
    "cycles": {
        "List a washing machine's runs": "streamseg cycles washer.csv",
        "See the forecasts that each would have had": "streamseg cycles washer.csv --forecasts",
        "List a month of stored ones": f"streamseg cycles washer --since 30d {_CONFIG}",
    },
    "loads": {
        "Find the runs in a file of mains": "streamseg loads mains.csv --teach kettle=plug.csv",
        "Have the daemon learn a kettle": f"streamseg loads teach house kettle --plug a {_CONFIG}",
    },
    "loads runs": {
        "Learn two loads from their plugs' files, and find them in the rest": (
            "streamseg loads runs mains.csv --teach kettle=a.csv --teach washer=b.csv"
        ),
        "Take a plug from another column": (
            "streamseg loads runs home.csv --column mains --teach oven=home.csv \\\n"
            "  --plug-options '--column oven'"
        ),
        "List a week of stored ones": f"streamseg loads runs house --since 7d {_CONFIG}",
    },
    "loads list": {"See whether a plug can move on": "streamseg loads list"},
    "loads teach": {
        "Say that the kettle is on a plug now": "streamseg loads teach house kettle --plug spare",
        "Learn from a plug that it has been on for a week": (
            "streamseg loads teach house washer --plug spare --since 7d"
        ),
        "Learn from recordings": "streamseg loads teach house oven --files mains.csv oven.csv",
    },
    "loads unplug": {"Take the plug back": "streamseg loads unplug house kettle"},
    "loads rename": {
        "Name the load that was found with no plug": (
            "streamseg loads rename house 'cycling load' fridge"
        )
    },
    "loads forget": {"Start afresh with a new kettle": "streamseg loads forget house kettle"},
    "evaluate": {
        "Score the default parameters": "streamseg evaluate kitchen.csv --labels switches.csv"
    },
    "tune": {
        "Search, and save the result for --params": (
            "streamseg tune kitchen.csv --labels switches.csv --out kitchen.json"
        )
    },
    "replay": {
        "Send a recording to a running daemon": (
            f"streamseg replay washer.csv --meter washer {_CONFIG}"
        ),
        "Try an automation at sixty times real speed": (
            "streamseg replay washer.csv --meter washer --speed 60"
        ),
    },
    "simulate": {
        "Have plugs to try things on, until Ctrl-C": f"streamseg simulate {_CONFIG}",
    },
    "labels": {"See what a meter is retuned on": f"streamseg labels list kitchen {_CONFIG}"},
    "labels add": {
        "Say that one thing switched in this hour, at 10:30:02": (
            "streamseg labels add kitchen --start 2026-01-15T10:00Z \\\n"
            "  --end 2026-01-15T11:00Z --event 2026-01-15T10:30:02Z"
        )
    },
    "labels import": {
        "Add a labelled recording": "streamseg labels import kitchen old.csv --labels switches.csv"
    },
    "labels list": {"List the windows, with their ids": "streamseg labels list kitchen"},
    "labels export": {
        "Write the two files that `tune` reads": (
            "streamseg labels export kitchen --readings kitchen.csv > switches.csv"
        )
    },
    "labels delete": {"Remove window 3": "streamseg labels delete kitchen 3"},
    "params": {"Leave out steps below 50 W": f"streamseg params set kitchen --delta 50 {_CONFIG}"},
    "params show": {"See what is in use": "streamseg params show kitchen"},
    "params history": {"See how they came about": "streamseg params history kitchen"},
    "params set": {
        "Leave out steps below 50 W": "streamseg params set kitchen --delta 50",
        "Use what `tune` found": "streamseg params set kitchen --params kitchen.json",
    },
    "params rollback": {
        "Undo the last change": "streamseg params rollback kitchen",
        "Go back to version 2": "streamseg params rollback kitchen 2",
    },
    "params reset": {"Drop what was set or tuned": "streamseg params reset kitchen"},
    "params pin": {"Keep them as they are": "streamseg params pin kitchen"},
    "params unpin": {"Let them change again": "streamseg params unpin kitchen"},
    "params retune": {"Retune after adding labels": "streamseg params retune kitchen"},
    "programmes": {"See what a meter has learnt": f"streamseg programmes list washer {_CONFIG}"},
    "programmes list": {"List the cycles that it remembers": "streamseg programmes list washer"},
    "programmes rename": {
        "Give one a name": "streamseg programmes rename washer 'programme 2' 'Cotton 60'"
    },
    "programmes forget": {
        "Forget a wash that went wrong": "streamseg programmes forget washer --cycle 14",
        "Start afresh with a new machine": "streamseg programmes forget washer --all",
    },
    "forget": {"Remove a plug that is gone": f"streamseg forget old_plug {_CONFIG}"},
    "backup": {"Copy the state": f"streamseg backup streamseg-backup.db {_CONFIG}"},
    "completion": {
        "In bash": 'eval "$(streamseg completion bash)"',
        "In zsh, after compinit": 'eval "$(streamseg completion zsh)"',
        "In fish": "streamseg completion fish | source",
    },
}


def examples_of(command: str) -> str:
    """A command's examples as lines for a shell, each under its comment."""
    return "\n".join(f"# {aim}\n{line}" for aim, line in EXAMPLES.get(command, {}).items())


class _PrintVersion(argparse.Action):
    def __call__(self, parser: argparse.ArgumentParser, *_: object, **__: object) -> None:
        from importlib.metadata import version  # which is slow to load

        print(version("streamseg"))
        parser.exit()


def build_parser(wanted: Container[str]) -> Parser:
    """A parser that lists every command, but has the arguments of only the `wanted` ones."""
    parser = Parser(
        prog="streamseg",
        description="Splits live power readings into steady and transition states.",
        epilog="New here? Try `streamseg demo`. Each command has a --help with an example.",
    )
    parser.add_argument(
        "--version", action=_PrintVersion, nargs=0, help="show the version and exit"
    )
    for flag, metavar in LEADING_OPTIONS.items():  # for the help and for completion
        parser.add_argument(
            flag, metavar=metavar, default=argparse.SUPPRESS, help="the same as after the command"
        )
    commands = parser.add_subparsers(dest="command", metavar="COMMAND", required=True)
    for name, summary in COMMANDS.items():
        command = commands.add_parser(name, help=summary, description=summary)
        if name in wanted:
            module = importlib.import_module("streamseg.cli." + name.replace("-", "_"))
            command.description = module.__doc__
            command.set_defaults(run=module.run)
            module.add_arguments(command)
    for each in parser.walk():
        if examples := examples_of(each.prog.removeprefix("streamseg ")):
            each.epilog = "examples:\n" + textwrap.indent(examples, "  ")
    return parser


def _parse(argv: list[str]) -> argparse.Namespace:
    if "_ARGCOMPLETE" in os.environ:  # the shell is asking for completions
        from streamseg.cli.completion import complete

        complete(build_parser(os.environ.get("COMP_LINE", "").split()))
    _, words = split_leading(argv)
    if words[:1] == ["help"]:
        argv = words = [*words[1:], "--help"]
    return build_parser(words[:1]).parse_args(argv or ["--help"])


def main() -> NoReturn:
    if isinstance(sys.stdout, io.TextIOWrapper):  # printing ε must not fail on an ASCII terminal
        sys.stdout.reconfigure(errors="backslashreplace")
    try:
        args = _parse(sys.argv[1:])
        status = args.run(args)
        sys.stdout.flush()
    except BrokenPipeError:  # `| head` is no error, and must not fail the flush at exit
        os.dup2(os.open(os.devnull, os.O_WRONLY), sys.stdout.fileno())
        status = 0
    except (StreamsegError, OSError) as error:
        status = wrapped(f"streamseg: {error}", sys.stderr)
    except MemoryError:
        status = "streamseg: out of memory: free some, or give it a shorter stretch of readings"
    except KeyboardInterrupt:
        status = 130
    sys.exit(status)
