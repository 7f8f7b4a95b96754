"""One set of defaults, on very different meters."""

import math
import random

import pytest

from streamseg import Segmenter
from tests.support.streams import START_S, home, segment, steps, timed


def transitions(powers, period_s=2):
    return [event for event in segment(timed(powers, period_s)) if event.type == "transition"]


@pytest.mark.parametrize("base_w", [0, 2, 25])
@pytest.mark.parametrize("length", [20, 400])
def test_a_7_w_lamp_on_a_quiet_plug_is_reported(base_w, length):
    rng = random.Random(1)
    powers = [base_w + 7 * (i // length % 2) + rng.gauss(0, 0.3) for i in range(12 * length)]
    assert len(transitions(powers)) == 11


def test_the_lamp_is_reported_on_a_change_only_plug():
    assert len(transitions([0, 9] * 40, period_s=300)) == 79


@pytest.mark.parametrize("base_w", [-300, 0, 150, 400])
@pytest.mark.parametrize("wander", ["noise", "swell", "walk"])
def test_mains_that_wander_by_20_w_stay_quiet(base_w, wander):
    rng, walk, powers = random.Random(2), 0, []
    for i in range(20_000):
        walk = min(20, max(-20, walk + rng.gauss(0, 3)))
        swell = 20 * math.sin(i / 15) + rng.gauss(0, 2)
        powers.append(
            base_w + {"noise": rng.uniform(-20, 20), "swell": swell, "walk": walk}[wander]
        )
    # Around 0 W nothing but time tells a slow walk from a small load.
    assert len(transitions(powers)) <= (3 if base_w == 0 else 0)


def test_delta_follows_the_noise_of_a_large_building():
    rng = random.Random(3)
    powers = [40_000 + 3000 * (i >= 4000) + rng.gauss(0, 200) for i in range(8000)]
    assert len(transitions(powers)) == 1


COOKING = {
    "hob": lambda rng, i: 1500 * (i % 10 < 3),
    "fast hob": lambda rng, i: 1500 * (i % 3 == 0),
    "bursts": lambda rng, i: rng.uniform(0, 2000),
}


@pytest.mark.parametrize("quiet", [20, 20_000])
@pytest.mark.parametrize("cooking", COOKING)
def test_a_fridge_is_heard_minutes_after_half_an_hour_of_cooking(cooking, quiet):
    rng = random.Random(4)
    loads = [0] * quiet + [COOKING[cooking](rng, i) for i in range(900)] + [0] * 240 + [90] * 30
    last = steps(segment(timed([200 + load + rng.gauss(0, 1) for load in loads])))[-1]
    assert last.time_s - START_S == 2 * (len(loads) - 30)


@pytest.mark.parametrize("cooking", ["hob", "fast hob"])
def test_pulses_are_not_noise(cooking):
    rng, segmenter = random.Random(5), Segmenter()
    list(segmenter.run(timed([COOKING[cooking](rng, i) + rng.gauss(200, 1) for i in range(900)])))
    assert segmenter.effective_params.delta == 30


def test_calibrated_values_are_visible_and_versioned():
    segmenter = Segmenter()
    list(segmenter.run(timed([1] * 100)))
    assert (segmenter.effective_params.delta, segmenter.params_version) == (5, 2)


def test_the_simulated_home_is_segmented_without_labels():
    readings, truth = home(20_000)
    found = [event.time_s for event in steps(segment(readings))]
    assert len(found) > 0.98 * len(truth) > 400
    assert all(min(abs(a - b) for b in truth) <= 6 for a in found)
