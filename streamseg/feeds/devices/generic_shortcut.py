"""A short cut for the generic format, which is what large installations and replays send."""

from collections.abc import Callable

import msgspec

from streamseg.feeds.devices.clock import EARLIEST_S, stated_time_s
from streamseg.feeds.devices.payloads import MAX_DEPTH
from streamseg.feeds.devices.source import Source
from streamseg.feeds.devices.topic_match import TopicMatch
from streamseg.feeds.devices.topic_reader import TopicReader
from streamseg.feeds.messages import Decoded, PowerReport

_MEANING_SETTINGS = ("field", "unit", "export_topic", "time_field", "zone")


class _Payload(msgspec.Struct, gc=False):
    power: float
    time: float | str | None = None
    gap_after: None = None  # any other value is left to the reader


_decode: Callable[[bytes], float | _Payload] = msgspec.json.Decoder(float | _Payload).decode


def has_shortcut(source: Source) -> bool:
    unset = not any(getattr(source, name) for name in _MEANING_SETTINGS)
    return source.preset == "generic" and source.sign == 1 and unset


class GenericShortcut:
    """Gives what `reader` would, and leaves the first message and anything unusual to it."""

    __slots__ = ("_feed", "_max_w", "_meter", "_min_w", "_reader", "_source")

    def __init__(self, reader: TopicReader, match: TopicMatch) -> None:
        source = match.source
        self._reader = reader
        self._meter: str | None = None
        self._min_w, self._max_w, self._feed = source.min_w, source.max_w, source.feed(match.rule)
        self._source = source

    def __call__(self, payload: bytes, retained: bool, now_s: float) -> list[Decoded]:
        # Fields that msgspec skips are checked for neither encoding nor depth.
        shallow = len(payload) <= 2 * MAX_DEPTH or payload.count(b"{") + payload.count(b"[") == 1
        if self._meter and not retained and shallow and payload.isascii():
            try:
                value = _decode(payload)
            except msgspec.DecodeError:
                return self._reader(payload, retained, now_s)
            power_w, time = (value, None) if isinstance(value, float) else (value.power, value.time)
            if self._min_w <= power_w <= self._max_w:
                if not (time is None or (type(time) is float and EARLIEST_S < time <= now_s)):
                    time = stated_time_s(time, None, now_s)
                return [PowerReport(self._meter, power_w + 0.0, time, self._feed, self._source)]
        outcomes = self._reader(payload, retained, now_s)
        if isinstance(first := outcomes[0], PowerReport) and b"[" not in payload:  # not a channel's
            self._meter = first.meter
        return outcomes
