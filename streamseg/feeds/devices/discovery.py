"""From the messages heard on a broker to the sources that would read them."""

import re
from collections import defaultdict
from collections.abc import Iterator, Sequence
from contextlib import suppress
from dataclasses import dataclass, field
from typing import NamedTuple

from streamseg.feeds.devices import topics
from streamseg.feeds.devices.presets import PRESETS
from streamseg.feeds.devices.router import Router
from streamseg.feeds.devices.source import Source
from streamseg.feeds.devices.units import says_power
from streamseg.feeds.messages import BadPayloadError, Reading

# These know their own messages on any topic. The rest would take any number for power.
_RECOGNISING = ("tasmota", "shelly", "glow", "teleinfo", "victron", "esphome", "dsmr-reader")
_RECOGNISING_PAYLOADS = ("amsreader", "senml", "influx")
_TRIES_PER_TOPIC = 20
_STATESTREAM = re.compile(r"(.+)/sensor/[^/]+/(\w+)")
_STATESTREAM_ONLY = ("unit_of_measurement", "last_updated", "last_changed", "friendly_name")


class Heard(NamedTuple):
    topic: str
    payload: bytes
    retained: bool
    time_s: float


@dataclass
class Tally:
    topic: str
    last_w: float = 0.0
    arrivals_s: list[float] = field(default_factory=list)  # of readings that were not retained
    largest_w: float = 0.0
    has_thousandths: bool = False

    @property
    def looks_like_kw(self) -> bool:
        return self.has_thousandths and self.largest_w < 20

    @property
    def period_s(self) -> float | None:
        intervals = len(self.arrivals_s) - 1
        return (self.arrivals_s[-1] - self.arrivals_s[0]) / intervals if intervals > 0 else None


def suggest_sources(heard: Sequence[Heard]) -> list[Source]:
    by_topic: dict[str, list[Heard]] = defaultdict(list)
    for message in heard:
        by_topic[message.topic].append(message)
    # Home Assistant and ESPHome use the same shape of topic.
    statestreams = {"homeassistant", "ha", "hass"} | {
        found[1]
        for topic in by_topic
        if (found := _STATESTREAM.fullmatch(topic)) and found[2] in _STATESTREAM_ONLY
    }
    usual = {name: Source(preset=name) for name in PRESETS if name != "homeassistant"}
    routers = {source: Router([source]) for source in usual.values()}
    sources: dict[Source, None] = {}
    for topic, messages in sorted(by_topic.items()):
        if len(topic) > topics.MAX_TOPIC_LENGTH or not topics.is_filter(topic):
            continue
        tries = messages[-_TRIES_PER_TOPIC:]
        if (found := _STATESTREAM.fullmatch(topic)) and found[1] in statestreams:
            source = Source(preset="homeassistant", topic=f"{found[1]}/sensor/+/state")
            candidates = [source]
            tries = by_topic.get(topic.removesuffix("state") + "unit_of_measurement", []) + tries
        else:
            candidates = [
                source
                for source, router in routers.items()
                if any(topics.covers(each, topic) for each in router.filters)
            ]
            if not any(source.preset in ("zigbee2mqtt", "emonhub") for source in candidates):
                candidates += _for_unusual(topic, tries[-1].payload)
        for source in candidates:
            if any(_readings(routers.get(source) or Router([source]), tries)):
                sources[source] = None
                break
    return list(sources)


def _for_unusual(topic: str, payload: bytes) -> Iterator[Source]:
    presets = [*_RECOGNISING]
    if b'"linkquality"' in payload:
        presets.append("zigbee2mqtt")
    if payload.lstrip().startswith(b"{") or says_power(topic.rpartition("/")[2]):
        presets.append("generic")
    if "/sensor/" in topic and not says_power(topic.removesuffix("/state").rpartition("/")[2]):
        presets.remove("esphome")  # which takes a topic that is named in full at its word
    for preset in (*presets, *_RECOGNISING_PAYLOADS):
        yield Source(preset=preset, topic=topic)


def tally(sources: Sequence[Source], heard: Sequence[Heard]) -> dict[str, Tally]:
    """Each meter that these sources make of the messages."""
    tallies: dict[str, Tally] = {}
    # Retained messages come in no set order, and a unit has to precede its values.
    ordered = sorted(heard, key=lambda message: not message.topic.endswith("/unit_of_measurement"))
    for message, reading in _readings(Router(sources), ordered):
        meter = tallies.setdefault(reading.meter, Tally(message.topic))
        meter.last_w = reading.power_w
        meter.largest_w = max(meter.largest_w, abs(reading.power_w))
        meter.has_thousandths |= round(reading.power_w, 2) != round(reading.power_w, 3)
        if not message.retained:
            meter.arrivals_s.append(message.time_s)
    return tallies


def _readings(router: Router, heard: Sequence[Heard]) -> Iterator[tuple[Heard, Reading]]:
    for message in heard:
        with suppress(BadPayloadError):
            # A retained value is no reading, but it does show a feed that is slow to speak.
            for outcome in router.decode(message.topic, message.payload, False, message.time_s):
                if isinstance(outcome, Reading):
                    yield message, outcome
