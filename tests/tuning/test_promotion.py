from contextlib import suppress
from itertools import pairwise

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from benchmarks.retuning import KINDS
from streamseg import Params, StreamsegError
from streamseg.tuning import promotion, series
from streamseg.tuning.alignment import review
from streamseg.tuning.behaviour import BehaviourCheck
from streamseg.tuning.changes import find_changes_in_parts
from streamseg.tuning.promotion import Retuning, Validator, compare, cross_validate
from streamseg.tuning.scores import Count, LabelledSeries, LabelledWindow, score_counts
from streamseg.tuning.series import LongSeries, Series
from tests.support.streams import START_S, home, rough_readings, timed

DEAF, CHATTY = Params(5000, 5000, 0), Params(1, 1, 0)
READINGS, TRUTH = home(4000)


def instants(times_s):
    return [(time_s, time_s) for time_s in sorted(times_s)]


def retuning(readings, times_s, end_s=None, later=()):
    recording = LongSeries.from_readings(readings)
    windows = review(
        find_changes_in_parts(recording),
        [LabelledWindow(START_S, end_s or readings[-1][0], instants(times_s))],
    )
    return Retuning(
        recording, windows, BehaviourCheck(Series.from_readings([*readings, *later])), 30, 10
    )


def later_f1(params):
    readings, truth = home(4000, seed=2)
    return (
        LabelledSeries.whole(Series.from_readings(readings), instants(truth))
        .evaluate(params)
        .event_f1
    )


