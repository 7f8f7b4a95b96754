import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from sklearn.metrics import f1_score, normalized_mutual_info_score

from streamseg.tuning.scores import Scorer, score_counts
from streamseg.tuning.series import Spans

SIZE = 30
span = st.tuples(st.integers(0, SIZE - 1), st.sampled_from([0, 0, 1, 3, SIZE]))
spans = st.lists(span.map(lambda s: (s[0], min(SIZE, s[0] + s[1]))), max_size=6)


def as_spans(pairs):
    return Spans(*np.array(pairs, np.int64).reshape(-1, 2).T)


def score(labels, found, scored=((0, SIZE),), **options):
    return Scorer(as_spans(labels), as_spans(scored), **options).score(as_spans(found))


def binary(pairs):
    return [int(any(start <= i < max(end, start + 1) for start, end in pairs)) for i in range(SIZE)]


def most_matches(labels, onsets, tau):
    if not labels:
        return 0
    (start, end), *rest = labels
    with_first = [
        1 + most_matches(rest, onsets[:i] + onsets[i + 1 :], tau)
        for i, onset in enumerate(onsets)
        if start - tau <= onset <= end + tau
    ]
    return max([most_matches(rest, onsets, tau), *with_first])


@given(spans, spans)
def test_nmi_and_point_f1_agree_with_scikit_learn(labels, found):
    scores, sequences = score(labels, found), (binary(labels), binary(found))
    assert scores.nmi == pytest.approx(normalized_mutual_info_score(*sequences), abs=1e-9)
    assert scores.point_f1 == pytest.approx(f1_score(*sequences, zero_division=1))


@given(spans, spans, st.integers(0, 4))
def test_matching_agrees_with_brute_force(labels, found, tau):
    onsets = [start for start, _ in found]
    assert score(labels, found, tau=tau).matched == most_matches(labels, onsets, tau)


def test_composites_weigh_f1_by_alpha():
    scores = score([(5, 5), (20, 20)], [(5, 5), (12, 12), (22, 22)], alpha=0.25)
    assert (scores.event_precision, scores.event_recall, scores.event_f1) == (2 / 3, 1, 0.8)
    assert scores.composite == pytest.approx(0.25 * 0.8 + 0.75 * scores.nmi)
    assert scores.composite_point == pytest.approx(0.25 * 0.4 + 0.75 * scores.nmi)


def test_only_scored_ranges_count():
    scores = score([(5, 5), (15, 15)], [(0, 0), (5, 5), (12, 12)], scored=[(3, 10), (20, 30)])
    assert (scores.labels, scores.found, scores.composite) == (1, 1, 1)


@given(spans, spans, st.lists(st.integers(0, SIZE), max_size=4).map(sorted))
def test_the_counts_of_stretches_add_up_to_the_whole(labels, found, cuts):
    scorer = Scorer(as_spans(labels), as_spans([(2, 12), (15, 28)]))
    counts = scorer.count(as_spans(found), np.array(cuts, np.int64))
    assert counts.shape[1] == len(cuts) + 1
    assert counts.min() >= 0
    assert score_counts(counts.sum(axis=1)) == scorer.score(as_spans(found))
