from dataclasses import astuple, replace

import pytest

from streamseg import Params
from streamseg.tuning.scores import LabelledSeries
from streamseg.tuning.search import (
    METHODS,
    Objective,
    Trial,
    choose,
    coordinate_search,
    pareto_front,
    search,
)
from streamseg.tuning.series import Series
from streamseg.tuning.space import Axis, derive_space
from tests.support.streams import home, timed

DEAF = Params(5000, 5000, 0)


def labelled(readings, times_s):
    return LabelledSeries.whole(Series.from_readings(readings), [(t, t) for t in times_s])


@pytest.fixture(scope="module")
def data():
    return labelled(*home(4000))


@pytest.mark.parametrize("method", METHODS)
def test_each_method_finds_good_parameters_and_repeats_by_seed(data, method):
    objective = Objective(data, derive_space(data, {}))
    first, again, other = (search(objective, method=method, trials=40, seed=s) for s in (1, 1, 2))
    assert first == again != other
    best = choose(first, objective.space)
    assert best.scores.event_f1 > 0.9
    assert best.scores == data.evaluate(best.params)


def test_fixed_parameters_stay(data):
    objective = Objective(data, derive_space(data, {"smooth": 7, "epsilon": 3}))
    trials = search(objective, trials=12)
    assert {(trial.params.epsilon, trial.params.smooth) for trial in trials} == {(3, 7)}
    assert len({trial.params.delta for trial in trials}) == 12


@pytest.mark.parametrize(("period_s", "smooth_s"), [(0.5, 5), (1, 10), (2, 20), (6, 30)])
def test_look_ahead_is_at_most_ten_readings(period_s, smooth_s):
    readings = timed([0] * 200 + [90] * 200, period_s)
    assert derive_space(labelled(readings, [readings[200][0]]), {})["smooth"].high == smooth_s


def test_the_middle_of_a_plateau_beats_a_slightly_higher_edge(data):
    scores = data.evaluate(DEAF)
    composites = {1: 0.1, 2: 0.9, 3: 0.9, 4: 0.9, 5: 0.9, 6: 0.901, 7: 0.1}
    trials = [Trial(Params(1, d), replace(scores, composite=c)) for d, c in composites.items()]
    assert choose(trials, {"delta": Axis(1, 7, 1)}).params.delta == 4


def test_the_pareto_front_holds_exactly_the_unbeaten(data):
    trials = search(Objective(data, derive_space(data, {})), trials=40, pareto=True)
    points = {(trial.scores.event_f1, trial.scores.nmi) for trial in trials}
    unbeaten = {p for p in points if not any(q[0] >= p[0] and q[1] >= p[1] for q in points - {p})}
    assert {(t.scores.event_f1, t.scores.nmi) for t in pareto_front(trials)} == unbeaten


def test_coordinate_search_finds_a_narrow_stripe_on_each_axis():
    def score(point):
        tried.append(point)
        near = -0.1 * (abs(point["epsilon"] - 0.5) + abs(point["delta"] - 0.5))
        return (
            near + 0.02 * (0.56 < point["epsilon"] < 0.58) + 0.02 * (0.43 < point["delta"] < 0.45)
        )

    tried, space = [], {"epsilon": Axis(0, 1, 0), "delta": Axis(0, 1, 0)}
    coordinate_search(score, space, {"epsilon": 0.5, "delta": 0.5}, 0.0, 50)
    assert len(tried) == 50
    assert any(0.56 < p["epsilon"] < 0.58 and 0.43 < p["delta"] < 0.45 for p in tried)


def test_coordinate_search_tries_each_value_of_a_stepped_axis_once_and_stops():
    tried = []
    axis = Axis(0, 8, 0, step=2)
    coordinate_search(
        lambda point: tried.append(point["smooth"]) or 0, {"smooth": axis}, {"smooth": 4}, 1, 50
    )
    assert sorted(tried) == [0, 2, 6, 8]


def test_the_last_trials_of_tpe_differ_from_the_best_on_one_axis():
    readings, truth = home(4000)
    data = labelled(readings, truth[1:])  # so that no trial is perfect
    trials = search(Objective(data, derive_space(data, {})), trials=60)
    assert len(trials) == 60
    for count in range(30, 60):
        best = max(trials[:count], key=lambda trial: trial.scores.composite)
        pairs = zip(astuple(best.params), astuple(trials[count].params), strict=True)
        assert sum(a != b for a, b in pairs) == 1
