"""The score, the runs' promises, and what users may ask."""

import json
from itertools import pairwise

import pytest

from streamseg.core.detector import Handover, RestoredFromBackup, Rewind
from streamseg.core.feed import Feed
from streamseg.core.kinds import detectors, pipeline_for
from streamseg.core.loads.detector import LoadDetector
from streamseg.core.loads.memory import LoadMemory, ScoredUse
from streamseg.core.loads.recordings import take_learnt
from streamseg.core.loads.records import (
    ForgetLoad,
    ImportLoad,
    LendPlug,
    MarkMains,
    RenameLoad,
    ReportTo,
    Unplug,
)
from streamseg.core.pipeline import Pipeline, SetFeed
from streamseg.core.tariff import Rate, Tariff
from tests.core.cycles.machines import changes_only
from tests.core.loads.homes import assert_close, entry, from_files, live, spans
from tests.support.household import (
    DISHWASHER,
    FRIDGE,
    HOUR_S,
    KETTLE,
    MIDNIGHT_S,
    Household,
    cycling,
    daily,
)


def at(hour):
    return MIDNIGHT_S + hour * HOUR_S


KITCHEN = Household(2, spacing_s=30, kettle=(KETTLE, daily(2, 1, 3, 7, 9, 12, 15, 18, 21)))
MAINS, PLUG = KITCHEN.mains(), KITCHEN.plug("kettle", None, at(30))

FULL = Household(
    1,
    spacing_s=20,
    kettle=(KETTLE, daily(1, 1.5, 3, 7, 9.3, 12, 15, 18, 21)),
    fridge=(FRIDGE, cycling(1)),
    dishwasher=(DISHWASHER, daily(1, 1, 5, 9, 17, 20.5)),
)
FULL_MAINS = FULL.mains()
FULL_PLUGS = {name: FULL.plug(name, None, at(14)) for name in FULL.appliances}


@pytest.fixture(scope="module")
def full_runs():
    runs, _ = from_files(FULL_MAINS, **FULL_PLUGS)
    assert {(run.load, bool(run.plug)) for run in runs} == {
        (name, on_plug) for name in FULL_PLUGS for on_plug in (True, False)
    }
    return runs


@pytest.mark.parametrize("delay_s", [-3000, 50])
def test_the_order_in_which_feeds_arrive_and_restarts_change_no_run(full_runs, delay_s):
    runs, _ = live(FULL_MAINS, delay_s=delay_s, restart_every=47, **FULL_PLUGS)
    assert runs == full_runs


@pytest.mark.parametrize("hour", [6.4, 13, 18.4])
def test_no_run_depends_on_a_reading_after_it_was_detected(full_runs, hour):
    def changed(readings):
        return [(time_s, power_w if time_s <= at(hour) else 777.0) for time_s, power_w in readings]

    def by_then(runs):
        return [run for run in runs if run.detected_at_ms <= 1000 * at(hour)]

    runs, _ = from_files(changed(FULL_MAINS), **{n: changed(r) for n, r in FULL_PLUGS.items()})
    assert by_then(runs) == by_then(full_runs) != []


def test_runs_are_told_after_their_end_and_never_overlap(full_runs):
    assert all(run.start_ms < run.end_ms <= run.detected_at_ms for run in full_runs)
    for name in FULL_PLUGS:
        assert all(a[1] <= b[0] for a, b in pairwise(spans(full_runs, name)))


def test_each_use_is_told_once_and_only_those_with_no_plug_are_in_the_total():
    runs, pipeline = from_files(MAINS, kettle=PLUG)
    assert_close(spans(runs, "kettle"), KITCHEN.uses("kettle"))
    assert [run.plug for run in runs] == ["kettle"] * 10 + [None] * 6
    kettle = entry(pipeline, "kettle")
    assert (kettle["runs"], kettle["energy_wh"]) == (6, pytest.approx(600, rel=0.01))


def test_a_use_is_guessed_before_it_is_learnt():
    """So one of a new size is missed, though the next like it is not."""
    home = Household(1, a=(KETTLE, daily(1, 1, 2, 3)), b=([(150, 900)], daily(1, 4, 5)))
    plug = [(a[0], a[1] + b[1]) for a, b in zip(home.plug("a"), home.plug("b"), strict=True)]
    kettle = entry(from_files(home.mains(at(7)), kettle=plug)[1], "kettle")
    assert [kettle[key] for key in ("uses", "scored", "right", "false")] == [5, 4, 3, 0]
    assert kettle["verdict"] == (
        "It has seen 5 uses, and was right on 3 of the last 4 uses."
        " Leave the plug on for at least 1 more use."
    )


