"""The time that is left, overdue cycles, and programmes."""

import math
from itertools import pairwise

import pytest

from streamseg.core.cycles.detector import CycleDetector
from streamseg.core.cycles.records import CycleOptions, ForgetCycles, RenameProgramme
from streamseg.core.detector import Rewind
from streamseg.core.kinds import pipeline_for
from streamseg.feeds.simulator import Phase
from tests.core.cycles.machines import changes_only, finishes, forecasts, still, uses
from tests.support.streams import timed

HEAT, RINSE, SPIN = Phase(600, 2000), Phase(1200, 120), Phase(240, 500)
QUICK = [HEAT, RINSE, SPIN]  # 34 minutes
LONG = [Phase(900, 60), HEAT, Phase(3000, 60), HEAT, Phase(120, 30)]  # 87 minutes


def story(*programmes):
    return uses(*programmes, period_s=10)


def standing(told, time_s):
    """The forecast that a subscriber holds at this time."""
    return [each for each in told if each.detected_at_ms <= time_s * 1000][-1]


def test_nothing_is_known_in_a_first_cycle_and_nothing_is_said_without_one():
    readings, [wash] = story(QUICK)
    [only] = forecasts(readings)
    assert (only.cycle, only.end_ms, only.programme, only.overdue) == (1, None, None, False)
    assert only.detected_at_ms < (wash.start_s + 60) * 1000
    mains = pipeline_for("cycle")
    list(mains.run(timed([300] * 900, period_s=10)))
    assert mains.current("forecast") == {}


@pytest.mark.parametrize("feed", ["polled", "changes"])
def test_each_programme_gets_its_own_end_and_name(feed):
    readings, truth = story(QUICK, LONG, QUICK, LONG)
    told = forecasts(changes_only(readings), math.inf) if feed == "changes" else forecasts(readings)
    for use, programme in zip(truth[2:], ["programme 1", "programme 2"], strict=True):
        for time_s in range(int(use.start_s) + 720, int(use.end_s), 60):
            assert standing(told, time_s).end_ms / 1000 == pytest.approx(use.end_s, abs=60)
            assert standing(told, time_s).programme == programme
        after = standing(told, use.end_s + 100)
        assert (after.end_ms, after.programme) == (None, None)


def test_the_forecast_follows_a_wash_that_heats_for_longer():
    readings, [*_, cold] = story(QUICK, QUICK, [Phase(1500, 2000), RINSE, SPIN])
    told = forecasts(readings)
    assert standing(told, cold.start_s + 300).end_ms / 1000 == pytest.approx(cold.end_s - 900)
    assert standing(told, cold.start_s + 1680).end_ms / 1000 == pytest.approx(cold.end_s, abs=60)
    renewed = [each for each in told if each.cycle == 3 and each.end_ms]
    assert len(renewed) > 5
    for old, new in pairwise(renewed):
        assert new.detected_at_ms - old.detected_at_ms >= 60_000
        assert abs(new.end_ms - old.end_ms) >= 90_000
        assert new.end_ms >= new.detected_at_ms


def test_a_forecast_that_holds_is_told_once_even_while_the_notice_is_awaited():
    readings, _ = uses(QUICK, QUICK, tail=[Phase(3600, 14)], period_s=10)
    assert [each.end_ms is None for each in forecasts(readings)] == [True, False, True]


def test_the_drying_is_part_of_the_time_left():
    readings, [_, second] = story(*[[*LONG, still(1800), Phase(40, 28)]] * 2)
    assert standing(forecasts(readings), second.start_s + 900).end_ms == second.end_s * 1000


def test_a_programme_is_not_named_while_two_are_as_likely():
    other = [HEAT, Phase(3000, 60), HEAT]
    readings, [*_, last] = story(QUICK, other, other)
    told = forecasts(readings)
    assert standing(told, last.start_s + 300).programme is None
    assert standing(told, last.start_s + 1200).programme == "programme 2"


