"""One set of defaults, on very different meters."""

import math
import random

import pytest

from streamseg import Segmenter
from streamseg.core.states.calibration import Calibration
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


def small_compressor(period_s, surge_s, sign):
    """Twelve runs of 17 W that each begin at 90 W, and the times at which they start and stop."""
    rng, powers, switches_s = random.Random(6), [], []
    for _ in range(12):
        powers += [1] * round(rng.uniform(200, 400) / period_s)
        switches_s.append(START_S + len(powers) * period_s)
        powers += [90] * round(surge_s / period_s) + [18] * round(rng.uniform(200, 400) / period_s)
        switches_s.append(START_S + len(powers) * period_s)
    powers += [1] * round(60 / period_s)
    return timed([sign * power + rng.gauss(0, 0.2) for power in powers], period_s), switches_s


@pytest.mark.parametrize("sign", [1, -1])
@pytest.mark.parametrize(("period_s", "surge_s"), [(0.2, 3), (1, 7), (1, 14), (2, 12), (10, 10)])
def test_a_motor_is_not_hidden_by_its_own_starting_surge(period_s, surge_s, sign):
    readings, switches_s = small_compressor(period_s, surge_s, sign)
    found_s = [event.time_s for event in steps(segment(readings))]
    assert found_s[-22:] == pytest.approx(switches_s[2:], abs=surge_s)  # the first run teaches


@pytest.mark.parametrize("period_s", [0.2, 1, 2])
def test_a_use_of_half_a_minute_is_a_load(period_s):
    segmenter, rest = Segmenter(), [1] * round(400 / period_s)
    powers = (rest + [900] * round(30 / period_s)) * 3 + rest
    list(segmenter.run(timed(powers, period_s)))
    assert segmenter.effective_params.delta == 30


def test_a_first_load_counts_at_once_and_is_forgotten_if_it_was_a_surge():
    calibration, quiet_mw = Calibration(), [1000] * 64
    deltas_w = []
    for block_mw in (quiet_mw, [*quiet_mw, 80_000], quiet_mw + [80_000] * 6, quiet_mw):
        calibration.observe(block_mw, period_ms=2000)
        deltas_w.append(calibration.delta_w)
    assert deltas_w == [5, 5, 30, 5]  # one reading is no more than a spike


def test_a_surge_that_is_under_way_leaves_the_delta_of_a_known_load_alone():
    calibration, quiet_mw = Calibration(), [1000] * 64
    calibration.observe(quiet_mw + [18_000] * 30, period_ms=2000)
    assert not calibration.observe(quiet_mw + [80_000] * 6, period_ms=2000)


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
