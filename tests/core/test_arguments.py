"""The Python API takes numpy's numbers, and names a misuse."""

import json
import math

import numpy as np
import pytest

from streamseg import Params, Segmenter, StreamsegError
from tests.support.streams import START_S, segment, timed

READINGS = timed([100] * 30 + [900] * 30)


@pytest.mark.parametrize("power_type", [np.float64, np.float32, np.float16, np.int16, np.uint16])
@pytest.mark.parametrize("time_type", [np.float64, np.int64, np.int32])
def test_numpy_numbers_give_the_same_events_and_a_state_that_json_holds(time_type, power_type):
    params = Params(np.float32(15), np.int64(30), np.uint8(16))
    segmenter = Segmenter(params=params, gap_after_s=np.int64(60))
    events = list(segmenter.run((time_type(t), power_type(w)) for t, w in READINGS))
    assert events == segment(READINGS, Params(15, 30, 16), gap_after_s=60)
    events += segmenter.idle(np.float32(61))
    assert json.dumps([segmenter.save(), [event.to_dict() for event in events]])
    assert events[-1].type == "gap"


def test_float32_is_exact_enough_for_seconds_from_a_start():
    readings = np.array(READINGS) - [START_S, 0]
    assert segment(readings.astype(np.float32)) == segment(readings.tolist())


@pytest.mark.parametrize(
    ("misuse", "words"),
    [
        (lambda: Segmenter(Params(delta=5000)), "first argument is the meter's name"),
        (lambda: Segmenter("a", {"delta": 30}), "such as Params"),
        (lambda: Segmenter().set_params(30), "such as Params"),
        (lambda: Segmenter(gap_after_s="60"), "gap_after_s must be a number"),
        (lambda: Segmenter().update(np.float32(START_S), 5), "than a float32 is"),
        (lambda: Segmenter().update(np.datetime64("2026-01-15"), 5), "time_s must be a number"),
        (lambda: Segmenter().update(START_S * 1000, 5), "seconds since 1970"),
        (lambda: Segmenter().update(math.nan, 5), "seconds since 1970"),
        (lambda: Segmenter().update(0, "5"), "power_w must be a number"),
        (lambda: Segmenter().update(0, None), "power_w must be a number"),
        (lambda: Segmenter().update(0, math.nan), "power_w must be finite"),
        (lambda: Segmenter().update(0, 1e300), "power_w must be finite"),
        (lambda: Segmenter().update(0, 10**400), "power_w must be finite"),
        (lambda: Segmenter().idle(math.nan), "silent_s must be"),
        (lambda: list(Segmenter().run([100, 200])), "a pair of time_s and power_w"),
        (lambda: Segmenter.restore("{}"), "has format None"),
        (lambda: Segmenter.restore({"format": 4}), "has format 4"),
        (lambda: Segmenter.restore({"format": 2}), "damaged"),
        (lambda: Params(epsilon=-1), "epsilon must be"),
        (lambda: Params(delta=math.nan), "delta must be"),
        (lambda: Params(delta=np.True_), "delta must be"),
        (lambda: Params(smooth="3"), "smooth must be"),
    ],
)
def test_a_misuse_is_named(misuse, words):
    with pytest.raises(StreamsegError, match=words):
        misuse()
