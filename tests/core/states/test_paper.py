"""With smooth 0 the engine is Algorithms 1 and 2."""

import json
from fractions import Fraction

from hypothesis import given
from hypothesis import strategies as st

from streamseg import Params
from tests.support.programs import shared
from tests.support.streams import START_S, segment, timed


def literal(series, epsilon, delta):
    steady, run = [], []
    for i, value in enumerate(map(Fraction, series)):
        if not run or abs(value - run[-1]) < epsilon or abs(value - sum(run) / len(run)) < delta:
            run.append(value)
        elif len(run) >= 2:
            steady.append([i - len(run), i])
            run = [value]
        else:
            run = []
    return [*steady, [len(series) - len(run), len(series)]] if len(run) >= 2 else steady


def engine(series, epsilon, delta, period_s=2):
    events = segment(timed(series, period_s), Params(epsilon, delta, 0))
    edges = [round((event.time_s - START_S) / period_s) for event in events] + [len(series)]
    assert [e.type for e in events] == (["steady", "transition"] * len(events))[: len(events)]
    return [edges[i : i + 2] for i in range(0, len(events), 2)]


def test_published_vectors():
    for case in json.loads(shared("judge-vectors.json").read_text()):
        assert engine(case["series"], case["epsilon"], case["delta"]) == case["steady"], case[
            "name"
        ]


quarters = st.integers(0, 24).map(lambda n: n / 4)


@given(st.randoms(use_true_random=True), quarters, quarters, st.sampled_from([0.5, 2, 7, 60]))
def test_equals_a_literal_transcription(rng, epsilon, delta, period_s):
    series = [rng.randint(-20, 20) / 4 for _ in range(rng.choice([0, 1, 10, 300]))]
    assert engine(series, epsilon, delta, period_s) == literal(series, epsilon, delta)