@pytest.mark.parametrize(
    ("hours", "status", "advice"),
    [(22, "learning", "for a whole day."), (25, "ready", "The plug can move on.")],
)
def test_the_plug_can_move_on_only_after_a_day(hours, status, advice):
    kettle = entry(from_files(KITCHEN.mains(at(hours)), kettle=PLUG)[1], "kettle")
    assert (kettle["status"], kettle["right"]) == (status, 7)
    assert kettle["verdict"].endswith(advice)


def test_runs_of_a_short_record_are_told_but_not_reliable():
    runs, pipeline = from_files(MAINS, kettle=KITCHEN.plug("kettle", None, at(8)))
    assert_close(spans(runs, "kettle"), KITCHEN.uses("kettle"))
    assert not any(run.reliable for run in runs)
    assert entry(pipeline, "kettle")["energy_wh"] == 0


def test_a_plug_that_was_away_teaches_nothing_of_that_time():
    plug = [reading for reading in PLUG if not at(8) < reading[0] < at(13)]
    runs, pipeline = from_files(MAINS, kettle=plug)
    assert_close(spans(runs, "kettle"), KITCHEN.uses("kettle"))
    assert [run.plug for run in runs[2:6]] == ["kettle", None, None, "kettle"]
    assert [entry(pipeline, "kettle")[key] for key in ("uses", "false")] == [8, 0]


def test_a_use_in_a_gap_of_the_mains_is_told_but_not_scored():
    mains = [reading for reading in MAINS if not at(8) < reading[0] < at(10)]
    runs, pipeline = from_files(mains, kettle=PLUG)
    assert_close(spans(runs, "kettle"), KITCHEN.uses("kettle"))
    assert [entry(pipeline, "kettle")[key] for key in ("scored", "right")] == [8, 8]


@pytest.mark.parametrize("given", [Unplug("kettle"), LendPlug("toaster", "kettle")])
def test_a_plug_that_has_moved_on_teaches_the_load_nothing_more(given):
    elsewhere = [(time_s, 0.0) for time_s, _ in MAINS if time_s >= at(30)]
    runs, pipeline = live(MAINS, inputs=[(at(30), given)], kettle=PLUG + elsewhere)
    assert_close(spans(runs, "kettle"), KITCHEN.uses("kettle"))
    assert [entry(pipeline, "kettle")[key] for key in ("plug", "false")] == [None, 0]


def test_a_renamed_load_keeps_its_number_and_a_forgotten_one_gives_it_to_nobody():
    inputs = [
        (at(32), RenameLoad("kettle", "urn")),
        *((at(38), given) for given in (ForgetLoad("urn"), LendPlug("urn", "other"))),
    ]
    runs, pipeline = live(MAINS, inputs=inputs, kettle=PLUG)
    told = [(run.load, run.load_number) for run in runs]
    assert told == [("kettle", 1)] * 11 + [("urn", 1)] * 2
    assert [entry(pipeline, "urn")[key] for key in ("number", "uses", "runs")] == [2, 0, 0]


def learnt(since_hour, until_hour):
    plug = KITCHEN.plug("kettle", at(since_hour), at(until_hour))
    pipeline = from_files(KITCHEN.mains(at(until_hour + 1)), kettle=plug)[1]
    return ImportLoad("kettle", json.loads(json.dumps(take_learnt(pipeline, "kettle"))))


def test_stretches_of_history_add_up_and_one_that_is_given_twice_counts_once():
    first, second, third = learnt(0, 8), learnt(8, 20), learnt(20, 30)
    runs, pipeline = from_files(MAINS[3600:], inputs=[first, third, second, second])
    assert [entry(pipeline, "kettle")[key] for key in ("uses", "status")] == [10, "ready"]
    assert_close(spans(runs, "kettle"), KITCHEN.uses("kettle", at(30)))


