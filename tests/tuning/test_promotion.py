from contextlib import suppress
from itertools import pairwise

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from benchmarks.retuning import KINDS
from streamseg import Params, StreamsegError
from streamseg.tuning import contest
from streamseg.tuning import recording as recordings
from streamseg.tuning.contest import Contest
from streamseg.tuning.guard import History
from streamseg.tuning.labelled import Labelled, Window
from streamseg.tuning.promotion import Retuning
from streamseg.tuning.recording import Recording
from streamseg.tuning.review import review
from streamseg.tuning.scores import score_counts
from streamseg.tuning.series import Series
from tests.support.streams import START_S, home, rough_readings, timed

DEAF, CHATTY = Params(5000, 5000, 0), Params(1, 1, 0)
READINGS, TRUTH = home(4000)


def instants(times_s):
    return [(time_s, time_s) for time_s in sorted(times_s)]


def retuning(readings, times_s, end_s=None, later=()):
    recording = Recording.from_readings(readings)
    windows = review(
        recording.changes(), [Window(START_S, end_s or readings[-1][0], instants(times_s))]
    )
    return Retuning(recording, windows, History(Series.from_readings([*readings, *later])), 30, 10)


def later_f1(params):
    readings, truth = home(4000, seed=2)
    return Labelled.whole(Series.from_readings(readings), instants(truth)).evaluate(params).event_f1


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
        recording = Recording.from_readings(READINGS)
        rivals = Contest(recording, [Window(START_S, READINGS[-1][0], instants(TRUTH))])
        counts = rivals.run_live(Params(10, 30, 10)).tally.sum(axis=1)
        plain_s = recording.changes().time_s[recording.changes().is_plain].tolist()
        _, best = rivals.search(Params(10, 30, 10), 5, 10)
        return len(list(recording.parts())), score_counts(counts), plain_s, best.tally[0].sum()

    whole = outcome()
    monkeypatch.setattr(recordings, "PART_READINGS", 1000)
    assert outcome() == (4, *whole[1:])
    assert (whole[0], whole[1].labels) == (1, len(TRUTH))


@settings(max_examples=40)
@given(rough_readings(), st.data())
def test_any_readings_and_labels_get_a_decision_or_a_clear_refusal(readings, data):
    times_s = [time_s for time_s, _ in readings]
    jumps_s = [now[0] for before, now in pairwise(readings) if before[1] != now[1]]
    labels_s = jumps_s[:: data.draw(st.integers(1, 5))]
    recording = Recording.from_readings(readings)
    (window,) = review(
        recording.changes(), [Window(min(times_s), max(times_s), instants(labels_s))]
    )
    assert len(window.aligned.labels_s) == len(labels_s)
    with suppress(StreamsegError):
        found = Retuning(recording, [window], History(recording.tail()), 3, 10)
        decision = found.decide(DEAF)
        assert decision.outcome == "kept" or decision.after.event_f1 >= 0.5


def test_a_lucky_trial_among_poor_neighbours_loses_to_a_good_region():
    places = np.array([[0, 0, 0], [0, 0.1, 0], [0, 0.2, 0], [0, 3, 0], [0, 3.1, 0], [0, 3.2, 0]])
    merits = contest._with_neighbours(np.array([0.5, 0.95, 0.5, 0.9, 0.9, 0.9]), places)
    assert merits.argmax() >= 3
