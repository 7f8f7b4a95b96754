"""Search for the parameters that fit a file's labels.

--epsilon, --delta and --smooth fix a parameter; --params names the ones to compare with.
The scores are those that `evaluate` gives. Where every label is an instant and there is no
--alpha, the search itself goes almost wholly by event F1.
"""

import argparse
import json
import sys
from dataclasses import asdict
from pathlib import Path

from rich.console import Console
from rich.progress import Progress

from streamseg.cli.display import notice, print_table
from streamseg.cli.params_options import (
    add_params_options,
    given_params,
    load_params,
    write_params,
)
from streamseg.cli.parser import bounded
from streamseg.cli.score_options import SCORE_TITLES, add_score_options, load_labelled
from streamseg.core.errors import StreamsegError
from streamseg.tuning.scores import DEFAULT_ALPHA
from streamseg.tuning.search import (
    DEFAULT_TRIALS,
    METHODS,
    Objective,
    Trial,
    choose,
    guess,
    pareto_front,
    search,
)
from streamseg.tuning.space import DEFAULT_MAX_DELAY, derive_space

_POOR_F1 = 0.3


def add_arguments(parser: argparse.ArgumentParser) -> None:
    add_score_options(parser, align=True)
    add_params_options(parser)
    add = parser.add_argument_group("search").add_argument
    add("--out", type=Path, metavar="PARAMS", help="write the result, for --params")
    add("--method", choices=METHODS, default="tpe", help="how to search (default: %(default)s)")
    add(
        "--trials",
        type=bounded(int, 1, 10**6),
        default=DEFAULT_TRIALS,
        metavar="N",
        help="how many sets of parameters to try (default: %(default)s)",
    )
    add(
        "--seed",
        type=bounded(int, 0, 2**32 - 1),
        default=0,
        metavar="N",
        help="the same seed gives the same search (default: %(default)s)",
    )
    add(
        "--max-delay",
        type=bounded(int, 0, 1000),
        default=DEFAULT_MAX_DELAY,
        metavar="READINGS",
        help="the longest look-ahead to try (default: %(default)s)",
    )
    add("--paper-bounds", action="store_true", help="search 0 to 10 W, as the paper does")
    add("--pareto", action="store_true", help="give the front of event F1 against NMI")
    add("--report", type=Path, metavar="FILE.html", help="draw the result and the search")


def run(args: argparse.Namespace) -> None:
    if args.report:  # first, so that a missing extra does not waste the search
        from streamseg.cli.reports import write_report
    current = load_params(args)
    data = load_labelled(args)
    if not len(data.labels.start):
        raise StreamsegError("there are no labels, and a search needs at least one transition")
    alpha = DEFAULT_ALPHA if args.alpha is None else args.alpha
    search_alpha = data.tuning_alpha() if args.alpha is None else args.alpha
    scorer = data.scorer(args.tau, alpha)
    space = derive_space(data, given_params(args), args.max_delay, args.paper_bounds)
    events, current = data.series.run_live(current)
    before = Trial(current, scorer.score(data.series.transitions(events)))

    objective = Objective(data, space, args.tau, search_alpha)
    with Progress(
        console=Console(stderr=True), transient=True, disable=not sys.stderr.isatty()
    ) as bar:
        task = bar.add_task(args.method, total=args.trials)
        trials = search(
            objective,
            method=args.method,
            trials=args.trials,
            seed=args.seed,
            starts=[current, guess(space)],
            pareto=args.pareto,
            on_trial=lambda: bar.advance(task),
        )
    after, *front = (
        Trial(trial.params, scorer.score(objective.transitions(trial.params)))
        for trial in (choose(trials, space), *(pareto_front(trials) if args.pareto else ()))
    )

    if args.json:
        result = {
            "params": asdict(after.params),
            "before": asdict(before.scores),
            "after": asdict(after.scores),
            "alpha": alpha,
            "search_alpha": search_alpha,
            "method": args.method,
            "trials": len(trials),
        }
        print(json.dumps(result | ({"pareto": list(map(asdict, front))} if front else {})))
    else:
        _print_result(before, after, front, alpha)
    if args.out:
        write_params(args.out, after.params)
    if args.report:
        write_report(args, data, objective, trials, before, after)
    if after.scores.event_f1 < _POOR_F1:
        notice(
            "even the best trial matches few labels; check that labels and readings "
            "share a time zone (--zone), and that every change is labelled"
        )


def _print_result(before: Trial, after: Trial, front: list[Trial], alpha: float) -> None:
    print(f"before: {before.params.describe()}\nafter:  {after.params.describe()}\n")
    print_table(
        [f"score (alpha {alpha:g})", "before", "after"],
        [
            (title, *(f"{getattr(trial.scores, name):.4f}" for trial in (before, after)))
            for name, title in SCORE_TITLES.items()
        ],
    )
    if front:
        print()
        print_table(
            ["Pareto front", "event F1", "NMI"],
            [
                (t.params.describe(), f"{t.scores.event_f1:.4f}", f"{t.scores.nmi:.4f}")
                for t in front
            ],
        )
