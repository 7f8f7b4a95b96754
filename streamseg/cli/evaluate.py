"""Score a file's transitions against labels."""

import argparse
import json
from dataclasses import asdict

from streamseg.cli.display import print_table
from streamseg.cli.params_options import add_params_options, load_params
from streamseg.cli.score_options import SCORE_TITLES, add_score_options, load_labelled
from streamseg.tuning.scores import DEFAULT_ALPHA


def add_arguments(parser: argparse.ArgumentParser) -> None:
    add_score_options(parser, str(DEFAULT_ALPHA))
    add_params_options(parser)
    parser.set_defaults(alpha=DEFAULT_ALPHA)


def run(args: argparse.Namespace) -> None:
    params = load_params(args)
    scores = load_labelled(args).evaluate(params, args.tau, args.alpha)
    if args.json:
        print(json.dumps(asdict(scores)))
        return
    rows = [(title, f"{getattr(scores, name):.4f}") for name, title in SCORE_TITLES.items()]
    print_table(["score", "value"], rows)
    print(f"\n{scores.matched} of {scores.labels} labels matched; {scores.found} transitions found")
