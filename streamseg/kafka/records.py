"""What one Kafka record does to its meter's engine.

Nothing here reads a clock or draws a random number, so records that are read again after a crash
decide the same events, with the same ids.
"""

import json

from streamseg.core.errors import StreamsegError, quote
from streamseg.core.events import Event
from streamseg.core.params import parse_params
from streamseg.core.segmenter import Segmenter
from streamseg.feeds.devices import Router, Source, check_meter_name
from streamseg.feeds.messages import Reading

_BURST_S = 60.0  # an engine further ahead of a record than this has had a wrong time

# The key names the meter, so all payloads are decoded as those of one stand-in.
_STAND_IN = "meter"
_router = Router([Source(topic=_STAND_IN, meter=_STAND_IN)])


def meter_of(key: bytes | None) -> str:
    try:
        return check_meter_name((key or b"").decode())
    except UnicodeDecodeError:
        raise StreamsegError(f"the key is not UTF-8: {quote(key)}") from None


def take_readings(segmenter: Segmenter, payload: bytes, stamp_s: float) -> list[Event]:
    """The record's timestamp stands for the arrival time."""
    events = []
    for item in _router.decode(_STAND_IN, payload, False, stamp_s):
        if not (isinstance(item, Reading) and item.meter == _STAND_IN):
            raise StreamsegError(f'expected watts or {{"power": W}}, not {quote(payload[:60])}')
        time_s = item.time_s or stamp_s
        last_s = segmenter.last_time_s or 0.0
        if item.time_s is None and 0 <= last_s - stamp_s < _BURST_S:
            time_s = last_s + 0.001  # a producer stamps a backlog all at once
        events += segmenter.update(time_s, item.power_w)
    return events


def take_params(segmenter: Segmenter, payload: bytes) -> list[Event]:
    try:
        fields = json.loads(payload)
    except (ValueError, RecursionError):
        raise StreamsegError(f"the parameters are not JSON: {quote(payload[:60])}") from None
    return segmenter.set_params(parse_params(fields, segmenter.params))
