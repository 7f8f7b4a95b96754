import numpy as np
import pytest

from streamseg.traces.steps import Noise, Steps
from tests.support import streams


def find_steps(times_s, powers_w, most, block_readings):
    rows = np.column_stack([times_s, powers_w])
    blocks = np.split(rows, range(block_readings, len(rows), block_readings))
    noise = Noise()
    for block in blocks:
        noise.add(block)
    steps = Steps(noise.median_w(), most)
    for block in blocks:
        steps.add(block)
    return steps.finish()


@pytest.mark.parametrize(
    ("powers_w", "period_s", "steps"),
    [
        ([0] * 9 + [900] + [0] * 9, 2, []),
        ([0] * 9 + [900, 0] + [120] * 9, 2, [(11, 120)]),
        ([0] * 9 + [720] + [120] * 9, 2, [(9, 120)]),
        ([0] * 9 + [100, 200, 300] + [400] * 9, 2, [(9, 400)]),
        ([0, 2000, 0, 50], 60, [(1, 2000), (2, -2000), (3, 50)]),
        ([5, np.nan], 2, []),
    ],
    ids=["spike", "spike before a step", "inrush", "ramp", "changes only", "one reading"],
)
@pytest.mark.parametrize("block_readings", [1, 3, 100])
def test_steps(powers_w, period_s, steps, block_readings):
    found = find_steps(
        np.arange(len(powers_w)) * period_s, np.array(powers_w, float), 10, block_readings
    )
    assert [(time_s / period_s, step_w) for time_s, step_w in found] == steps


def test_the_largest_steps_of_a_noisy_home_are_its_switches():
    readings, true_s = streams.home(3000)
    found = find_steps(*np.array(readings).T, len(true_s), 700)
    # A soft start's first reading can be lost in the noise.
    assert [time_s for time_s, _ in found] == pytest.approx(true_s, abs=2, rel=0)


@pytest.mark.parametrize(
    ("changes_w", "median_w"),
    [([], 0), ([0.1, -0.1, 900], 0.1), ([1, -2, 4, 1e9], 3), ([-700.3, 700.3, 0], 700.3)],
)
def test_the_noise_is_the_median_change(changes_w, median_w):
    noise = Noise()
    for reading in streams.timed(np.cumsum([0, *changes_w])):
        noise.add(np.array([reading], float))
    assert noise.median_w() == pytest.approx(median_w, rel=5e-4)
