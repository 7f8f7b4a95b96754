"""What is recognised once the plug has gone, and what is found with none."""

import random

import pytest

from streamseg.core.feed import Feed
from streamseg.core.loads.recordings import PlugReadings
from streamseg.core.loads.records import ForgetLoad
from tests.core.cycles.machines import changes_only
from tests.core.loads.homes import assert_close, entry, from_files, live, spans
from tests.support.household import (
    BASE_W,
    DAY_S,
    DISHWASHER,
    FRIDGE,
    HOUR_S,
    KETTLE,
    MIDNIGHT_S,
    TOASTER,
    Household,
    cycling,
    daily,
)

GONE_S = MIDNIGHT_S + 30 * HOUR_S  # when the plug moves on
KETTLE_HOURS = (1, 3, 7, 9, 12, 15, 18, 21)
KITCHEN = Household(
    2, kettle=(KETTLE, daily(2, *KETTLE_HOURS)), toaster=(TOASTER, daily(2, 7.01, 13, 19))
)


def taught(home, name, **options):
    runs, pipeline = from_files(home.mains(), **{name: home.plug(name, None, GONE_S, **options)})
    return spans(runs, name, GONE_S), pipeline


@pytest.mark.parametrize(("spacing_s", "late_s"), [(10, 0), (2, 20), (30, -15)])
def test_a_kettle_is_known_whatever_its_plugs_spacing_and_clock(spacing_s, late_s):
    found, pipeline = taught(KITCHEN, "kettle", spacing_s=spacing_s, late_s=late_s)
    assert_close(found, KITCHEN.uses("kettle", GONE_S), energy_share=0.08)
    assert entry(pipeline, "kettle")["reliable"]


def test_a_plug_that_reports_only_changes_teaches_up_to_its_last_row():
    readings = changes_only(KITCHEN.plug("kettle", None, GONE_S))
    plug = PlugReadings("plug", readings, Feed(kind="changes"))
    runs, pipeline = from_files(KITCHEN.mains(), kettle=plug)
    assert_close(spans(runs, "kettle"), KITCHEN.uses("kettle"))
    assert entry(pipeline, "kettle")["uses"] == 10


def test_energy_is_the_plugs_though_the_mains_reads_high():
    mains = [(time_s, 1.4 * power_w) for time_s, power_w in KITCHEN.mains()]
    runs, _ = from_files(mains, kettle=KITCHEN.plug("kettle", None, GONE_S))
    assert_close(spans(runs, "kettle", GONE_S), KITCHEN.uses("kettle", GONE_S))


def test_a_load_of_the_same_power_is_told_apart_by_its_length():
    home = Household(2, kettle=KITCHEN.appliances["kettle"], oven=([(1500, 2400)], daily(2, 5, 13)))
    assert_close(taught(home, "kettle")[0], home.uses("kettle", GONE_S))


def test_a_load_with_a_twin_is_said_to_be_unclear_and_its_runs_are_not_reliable():
    twin = (KETTLE, daily(2, *(hour + 0.5 for hour in range(0, 24, 2))))
    home = Household(2, kettle=KITCHEN.appliances["kettle"], twin=twin)
    runs, pipeline = from_files(home.mains(), kettle=home.plug("kettle", None, GONE_S))
    kettle = entry(pipeline, "kettle")
    assert (kettle["status"], kettle["reliable"], kettle["energy_wh"]) == ("unclear", False, 0)
    assert "cannot be told apart" in kettle["verdict"]
    assert not any(run.reliable for run in runs)


def test_the_pulses_of_a_microwave_are_one_run():
    pulses = [(40, 1200), (20, 0)] * 3 + [(40, 1200)]
    home = Household(2, spacing_s=4, microwave=(pulses, daily(2, *KETTLE_HOURS)))
    assert_close(taught(home, "microwave")[0], home.uses("microwave", GONE_S))


def test_the_lamp_in_its_door_is_no_use():
    home = Household(1, a=(KETTLE, daily(1, 1, 3, 7)), lamp=([(1800, 45)], daily(1, 5)))
    plug = [(time_s, round(power_w - BASE_W, -1)) for time_s, power_w in home.mains()]
    plug = [(time_s, 45.0 if 0 < power_w < 100 else power_w) for time_s, power_w in plug]
    assert_close(spans(from_files(home.mains(), a=plug)[0], "a"), home.uses("a"))


@pytest.mark.parametrize("phases", [KETTLE, [(600, 1500)]], ids=["kettle", "heater"])
def test_a_heater_that_is_on_every_few_minutes_is_no_programme(phases):
    home = Household(1, heater=(phases, list(range(600, 8 * HOUR_S, 900))))
    runs, _ = from_files(home.mains(), heater=home.plug("heater"))
    assert_close(spans(runs, "heater"), home.uses("heater"))


