import random

import msgspec

from streamseg import Params
from streamseg.tuning.behaviour import Baseline, BehaviourCheck, Expectation
from streamseg.tuning.series import Series
from tests.support.streams import START_S, timed

LIKE_DEFAULTS = Expectation((Baseline(Params()),))
FINE, COARSE = Params(2, 4, 0), Params(400, 800, 10)


def switching(power_w, times):
    return ([0] * 100 + [power_w] * 100) * times


def noise(count):
    rng = random.Random(0)
    return [rng.gauss(300, 4) for _ in range(count)]


def history(powers):
    return BehaviourCheck(Series.from_readings(timed(powers)))


def test_chatter_is_seen_in_noise_but_not_in_a_busy_day():
    assert history(noise(2000)).before_promotion(FINE, LIKE_DEFAULTS).kind == "chatter"
    assert history(switching(100, 40)).before_promotion(FINE, LIKE_DEFAULTS) is None


def test_deafness_is_seen_where_power_switches_but_not_on_a_holiday():
    assert history(switching(100, 10)).before_promotion(COARSE, LIKE_DEFAULTS).kind == "deaf"
    assert history([0] * 2000).before_promotion(COARSE, LIKE_DEFAULTS) is None


def test_a_level_that_stays_wrong_is_seen_though_few_transitions_are_missed():
    readings = history(switching(2000, 10) + [0] * 100 + [100] * 3000)
    assert readings.before_promotion(COARSE, LIKE_DEFAULTS).kind == "wrong_level"


def test_labels_can_call_for_fewer_transitions_or_more():
    only_large = Expectation((Baseline(Params(), 0.2),), ignored_w=1500)
    assert history(switching(100, 10)).before_promotion(COARSE, only_large) is None
    faint = history(switching(3, 20))
    assert faint.before_promotion(Params(1, 2, 4), LIKE_DEFAULTS).kind == "chatter"
    assert (
        faint.before_promotion(
            Params(1, 2, 4), Expectation((Baseline(Params()),), labels_a_day=400)
        )
        is None
    )


def test_the_watch_looks_only_after_the_promotion_and_sees_late_trouble():
    readings = history(noise(2000) + switching(100, 10))
    assert readings.after_promotion(FINE, LIKE_DEFAULTS, START_S).kind == "chatter"
    assert readings.after_promotion(FINE, LIKE_DEFAULTS, START_S + 4000) is None
    lately_deaf = history(switching(2000, 60) + switching(100, 10))
    assert lately_deaf.after_promotion(COARSE, LIKE_DEFAULTS, START_S).kind == "deaf"


def test_an_expectation_is_stored_under_its_released_keys():
    params = {"epsilon": None, "delta": None, "smooth": 16.0}
    stored = {"yardsticks": [{"params": params, "ratio": 1.0}], "ignored_w": 0, "labels_a_day": 0}
    assert msgspec.convert(stored, Expectation) == LIKE_DEFAULTS
    assert msgspec.json.decode(msgspec.json.encode(LIKE_DEFAULTS)) == stored
