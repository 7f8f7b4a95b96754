import json
from contextlib import suppress
from types import SimpleNamespace

import pytest
from hypothesis import given
from hypothesis import strategies as st

from streamseg import Segmenter
from streamseg.core import kinds
from streamseg.core.errors import StreamsegError
from streamseg.core.params import Params
from streamseg.core.pipeline import Pipeline
from streamseg.feeds.simulator import WASH
from streamseg.kafka.meters import KafkaMeter, KafkaMeters
from tests.core.cycles.machines import uses
from tests.support.streams import START_S, home

READINGS = home(800)[0]

documents = st.recursive(
    st.none() | st.booleans() | st.integers() | st.floats() | st.text(),
    lambda inner: (
        st.lists(inner)
        | st.dictionaries(st.sampled_from(["power", "time", "delta", "smooth"]), inner)
    ),
)


def new_meter(params=Params()):
    return KafkaMeter(Pipeline("a", kinds.detectors(), params))


def work(records, params=Params(), saved=None):
    """The events of (timestamp, payload), with the meter stored between them as a worker does."""
    saved, events = saved or new_meter(params).save(), []
    for timestamp_s, payload in records:
        meter = KafkaMeter.restore(*saved, Params())
        events += meter.take_readings(json.dumps(payload).encode(), timestamp_s)
        saved = meter.save()
    return [event for event in events if event.kind == "event"]


def true_events(readings=READINGS):
    segmenter = Segmenter("a")
    return [event for reading in readings for event in segmenter.update(*reading)]


def moved(first, count, by_s):
    return [(s + by_s * (first <= i < first + count), w) for i, (s, w) in enumerate(READINGS)]


def test_readings_without_a_time_take_the_records_and_keep_their_order():
    events = work([(START_S, power) for power in (0, 0, 0, 900)], Params(5, 5, 0))
    assert [(event.type, event.time_s) for event in events] == [
        ("steady", START_S),
        ("transition", START_S + 0.003),
    ]


@pytest.mark.parametrize("by_s", [86_400, -86_400, 3600, 1e8])
@pytest.mark.parametrize("count", [1, 6, 15])
def test_a_few_wrong_timestamps_change_no_event(count, by_s, caplog):
    assert work(moved(200, count, by_s)) == true_events()
    assert f"{count} records of 'a' had wrong timestamps" in caplog.text


@pytest.mark.parametrize(("first", "by_s"), [(2, 1e8), (200, 300)])
def test_one_wrong_timestamp_that_is_not_waited_on_costs_only_its_reading(first, by_s):
    assert work(moved(first, 1, by_s)) == true_events(READINGS[:first] + READINGS[first + 1 :])


def test_many_wrong_timestamps_do_not_silence_the_meter(caplog):
    events = work(moved(200, 100, 86_400))
    assert "went back" in caplog.text
    assert [event.time_s for event in events[-5:]] == [e.time_s for e in true_events()[-5:]]


def test_a_real_outage_is_believed():
    readings = moved(200, len(READINGS), 86_400)
    assert work(readings) == true_events(readings)


@pytest.mark.parametrize(
    ("stamp", "words"),
    [
        (lambda _: READINGS[99][0], "stands still"),
        (lambda time_s: time_s + 120, "is ahead"),
        (lambda time_s: time_s - 3600, "moved by +3,600 s"),
    ],
)
def test_a_wrong_device_clock_changes_no_event(stamp, words, caplog):
    records = [
        (time_s, {"power": power_w, "time": stamp(time_s) if i >= 100 else time_s})
        for i, (time_s, power_w) in enumerate(READINGS)
    ]
    assert work(records) == true_events()
    assert words in caplog.text


def test_the_state_of_a_worker_that_kept_only_the_engine_goes_on():
    segmenter = Segmenter("a")
    events = [event for reading in READINGS[:400] for event in segmenter.update(*reading)]
    saved = (json.dumps(segmenter.save()).encode(), None)
    records = [(READINGS[-1][0], {"power": w, "time": s}) for s, w in READINGS[300:]]
    assert events + work(records, saved=saved) == true_events()


