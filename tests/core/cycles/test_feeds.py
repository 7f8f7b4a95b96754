"""Gaps and silences."""

import json
import math
from dataclasses import replace

import pytest

from streamseg.core.cycles.detector import CycleDetector
from streamseg.core.detector import Rewind
from streamseg.core.kinds import detectors, find_records, pipeline_for
from streamseg.core.pipeline import Pipeline
from streamseg.feeds.simulator import WASH, Phase
from tests.core.cycles.machines import changes_only, cycles, delays_s, finishes, uses
from tests.support.streams import START_S, timed

READINGS, [FIRST, SECOND] = uses(WASH, WASH, between_s=600)


def without(readings, start_s, end_s):
    return [reading for reading in readings if not start_s <= reading[0] < end_s]


def live(readings, gap_after_s):
    """As the daemon does it: each silence is reported when it is due."""
    pipeline, records = pipeline_for("cycle", gap_after_s=gap_after_s), []
    for time_s, power_w in [*readings, (readings[-1][0] + 3000, math.nan)]:
        while (due_s := pipeline.idle_due_s) and pipeline.last_time_s + due_s <= time_s:
            records += pipeline.idle(due_s)
        if not math.isnan(power_w):
            records += pipeline.update(time_s, power_w)
    return [record for record in records if record.kind == "cycle"]


@pytest.mark.parametrize("period_s", [2, 10, 40])
def test_a_feed_that_dies_in_a_pause_is_no_finish(period_s):
    readings, truth = uses(WASH, WASH, between_s=600, period_s=period_s)
    readings = without(readings, truth[1].end_s + period_s, math.inf)
    assert [record.type for record in live(readings, None)] == ["started", "finished", "started"]
    assert cycles(readings) == live(readings, None)


def test_a_change_only_plug_that_goes_offline_is_no_finish():
    readings = [*changes_only(READINGS), (SECOND.end_s + 30, None)]
    assert len(finishes(readings, gap_after_s=math.inf)) == 1


def test_a_cycle_with_a_gap_says_so_and_counts_no_energy_for_it():
    whole = finishes(READINGS)[0]
    holed, second = finishes(without(READINGS, FIRST.start_s + 200, FIRST.start_s + 380))
    assert (holed.start_s, holed.time_s) == FIRST
    assert not holed.summary.complete
    assert whole.summary.energy_wh - holed.summary.energy_wh == pytest.approx(102.5, abs=1)
    assert second.summary.complete
    assert second.detected_at_s - SECOND.end_s <= 90, "a lossy feed is learnt too"


@pytest.mark.parametrize("edge_s", FIRST, ids=["start", "end"])
def test_a_cycle_whose_length_a_gap_hides_teaches_nothing(edge_s):
    second = finishes(without(READINGS, edge_s - 60, edge_s + 60))[1]
    assert second.detected_at_s - SECOND.end_s == 480


def test_the_wait_begins_again_after_a_gap():
    second = finishes(without(READINGS, SECOND.end_s + 20, SECOND.end_s + 300))[1]
    assert (second.time_s, second.detected_at_s) == (SECOND.end_s, SECOND.end_s + 380)


@pytest.mark.parametrize("shift_s", [86_400, -86_400], ids=["a day's gap", "clock set back"])
def test_work_at_a_far_other_time_is_another_cycle(shift_s):
    pipeline = pipeline_for("cycle")
    records = list(find_records("cycle", pipeline, READINGS[:400]))
    pipeline.take(Rewind())
    later = [(time_s + shift_s, w) for time_s, w in READINGS if time_s >= SECOND.start_s - 20]
    records += find_records("cycle", pipeline, later)
    assert [record.type for record in records] == ["started", "started", "finished"]
    assert records[2].summary.duration_s == 36 * 60


def test_work_from_before_a_long_gap_is_not_announced_after_it():
    assert not cycles(timed([2000] * 100) + timed([0] * 400, start_s=START_S + 86_400))
    next_day = timed([900] * 50, start_s=START_S + 86_400)
    [started] = cycles(timed([0] * 40 + [900] * 12) + next_day)
    assert started.time_s == START_S + 86_400


def test_repeated_and_wild_readings_change_nothing():
    untidy = [*READINGS[:900], *READINGS[700:900], (START_S + 1e7, 0), *READINGS[900:]]
    assert cycles(untidy) == cycles(READINGS)


def test_silence_finishes_a_change_only_feed():
    readings = changes_only(READINGS)
    assert readings[-1][0] == SECOND.end_s
    assert delays_s(readings, [FIRST, SECOND], gap_after_s=math.inf) == [480, 80]


def test_silence_starts_a_cycle_too_and_needs_no_earlier_idle_reading():
    started, finished = live([(START_S, 0), (START_S + 100, 2000), (START_S + 280, 0)], math.inf)
    assert started.detected_at_s == START_S + 130
    assert finished.summary.energy_wh == 100
    [_, unprepared] = live([(START_S + 100, 2000), (START_S + 280, 0)], math.inf)
    assert unprepared.summary == replace(finished.summary, complete=False, programme=None)


def test_every_field_is_saved():
    def fields(pipeline):
        detector = pipeline.find(CycleDetector)
        names = {*detector.__slots__} - {"matches"}  # which is worked out again
        return {name: getattr(detector, name) for name in names}

    drying = [*WASH, Phase(900, 1.5), Phase(40, 28)]
    pipeline = pipeline_for("cycle")
    for index, reading in enumerate(uses(*[drying] * 4, between_s=600, period_s=10)[0]):
        pipeline.update(*reading)
        if index % 7 == 0:
            restored = Pipeline.restore(json.loads(json.dumps(pipeline.save())), detectors())
            assert fields(restored) == fields(pipeline)


def test_a_detector_that_starts_in_a_silence_learns_no_idle_level_from_it():
    pipeline = pipeline_for("event", gap_after_s=math.inf)
    pipeline.update(START_S, 400)
    pipeline.add_missing(detectors())
    pipeline.idle(100)
    assert pipeline.find(CycleDetector).idle_mw is None


def test_a_cycle_that_is_given_up_has_the_usage_published():
    pipeline = pipeline_for("cycle")
    list(pipeline.run(READINGS[:400]))
    next_day = pipeline.run([(time_s + 86_400, power_w) for time_s, power_w in READINGS[400:410]])
    assert "usage" in [record.kind for record in next_day]
    assert not pipeline.current("usage")["running"]
