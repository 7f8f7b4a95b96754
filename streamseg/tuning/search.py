"""The search for the parameters that fit labelled data."""

import warnings
from collections.abc import Callable, Sequence
from dataclasses import asdict, astuple, dataclass

import numpy as np
import optuna

from streamseg.core.params import Params
from streamseg.tuning.batch import BatchSegmenter
from streamseg.tuning.labelled import Labelled
from streamseg.tuning.polish import Point, polish
from streamseg.tuning.samplers import make_sampler
from streamseg.tuning.scores import DEFAULT_ALPHA, DEFAULT_TAU, Scores
from streamseg.tuning.series import Spans
from streamseg.tuning.space import Space

DEFAULT_TRIALS = 100

_DIAGONAL = (0.3, 0.4, 0.5, 0.6, 0.7, 0.8)  # positions of delta; epsilon is half, as by default
_LEAST_TPE_TRIALS = 30  # its first ten are random
_NEAR_EQUAL = 0.005  # of the composite; a label or two can move it as much


@dataclass(frozen=True)
class Trial:
    params: Params
    scores: Scores


class Objective:
    """Scores any point of a space."""

    def __init__(
        self, data: Labelled, space: Space, tau: int = DEFAULT_TAU, alpha: float = DEFAULT_ALPHA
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
        """For a point of the space."""
        return self._batch.transitions(*astuple(params))


def search(
    objective: Objective,
    *,
    method: str = "tpe",
    trials: int = DEFAULT_TRIALS,
    seed: int = 0,
    starts: Sequence[Params] = (),
    pareto: bool = False,
    polished: bool = True,
    on_trial: Callable[[], object] = lambda: None,
) -> list[Trial]:
    """Every trial, in order. The first are `starts`, which keep TPE off a flat of zeros.

    If `polished`, TPE also begins along the diagonal, and leaves its last trials to `polish`.
    """
    space = objective.space
    free = {name: axis for name, axis in space.items() if axis.low < axis.high}
    point = {name: axis.low for name, axis in space.items()}
    if not free:
        return [objective(**point)]
    done: list[Trial] = []
    polishing = 0
    if polished and method == "tpe" and not pareto:
        polishing = max(0, min(trials // 2, trials - _LEAST_TPE_TRIALS))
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
            sampler=make_sampler(method, free, trials, seed),
            directions=["maximize"] * (2 if pareto else 1),
        )
        for start in map(asdict, starts if method != "grid" else ()):
            study.enqueue_trial({name: axis.clip(start[name]) for name, axis in free.items()})
        study.optimize(run, n_trials=trials - polishing)
        best = max(done, key=lambda trial: trial.scores.composite)
        if best.scores.event_f1 < 1:
            polish(score, free, asdict(best.params), best.scores.composite, polishing)
        else:  # no error is left to mend, and TPE maps the plateau better for `choose`
            study.optimize(run, n_trials=polishing)
    return done


def _diagonal(space: Space) -> list[Params]:
    """Either threshold alone can hold back noise, so the score has two ridges that form an L.

    The best point is near their corner. From random starts TPE can settle far out on one ridge.
    """
    deltas_w = map(space["delta"].value, _DIAGONAL)
    return [Params(delta_w / 2, delta_w, guess(space).smooth) for delta_w in deltas_w]


def guess(space: Space) -> Params:
    return Params(**{name: axis.clip(axis.guess) for name, axis in space.items()})


def choose(trials: Sequence[Trial], space: Space) -> Trial:
    """Of the near-equal best trials, the most central: one at the edge fails on new data."""
    top = max(trial.scores.composite for trial in trials)
    best = [trial for trial in trials if trial.scores.composite >= top - _NEAR_EQUAL]
    free = {name: axis for name, axis in space.items() if axis.low < axis.high}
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