def test_cycles_that_were_turned_off_go_on_with_what_was_learnt():
    readings, truth = uses(*[WASH] * 6, period_s=10)
    off_s, on_s = truth[3].start_s + 600, truth[5].start_s - 60
    saved, records = new_meter().save(), []
    for time_s, power_w in readings:
        meter = KafkaMeter.restore(*saved, Params())
        meter.switch_on(["event"] if off_s <= time_s < on_s else ["event", "cycle"])
        decided = meter.take_readings(str(power_w).encode(), time_s)
        records += [record for record in decided if record.kind == "cycle"]
        saved = meter.save()
    # The fourth wash was under way when they were turned off, and the fifth was not followed.
    assert [(record.type, record.cycle) for record in records[6:]] == [
        ("started", 4),
        ("started", 5),
        ("finished", 5),
    ]
    assert records[-1].start_s == pytest.approx(truth[5].start_s, abs=30, rel=0)
    first_wait_s, last_wait_s = (
        records[i].detected_at_s - truth[n].end_s for i, n in [(1, 0), (-1, 5)]
    )
    assert 0 < last_wait_s < first_wait_s - 60


@pytest.mark.parametrize("payload", [b"", b"null", b"[1, 2]", b'{"volts": 230}', b"nan", b"1e9"])
def test_what_is_no_reading_is_refused(payload):
    with pytest.raises(StreamsegError):
        new_meter().take_readings(payload, START_S)


@given(st.binary() | documents.map(lambda d: json.dumps(d).encode()), st.integers(-1, 2**63))
def test_any_record_is_taken_or_refused_and_the_state_can_be_saved(payload, stamp_ms):
    meter = new_meter()
    with suppress(StreamsegError):
        meter.take_readings(payload, stamp_ms / 1000)
    with suppress(StreamsegError):
        meter.take_params(payload, 0)
    assert KafkaMeter.restore(*meter.save(), Params()).save() == meter.save()


def test_a_payload_can_say_for_how_long_it_stands_and_that_the_feed_has_stopped():
    payloads = [{"power": 900, "gap_after": 100}] * 3 + ["unavailable"]
    events = work(zip([START_S + s for s in (0, 500, 530, 560)], payloads, strict=True))
    assert [e.time_s - START_S for e in events if e.type == "gap"] == [100, 560]


def test_a_meter_that_comes_back_from_another_worker_goes_on_from_where_that_one_left_it():
    readings, stored, events = home(300)[0], {}, []
    state = SimpleNamespace(get_bytes=stored.get, set_bytes=stored.__setitem__)
    workers = [KafkaMeters(Params(), "group", ["event"]) for _ in range(2)]
    for number, (time_s, power_w) in enumerate(readings):
        worker = workers[number // 20 % 2]
        meter = worker.load("a", state)
        events += meter.take_readings(str(power_w).encode(), time_s)
        worker.store("a", meter, state)
    alone = Segmenter("a", stream_id="group")
    events = [record for record in events if record.kind != "usage"]  # which has no topic
    assert events
    assert events == [event for reading in readings for event in alone.update(*reading)]


@pytest.mark.parametrize("wanted", [{"event"}, {"event", "cycle"}])
def test_a_worker_decides_only_the_kinds_that_it_has_topics_for(wanted):
    meter = KafkaMeters(Params(), "group", wanted).load("a", SimpleNamespace(get_bytes={}.get))
    readings, _ = uses(WASH, period_s=10)
    decided = [each for s, w in readings for each in meter.take_readings(str(w).encode(), s)]
    assert {record.kind for record in decided} - {"forecast", "usage"} == wanted  # with no topic


def test_a_worker_wants_no_topic_for_runs_and_refuses_to_be_taught():
    assert list(kinds.kafka_kinds()) == ["event", "cycle"]
    with pytest.raises(StreamsegError, match="unknown parameter 'teaches'"):
        KafkaMeter(Pipeline("plug", kinds.detectors())).take_params(b'{"teaches": "kettle"}', 0)