def test_a_name_stays_while_no_other_is_clear_and_follows_a_rename():
    first, second = [Phase(600, 60), HEAT, RINSE], [Phase(600, 130), HEAT, Phase(1200, 60)]
    readings, [*_, last] = story(first, second, [Phase(600, 60), HEAT, Phase(1200, 60), still(9)])
    pipeline = pipeline_for("cycle")
    told = pipeline.run(each for each in readings if each[0] < last.end_s - 540)
    names = [each.programme for each in told if each.kind == "forecast" and each.cycle == 3]
    assert names == ["programme 1"] * len(names)
    [renamed] = pipeline.take(RenameProgramme("programme 1", "Wool"))
    assert renamed.programme == "Wool"


def test_an_unfamiliar_programme_has_no_end_and_is_never_overdue():
    readings, [*_, last] = story(QUICK, QUICK, QUICK, [*LONG, *LONG])
    told = forecasts(readings)
    assert standing(told, last.start_s + 1800).end_ms is None
    assert not any(each.overdue for each in told)


@pytest.mark.parametrize("feed", ["polled", "changes"])
@pytest.mark.parametrize(
    "stuck",
    [[Phase(9000, 2000)], [HEAT, Phase(9000, 120)], [*QUICK, *[RINSE, SPIN] * 6]],
    ids=["heating", "rinsing", "trying to spin"],
)
def test_a_cycle_far_past_all_like_it_is_overdue_until_it_ends(stuck, feed):
    readings, [*_, last] = story(QUICK, QUICK, QUICK, stuck)
    told = forecasts(changes_only(readings), math.inf) if feed == "changes" else forecasts(readings)
    [overdue] = [each for each in told if each.overdue]
    assert (overdue.detected_at_ms / 1000 - last.start_s) / 60 == pytest.approx(
        34 * 1.5 + 15, abs=1
    )
    assert overdue.end_ms is None
    assert standing(told, last.end_s) is overdue
    assert not told[-1].overdue


def test_a_machine_that_has_ended_is_not_overdue_while_its_notice_is_awaited():
    pipeline = pipeline_for("cycle")
    pipeline.take(CycleOptions(pause_s=3600))
    records = pipeline.run(uses(*[QUICK] * 4, between_s=4000, period_s=30)[0])
    assert not any(each.overdue for each in records if each.kind == "forecast")


def test_a_cycle_can_be_overdue_after_its_shape_is_followed_no_further():
    usual = [Phase(8 * 3600, 2000)]
    readings, [*_, last] = uses(usual, usual, usual, [Phase(13 * 3600, 2000)], period_s=60)
    [overdue] = [each for each in forecasts(readings) if each.overdue]
    assert overdue.detected_at_ms / 1000 == last.start_s + 12.25 * 3600


def test_a_cycle_that_outlasts_the_like_ones_is_not_about_to_end_for_ever():
    readings, [*_, last] = story([Phase(3600, 2000)], [Phase(6000, 2000)])
    assert standing(forecasts(readings), last.start_s + 4200).end_ms is None


def test_a_new_cycles_forecast_waits_for_a_minute_after_the_last_was_cleared():
    readings, _ = uses(*[[Phase(300, 2000)]] * 2, [Phase(300, 2000), still(90), Phase(300, 2000)])
    *_, cleared, renewed, _ = forecasts(readings)
    assert (cleared.end_ms, renewed.cycle) == (None, 4)
    assert renewed.detected_at_ms - cleared.detected_at_ms == 60_000


def test_two_cycles_are_too_few_to_call_one_overdue():
    readings, _ = story(QUICK, QUICK, [HEAT, Phase(9000, 120)])
    assert not any(each.overdue for each in forecasts(readings))


def test_a_gap_makes_no_cycle_overdue():
    readings, [*_, last] = story(QUICK, QUICK, QUICK, [*QUICK, still(7200), SPIN])
    readings = [each for each in readings if not 1900 < each[0] - last.start_s < 9000]
    assert not any(each.overdue for each in forecasts(readings))


