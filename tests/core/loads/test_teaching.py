"""The score, the runs' promises, and what users may ask."""

import json
from itertools import pairwise

import pytest

from streamseg.core.detector import RestoredFromBackup, Rewind
from streamseg.core.kinds import detectors, pipeline_for
from streamseg.core.loads.detector import LoadDetector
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
from streamseg.core.pipeline import Pipeline
from streamseg.core.tariff import Rate, Tariff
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
    first, second = learnt(0, 14), learnt(14, 30)
    runs, pipeline = from_files(MAINS[3600:], inputs=[first, second, second])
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


def test_a_meter_with_no_loads_has_no_detector_for_them():
    pipeline = Pipeline("washer", detectors())
    for given in (MarkMains(is_mains=False), ReportTo(None)):
        pipeline.take(given)
    assert not pipeline.has(LoadDetector)
    pipeline.take(MarkMains(is_mains=True))
    assert pipeline.has(LoadDetector)
