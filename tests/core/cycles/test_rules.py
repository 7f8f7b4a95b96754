"""What is one cycle, and how soon its end is told."""

import json
import math
from itertools import islice

import jsonschema
import pytest

from streamseg import StreamsegError
from streamseg.feeds.simulator import WASH, Phase, simulate
from tests.core.cycles.machines import changes_only, cycles, delays_s, finishes, still, uses
from tests.support.programs import ROOT
from tests.support.streams import START_S, timed

HEAT, SPIN = Phase(600, 2000), Phase(240, 500)
RINSE = Phase(1200, 120)


def test_a_wash_is_summed_up_from_its_readings():
    readings, [wash] = uses(WASH)
    started, finished = cycles(readings)
    powers_w = [power_w for time_s, power_w in readings if wash.start_s <= time_s < wash.end_s]
    assert started.time_s == finished.start_s == wash.start_s
    assert started.detected_at_s < wash.start_s + 180
    assert finished.time_s == wash.end_s
    assert finished.summary.duration_s == 36 * 60
    assert finished.summary.energy_wh == pytest.approx(sum(powers_w) * 2 / 3600, abs=0.001)
    assert finished.summary.peak_w == max(powers_w)
    assert finished.summary.complete


def test_records_follow_their_schema_and_have_ids_of_their_own():
    schema = json.loads((ROOT / "docs/cycle.schema.json").read_text())
    records = [record.to_dict() for record in cycles(uses([HEAT], [HEAT])[0])]
    for record in records:
        jsonschema.validate(record, schema)
    assert set(records[1]) == set(schema["properties"])
    assert [record["cycle"] for record in records] == [1, 1, 2, 2]
    assert len({record["id"] for record in records}) == 4


@pytest.mark.parametrize("period_s", [1, 2, 6, 10])
@pytest.mark.parametrize(("scale", "offset_w"), [(1, 0), (0.5, 0), (1.5, 20)])
def test_the_second_notice_comes_sooner_though_the_wash_soaks(period_s, scale, offset_w):
    readings, truth = uses(WASH, WASH, period_s=period_s, between_s=600)
    readings = [(time_s, power_w * scale + offset_w) for time_s, power_w in readings]
    first_s, second_s = delays_s(readings, truth)
    assert first_s <= 490
    assert second_s <= 90


@pytest.mark.parametrize(
    "pause",
    [still(420), Phase(420, 12), Phase(1500, 200, on_s=4, off_s=116), Phase(2400, 28)],
    ids=["soak", "valve", "soak with tumbles", "quiet pump"],
)
def test_a_pause_does_not_end_even_the_first_cycle(pause):
    assert delays_s(*uses([HEAT, pause, SPIN]))


def test_a_new_pause_at_an_age_where_no_cycle_ended_is_waited_out():
    usual = [HEAT, RINSE, SPIN]
    assert delays_s(*uses(usual, usual, [HEAT, still(300), RINSE, SPIN]))[2] <= 90


def test_an_unfamiliar_programme_on_a_known_machine_is_treated_as_unknown():
    usual, other = [HEAT, RINSE, SPIN], [RINSE, HEAT, still(400), RINSE, RINSE]
    assert delays_s(*uses(usual, usual, usual, other, period_s=10))[3] == 480


def test_a_pause_just_before_the_end_is_learnt_and_fades_when_it_stops_coming():
    paused, plain = [HEAT, RINSE, still(180), Phase(40, 150)], [HEAT, RINSE]
    delays = delays_s(*uses(paused, paused, *[plain] * 13, period_s=10, between_s=1900))
    assert max(delays[1], delays[-1]) <= 90
    assert delays[2] > 180


def test_a_soak_longer_than_any_wait_is_mistaken_once_and_then_known():
    readings, truth = uses(*[[HEAT, still(1200), RINSE, SPIN]] * 3)
    ends_s = [record.time_s for record in finishes(readings)]
    assert ends_s == [truth[0].start_s + 600, *(use.end_s for use in truth)]


def test_a_second_load_is_not_taken_for_a_soak():
    delays = delays_s(*uses(WASH, WASH, WASH, between_s=600))
    assert max(delays[1:]) <= 90


@pytest.mark.parametrize(
    "tail",
    [
        [still(1200), Phase(30, 2000)],
        [Phase(3600, 9)],
        [still(600), Phase(1500, 26)],
        [Phase(7200, 200, on_s=8, off_s=52)],
    ],
    ids=["late reheat", "lit display", "drying fan", "anti-crease"],
)
def test_what_follows_a_programme_starts_nothing(tail):
    programme = [HEAT, RINSE, HEAT]
    readings, truth = uses(programme, programme, tail=tail)
    assert delays_s(readings, truth)[1] <= 490
    assert finishes(readings)[1].time_s == pytest.approx(truth[1].end_s, abs=10)


@pytest.mark.parametrize("period_s", [2, 60])
@pytest.mark.parametrize("display_w", [7, 9.5, 14], ids=["dim", "at the top of rest", "bright"])
def test_a_lit_display_delays_a_notice_only_a_little(display_w, period_s):
    programme = [HEAT, RINSE, SPIN]
    readings, truth = uses(*[programme] * 3, tail=[Phase(3600, display_w)], period_s=period_s)
    first_s, _, third_s = delays_s(readings, truth)
    assert first_s <= 480
    assert third_s <= 180


