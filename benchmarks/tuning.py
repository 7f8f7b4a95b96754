"""100 TPE trials with all their preparation, beside bare Optuna on a trivial objective."""

import tracemalloc
from functools import partial

import numpy as np
import optuna

from benchmarks.data import Inputs, print_table
from benchmarks.timing import least_seconds
from streamseg.tuning.scores import Intervals, LabelledSeries
from streamseg.tuning.search import Objective, choose, guess, search
from streamseg.tuning.series import Floats, Series
from streamseg.tuning.space import derive_space


def bare() -> None:
    optuna.logging.set_verbosity(optuna.logging.ERROR)
    study = optuna.create_study(sampler=optuna.samplers.TPESampler(seed=0))
    study.optimize(
        lambda t: t.suggest_float("x", -9, 9) ** 2 + t.suggest_float("y", -9, 9) ** 2, 100
    )


def tune(times_s: Floats, powers_w: Floats, labels_s: Intervals) -> None:
    data = LabelledSeries.whole(Series(times_s, powers_w), labels_s)
    space = derive_space(data, {})
    choose(search(Objective(data, space, alpha=data.tuning_alpha()), starts=[guess(space)]), space)


def repeated(data: LabelledSeries, times: int) -> tuple[Floats, Floats, Intervals]:
    once_s = data.series.times_ms / 1000
    shifts_s = np.arange(times)[:, None] * (once_s[-1] - once_s[0] + 2)
    labels_s = (once_s[data.labels.start] + shifts_s).ravel().tolist()
    powers_w = np.tile(data.series.powers_mw / 1000, times)
    return (once_s + shifts_s).ravel(), powers_w, [(time_s, time_s) for time_s in labels_s]


def run(inputs: Inputs) -> None:
    chosen = inputs.chosen
    jobs = [partial(tune, *repeated(chosen.train, times)) for times in (1, 10)]
    bare_s, *tuned_s = least_seconds(bare, *jobs)
    rows = [["bare Optuna", bare_s, "1.00", ""]]
    for times, job, seconds in zip((1, 10), jobs, tuned_s, strict=True):
        tracemalloc.start()
        job()
        peak_mib = tracemalloc.get_traced_memory()[1] / 2**20
        tracemalloc.stop()
        name = f"{chosen.name}, {times * len(chosen.train.series):,} readings"
        rows.append([name, seconds, f"{seconds / bare_s:.2f}", f"{peak_mib:.1f}"])
    print_table(["search", "CPU seconds", "ratio", "peak MiB allocated"], rows)
