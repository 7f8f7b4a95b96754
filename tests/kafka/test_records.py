import json
from contextlib import suppress

import pytest
from hypothesis import given
from hypothesis import strategies as st

from streamseg import Params, Segmenter
from streamseg.core.errors import StreamsegError
from streamseg.kafka.records import take_params, take_readings
from tests.support.streams import START_S

documents = st.recursive(
    st.none() | st.booleans() | st.integers() | st.floats() | st.text(),
    lambda inner: (
        st.lists(inner)
        | st.dictionaries(st.sampled_from(["power", "time", "delta", "smooth"]), inner)
    ),
)


def test_readings_without_a_time_take_the_records_and_keep_their_order():
    segmenter = Segmenter(params=Params(5, 5, 0))
    payloads = (b"0", b"0", b"0", b"900")
    events = [event for each in payloads for event in take_readings(segmenter, each, START_S)]
    assert [(event.type, event.time_s) for event in events] == [
        ("steady", START_S),
        ("transition", START_S + 0.003),
    ]


def test_one_wild_timestamp_does_not_move_the_meter():
    segmenter = Segmenter()
    for after_s in (0, 2, 1e8, 4, 6):
        take_readings(segmenter, b"5", START_S + after_s)
    assert segmenter.last_time_s == START_S + 6


@pytest.mark.parametrize("payload", [b"", b"null", b"[1, 2]", b'{"volts": 230}', b"nan", b"1e9"])
def test_what_is_no_reading_is_refused(payload):
    with pytest.raises(StreamsegError):
        take_readings(Segmenter(), payload, START_S)


@given(st.binary() | documents.map(lambda d: json.dumps(d).encode()), st.integers(-1, 2**63))
def test_any_record_is_taken_or_refused_and_the_state_can_be_saved(payload, stamp_ms):
    segmenter = Segmenter()
    with suppress(StreamsegError):
        take_readings(segmenter, payload, stamp_ms / 1000)
    with suppress(StreamsegError):
        take_params(segmenter, payload)
    assert Segmenter.restore(json.loads(json.dumps(segmenter.save()))).save() == segmenter.save()
