from dataclasses import replace

import pytest

from streamseg import Params
from streamseg.tuning.labelled import Labelled
from streamseg.tuning.promotion import retune
from streamseg.tuning.samplers import METHODS
from streamseg.tuning.search import Objective, Trial, choose, pareto_front, search
from streamseg.tuning.series import Series
from streamseg.tuning.space import Axis, derive_space
from tests.support.streams import home, timed

DEAF = Params(5000, 5000, 0)


def labelled(readings, times_s):
    return Labelled.whole(Series.from_readings(readings), [(t, t) for t in times_s])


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


def test_a_better_candidate_is_promoted_and_then_kept(data):
    result = retune(data, DEAF, 40, 10)
    assert result["outcome"] == "promoted"
    assert result["after"]["labels"] == pytest.approx(len(data.labels.start) / 3, abs=1)
    assert retune(data, Params(**result["params"]), 1, 10)["outcome"] == "kept"


def test_a_candidate_that_wins_only_where_it_was_tuned_is_refused():
    # Small steps are labelled early on; later only the large ones are.
    early = timed(([0] * 30 + [20] * 30) * 4 + ([0] * 30 + [20] * 30 + [900] * 30) * 2 + [0] * 30)
    labels = [early[i][0] for i in [*range(30, 241, 30), 300, 330, 390, 420]]
    result = retune(labelled(early, labels), Params(100, 100, 4), 30, 10)
    assert result["params"]["delta"] <= 20
    assert result["outcome"] == "kept"


def test_too_few_labels_are_said_to_be_so():
    readings, truth = home(1000)
    result = retune(labelled(readings, truth[:3]), DEAF, 10, 10)
    assert result["outcome"] == "too_few_labels"
    assert "3" in result["reason"]
