"""Score a file's transitions against labels, as they were given."""

import argparse
import json
from dataclasses import asdict

from streamseg.cli.display import notice, print_table
from streamseg.cli.params_options import add_params_options, load_params
from streamseg.cli.score_options import SCORE_TITLES, add_score_options, load_labelled
from streamseg.tuning.scores import DEFAULT_ALPHA

_FEW_MATCHED = 0.5


def add_arguments(parser: argparse.ArgumentParser) -> None:
    add_score_options(parser, align=False)
    add_params_options(parser)
    parser.set_defaults(alpha=DEFAULT_ALPHA)


def run(args: argparse.Namespace) -> None:
    params = load_params(args)
    scores = load_labelled(args).evaluate(params, args.tau, args.alpha)
    if not args.align and scores.matched < _FEW_MATCHED * min(scores.labels, scores.found):
        notice("few labels are matched; if they may be some seconds off, try --align")
    if args.json:
        print(json.dumps(asdict(scores)))
        return
    rows = [(title, f"{getattr(scores, name):.4f}") for name, title in SCORE_TITLES.items()]
    print_table(["score", "value"], rows)
    print(f"\n{scores.matched} of {scores.labels} labels matched; {scores.found} transitions found")
