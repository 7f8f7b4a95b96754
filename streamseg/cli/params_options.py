"""The options that give parameters, and the parameter file."""

import argparse
import json
from dataclasses import asdict, replace
from pathlib import Path

from streamseg.core.errors import StreamsegError
from streamseg.core.params import DEFAULT_SMOOTH_S, PARAM_NAMES, Params, parse_params
from streamseg.feeds.files import read_text


def add_params_options(parser: argparse.ArgumentParser, *, file: bool = True) -> None:
    add = parser.add_argument_group("parameters").add_argument
    add(
        "--epsilon",
        type=float,
        metavar="W",
        help="how far a step must jump from one reading to the next (default: half of delta)",
    )
    add(
        "--delta",
        type=float,
        metavar="W",
        help="the least change of level that is reported (default: calibrated)",
    )
    add(
        "--smooth",
        type=float,
        metavar="SECONDS",
        help=f"look-ahead; shorter levels are spikes (default {DEFAULT_SMOOTH_S:g}; 0 for none)",
    )
    if file:
        add("--params", type=Path, metavar="FILE", help="from `tune --out`; the flags override it")


def given_params(args: argparse.Namespace) -> dict[str, float]:
    return {name: value for name in PARAM_NAMES if (value := getattr(args, name)) is not None}


def load_params(args: argparse.Namespace) -> Params:
    return replace(read_params(args.params) if args.params else Params(), **given_params(args))


def read_params(path: Path) -> Params:
    text = read_text(path)
    try:
        return parse_params(json.loads(text), Params())
    except (ValueError, RecursionError, StreamsegError) as error:
        raise StreamsegError(f"{path} is not a parameter file (JSON): {error}") from None


def write_params(path: Path, params: Params) -> None:
    path.write_text(json.dumps(asdict(params), indent=2) + "\n")