def test_a_dishwasher_is_one_run_with_its_drying_though_it_heats_for_longer():
    slower = [DISHWASHER[0], (3000, 2000), *DISHWASHER[2:]]
    home = Household(
        2,
        dishwasher=(DISHWASHER, daily(2, 1, 5, 9, 13, 17, 21)[:9]),
        slower=(slower, [DAY_S + 15 * HOUR_S]),
        oven=([(720, 2000)], daily(2, 3.5, 19.5)),
        kettle=(KETTLE, daily(2, 9.5)),
    )
    found, pipeline = taught(home, "dishwasher")
    true = home.uses("dishwasher", GONE_S) + home.uses("slower")
    assert_close(found, true, slack_s=120, energy_share=0.65)
    assert entry(pipeline, "dishwasher")["uses"] == 8, "the parts of its first use are not uses"


def test_a_machine_is_known_on_a_mains_that_reads_twice_its_plug():
    home = Household(2, spacing_s=20, dishwasher=(DISHWASHER, daily(2, 1, 9, 17)))
    mains = [(time_s, 2 * power_w) for time_s, power_w in home.mains()]
    runs, _ = from_files(mains, dishwasher=home.plug("dishwasher", None, GONE_S))
    assert_close(spans(runs, "dishwasher", GONE_S), home.uses("dishwasher", GONE_S), slack_s=120)


