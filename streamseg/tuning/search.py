"""The search for the parameters that score best on labelled data.

Optuna runs it, by any of the paper's five methods. The default is the tree-structured Parzen
estimator (TPE), whose last trials go to a coordinate search.
"""

import math
import warnings
from collections.abc import Callable, Sequence
from dataclasses import asdict, astuple, dataclass
from itertools import cycle, pairwise
from typing import Any

import numpy as np
import optuna
from optuna import Study, samplers
from optuna.distributions import BaseDistribution
from optuna.trial import FrozenTrial

from streamseg.core.params import Params
from streamseg.tuning.batch import BatchSegmenter
from streamseg.tuning.scores import DEFAULT_ALPHA, DEFAULT_TAU, Evaluation, LabelledSeries
from streamseg.tuning.series import Spans
from streamseg.tuning.space import Axis, Space

DEFAULT_TRIALS = 100

_DIAGONAL = (0.3, 0.4, 0.5, 0.6, 0.7, 0.8)  # positions of delta; epsilon is half, as by default
_LEAST_TPE_TRIALS = 30  # its first ten are random
_NEAR_EQUAL = 0.005  # of the composite; a label or two can move it as much

Point = dict[str, float]

# For the coordinate search:
_NEAR = 0.05  # of an axis
_LOSS_SCALE = 0.004  # of the score: this much worse is e times less promising
_MOST_LOSS = 0.015  # beyond this all are alike, as a good stripe can lie between two bad ones

METHODS = ("tpe", "grid", "random", "pso", "ga")


@dataclass(frozen=True)
class Trial:
    params: Params
    scores: Evaluation


class Objective:
    """Scores any point of a space."""

    def __init__(
        self,
        data: LabelledSeries,
        space: Space,
        tau: int = DEFAULT_TAU,
        alpha: float = DEFAULT_ALPHA,
    ) -> None:
        self.space = space
        smooth = space["smooth"]
        steps = round((smooth.high - smooth.low) / (smooth.step or 1))
        self._batch = BatchSegmenter(
            data.series, smooth.values(steps + 1), space["epsilon"].low, space["delta"].low
        )
        self._scorer = data.scorer(tau, alpha)

    def __call__(self, epsilon: float, delta: float, smooth: float) -> Trial:
        given = {"epsilon": epsilon, "delta": delta, "smooth": smooth}
        values = [self.space[name].clip(value) for name, value in given.items()]
        params = Params(*values)
        return Trial(params, self._scorer.score(self.transitions(params)))

    def transitions(self, params: Params) -> Spans:
        """The batch segmenter's transitions. `params` must lie in the space."""
        return self._batch.transitions(*astuple(params))


