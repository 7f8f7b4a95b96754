"""Picks the subcommand. Only its module is imported, which keeps start-up quick.

A subcommand's module has `add_arguments(parser)` and `run(args)`; its docstring is its help.
To add one, give it a row in COMMANDS and an example in examples.py, and run `make docs`.
"""

import argparse
import importlib
import io
import os
import sys
from collections.abc import Container
from typing import NoReturn

from streamseg.cli.display import wrapped
from streamseg.cli.examples import examples_of
from streamseg.cli.parser import Parser
from streamseg.core.errors import StreamsegError

COMMANDS = {
    "demo": "run a simulated home, a broker and the daemon in one terminal",
    "run": "run the daemon",
    "check-config": "validate the settings, and try the broker",
    "discover": "find the power feeds on a broker and print a config for them",
    "decode": "show the readings in one device payload",
    "status": "show each meter, and why one is silent",
    "events": "print a meter's stored events",
    "readings": "print a meter's stored readings, as CSV",
    "ui": "serve the web page",
    "kafka": "run a worker that reads and writes Kafka topics",
    "segment": "print a file's events",
    "cycles": "print a file's cycles, or a meter's stored ones",
    "evaluate": "score a file's events against labels",
    "tune": "search for the parameters that fit a file's labels",
    "replay": "publish a file as a meter",
    "simulate": "publish three simulated plugs to your broker",
    "labels": "add, import, list, export or delete labelled windows",
    "params": "show, set, pin, roll back or retune a meter's parameters",
    "forget": "delete all that is stored of a meter",
    "backup": "copy the state database while the daemon runs",
    "completion": "print the script for a shell's tab completion",
}


class _Version(argparse.Action):
    def __call__(self, parser: argparse.ArgumentParser, *_: object, **__: object) -> None:
        from importlib.metadata import version  # which is slow to load

        print(version("streamseg"))
        parser.exit()


def build_parser(wanted: Container[str]) -> Parser:
    """It names every command, and knows the arguments of the `wanted` ones."""
    parser = Parser(
        prog="streamseg",
        description="Splits live power readings into steady and transition states.",
        epilog="New here? Try `streamseg demo`. Each command has a --help with an example.",
    )
    parser.add_argument("--version", action=_Version, nargs=0, help="show the version and exit")
    commands = parser.add_subparsers(
        title="commands", dest="command", metavar="COMMAND", required=True
    )
    for name, summary in COMMANDS.items():
        command = commands.add_parser(name, help=summary)
        if name in wanted:
            module = importlib.import_module("streamseg.cli." + name.replace("-", "_"))
            command.description = module.__doc__
            command.set_defaults(run=module.run)
            module.add_arguments(command)
    for each in parser.walk():
        each.finish_help(examples_of(each.prog.removeprefix("streamseg ")))
    return parser


def _parse(argv: list[str]) -> argparse.Namespace:
    if "_ARGCOMPLETE" in os.environ:  # the shell asks how a line may go on
        from streamseg.cli.completion import complete

        complete(build_parser(os.environ.get("COMP_LINE", "").split()[1:2]))
    if argv[:1] == ["help"]:
        argv = [*argv[1:], "--help"]
    return build_parser(argv[:1]).parse_args(argv or ["--help"])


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
        status = wrapped(f"streamseg: {error}", sys.stderr)
    except MemoryError:
        status = "streamseg: out of memory: free some, or give it a shorter stretch of readings"
    except KeyboardInterrupt:
        status = 130
    sys.exit(status)
