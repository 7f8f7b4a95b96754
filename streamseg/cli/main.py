"""Picks the subcommand. Only its module is imported, which keeps start-up quick.

A subcommand's module has `add_arguments(parser)` and `run(args)`; its docstring is its help.
"""

import argparse
import importlib
import io
import os
import sys
from typing import NoReturn

from streamseg.core.errors import StreamsegError

COMMANDS = {
    "demo": "run a simulated home, a broker and the daemon in one terminal",
    "run": "run the daemon",
    "check-config": "validate the settings, and try the broker",
    "discover": "find the power feeds on a broker and print a config for them",
    "decode": "show the readings in one device payload",
    "status": "show each meter, and why one is silent",
    "ui": "serve the web page",
    "kafka": "run a worker that reads and writes Kafka topics",
    "segment": "print a file's events",
    "evaluate": "score a file's events against labels",
    "tune": "search for the parameters that fit a file's labels",
    "replay": "publish a file as a meter",
    "labels": "add, import, list, export or delete labelled windows",
    "params": "show, set, pin, roll back or retune a meter's parameters",
    "forget": "delete all that is stored of a meter",
    "backup": "copy the state database while the daemon runs",
}


def _parse(argv: list[str]) -> argparse.Namespace:
    parser = argparse.ArgumentParser(
        prog="streamseg",
        description="Splits live power readings into steady and transition states.",
    )
    if "--version" in argv:  # reading the package's metadata is slow
        from importlib.metadata import version

        parser.add_argument("--version", action="version", version=version("streamseg"))
    else:
        parser.add_argument("--version", action="store_true", help="show the version and exit")
    commands = parser.add_subparsers(dest="command", metavar="COMMAND", required=True)
    for name, summary in COMMANDS.items():
        command = commands.add_parser(name, help=summary)
        if argv[:1] == [name]:
            module = importlib.import_module("streamseg.cli." + name.replace("-", "_"))
            command.description = module.__doc__
            command.set_defaults(run=module.run)
            module.add_arguments(command)
    return parser.parse_args(argv or ["--help"])


def main() -> NoReturn:
    if isinstance(sys.stdout, io.TextIOWrapper):  # an ASCII terminal must not stop at an ε
        sys.stdout.reconfigure(errors="backslashreplace")
    try:
        args = _parse(sys.argv[1:])
        status = args.run(args)
        sys.stdout.flush()
    except BrokenPipeError:  # `| head` is no error, and must not fail the flush at exit
        os.dup2(os.open(os.devnull, os.O_WRONLY), sys.stdout.fileno())
        status = 0
    except (StreamsegError, OSError) as error:
        status = f"streamseg: {error}"
    except KeyboardInterrupt:
        status = 130
    sys.exit(status)