def search(
    objective: Objective,
    *,
    method: str = "tpe",
    trials: int = DEFAULT_TRIALS,
    seed: int = 0,
    starts: Sequence[Params] = (),
    pareto: bool = False,
    refine: bool = True,
    on_trial: Callable[[], object] = lambda: None,
) -> list[Trial]:
    """Run a search, and return every trial in order.

    The first trials are `starts`, without which TPE may see only scores of zero. If `refine`, TPE
    also begins along the diagonal, and leaves its last trials to `coordinate_search`.
    """
    space = objective.space
    free = _free_axes(space)
    point = {name: axis.low for name, axis in space.items()}
    if not free:
        return [objective(**point)]
    done: list[Trial] = []
    refining = 0
    if refine and method == "tpe" and not pareto:
        refining = max(0, min(trials // 2, trials - _LEAST_TPE_TRIALS))
        starts = [*starts, *_diagonal(space)]

    def score(values: Point) -> float:
        done.append(objective(**values))
        on_trial()
        return done[-1].scores.composite

    def run(trial: optuna.Trial) -> float | tuple[float, float]:
        for name, axis in free.items():
            point[name] = trial.suggest_float(
                name, axis.low, axis.high, log=axis.log, step=axis.step
            )
        composite = score(point)
        return (done[-1].scores.event_f1, done[-1].scores.nmi) if pareto else composite

    optuna.logging.set_verbosity(optuna.logging.ERROR)
    with warnings.catch_warnings():
        warnings.simplefilter("ignore", optuna.exceptions.ExperimentalWarning)
        study = optuna.create_study(
            sampler=_make_sampler(method, free, trials, seed),
            directions=["maximize"] * (2 if pareto else 1),
        )
        for start in map(asdict, starts if method != "grid" else ()):
            study.enqueue_trial({name: axis.clip(start[name]) for name, axis in free.items()})
        study.optimize(run, n_trials=trials - refining)
        best = max(done, key=lambda trial: trial.scores.composite)
        if best.scores.event_f1 < 1:
            coordinate_search(score, free, asdict(best.params), best.scores.composite, refining)
        else:  # no error is left to mend, and TPE maps the plateau better for `choose`
            study.optimize(run, n_trials=refining)
    return done


def _free_axes(space: Space) -> Space:
    return {name: axis for name, axis in space.items() if axis.low < axis.high}


def _diagonal(space: Space) -> list[Params]:
    """Starting points at which epsilon is half of delta.

    Either threshold alone can hold back noise, so the score has two ridges that form an L. The
    best point is near their corner. From random starts TPE can settle far out on one ridge.
    """
    deltas_w = map(space["delta"].value, _DIAGONAL)
    return [Params(delta_w / 2, delta_w, guess(space).smooth) for delta_w in deltas_w]


def guess(space: Space) -> Params:
    return Params(**{name: axis.clip(axis.guess) for name, axis in space.items()})


def choose(trials: Sequence[Trial], space: Space) -> Trial:
    """Of the near-equal best trials, the most central: one at the edge fails on new data."""
    top = max(trial.scores.composite for trial in trials)
    best = [trial for trial in trials if trial.scores.composite >= top - _NEAR_EQUAL]
    free = _free_axes(space)
    positions = np.array(
        [[axis.position(getattr(t.params, n)) for n, axis in free.items()] for t in best]
    )
    centre = (positions.min(axis=0) + positions.max(axis=0) + 2 * positions.mean(axis=0)) / 4
    return best[int(np.linalg.norm(positions - centre, axis=1).argmin())]


def pareto_front(trials: Sequence[Trial]) -> list[Trial]:
    """The trials that no other beats on both event F1 and NMI, by falling event F1."""
    front: list[Trial] = []
    for trial in sorted(trials, key=lambda t: (-t.scores.event_f1, -t.scores.nmi)):
        if not front or trial.scores.nmi > front[-1].scores.nmi:
            front.append(trial)
    return front


def coordinate_search(
    score: Callable[[Point], float], free: Space, best: Point, top: float, trials: int
) -> None:
    """Improve on `best`, which scored `top`, along one axis at a time, in at most `trials` calls.

    A score changes only where a threshold crosses the size of some step, so it is a patchwork of
    narrow stripes that run along the axes. TPE finds the right region, but its model is smooth and
    the best stripe is often a hundredth of an axis wide. A stripe that is good here is mostly good
    along its whole length, so each axis can be searched on its own.
    """
    # For each axis, by how much each value that was tried falls short of the best.
    losses = {name: {best[name]: 0.0} for name in free}
    names, idle = cycle(free), 0
    while trials and idle < len(free):
        name = next(names)
        if (value := _next_value(free[name], losses[name], best[name])) is None:
            idle += 1
            continue
        trials, idle = trials - 1, 0
        loss = losses[name][value] = top - score(best | {name: value})
        if loss < 0:
            best, top = best | {name: value}, top - loss
            losses[name] = {tried: other - loss for tried, other in losses[name].items()}


def _next_value(axis: Axis, losses: dict[float, float], best: float) -> float | None:
    """The middle of the most promising interval between values that were tried, if any is left.

    Promise grows with its width, and falls with its distance from the best point and with how much
    worse its better end scored.
    """
    centre = axis.position(best)
    promises = {}
    for low, high in pairwise(sorted({axis.low, axis.high, *losses})):
        start, end = axis.position(low), axis.position(high)
        # On an axis with steps, the middle can be an end.
        choices = (axis.value((start + end) / 2), low, high)
        if (value := next((v for v in choices if v not in losses), None)) is not None:
            loss = min(losses.get(low, _MOST_LOSS), losses.get(high, _MOST_LOSS), _MOST_LOSS)
            distance = _NEAR + max(0, start - centre, centre - end)
            promises[value] = (end - start) / distance * math.exp(-loss / _LOSS_SCALE)
    return max(promises, key=promises.__getitem__, default=None)


def _make_sampler(method: str, free: Space, trials: int, seed: int) -> samplers.BaseSampler:
    if method == "tpe":  # its good set is the best 10% already
        return samplers.TPESampler(seed=seed, multivariate=True, constant_liar=False)
    if method == "random":
        return samplers.RandomSampler(seed)
    if method == "grid":
        count = max(2, int(trials ** (1 / len(free)) + 1e-9))
        return samplers.GridSampler({name: axis.values(count) for name, axis in free.items()}, seed)
    if method == "ga":
        return samplers.NSGAIISampler(
            population_size=10,
            crossover=samplers.nsgaii.SBXCrossover(eta=20),
            mutation=samplers.nsgaii.PolynomialMutation(eta=20),
            seed=seed,
        )
    if method == "pso":
        return _SwarmSampler(free, seed)
    raise ValueError(f"no such method: {method}")


class _SwarmSampler(samplers.BaseSampler):
    """Particle swarm optimisation with the paper's constants; Optuna has none."""

    _PARTICLES = 20
    _INERTIA = 0.7298
    _PULL = 1.49445

    def __init__(self, free: Space, seed: int) -> None:
        self._free = free
        self._random = np.random.default_rng(seed)
        self._positions = self._random.random((self._PARTICLES, len(free)))
        self._velocities = np.zeros_like(self._positions)
        self._best_positions = self._positions.copy()
        self._best_values = np.full(self._PARTICLES, -np.inf)

    def before_trial(self, study: Study, trial: FrozenTrial) -> None:
        if trial.number < self._PARTICLES:
            return
        i = trial.number % self._PARTICLES
        position = self._positions[i]
        own, shared = self._PULL * self._random.random((2, len(self._free)))
        self._velocities[i] = (
            self._INERTIA * self._velocities[i]
            + own * (self._best_positions[i] - position)
            + shared * (self._best_positions[self._best_values.argmax()] - position)
        )
        self._positions[i] = np.clip(position + self._velocities[i], 0, 1)

    def after_trial(self, study: Study, trial: FrozenTrial, state: Any, values: Any) -> None:
        i = trial.number % self._PARTICLES
        # An enqueued trial did not start where its particle stood.
        self._positions[i] = [axis.position(trial.params[n]) for n, axis in self._free.items()]
        if values and sum(values) > self._best_values[i]:
            self._best_values[i], self._best_positions[i] = sum(values), self._positions[i]

    def sample_independent(
        self, study: Study, trial: FrozenTrial, param_name: str, _: BaseDistribution
    ) -> float:
        position = self._positions[trial.number % self._PARTICLES]
        return self._free[param_name].value(float(position[list(self._free).index(param_name)]))

    def infer_relative_search_space(self, *_: Any) -> dict[str, BaseDistribution]:
        return {}

    def sample_relative(self, *_: Any) -> dict[str, Any]:
        return {}