def test_a_run_costs_the_price_of_its_time():
    night = Rate(tuple(range(7)), 20 * 60, 8 * 60, 0.1)
    runs, pipeline = from_files(MAINS, inputs=[Tariff("EUR", 0.3, (night,))], kettle=PLUG)
    costs = [0.01, 0.03, 0.03, 0.03, 0.03, 0.01]
    assert [run.cost for run in runs[10:]] == pytest.approx(costs, rel=0.01)
    assert entry(pipeline, "kettle")["cost"] == pytest.approx(sum(costs), rel=0.01)


@pytest.mark.parametrize("given", [Tariff("USD", 0.5), RestoredFromBackup(at(38))])
def test_the_totals_begin_again_in_a_new_currency_and_after_a_restore(given):
    inputs = [(at(0), Tariff("EUR", 0.5)), (at(38), given)]
    kettle = entry(live(MAINS, inputs=inputs, kettle=PLUG)[1], "kettle")
    assert (kettle["runs"], kettle["cost"]) == (3, pytest.approx(0.15, rel=0.01))
    assert kettle["since"].startswith("2023-11-15T1")


def test_runs_go_on_after_a_clock_that_was_years_ahead():
    pipeline, ahead_s = pipeline_for("run"), 10**8 - 10**8 % 86_400
    pipeline.take(learnt(0, 30))
    list(pipeline.run((time_s + ahead_s, power_w) for time_s, power_w in MAINS[:600]))
    pipeline.take(Rewind())
    runs = [record for record in pipeline.run(MAINS) if record.kind == "run"]
    assert_close(spans(runs, "kettle"), KITCHEN.uses("kettle"))


def test_a_lesson_goes_on_after_both_clocks_were_ahead_for_some_minutes():
    def with_jump(readings):
        return [(t_s + 10**7 * (at(4) < t_s < at(4.2)), power_w) for t_s, power_w in readings]

    house, plug = pipeline_for("run"), Pipeline("plug", detectors())
    house.take(LendPlug("kettle", "plug"))
    plug.take(ReportTo("house"))
    for of_house, of_plug in zip(with_jump(MAINS), with_jump(PLUG), strict=False):
        for pipeline, reading in ((house, of_house), (plug, of_plug)):
            if reading[0] == at(4.2):
                pipeline.take(Rewind())
            for record in pipeline.update(*reading):
                if isinstance(record, Handover):
                    house.take(record.given)
    assert [entry(house, "kettle")[key] for key in ("uses", "runs")] == [10, 0]


def test_a_change_only_plug_that_is_lent_in_a_silence_reports_from_then_on():
    plug = Pipeline("plug", detectors())
    plug.take(SetFeed(Feed(kind="changes")))
    plug.update(at(0), 2.0)
    plug.idle(600)
    plug.take(ReportTo("house"))
    minutes = [record.given for record in plug.idle(900) if isinstance(record, Handover)]
    assert [set(minute.powers_w) for minute in minutes] == [{2}] * 5
    plug.take(ReportTo(None))
    assert plug.find(LoadDetector).due_ms is None


def test_a_plug_is_not_taken_to_draw_a_load_before_it_says_so():
    plug = Pipeline("plug", detectors())
    plug.take(SetFeed(Feed(kind="changes")))
    plug.update(at(0), 1500.0)  # and then it is pulled from a heater
    plug.idle(600)
    plug.take(ReportTo("house"))
    records = [*plug.idle(900), *plug.update(at(1) + 40, 2400.0), *plug.idle(30)]
    (minute,) = [record.given for record in records if isinstance(record, Handover)]
    assert minute.powers_w == (0,) * 20 + (2400,) * 10


def test_an_import_keeps_the_run_that_is_under_way_and_learns_no_use_twice():
    def imported(since_hour, hour):
        plug = FULL.plug("dishwasher", at(since_hour), at(hour))
        pipeline = from_files(FULL.mains(at(hour)), dishwasher=plug)[1]
        return at(hour), ImportLoad("dishwasher", take_learnt(pipeline, "dishwasher"))

    inputs = [imported(0, 10.5), (at(12), Unplug("dishwasher")), (at(18), imported(0, 4)[1])]
    runs, pipeline = live(FULL_MAINS, inputs=inputs, dishwasher=FULL.plug("dishwasher", at(4)))
    assert entry(pipeline, "dishwasher")["uses"] == 3
    assert_close(spans(runs, "dishwasher", at(12)), FULL.uses("dishwasher", at(12)), 120)


