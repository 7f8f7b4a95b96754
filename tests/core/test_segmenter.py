import json
from itertools import pairwise

import pytest
from hypothesis import given
from hypothesis import strategies as st

from streamseg import Params, Segmenter
from tests.support.streams import (
    fixed_params,
    home,
    outline,
    rough_readings,
    segment,
    timed,
)

any_params = fixed_params | st.just(Params())
STEP = [("steady", 0), ("transition", 60), ("steady", 60)]


def test_an_event_as_published():
    readings = timed([154.5, 154.5, 900, 1800, 2140, 2140], start_s=1768472998)
    event = segment(readings, Params(5, 5, 0), meter="kitchen")[-1].to_dict()
    assert len(event.pop("id")) == 32
    assert event == {
        "schema": 1,
        "meter": "kitchen",
        "seq": 3,
        "type": "steady",
        "cause": "step",
        "time": "2026-01-15T10:30:06.000Z",
        "detected_at": "2026-01-15T10:30:08.000Z",
        "power_w": 2140,
        "step_w": 1985.5,
        "params_version": 1,
        "held": False,
        "previous": {
            "type": "transition",
            "start": "2026-01-15T10:30:02.000Z",
            "end": "2026-01-15T10:30:06.000Z",
            "samples": 2,
            "mean_w": 1350,
            "min_w": 900,
            "max_w": 1800,
            "energy_wh": 1.5,
        },
    }


@pytest.mark.parametrize("period_s", [0.5, 1, 2, 6])
def test_smooth_is_in_seconds_and_leaves_a_step_where_it_is(period_s):
    def watts(time_s):
        return 200 if 60 <= time_s < 66 else -190 if time_s >= 120 else 10

    powers = [watts(i * period_s) for i in range(round(240 / period_s))]
    events = segment(timed(powers, period_s), Params(5, 20, 12))
    assert outline(events) == [("steady", 0), ("transition", 120), ("steady", 120)]
    assert events[1].detected_at_s - events[1].time_s == 12
    assert events[1].previous.max_w == 200  # sums come from the raw readings
    assert events[2].step_w == -200


def test_a_step_back_to_the_mean_of_a_long_drift_is_found():
    events = segment(timed([0] * 5000 + list(range(300)) + [0] * 30), Params(10, 30))
    assert outline(event for event in events if event.cause == "step") == [
        ("transition", 10600),
        ("steady", 10600),
    ]


@given(rough_readings(), any_params)
def test_events_alternate_and_tile_the_stream(readings, params):
    events = segment(readings, params)
    assert [event.seq for event in events] == list(range(1, len(events) + 1))
    assert [event.type for event in events[:1]] in ([], ["steady"])
    for before, event in pairwise(events):
        assert event.type != before.type
        assert (before.type, event.type) != ("gap", "transition")
        assert (event.previous.type, event.previous.start_s) == (before.type, before.time_s)


def test_segments_account_for_every_reading_and_all_energy():
    readings, _ = home(3000)
    events = segment(readings)
    covered = [
        power for time_s, power in readings if events[0].time_s <= time_s < events[-1].time_s
    ]
    assert sum(event.previous.samples for event in events[1:]) == len(covered)
    energy_wh = sum(event.previous.energy_wh for event in events[1:])
    assert energy_wh == pytest.approx(sum(covered) * 2 / 3600)


@given(rough_readings(), any_params, st.integers(1, 40))
def test_restoring_at_any_reading_changes_no_later_event(readings, params, every):
    readings = [reading for reading in readings if reading[1] is not None]
    straight, resumed = Segmenter(params=params), Segmenter(params=params)
    for i, reading in enumerate(readings):
        if i % every == 0:
            resumed = Segmenter.restore(json.loads(json.dumps(resumed.save())))
        assert resumed.update(*reading) == straight.update(*reading)


@given(rough_readings(), any_params, any_params, st.integers(1, 30))
def test_swaps_keep_the_stream_whole(readings, first, second, every):
    segmenter, events = Segmenter(params=first), []
    for i, (time_s, power_w) in enumerate(readings):
        if i % every == 0:
            events += segmenter.set_params(second if i // every % 2 else first)
        events += segmenter.update(time_s, power_w or 0)
    for before, event in pairwise(events):
        assert event.type != before.type
        assert event.previous.start_s == before.time_s


@pytest.mark.parametrize(("before_s", "after_s"), [(16, 0), (0, 16), (4, 20), (20, 4)])
def test_a_swap_beside_a_step_neither_loses_nor_doubles_it(before_s, after_s):
    readings = timed([100] * 30 + [900] * 30)
    for at in range(15, 50):
        segmenter = Segmenter(params=Params(5, 20, before_s))
        events = [event for reading in readings[:at] for event in segmenter.update(*reading)]
        events += segmenter.set_params(Params(8, 30, after_s))
        events += segmenter.run(readings[at:])
        assert outline(events) == STEP, at
        assert events[1].previous.samples == 30


@pytest.mark.parametrize("params", [Params(), Params(0, 0, 0), Params(0, 0, 16)])
def test_memory_is_constant(params):
    segmenter = Segmenter(params=params)
    for reading in home(10_000)[0]:
        segmenter.update(*reading)
    assert len(json.dumps(segmenter.save())) < 4000


def test_ids_differ_between_streams():
    first, second = (segment(timed([5] * 30), stream_id=name) for name in "ab")
    assert first[0].id != second[0].id


def test_run_goes_through_the_update_of_a_subclass():
    class InKilowatts(Segmenter):
        def update(self, time_s, power_w):
            return super().update(time_s, power_w * 1000)

    assert [event.power_w for event in InKilowatts().run(timed([2] * 30))] == [2000]