def drum(seconds, rng):
    return [(20, rng.choice([150, 200, 250]) * (turn % 3 > 0)) for turn in range(seconds // 20)]


def test_a_washer_is_told_from_a_heater_of_its_size_by_its_drum():
    wash = [(900, 2000), *drum(3000, random.Random(1)), (300, 400)]
    lookalike = [(900, 2000), (3000, 130), (300, 400)]
    home = Household(2, washer=(wash, daily(2, 1, 9, 17)), other=(lookalike, daily(2, 13, 21)))
    assert_close(taught(home, "washer")[0], home.uses("washer", GONE_S), slack_s=240)


def test_a_second_wash_that_follows_soon_is_a_use_of_its_own_and_draining_is_none():
    wash = [(900, 2000), *drum(3000, random.Random(1)), (300, 400)]
    starts_s = [HOUR_S, 5 * HOUR_S, 5 * HOUR_S + 4200 + 900]
    home = Household(1, washer=(wash, starts_s), drain=([(180, 90)], daily(1, 12)))
    plug = [(time_s, round(power_w - BASE_W, -1)) for time_s, power_w in home.mains()]
    runs, _ = from_files(home.mains(), washer=plug)
    assert_close(spans(runs, "washer", MIDNIGHT_S + 4 * HOUR_S), home.uses("washer")[1:])


def test_a_machine_that_begins_as_another_does_is_not_taken_for_both():
    short = [(600, 60), (720, 2000), (1500, 60)]
    long = [*short, (600, 700), (300, 60)]
    home = Household(2, long=(long, daily(2, 1, 9, 17)), short=(short, daily(1, 5, 13, 21)))
    plugs = {name: home.plug(name, None, GONE_S) for name in ("long", "short")}
    runs, _ = from_files(home.mains(), **plugs)
    assert_close(spans(runs, "long", GONE_S), home.uses("long", GONE_S), slack_s=120)
    assert not spans(runs, "short", GONE_S)


def restless(mains, start_s, end_s):
    """With a load that hides every small step in that time."""
    rng = random.Random(2)
    return [(t_s, w + (start_s <= t_s < end_s) * rng.uniform(300, 1500)) for t_s, w in mains]


def test_a_fridges_runs_under_a_restless_load_are_inferred():
    home = Household(2, fridge=(FRIDGE, cycling(2)))
    mains = restless(home.mains(), GONE_S + 3 * HOUR_S, GONE_S + 6 * HOUR_S)
    runs, _ = from_files(mains, fridge=home.plug("fridge", None, GONE_S))
    assert_close(spans(runs, "fridge", GONE_S), home.uses("fridge", GONE_S), 480, 0.2)
    assert min(run.confidence for run in runs) == 0.5


@pytest.mark.parametrize("minutes", [60, 480])
def test_a_fridge_that_is_switched_off_gets_no_runs(minutes):
    off_s = (36 * HOUR_S, 36 * HOUR_S + 60 * minutes)
    starts_s = [each for each in cycling(2) if not off_s[0] < each < off_s[1]]
    home = Household(2, fridge=(FRIDGE, starts_s))
    assert_close(taught(home, "fridge")[0], home.uses("fridge", GONE_S))


def test_a_fridge_that_is_switched_off_does_not_take_the_steps_of_another():
    until_s = 32 * HOUR_S
    larger = ([(1200, 135)], [start_s + 1500 for start_s in cycling(2) if start_s < until_s])
    home = Household(2, spacing_s=20, small=(FRIDGE, cycling(2)), large=larger)
    plugs = {name: home.plug(name, None, GONE_S) for name in home.appliances}
    runs, _ = from_files(home.mains(), **plugs)
    for name in plugs:
        assert_close(spans(runs, name, GONE_S + 1), home.uses(name, GONE_S), 30, 0.06)


def test_the_surge_with_which_a_compressor_starts_is_part_of_its_step():
    home = Household(2, spacing_s=4, fridge=([(8, 1600), (1192, 60)], cycling(2)))
    mains = home.mains(GONE_S + 4 * HOUR_S)
    runs, _ = from_files(mains, fridge=home.plug("fridge", None, GONE_S))
    assert_close(spans(runs, "fridge", GONE_S), home.uses("fridge", GONE_S)[:4])
    assert min(run.confidence for run in runs[-4:]) > 0.9, "they are seen, and not inferred"


def test_a_kettle_that_goes_on_just_before_a_toaster_goes_off_is_no_surge():
    toasts_s = [DAY_S + 9 * HOUR_S - 112]
    home = Household(
        2, spacing_s=4, kettle=KITCHEN.appliances["kettle"], toaster=(TOASTER, toasts_s)
    )
    assert_close(taught(home, "kettle")[0], home.uses("kettle", GONE_S))


def test_a_fridge_is_followed_where_no_pair_stands_out():
    """Another load has steps of its size, and runs about as long, at no rhythm."""
    rng = random.Random(3)
    others = [start_s + rng.randrange(1500) for start_s in range(0, 2 * DAY_S - 3000, 2900)]
    home = Household(2, fridge=(FRIDGE, cycling(2)), other=([(1200, 112)], others))
    found, true = taught(home, "fridge")[0], home.uses("fridge", GONE_S)
    right = [use for use in true if any(abs(run[0] - use[0]) < 300 for run in found)]
    assert len(right) >= 0.7 * max(len(true), len(found))


UNTAUGHT = Household(3, spacing_s=20, fridge=(FRIDGE, cycling(3)), kettle=(KETTLE, daily(3, 7, 18)))


def test_with_no_plug_only_the_always_on_power_and_a_fridge_are_found():
    runs, pipeline = from_files(UNTAUGHT.mains())
    message, since_s = pipeline.current("loads"), MIDNIGHT_S + 56 * HOUR_S
    assert message["always_on_w"] == BASE_W
    assert [(each["load"], each["origin"]) for each in message["loads"]] == [
        ("cycling load", "found")
    ]
    assert_close(spans(runs, "cycling load", since_s), UNTAUGHT.uses("fridge", since_s), 60, 0.08)


def test_a_lamp_that_people_switch_on_every_evening_is_no_fridge():
    home = Household(5, spacing_s=20, lamp=(FRIDGE, daily(5, *range(9, 23))))
    runs, pipeline = from_files(home.mains())
    assert (runs, pipeline.current("loads")["loads"]) == ([], [])


def test_a_found_load_that_is_forgotten_stays_away():
    inputs = [(MIDNIGHT_S + 56 * HOUR_S, ForgetLoad("cycling load"))]
    runs, pipeline = live(UNTAUGHT.mains(), inputs=inputs)
    assert runs
    assert pipeline.current("loads")["loads"] == []


def test_hours_in_which_the_mains_reads_zero_are_no_always_on_power():
    mains = UNTAUGHT.mains(MIDNIGHT_S + 12 * HOUR_S)
    mains = [(t_s, w * (not 3.1 < (t_s - MIDNIGHT_S) / HOUR_S < 5.1)) for t_s, w in mains]
    assert from_files(mains)[1].current("loads")["always_on_w"] == BASE_W


def test_a_taught_fridge_takes_the_place_of_the_found_one():
    home = Household(4, spacing_s=20, fridge=(FRIDGE, cycling(4)))
    lent_s = MIDNIGHT_S + 60 * HOUR_S
    runs, pipeline = from_files(home.mains(), fridge=home.plug("fridge", lent_s))
    assert spans(runs, "cycling load")
    assert not spans(runs, "cycling load", lent_s + 12 * HOUR_S)
    assert [each["load"] for each in pipeline.current("loads")["loads"]] == ["fridge"]


@pytest.mark.parametrize(("hours", "sun_w"), [(5, 0), (20, 500)], ids=["too soon", "export"])
def test_an_always_on_power_that_cannot_be_known_is_null(hours, sun_w):
    mains = UNTAUGHT.mains(MIDNIGHT_S + hours * HOUR_S)
    mains = [(t_s, w - sun_w * (10 < (t_s - MIDNIGHT_S) / HOUR_S < 14)) for t_s, w in mains]
    assert from_files(mains)[1].current("loads")["always_on_w"] is None
