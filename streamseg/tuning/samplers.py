"""The paper's five search methods, each as an Optuna sampler."""

from typing import Any

import numpy as np
from optuna import Study, samplers
from optuna.distributions import BaseDistribution
from optuna.trial import FrozenTrial

from streamseg.tuning.space import Space

METHODS = ("tpe", "grid", "random", "pso", "ga")


def make_sampler(method: str, free: Space, trials: int, seed: int) -> samplers.BaseSampler:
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