def test_a_long_fill_is_no_display_on_a_machine_that_goes_dark():
    assert delays_s(*uses([HEAT], [HEAT, Phase(300, 11), RINSE]))


def test_a_long_prewash_starts_the_cycle_before_it_has_used_much():
    readings, truth = uses(*[[Phase(1200, 60), HEAT, HEAT, HEAT]] * 2)
    assert cycles(readings)[2].detected_at_s == truth[1].start_s + 600


def test_the_opening_pump_belongs_to_the_cycle_and_a_stray_pulse_does_not():
    readings, [use] = uses([Phase(4, 300), still(100), Phase(40, 45), Phase(180, 10), HEAT])
    assert cycles(readings)[0].time_s == use.start_s + 104


def test_a_kettle_is_a_cycle_and_a_few_seconds_of_it_are_not():
    assert len(cycles(uses([Phase(120, 2000)])[0])) == 2
    assert not cycles(uses([Phase(20, 2000)])[0])


def test_an_ovens_thermostat_is_no_crease_guard():
    assert delays_s(*uses([HEAT, Phase(3000, 2000, on_s=40, off_s=140), Phase(40, 2000)]))


def test_a_pump_alone_is_no_cycle_but_a_gently_turning_drum_is():
    assert not cycles(uses([Phase(70, 180)])[0])
    assert delays_s(*uses([Phase(2400, 150, on_s=6, off_s=12)]))


def test_short_uses_in_a_row_teach_no_soak():
    readings, truth = uses([Phase(60, 1000), still(900), Phase(240, 1000)], [Phase(60, 1000)])
    assert finishes(readings)[2].detected_at_s - truth[1].end_s <= 90


def test_one_reading_of_a_slow_feed_can_be_a_cycle():
    [finished] = finishes(timed([0] * 30 + [1800] + [0] * 30, period_s=60))
    assert finished.summary.energy_wh == 30


def test_a_slow_feed_needs_several_still_readings_on_a_little_known_machine():
    powers_w = [1] * 30 + [2000] * 60 + [1] * 30 + [2000] * 57 + [1, 1] + [2000] * 3 + [1] * 30
    assert len(finishes(timed(powers_w, period_s=120))) == 2


@pytest.mark.parametrize("offset_w", [0, 300, -600])
def test_mains_give_nothing(offset_w):
    house = [(r.time_s, r.power_w + offset_w) for r in islice(simulate(1, START_S), 10_000)]
    house[5000] = (house[5000][0], 0)  # a glitch is no idle level
    assert not cycles(house)


@pytest.mark.parametrize("zeros", [1, 2])
def test_mains_whose_first_readings_are_zero_give_nothing(zeros):
    assert not cycles(timed([0] * zeros + [300] * 900, period_s=10))


@pytest.mark.parametrize("feed", ["every 2 s", "every 300 s", "changes"])
@pytest.mark.parametrize(("standby_w", "wild_w"), [(1, -150), (1, -25), (1, -60_000), (25, 0)])
def test_the_idle_level_withstands_a_wild_reading(standby_w, wild_w, feed):
    period_s = 300 if feed == "every 300 s" else 2
    idle, work = [standby_w] * (1800 // period_s), [2000] * (900 // period_s)
    readings = timed(idle + [wild_w] + (idle + work) * 2 + idle, period_s=period_s)
    if feed == "changes":
        readings = changes_only(readings)
    told = finishes(readings, gap_after_s=math.inf if feed == "changes" else None)
    assert [record.summary.duration_s for record in told] == [900, 900]


def test_a_wild_reading_that_stands_on_a_change_only_feed_sets_no_idle_level():
    steps = [(0, 1), (600, -150), (630, 1), (900, 2000), (1800, 1)]
    assert finishes([(START_S + s, power_w) for s, power_w in steps], gap_after_s=math.inf)


def test_a_short_spin_is_a_cycle_on_a_machine_whose_washes_are_large():
    assert delays_s(*uses([HEAT] * 6, [SPIN], between_s=3600, period_s=10))


def test_a_power_cut_is_not_the_finish_of_a_house():
    assert not cycles(timed([300] * 600 + [0] * 60, period_s=30))


def test_a_meter_that_stops_idling_is_given_up_without_a_finish():
    records = cycles(timed([0] * 10 + [300] * 900 + [0] * 20, period_s=300))
    assert [record.type for record in records] == ["started"]


def test_a_plug_first_heard_in_mid_wash_still_tells_the_finish():
    readings, [wash] = uses(WASH)
    [finished] = finishes(readings[200:])
    assert finished.time_s == wash.end_s
    assert not finished.summary.complete


def test_the_idle_level_and_the_pause_can_be_given():
    readings, truth = uses([HEAT, still(900), SPIN])
    raised = [(time_s, power_w + 100) for time_s, power_w in readings]
    assert not cycles(raised)
    assert delays_s(raised, truth, idle_w=102, pause_s=1000) == [1000]
    assert not cycles(readings, enabled=False)


@pytest.mark.parametrize("options", [{"idle_w": -1}, {"pause_s": 0}, {"pause_s": float("nan")}])
def test_a_senseless_option_is_refused(options):
    with pytest.raises(StreamsegError, match="must be"):
        cycles([], **options)