def faint_lamp(switches):
    """Steps of 3 W, which the defaults take for flicker."""
    readings = timed([3 * (i // 60 % 2) for i in range(60 * (switches + 1))])
    return readings, [time_s for time_s, _ in readings[60::60]]


@pytest.mark.parametrize("kind", KINDS)
def test_a_dozen_rough_labels_mend_poor_parameters_and_leave_the_defaults(kind):
    times_s = KINDS[kind](np.array(TRUTH[:12]), np.random.default_rng(0)).tolist()
    found = retuning(READINGS, times_s, (TRUTH[11] + TRUTH[12]) / 2)
    assert found.decide(Params()).outcome == "kept"
    for poor in (DEAF, CHATTY):
        decision = found.decide(poor)
        assert decision.outcome == "promoted"
        assert decision.after.labels == len(times_s)
        assert later_f1(decision.params) >= later_f1(Params()) - 0.03
        assert found.decide(decision.params).outcome == "kept"


def test_labels_that_clearly_call_for_it_lead_away_from_the_defaults():
    decision = retuning(*faint_lamp(30)).decide(Params())
    assert decision.outcome == "promoted"
    assert decision.params.delta <= 3
    assert (decision.before.event_f1, decision.after.event_f1) == (0, 1)


def test_what_only_one_stretch_of_the_labels_calls_for_is_not_proven_by_that_stretch():
    # The first fifth of the labels are on steps of 3 W, and the rest on steps that any trial finds.
    readings = timed(np.repeat([0, 3] * 5 + [0, 12] * 20 + [0], 60).tolist())
    found = retuning(readings, [time_s for time_s, _ in readings[60::60]])
    decision = found.decide(Params())
    assert decision.params.delta <= 3  # fitted to all labels, the candidate finds all 50
    assert (decision.after.labels, decision.after.matched) == (50, 40)
    assert decision.outcome == "kept"


def test_a_gain_on_two_labels_is_not_believed_and_more_labels_are_asked_for():
    readings = timed(np.repeat([0, 100, 900, 0, 900, 0, 900, 0, 100, 900, 0], 60).tolist())
    labels = [time_s for time_s, _ in readings[60::60]]
    decision = retuning(readings, labels).decide(Params(150, 300, 16))
    assert decision.outcome == "kept"
    assert decision.after.event_f1 == 1 > decision.before.event_f1
    assert "About 10 more labels" in decision.reason


def test_a_candidate_that_chatters_on_the_unlabelled_history_is_refused():
    readings, truth = faint_lamp(30)
    # A load that wanders by 4 W every 20 s, six times as often as the lamp was switched.
    later = timed(([200] * 10 + [204] * 10) * 200, start_s=readings[-1][0] + 2)
    decision = retuning(readings, truth, later=later).decide(Params())
    assert decision.outcome == "kept"
    assert decision.after.event_f1 == 1
    assert "on the meter's latest readings it gave 4" in decision.reason


def test_a_poor_candidate_does_not_win_by_being_less_poor():
    # Pulses just like the labelled ones, five times as many: no parameters can tell them apart.
    readings = timed(([0] * 20 + [500] * 10) * 60)
    labels = [time_s for time_s, _ in readings[20::150]]
    decision = retuning(readings, labels).decide(DEAF)
    assert decision.outcome == "kept"
    assert decision.after.event_f1 > decision.before.event_f1 + 0.1
    assert "poor in itself" in decision.reason


def test_too_few_labels_are_said_to_be_so():
    with pytest.raises(StreamsegError, match=r"too few labels: 3 .* about 9 more"):
        retuning(READINGS, TRUTH[:3], TRUTH[2] + 10)


def test_a_recording_in_parts_gives_the_same_counts_as_in_one(monkeypatch):
    def outcome():
        recording = LongSeries.from_readings(READINGS)
        validator = Validator(
            recording, [LabelledWindow(START_S, READINGS[-1][0], instants(TRUTH))]
        )
        counts = validator.run_live(Params(10, 30, 10)).counts.sum(axis=1)
        changes = find_changes_in_parts(recording)
        sustained_s = changes.time_s[changes.is_sustained].tolist()
        _, best = validator.search(Params(10, 30, 10), 5, 10)
        return len(list(recording.parts())), score_counts(counts), sustained_s, best.counts[0].sum()

    whole = outcome()
    monkeypatch.setattr(series, "PART_READINGS", 1000)
    assert outcome() == (4, *whole[1:])
    assert (whole[0], whole[1].labels) == (1, len(TRUTH))


@settings(max_examples=40)
@given(rough_readings(), st.data())
def test_any_readings_and_labels_get_a_decision_or_a_clear_refusal(readings, data):
    times_s = [time_s for time_s, _ in readings]
    jumps_s = [now[0] for before, now in pairwise(readings) if before[1] != now[1]]
    labels_s = jumps_s[:: data.draw(st.integers(1, 5))]
    recording = LongSeries.from_readings(readings)
    (window,) = review(
        find_changes_in_parts(recording),
        [LabelledWindow(min(times_s), max(times_s), instants(labels_s))],
    )
    assert len(window.aligned.labels_s) == len(labels_s)
    with suppress(StreamsegError):
        found = Retuning(recording, [window], BehaviourCheck(recording.tail()), 3, 10)
        decision = found.decide(DEAF)
        assert decision.outcome == "kept" or decision.after.event_f1 >= 0.5


def test_a_lucky_trial_among_poor_neighbours_loses_to_a_good_region():
    places = np.array([[0, 0, 0], [0, 0.1, 0], [0, 0.2, 0], [0, 3, 0], [0, 3.1, 0], [0, 3.2, 0]])
    merits = promotion._with_neighbours(np.array([0.5, 0.95, 0.5, 0.9, 0.9, 0.9]), places)
    assert merits.argmax() >= 3


def block_counts(matched, false=0):
    """A block with one label for each entry of `matched`."""
    counts = np.zeros((len(Count), len(matched)), np.int64)
    counts[Count.LABELS], counts[Count.READINGS] = 1, 100
    counts[Count.MATCHED] = matched
    counts[Count.FOUND] = np.add(matched, false)
    return counts


@pytest.mark.parametrize(("labels", "most_share"), [(15, 0.05), (100, 0.13)])
def test_equally_good_parameters_are_seldom_proven_better(labels, most_share):
    rng = np.random.default_rng(0)
    pairs = (
        [block_counts(rng.random(labels) < 0.8, rng.poisson(0.2, labels)) for _ in range(2)]
        for _ in range(600)
    )
    assert 0 < np.mean([compare(*pair).is_significant for pair in pairs]) < most_share


def test_the_same_gain_is_proven_by_as_many_more_labels_as_were_asked_for():
    few = compare(block_counts([0] + [1] * 9), block_counts([1] * 10))
    assert few.is_gain
    assert not few.is_significant
    assert few.labels_needed() == 20
    assert compare(block_counts(([0] + [1] * 9) * 3), block_counts([1] * 30)).is_significant


def test_one_burst_of_false_transitions_proves_nothing_but_many_do():
    clean = block_counts([1] * 12)
    assert not compare(block_counts([1] * 12, [500] + [0] * 11), clean).is_significant
    assert compare(block_counts([1] * 12, [500] + [3] * 11), clean).is_significant


def test_a_choice_is_judged_on_labels_that_it_was_not_made_on():
    # Each candidate is right in one fold alone, so the best on the other folds always fails.
    counts = np.array([block_counts(np.repeat(np.arange(5) == fold, 2)) for fold in range(5)])
    _, held_out = cross_validate(counts, lambda event_f1, _: int(event_f1.argmax()))
    assert held_out[Count.LABELS].sum() == 10
    assert held_out[Count.MATCHED].sum() == 0


@pytest.mark.parametrize("matched", [[0] * 8, [1] * 8])
def test_equal_counts_are_no_gain(matched):
    assert not compare(block_counts(matched), block_counts(matched)).is_gain
