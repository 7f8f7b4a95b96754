import numpy as np
import pytest

from streamseg.traces.line import LargestSteps
from streamseg.tuning.changes import find_changes_in_parts
from streamseg.tuning.series import LongSeries
from tests.support import streams


def find_steps(times_s, powers_w, most, block_readings):
    rows = np.column_stack([times_s, powers_w])
    steps = LargestSteps(most)
    for block in np.split(rows, range(block_readings, len(rows), block_readings)):
        steps.add(block)
    return steps.finish()


@pytest.mark.parametrize(
    ("powers_w", "period_s", "steps"),
    [
        ([0] * 9 + [900] + [0] * 9, 2, []),
        ([0] * 9 + [900, 0] + [120] * 9, 2, [(9, 120)]),
        ([0] * 9 + [720] + [120] * 9, 2, [(9, 120)]),
        ([0] * 9 + [1400, 1400] + [90] * 9, 2, [(9, 90)]),
        ([0] * 9 + [100, 200, 300] + [400] * 9, 2, [(10, 400)]),
        ([0, 2000, 0, 50], 60, [(1, 2000), (2, -2000), (3, 50)]),
        ([0, 2000, 0, 50], 7200, [(1, 2000), (2, -2000), (3, 50)]),
        ([0] * 1003 + [70] * 2000, 0.125, [(1003, 70)]),
        ([5, np.nan], 2, []),
    ],
    ids=["spike", "spike, then step", "inrush", "motor", "ramp", "changes", "rare", "fast", "one"],
)
@pytest.mark.parametrize("block_readings", [1, 3, 100])
def test_steps(powers_w, period_s, steps, block_readings):
    found = find_steps(
        np.arange(len(powers_w)) * period_s, np.array(powers_w, float), 10, block_readings
    )
    assert [(time_s / period_s, step_w) for time_s, step_w in found] == steps


def test_only_the_largest_steps_are_kept():
    powers_w = np.repeat([0, 10, 500, 480, 0, 300], 40)
    found = find_steps(np.arange(len(powers_w)) * 2, powers_w, 3, 50)
    assert found == [(160, 490), (320, -480), (400, 300)]


def test_the_flicker_of_a_slow_feed_is_no_step():
    powers_w = np.repeat([100, 160], 200) + np.random.default_rng(0).integers(-2, 3, 400)
    assert [time_s for time_s, _ in find_steps(np.arange(400) * 6, powers_w, 99, 400)] == [1200]


@pytest.mark.parametrize("block_readings", [37, 10_000])
def test_the_steps_of_a_noisy_home_are_its_switches_as_alignment_sees_them(block_readings):
    readings, true_s = streams.home(9000)
    changes = find_changes_in_parts(LongSeries.from_readings(readings))
    found = find_steps(*np.array(readings).T, 1500, block_readings)
    assert set(found) <= set(zip(changes.time_s, changes.step_w, strict=True))
    assert len(found) < 1.1 * len(true_s)
    # Within the scores' tolerance: a soft start's change lies on its ramp.
    assert all(any(abs(time_s - each_s) <= 6 for time_s, _ in found) for each_s in true_s)