def test_a_change_only_plug_teaches_in_a_backlog_though_nobody_notices_its_silences():
    changes = changes_only(PLUG[: 23 * 120])
    runs, pipeline = live(MAINS[: 23 * 120], kettle=changes, kind="changes")
    assert_close(spans(runs, "kettle"), KITCHEN.uses("kettle")[:8])
    assert {run.plug for run in runs} == {"kettle"}
    assert [entry(pipeline, "kettle")[key] for key in ("uses", "right")] == [8, 7]


def test_a_fridge_that_is_taught_from_history_is_not_told_for_the_hours_before():
    home = Household(1, spacing_s=20, fridge=(FRIDGE, cycling(1)))
    taught = from_files(home.mains(at(13)), fridge=home.plug("fridge", None, at(12)))[1]
    given = ImportLoad("fridge", take_learnt(taught, "fridge"))
    runs, _ = live(home.mains(), inputs=[(at(12.7), given)])
    assert_close(spans(runs, "fridge"), home.uses("fridge", at(12.7)))


def test_a_part_of_what_was_taught_changes_nothing_when_it_is_taught_again():
    whole = learnt(0, 30)
    once, twice = (from_files([], inputs=given)[1] for given in ([whole], [whole, learnt(6, 16)]))
    assert entry(twice, "kettle") == entry(once, "kettle")


def test_a_short_gap_in_either_feed_costs_no_use():
    def with_gap(readings, hour):
        return [each for each in readings if not at(hour) < each[0] < at(hour) + 200]

    plugs = {"dishwasher": with_gap(FULL_PLUGS["dishwasher"], 5.5)}
    runs, _ = from_files(with_gap(FULL_MAINS, 17.5), **plugs)
    assert_close(spans(runs, "dishwasher", at(4)), FULL.uses("dishwasher", at(4)), 120)


def test_a_file_gives_the_daemons_runs_around_a_long_gap_of_the_mains():
    mains = [reading for reading in MAINS if not at(3.05) < reading[0] < at(23)]
    assert from_files(mains, kettle=PLUG)[0] == live(mains, delay_s=30, kettle=PLUG)[0]


def test_a_use_that_still_waits_for_its_score_is_not_learnt_again_from_history():
    inputs = [(at(9) + 310, learnt(0, 9.1))]
    kettle = entry(live(MAINS[:1300], inputs=inputs, kettle=PLUG[600:1300])[1], "kettle")
    assert (kettle["uses"], kettle["scored"]) == (4, 3)


@pytest.mark.parametrize(
    ("before", "right", "after"),
    [
        *[("learning", 12, "ready"), ("ready", 8, "unclear")],
        ("ready", 10, "ready"),
        ("unclear", 10, "learning"),
    ],
)
def test_the_status_follows_the_f1_and_stays_between_its_two_limits(before, right, after):
    memory = LoadMemory(status=before, lent=[(0, 86_400_000)])
    memory.add_outcomes([ScoredUse(number, 1.0, float(number < right)) for number in range(20)])
    assert memory.status == after


def test_a_fridges_runs_make_up_for_what_its_plug_saw_and_no_guess_did():
    fridge = FULL.plug("fridge")[: len(FULL_MAINS) * 7 // 8]
    unseen = Household(1, spacing_s=20, heat=([(100, 360)], [s + 2000 for s in cycling(1)[::2]]))
    plug = [(a[0], a[1] + b[1]) for a, b in zip(fridge, unseen.plug("heat"), strict=False)]
    runs, _ = from_files(Household(1, spacing_s=20, a=(FRIDGE, cycling(1))).mains(), fridge=plug)
    assert runs[-1].plug is None
    assert runs[-1].energy_wh == pytest.approx(110 / 3 + 10 / 2, rel=0.03)


def test_a_meter_with_no_loads_has_no_detector_for_them():
    pipeline = Pipeline("washer", detectors())
    for given in (MarkMains(is_mains=False), ReportTo(None)):
        pipeline.take(given)
    assert not pipeline.has(LoadDetector)
    pipeline.take(MarkMains(is_mains=True))
    assert pipeline.has(LoadDetector)
