"""The paper's experiments: ε and Δ searched for the composite (alpha 0.5), on `train`."""

from functools import partial
from statistics import mean

from benchmarks.data import Inputs, print_table
from streamseg.core.params import DEFAULT_SMOOTH_S
from streamseg.tuning.search import DEFAULT_TRIALS, Objective, guess, search
from streamseg.tuning.space import derive_space

GRID = 201
SEEDS = range(42, 92)


def run(inputs: Inputs) -> None:
    chosen = inputs.chosen
    data = chosen.train
    space = derive_space(data, {"smooth": DEFAULT_SMOOTH_S})
    bests = []
    for tau in range(7):
        trials = search(Objective(data, space, tau), seed=SEEDS[0], refine=False)
        bests.append(max((trial.scores for trial in trials), key=lambda scores: scores.composite))
    print_table(
        [f"{chosen.name}, tau", *map(str, range(7))],
        [[name, *(getattr(best, name) for best in bests)] for name in ("composite", "event_f1")],
    )

    objective = Objective(data, space)
    epsilons, deltas = (space[name].values(GRID) for name in ("epsilon", "delta"))
    top = max(objective(e, d, DEFAULT_SMOOTH_S).scores.composite for e in epsilons for d in deltas)
    print(f"\nBest of a grid of {len(epsilons) * len(deltas):,} points: {top:.4f}\n")
    rows = []
    methods = {
        "TPE, as `tune` runs it": partial(search, starts=[guess(space)]),
        "TPE alone": partial(search, refine=False),
        **{method: partial(search, method=method) for method in ("pso", "ga", "random")},
    }
    for method, run_search in methods.items():
        runs = [[t.scores.composite for t in run_search(objective, seed=s)] for s in SEEDS]
        reached = [next((i for i, c in enumerate(run, 1) if c >= 0.99 * top), None) for run in runs]
        best = mean(map(max, runs))
        rows.append(
            [
                method,
                f"{best:.4f}",
                f"{1 - best / top:.2%}",
                f"{sum(map(bool, reached))} of {len(SEEDS)}",
                f"{mean(count or DEFAULT_TRIALS for count in reached):.1f}",
            ]
        )
    headings = ["method", "mean best", "below the grid", "runs that reach 99%"]
    print_table([*headings, "trials to 99% (a miss counts 100)"], rows)
