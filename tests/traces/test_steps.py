import numpy as np
import pytest

from streamseg.traces.steps import find_steps
from tests.support import streams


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
def test_steps(powers_w, period_s, steps):
    found = find_steps(np.arange(len(powers_w)) * period_s, np.array(powers_w, float), 10)
    assert [(time_s / period_s, step_w) for time_s, step_w in found] == steps


def test_the_largest_steps_of_a_noisy_home_are_its_switches():
    readings, true_s = streams.home(3000)
    found = find_steps(*np.array(readings).T, len(true_s))
    # A soft start's first reading can be lost in the noise.
    assert [time_s for time_s, _ in found] == pytest.approx(true_s, abs=2, rel=0)
