"""Event F1 on `test` of other detectors, each given 100 TPE trials on `train` and a median too."""

from collections.abc import Callable
from functools import cache, partial
from multiprocessing import Pool
from statistics import mean

import numpy as np
import optuna
from river.drift import PageHinkley
from ruptures import KernelCPD
from scipy.ndimage import median_filter
from scipy.signal import find_peaks

from benchmarks.accuracy import SEEDS
from benchmarks.data import Inputs, LabelledSet, print_table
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


def sliding_means(trial: optuna.trial.BaseTrial, powers_w: Floats, step_w: float) -> list[int]:
    """A step is a peak in the distance between the means before and after a reading."""
    width = trial.suggest_int("width", 1, 20, log=True)
    apart = trial.suggest_int("apart", 1, 20, log=True)
    least_w = step_w * trial.suggest_float("threshold", 0.05, 5, log=True)
    sums_w = np.cumsum(np.pad(powers_w, (1, 0)))
    means_w = (sums_w[width:] - sums_w[:-width]) / width
    peaks, _ = find_peaks(abs(means_w[width:] - means_w[:-width]), least_w, distance=apart)
    return (peaks + width).tolist()


# With the number of seeds for each. The libraries are too slow for more than one.
PEERS = {
    "ruptures PELT": (pelt, 1),
    "river PageHinkley": (page_hinkley, 1),
    "two sliding means": (sliding_means, len(SEEDS)),
}


def tuned_score(detector: Detector, seeds: int, labelled: LabelledSet) -> float:
    step_w = 2 * derive_space(labelled.train, {})["delta"].guess

    @cache
    def smoothed_w(part: str, reach: int) -> Floats:
        powers_w = getattr(labelled, part).series.powers_mw / 1000
        return median_filter(powers_w, 2 * reach + 1, mode="nearest")

    def score(part: str, trial: optuna.trial.BaseTrial) -> float:
        powers_w = smoothed_w(part, trial.suggest_int("reach", 0, 10))
        onsets = np.array(detector(trial, powers_w, step_w), np.int64)
        return getattr(labelled, part).scorer().score(Spans(onsets, onsets)).event_f1

    def best_trial(seed: int) -> optuna.trial.BaseTrial:
        sampler = optuna.samplers.TPESampler(seed=seed)
        study = optuna.create_study(direction="maximize", sampler=sampler)
        study.optimize(partial(score, "train"), n_trials=100)
        return study.best_trial

    optuna.logging.set_verbosity(optuna.logging.ERROR)
    return mean(score("test", best_trial(seed)) for seed in SEEDS[:seeds])


def run(inputs: Inputs) -> None:
    with Pool() as pool:
        jobs = {
            name: [pool.apply_async(tuned_score, (*peer, each)) for each in inputs.sets.values()]
            for name, peer in PEERS.items()
        }
        scores = {name: [job.get() for job in own] for name, own in jobs.items()}
    rows = ([name, *own, mean(own)] for name, own in scores.items())
    print_table(["detector", *inputs.sets, "mean"], rows)
