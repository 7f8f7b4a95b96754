"""Event F1 on `test`, and the 95th percentile of the delay in readings."""

from statistics import mean

import numpy as np

from benchmarks.data import Inputs, print_table
from streamseg import Params
from streamseg.tuning.scores import LabelledSeries
from streamseg.tuning.search import Objective, choose, guess, search
from streamseg.tuning.space import derive_space

SEEDS = (0, 1, 2)


def tuned(data: LabelledSeries, **fixed: float) -> list[Params]:
    """As `streamseg tune` does it, with each seed."""
    space = derive_space(data, fixed)
    _, current = data.series.run_live(Params(**fixed))
    objective = Objective(data, space, alpha=data.tuning_alpha())
    searches = (search(objective, seed=seed, starts=[current, guess(space)]) for seed in SEEDS)
    return [choose(trials, space).params for trials in searches]


def measure(data: LabelledSeries, params: Params) -> tuple[float, float]:
    series = data.series
    events, _ = series.run_live(params)
    steps = [e for e in events if e.type == "transition" and e.cause == "step"]
    found = series.spans([(step.time_s, step.detected_at_s) for step in steps])
    delay = np.quantile(found.end - found.start, 0.95) if len(found.start) else 0
    return data.scorer().score(series.transitions(events)).event_f1, float(delay)


def run(inputs: Inputs) -> None:
    sets = {name: (inputs.aligned_train(name), each.test) for name, each in inputs.sets.items()}
    choices = {
        "tuned": tuned,
        "no labels": lambda _: [Params()],
        "tuned, `smooth` 0": lambda train: tuned(train, smooth=0),
    }
    rows = []
    for name, choose_params in choices.items():
        results = [
            [measure(test, p) for p in choose_params(train)] for train, test in sets.values()
        ]
        scores = [mean(f1 for f1, _ in result) for result in results]
        delay = max(delay for result in results for _, delay in result)
        rows.append([f"streamseg, {name}", *scores, mean(scores), f"{delay:.0f}"])
    print_table(["detector", *sets, "mean", "worst delay"], rows)
