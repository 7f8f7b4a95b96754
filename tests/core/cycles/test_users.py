"""What users do around a machine, which it must not learn as the machine's own habit."""

import math
import random

import pytest

from streamseg.core.kinds import find_records, pipeline_for
from tests.support.streams import START_S

DAY_S = 86_400


def wash(heat_s=900, wash_s=1800):
    """Seconds and watts. It opens with a short run of the drain pump, and a fill."""
    return [(25, 30), (100, 7), (heat_s, 2000), (wash_s, 140), (360, 480), (30, 28)]


def told(loads):
    """The finishes and the true ends. Each load is its programme, and what follows that."""
    readings, ends_s, time_s = [(START_S, 1)], [], START_S + 600
    for load, after in loads:
        for index, (seconds, power_w) in enumerate([*load, *after]):
            if index == len(load):
                ends_s.append(time_s)
            readings.append((time_s, power_w))
            time_s += seconds
    pipeline = pipeline_for("cycle", gap_after_s=math.inf)
    return [r for r in find_records("cycle", pipeline, readings) if r.summary], ends_s


def late_s(loads):
    """For each load, the delay of a notice with its true end, or None."""
    finishes, ends_s = told(loads)
    delays_s = {each.time_s: each.detected_at_s - each.time_s for each in finishes}
    return [delays_s.get(end_s) for end_s in ends_s]


def test_the_next_loads_opening_pump_does_not_join_the_last_cycle():
    assert late_s([(wash(), [(1200, 1)])] * 4) == [480, 80, 80, 60]


def test_a_lamp_at_unloading_is_no_pump_once_its_times_have_differed():
    dry = [(4500, 2300), (500, 180)]
    loads = [(dry, [(s, 1), (60, 15), (DAY_S, 1)]) for s in (600, 1500, 320, 2400, 900, 1200, 420)]
    assert late_s(loads)[3:] == [60] * 4


def test_one_drain_by_hand_delays_no_notice_of_a_known_machine():
    usual, drained = (wash(), [(DAY_S, 1)]), (wash(), [(1200, 1), (60, 30), (DAY_S, 1)])
    assert late_s([usual, usual, usual, drained, usual])[4] == 60


def test_a_dishwasher_that_is_once_opened_early_still_dries_the_next_time():
    rinsed = [(600, 70), (800, 1950), (2400, 70), (800, 1950), (40, 28)]
    dried, opened = ([*rinsed, (1800, 1), (45, 28)], [(DAY_S, 1)]), (rinsed, [(DAY_S, 1)])
    assert late_s([dried, opened, dried])[2] == 80


def test_loads_in_a_row_do_not_lengthen_the_wait_over_the_months():
    rng, programmes = random.Random(1), [wash(), wash(300, 600), wash(1600, 4000)]
    loads = [(each, [(DAY_S, 1)]) for each in programmes]
    for _ in range(120):
        between_s = rng.randint(240, 900) if rng.random() < 0.6 else DAY_S
        loads.append((rng.choice(programmes), [(between_s, 1)]))
    assert set(late_s(loads)[-60:]) <= {60, 80}


def test_two_loads_within_the_wait_teach_no_pause():
    paused = ([*wash(), (300, 1), (120, 140)], [(DAY_S, 1)])  # so that the wait is a long one
    alone, other = (wash(), [(DAY_S, 1)]), (wash(300, 600), [(DAY_S, 1)])
    late = late_s([paused, other, (wash(), [(380, 1)]), (wash(300, 600)[2:], [(DAY_S, 1)]), alone])
    assert late[2] is None
    assert late[4] <= 400


@pytest.mark.parametrize("rest_s", [100, 400])
def test_a_washer_dryer_is_learnt_though_both_its_halves_are_programmes(rest_s):
    dry, day = [(1800, 1300), (2400, 1100), (600, 150)], [(DAY_S, 1)]
    both = ([*wash(), (rest_s, 1), *dry], day)
    loads = [(wash(), day), (dry, day), *[both] * 8]
    assert len(told(loads)[0]) <= len(loads) + 3


def test_a_programme_that_is_a_known_one_twice_over_is_mistaken_only_once():
    quick, day = [(300, 70), (600, 1950), (900, 70)], [(DAY_S, 1)]
    loads = [(quick, day), *[([*quick, (100, 1), *quick], day)] * 4]
    assert len(told(loads)[0]) == len(loads) + 1


def test_a_dishwasher_with_several_lengths_of_drying_is_learnt():
    rinsed = [(600, 70), (800, 1950), (2400, 70), (800, 1950), (40, 28)]
    loads = [([*rinsed, (s, 1), (45, 28)], [(DAY_S, 1)]) for s in (900, 1500, 2400) * 3]
    assert None not in late_s(loads)[3:]


def test_two_alike_rests_long_before_the_end_delay_no_notice():
    load = [(900, 2000), (300, 1), (600, 140), (300, 1), (1800, 140), (360, 480)]
    assert late_s([(load, [(DAY_S, 1)])] * 4)[3] == 60


def test_a_drain_and_a_lit_display_before_a_wash_are_no_part_of_it():
    finishes, _ = told([([(100, 30), (1800, 12), *wash()[2:]], [(DAY_S, 1)])])
    assert [each.summary.duration_s for each in finishes] == [3090]
