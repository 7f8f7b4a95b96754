"""Gaps, silences and restarts."""

import json
import math
import random
from dataclasses import replace

import pytest

from streamseg import Segmenter, StreamsegError
from streamseg.core.cycles.detector import CycleDetector
from streamseg.core.cycles.recording import find_cycles
from streamseg.core.cycles.saved import restore_detector, save_detector
from streamseg.core.energy import Energy
from streamseg.feeds.simulator import WASH, Phase
from tests.core.cycles.machines import changes_only, cycles, delays_s, finishes, uses
from tests.support.streams import START_S, timed

READINGS, [FIRST, SECOND] = uses(WASH, WASH, between_s=600)


def without(readings, start_s, end_s):
    return [reading for reading in readings if not start_s <= reading[0] < end_s]


def live(readings, gap_after_s, restarts=None):
    """As the daemon does it: each silence is reported when it is due."""
    segmenter, detector = Segmenter(gap_after_s=gap_after_s), CycleDetector("meter", Energy())
    segmenter.attach(detector.energy, detector)
    records = []
    for time_s, power_w in [*readings, (readings[-1][0] + 3000, math.nan)]:
        while (due_s := segmenter.idle_due_s) and segmenter.last_time_s + due_s <= time_s:
            segmenter.idle(due_s)
            records += detector.take_records()
        if restarts and restarts.random() < 0.05:
            segmenter = Segmenter.restore(json.loads(json.dumps(segmenter.save())))
            saved, energy = detector, Energy.restore(json.loads(json.dumps(detector.energy.save())))
            detector = restore_detector(json.loads(json.dumps(save_detector(detector))), energy)
            assert repr(detector) == repr(saved)
            segmenter.attach(energy, detector)
        if power_w is None:
            segmenter.interrupt(time_s - segmenter.last_time_s)
        elif not math.isnan(power_w):
            segmenter.update(time_s, power_w)
        records += detector.take_records()
    return records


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
    segmenter, detector = Segmenter(), CycleDetector("meter", Energy())
    records = list(find_cycles(READINGS[:400], segmenter, detector))
    segmenter.interrupt(rewind=True)
    later = [(time_s + shift_s, w) for time_s, w in READINGS if time_s >= SECOND.start_s - 20]
    records += find_cycles(later, segmenter, detector)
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
    assert unprepared.summary == replace(finished.summary, complete=False)


@pytest.mark.parametrize("seed", range(12))
def test_a_file_the_live_feed_and_restarts_agree(seed):
    rng = random.Random(seed)
    phases = [
        Phase(
            rng.choice([20, 100, 400]),
            rng.choice([1, 1, 10, 30, 200, 2000]),
            6,
            rng.choice([0, 30]),
        )
        for _ in range(40)
    ]
    readings, _ = uses(phases, period_s=rng.choice([2, 6, 10]))
    gap_after_s = [None, math.inf, 300][seed % 3]
    if gap_after_s:
        readings = changes_only(readings)
    for _ in range(2):
        hole_s = rng.choice(readings[1:])[0]
        readings = sorted([*without(readings, hole_s, hole_s + 200), (hole_s, None)])
    expected = cycles(readings, gap_after_s)
    assert expected
    assert live(readings, gap_after_s) == expected
    assert live(readings, gap_after_s, restarts=rng) == expected


def test_memory_stays_bounded():
    rng, detector = random.Random(1), CycleDetector("meter", Energy())
    time_ms = START_S * 1000
    for _ in range(1500):
        for power_mw, most_s in ((0, 700), (900_000, 600)):
            detector.energy.reading(time_ms, power_mw)
            detector.reading(time_ms, power_mw)
            detector.hold(time_ms + 15_000)
            time_ms += rng.randint(20, most_s) * 1000
    assert detector.cycle > 20
    assert len(json.dumps(save_detector(detector))) < 1600


def test_a_newer_saved_format_is_refused():
    with pytest.raises(StreamsegError, match="format 3"):
        restore_detector(save_detector(CycleDetector("meter", Energy())) | {"format": 3}, Energy())