def test_forecasts_go_on_after_a_clock_is_set_back():
    readings, _ = story(QUICK)
    pipeline = pipeline_for("cycle")
    list(pipeline.run(readings))
    pipeline.take(Rewind())
    records = pipeline.run([(time_s - 86_400, power_w) for time_s, power_w in readings])
    next(records)
    assert not pipeline.find(CycleDetector).tail, "it would wait for a day"
    assert any(each.kind == "forecast" and each.end_ms for each in records)


def programmes(*steps):
    """The programme of each finish. A step is a programme to run, or an input to give."""
    pipeline, names, shift_s = pipeline_for("cycle"), [], 0
    for step in steps:
        if isinstance(step, list):
            readings, _ = uses(step, between_s=3600, period_s=30)
            records = pipeline.run([(time_s + shift_s, w) for time_s, w in readings])
            names += [r.summary.programme for r in records if r.kind == "cycle" and r.summary]
            shift_s += readings[-1][0] - readings[0][0] + 30
        else:
            pipeline.take(step)
    assert len(pipeline.find(CycleDetector).profiles.kept) <= 12
    return [name.removeprefix("programme ") for name in names]


def test_like_cycles_share_a_programme_though_their_lengths_differ():
    longer = [Phase(840, 2000), Phase(1320, 120), SPIN]
    assert programmes(QUICK, LONG, longer, LONG, QUICK) == ["1", "2", "1", "2", "1"]


def test_a_programme_is_the_same_when_its_drying_is_cut_short():
    assert programmes([*LONG, still(2400), Phase(60, 28)], LONG) == ["1", "1"]


def test_a_rare_programme_keeps_its_name_through_many_other_cycles():
    assert programmes(LONG, *[QUICK] * 25, LONG)[-2:] == ["2", "1"]


def test_odd_cycles_crowd_out_neither_a_named_programme_nor_the_usual_one():
    odd = [[Phase(m * 60, w)] for w in (100, 400, 1600, 6400) for m in (16, 45, 120)]
    odd += [[Phase(1200, a), Phase(1200, b)] for a in (50, 400, 3000) for b in (60, 500, 4000)]
    names = programmes(LONG, RenameProgramme("programme 1", "Eco"), *odd, *odd[:5], LONG)
    assert len(set(names)) > 12
    assert names[-1] == "Eco"


def test_a_new_name_lasts_and_one_that_is_taken_merges_two():
    names = programmes(
        *(QUICK, LONG, RenameProgramme("programme 1", "Quick"), QUICK),
        *(RenameProgramme("programme 2", "Quick"), LONG),
    )
    assert names == ["1", "2", "Quick", "Quick"]


def test_a_name_that_the_user_gave_is_not_given_to_another_programme():
    assert programmes(QUICK, RenameProgramme("programme 1", "programme 2"), LONG) == ["1", "3"]


@pytest.mark.parametrize(("cycle", "later"), [(1, ["3", "2"]), (None, ["3", "4"])])
def test_what_is_forgotten_is_new_again(cycle, later):
    assert programmes(QUICK, LONG, ForgetCycles(cycle), QUICK, LONG)[2:] == later


def test_forgetting_all_forgets_an_idle_level_that_no_longer_holds():
    pipeline = pipeline_for("cycle")
    before = timed([0] * 30, period_s=10)
    list(pipeline.run(before))
    pipeline.take(ForgetCycles(None))
    later = timed([25] * 30 + [2000] * 60 + [25] * 60, period_s=10, start_s=before[-1][0] + 10)
    told = [each for each in pipeline.run(later) if each.kind == "cycle"]
    assert told[-1].summary.duration_s == 600


def test_a_cycle_whose_start_was_not_seen_has_no_programme_and_no_end():
    readings, [_, second] = story(QUICK, QUICK)
    readings = [each for each in readings if not -300 < each[0] - second.start_s < 300]
    assert finishes(readings)[1].summary.programme is None
    assert not any(each.end_ms for each in forecasts(readings))
