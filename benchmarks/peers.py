"""Event F1 on `test` of other libraries, each given 100 TPE trials on `train` and a median too."""

from collections.abc import Callable
from multiprocessing import Pool
from statistics import mean

import numpy as np
import optuna
from river.drift import PageHinkley
from ruptures import KernelCPD
from scipy.ndimage import median_filter

from benchmarks.data import LabelledSet, Sets, print_table
from streamseg.tuning.labelled import Labelled
from streamseg.tuning.series import Floats, Spans
from streamseg.tuning.space import derive_space

Detector = Callable[[optuna.trial.BaseTrial, Floats, float], list[int]]

_PELT_STRIDE, _PELT_MARGIN = 300, 50  # whole, its time grows with the square of a quiet stretch


def page_hinkley(trial: optuna.trial.BaseTrial, powers_w: Floats, step_w: float) -> list[int]:
    detector = PageHinkley(
        min_instances=trial.suggest_int("min_instances", 2, 30, log=True),
        delta=step_w * trial.suggest_float("delta", 0.02, 2, log=True),
        threshold=step_w * trial.suggest_float("threshold", 0.02, 20, log=True),
    )
    lag = trial.suggest_int("lag", 0, 5)  # it gives the time of its alarm, not of the change
    found = []
    for i, power_w in enumerate(powers_w.tolist()):
        detector.update(power_w)
        if detector.drift_detected:
            found.append(i - lag)
    return found


def pelt(trial: optuna.trial.BaseTrial, powers_w: Floats, step_w: float) -> list[int]:
    min_size = trial.suggest_int("min_size", 2, 20, log=True)
    penalty = step_w**2 * trial.suggest_float("penalty", 0.1, 300, log=True)
    found = []
    for start in range(0, len(powers_w), _PELT_STRIDE):
        first = max(0, start - _PELT_MARGIN)
        piece = powers_w[first : start + _PELT_STRIDE + _PELT_MARGIN]
        if len(piece) * piece.var() > penalty:  # or no split could pay
            # With a penalty and a linear kernel this is PELT with the L2 cost, written in C.
            ends = KernelCPD("linear", min_size).fit(piece).predict(pen=penalty)[:-1]
            found += [first + end for end in ends if start <= first + end < start + _PELT_STRIDE]
    return found


def tuned_score(detector: Detector, labelled: LabelledSet) -> float:
    step_w = 2 * derive_space(labelled.train, {})["delta"].guess

    def score(trial: optuna.trial.BaseTrial, data: Labelled) -> float:
        width = 2 * trial.suggest_int("reach", 0, 10) + 1
        smoothed_w = median_filter(data.series.powers_mw / 1000, width, mode="nearest")
        onsets = np.array(detector(trial, smoothed_w, step_w), np.int64)
        return data.scorer().score(Spans(onsets, onsets)).event_f1

    optuna.logging.set_verbosity(optuna.logging.ERROR)
    study = optuna.create_study(direction="maximize", sampler=optuna.samplers.TPESampler(seed=0))
    study.optimize(lambda trial: score(trial, labelled.train), n_trials=100)
    return score(study.best_trial, labelled.test)


def run(sets: Sets, _: LabelledSet) -> None:
    rows = []
    with Pool() as pool:
        for name, detector in [("river PageHinkley", page_hinkley), ("ruptures PELT", pelt)]:
            scores = pool.starmap(tuned_score, [(detector, s) for s in sets.values()], chunksize=1)
            rows.append([name, *scores, mean(scores)])
    print_table(["detector", *sets, "mean"], rows)
