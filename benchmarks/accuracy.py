"""Event F1 on `test`, and the 95th percentile of the delay in readings."""

from statistics import mean

import numpy as np

from benchmarks.data import LabelledSet, Sets, print_table
from streamseg import Params
from streamseg.tuning.labelled import Labelled
from streamseg.tuning.search import Objective, choose, guess, search
from streamseg.tuning.space import derive_space

SEEDS = (0, 1, 2)


def tuned(data: Labelled, seed: int, **fixed: float) -> Params:
    """As `streamseg tune` does it."""
    space = derive_space(data, fixed)
    _, current = data.series.run_live(Params(**fixed))
    objective = Objective(data, space, alpha=data.tuning_alpha())
    return choose(search(objective, seed=seed, starts=[current, guess(space)]), space).params


def measure(data: Labelled, params: Params) -> tuple[float, float]:
    series = data.series
    events, _ = series.run_live(params)
    steps = [e for e in events if e.type == "transition" and e.cause == "step"]
    found = series.spans([(step.time_s, step.detected_at_s) for step in steps])
    delay = np.quantile(found.end - found.start, 0.95) if len(found.start) else 0
    return data.scorer().score(series.transitions(events)).event_f1, float(delay)


def run(sets: Sets, _: LabelledSet) -> None:
    choices = {
        "tuned": lambda train: [tuned(train, seed) for seed in SEEDS],
        "no labels": lambda _: [Params()],
        "tuned, `smooth` 0": lambda train: [tuned(train, seed, smooth=0) for seed in SEEDS],
    }
    rows = []
    for name, choose_params in choices.items():
        results = [[measure(s.test, p) for p in choose_params(s.train)] for s in sets.values()]
        scores = [mean(f1 for f1, _ in result) for result in results]
        delay = max(delay for result in results for _, delay in result)
        rows.append([f"streamseg, {name}", *scores, mean(scores), f"{delay:.0f}"])
    print_table(["detector", *sets, "mean", "worst delay"], rows)
