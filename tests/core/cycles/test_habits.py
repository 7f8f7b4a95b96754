"""Machines with habits that a timer gets wrong. Each is tried with several sets of numbers."""

import math
import random

import pytest

from streamseg.feeds.simulator import Phase
from tests.core.cycles.machines import (
    changes_only,
    cycles,
    delays_s,
    finishes,
    forecasts,
    still,
    uses,
)

HEAT, RINSE, SPIN = Phase(600, 2000), Phase(1200, 120), Phase(240, 500)


@pytest.fixture(params=range(3))
def draw(request):
    """Draws a whole number of tens of seconds, or of watts, between two limits."""
    rng = random.Random(request.param)
    return lambda least, most, unit=10: unit * rng.randint(least // unit, most // unit)


@pytest.fixture(params=["polled", "changes"])
def told(request):
    """The finishes of some programmes, with the delay of each from the true end before it."""

    def run(*programmes, tail=()):
        readings, truth = uses(*programmes, tail=tail, between_s=4000, period_s=10)
        if request.param == "changes":
            found = finishes(changes_only(readings), gap_after_s=math.inf)
        else:
            found = finishes(readings)
        return found, truth

    return run


def late_s(found, truth, first=0):
    """The delays from the use `first` on, each of which must have one notice with its true end."""
    found = [each for each in found if each.detected_at_s > truth[first].start_s]
    assert [each.time_s for each in found] == [use.end_s for use in truth[first:]]
    return [each.detected_at_s - each.time_s for each in found]


def dryer(draw):
    return [Phase(draw(4000, 6500), draw(450, 2200)), Phase(draw(300, 600), draw(120, 220))]


def washer(draw):
    return [Phase(draw(700, 1000), 2050), Phase(1500, 110, 50, 10), Phase(360, draw(350, 700))]


def dishwasher(draw):
    heat, pump = Phase(draw(700, 950), 1950), Phase(900, 70)
    return [pump, heat, Phase(2400, 70), heat, Phase(120, 70), Phase(40, 28)]


def crease_guard(draw):
    on_s, off_s = draw(10, 60), draw(150, 270)
    return [still(off_s), Phase(draw(1800, 7200), draw(80, 250), on_s, off_s)]


@pytest.mark.parametrize("machine", [dryer, washer])
def test_a_crease_guard_is_an_end_from_the_first_load(draw, told, machine):
    one = machine(draw)
    first_s, *later_s = late_s(*told(one, one, one, tail=crease_guard(draw)))
    assert first_s <= 720
    assert max(later_s) <= 90


def test_a_guard_that_never_rests_for_long_is_learnt(draw, told):
    one, guard = dryer(draw), [still(50), Phase(3600, draw(80, 250), 10, 40)]
    first_s, second_s = late_s(*told(one, one, tail=guard))
    assert first_s <= 660
    assert second_s <= 300


def test_a_guard_with_long_rests_is_cut_off_and_never_waited_for(draw, told):
    one, guard = dryer(draw), [still(600), Phase(5400, 90, 30, 600)]
    assert max(late_s(*told(one, one, one, tail=guard))[1:]) <= 90


@pytest.mark.parametrize("pump_w", [14, 28, 180])
def test_a_pump_run_after_drying_is_mistaken_once_and_then_ends_the_cycle(draw, told, pump_w):
    drying = [still(draw(900, 2400)), Phase(draw(30, 120), pump_w)]
    found, truth = told(*[dishwasher(draw) + drying for _ in range(3)])
    assert found[0].detected_at_s < truth[0].end_s
    assert max(late_s(found, truth, first=1)) <= 90


def test_a_display_that_lights_up_while_it_dries_is_no_end(draw, told):
    plain = [*dishwasher(draw), still(1800), Phase(40, 28)]
    lit = [*plain[:-2], still(1200), Phase(10, 15), still(590), Phase(40, 28)]
    assert late_s(*told(plain, lit), first=1)[0] <= 90


def test_a_fan_at_the_top_of_rest_does_not_shorten_the_drying(draw, told):
    loads = [[*dishwasher(draw), Phase(600, w), still(1200), Phase(40, 28)] for w in (11, 8)]
    assert late_s(*told(*loads), first=1)[0] <= 90


def test_a_dishwasher_that_drains_after_a_rest_is_drying_even_the_first_time(draw, told):
    drying = [still(draw(90, 240)), Phase(60, 25), still(draw(1200, 2100)), Phase(60, 25)]
    assert late_s(*told(dishwasher(draw) + drying)) == [480]


def test_a_fridges_lamp_is_no_pump(told):
    run = [Phase(1500, 90)]
    assert late_s(*told(run, run, tail=[still(900), Phase(40, 25)]))[1] <= 90


def test_a_rinse_and_a_long_soak_are_mistaken_once(draw, told):
    opening = [Phase(draw(660, 900), draw(80, 120)), still(draw(900, 2100))]
    found, truth = told(*[opening + dishwasher(draw) for _ in range(3)])
    assert len(found) == 4
    assert max(late_s(found, truth, first=1)) <= 90
    assert len({each.summary.programme for each in found}) == 1


def test_a_soak_between_two_heated_parts_is_known_once_it_has_recurred(told):
    found, truth = told(*[[HEAT, still(1200), RINSE, HEAT, SPIN]] * 3)
    assert len(found) == 5
    assert late_s(found, truth, first=2)[0] <= 90


def test_two_other_loads_in_a_row_teach_no_soak(told):
    cotton, other = [HEAT, RINSE, SPIN], [RINSE, RINSE, HEAT]
    found, truth = told([*cotton, still(900), *other], [*cotton, still(1500), *other], cotton)
    assert late_s(found, truth, first=2)[0] <= 90


def test_a_cold_wash_is_a_cycle_on_a_machine_whose_washes_are_hot(draw, told):
    hot = [Phase(2700, 2050), RINSE, SPIN]
    rock = [Phase(60, draw(14, 19, 1)), Phase(10, 90)] * draw(8, 14, 1)
    cold = [*rock, Phase(200, draw(200, 300))] * 3
    assert late_s(*told(hot, hot, hot, cold))[3] <= 480


def test_a_soak_at_the_age_where_quick_washes_ended_is_waited_out(draw, told):
    quick = [Phase(300, 2050), RINSE, SPIN]
    soaking = [Phase(1740, 1900), Phase(draw(900, 2100), draw(12, 19, 1)), Phase(480, 90), SPIN]
    assert late_s(*told(quick, quick, quick, soaking))


def test_a_rinse_before_hours_of_waiting_is_no_cycle_once_the_machine_is_known(draw, told):
    rinse = [Phase(draw(240, 480), draw(70, 130)), Phase(10_800, 3)]
    assert late_s(*told(*[rinse + dishwasher(draw) for _ in range(2)]), first=1)[0] <= 90


@pytest.mark.parametrize("period_s", [10, 60])
def test_a_restless_display_after_the_end_does_not_keep_the_cycle_open(draw, period_s):
    flicker = [Phase(period_s, draw(2, 20, 1)) for _ in range(14_400 // period_s)]
    assert delays_s(*uses([HEAT, RINSE, SPIN], tail=flicker, period_s=period_s))[0] <= 2700


def test_one_still_reading_of_a_slow_feed_is_enough_once_the_end_is_well_known():
    delays = delays_s(*uses(*[[HEAT, RINSE, SPIN]] * 7, period_s=60))
    assert delays[1] >= 120
    assert delays[-1] == 0


def test_a_few_lost_readings_do_not_make_one_still_reading_enough():
    usual = [HEAT, RINSE, SPIN]
    readings, truth = uses(*[usual] * 7, [*usual, still(10), Phase(40, 150)], period_s=10)
    lost_s = truth[-1].end_s - 100
    readings = [each for each in readings if not lost_s < each[0] < lost_s + 50]
    assert delays_s(readings, truth, gap_after_s=300)


def test_a_stop_in_mid_programme_is_no_end_however_well_the_machine_is_known():
    usual, opened = [HEAT, RINSE, SPIN], [HEAT, Phase(300, 120), still(400), Phase(900, 120), SPIN]
    assert delays_s(*uses(*[usual] * 8, opened, period_s=10))


def test_a_stop_after_the_last_spin_but_one_is_no_end():
    rinse = [Phase(420, 150, 12, 6), Phase(180, 400)]
    usual = [HEAT, Phase(2400, 200, 14, 9), *rinse * 3, Phase(180, 600)]
    opened = [*usual[:-3], still(300), *usual[-3:]]
    assert delays_s(*uses(*[usual] * 5, opened, period_s=10))


def test_a_gap_while_it_dries_does_not_spoil_the_lesson(draw):
    readings, truth = uses(*[[*dishwasher(draw), still(1800), Phase(40, 28)]] * 2, period_s=10)
    lost_s = truth[0].end_s - 900
    readings = [each for each in readings if not lost_s < each[0] < lost_s + 300]
    assert late_s(finishes(readings), truth, first=1)[0] <= 90


def test_the_rest_before_the_next_load_is_no_pause_of_the_last(draw):
    load = [*dishwasher(draw), still(1800), Phase(40, 28)]
    readings, truth = uses(load, load, between_s=1200, period_s=10)
    assert late_s(finishes(readings), truth, first=1)[0] <= 90


@pytest.mark.parametrize(
    "pause",
    [[Phase(420, 14)], [still(100), Phase(440, 200, on_s=10, off_s=40)]],
    ids=["a valve", "pulses"],
)
def test_a_pause_that_looks_like_the_tail_is_learnt_beside_it(pause):
    """The same low power or pulses come just before the end, and after it."""
    programme = [HEAT, RINSE, *pause, Phase(100, 120)]
    readings, truth = uses(*[programme] * 3, tail=pause * 8, period_s=10)
    assert late_s(finishes(readings), truth, first=1)


def test_work_that_ends_a_run_of_pulses_is_not_cut_short_by_their_wait():
    pulses = [still(100), Phase(480, 200, on_s=10, off_s=110)]
    assert delays_s(*uses([HEAT, RINSE, *pulses, Phase(600, 150, 12, 20), SPIN], period_s=2))


def test_a_gentle_wash_stays_known_after_its_first_profile_has_gone():
    wool = [Phase(600, 90), still(50), Phase(1500, 80, on_s=10, off_s=50), Phase(200, 300)]
    readings, truth = uses(*[wool] * 15, between_s=3000, period_s=10)
    assert late_s(finishes(readings), truth, first=1)


@pytest.mark.parametrize(("between_w", "most_early_s"), [(1.5, 500), (14, 2400)])
def test_a_load_straight_after_a_crease_guard_does_not_start_with_that(between_w, most_early_s):
    load, guard = [HEAT, RINSE, SPIN], [Phase(200, between_w), Phase(40, 150)] * 50
    readings, [use] = uses([*load, *guard, *load], period_s=10)
    assert cycles(readings)[2].start_s >= use.end_s - 2040 - most_early_s


def test_a_washer_that_loosens_its_load_ends_with_its_last_turn():
    loosening = [still(50), Phase(10, 150)] * 3
    readings, truth = uses(*[[HEAT, RINSE, SPIN, *loosening]] * 2, period_s=10)
    assert forecasts(readings)[1].end_ms == truth[1].end_s * 1000


def test_two_runs_of_a_large_pump_are_no_crease_guard(draw, told):
    drying = [still(900), Phase(40, 180)] * 2
    assert late_s(*told(*[dishwasher(draw) + drying for _ in range(2)]), first=1)[0] <= 90


def test_a_soak_and_a_late_pump_run_are_learnt_together(draw, told):
    whole = [Phase(720, 100), still(1500), *dishwasher(draw), still(1200), Phase(40, 28)]
    assert late_s(*told(whole, whole), first=1)[0] <= 90


def test_an_extra_spin_after_a_known_wash_teaches_no_soak(told):
    wash = [HEAT, RINSE, SPIN]
    assert late_s(*told(wash, [*wash, still(900), Phase(600, 500)], wash), first=2)[0] <= 90


@pytest.mark.parametrize(
    ("first", "second"),
    [(Phase(600, 90), Phase(3000, 90)), (Phase(120, 2000), Phase(200, 300))],
    ids=["a fridge", "a microwave"],
)
def test_uses_that_only_happen_to_keep_time_are_not_one_programme(told, first, second):
    found, _ = told(*[[first, still(900), second]] * 4)
    assert len(found) == 8


@pytest.mark.parametrize("shift_s", range(0, 60, 10))
def test_a_last_pump_run_may_fall_anywhere_in_its_minute(shift_s):
    def load(drying_s):
        return [HEAT, RINSE, still(drying_s), Phase(40, 180)]

    readings, truth = uses(load(1240), load(1200 + shift_s), period_s=10)
    assert late_s(finishes(readings), truth, first=1)[0] <= 90


@pytest.mark.parametrize(("period_s", "usual_s", "longer_s"), [(10, 470, 590), (120, 240, 480)])
def test_a_known_pause_may_last_somewhat_longer(period_s, usual_s, longer_s):
    """On a slow feed, a reading more or less at each of its ends makes it seem so."""
    loads = [[HEAT, RINSE, still(s), Phase(120, 120)] for s in (usual_s, usual_s)]
    readings, truth = uses(*loads, [HEAT, RINSE], period_s=period_s)
    assert finishes(readings)[-1].detected_at_s - truth[-1].end_s >= longer_s


@pytest.mark.parametrize("heating", [[], [Phase(420, 2000), Phase(180, 90)]], ids=["cold", "warm"])
@pytest.mark.parametrize("before", [[], [[HEAT] * 4 + [SPIN]]], ids=["new", "knows cotton"])
def test_a_gentle_wash_is_taken_for_a_crease_guard_only_once(before, heating):
    rocking = [still(50), Phase(1500, 80, on_s=10, off_s=50)]
    wool = [Phase(600, 90), *heating, *rocking, Phase(200, 300)]
    readings, truth = uses(*before, wool, wool, between_s=4000, period_s=10)
    assert late_s(finishes(readings), truth, first=len(truth) - 1)[0] <= 120


def test_a_cold_wash_whose_turns_a_slow_feed_misses_is_one_cycle():
    cold = [Phase(660, 18), Phase(180, 260)] * 3
    assert delays_s(*uses([HEAT] * 4, cold, between_s=4000, period_s=60))


def test_an_oven_is_not_finished_in_a_rest_like_its_last_two():
    bakes = [[HEAT, *[still(250), Phase(50, 2400)] * rests] for rests in (6, 16, 8, 14, 5, 18)]
    assert delays_s(*uses(*bakes, between_s=4000, period_s=10))


def test_a_washer_that_rocks_after_every_spin_is_not_finished_after_the_last_but_one():
    rocking = [still(50), Phase(420, 80, on_s=10, off_s=50)]
    wash = [HEAT, RINSE, SPIN, *rocking, Phase(100, 120)]
    readings, truth = uses(*[wash] * 4, tail=rocking * 5, period_s=10)
    assert late_s(finishes(readings), truth)
