"""From the messages heard on a broker to the sources that would read them.

Each topic is offered to the presets on their usual topics, then to those that know their own
messages anywhere. What is left is judged by its names (guesses.py). A source is proposed only if
it did give a reading, and what may be a meter but gave none is reported with a way to read it.
"""

import re
from collections import defaultdict
from collections.abc import Iterator, Sequence, Set
from dataclasses import dataclass, field
from typing import NamedTuple

from streamseg.feeds.devices import topics
from streamseg.feeds.devices.guesses import Guess, guess_sources, is_command_or_description
from streamseg.feeds.devices.known_meters import KW_BELOW
from streamseg.feeds.devices.presets import PRESETS
from streamseg.feeds.devices.router import Router
from streamseg.feeds.devices.source import DEVICE_MARK, Source, match_topic
from streamseg.feeds.devices.statestream import is_named_as_ours
from streamseg.feeds.devices.topic_reader import NOT_NAMED_AS_POWER
from streamseg.feeds.messages import OWN_ATTRIBUTE, BadPayloadError, Decoded, Ignored, PowerReport
from streamseg.feeds.power_names import is_power

_TRIES_PER_TOPIC = 20
_STATESTREAM = re.compile(r"(.+)/([a-z_]+)/([^/]+)/(\w+)")  # base, domain, entity, attribute
_STATESTREAM_ONLY = ("unit_of_measurement", "last_updated", "last_changed", "friendly_name")
_ATTRIBUTES = ("/unit_of_measurement", f"/{OWN_ATTRIBUTE}", "_last_step/state")
# Tasmota's and Shelly's own topics, in which a Power that the preset leaves is a relay or a copy.
_FIRMWARE_TOPIC = re.compile(
    r"(?:^|/)(?:SENSOR|STATE|RESULT|MARGINS|STATUS\d*|INFO\d)$|(?:^|/)stat/(?:.*/)?POWER\d*$"
    r"|^shellies/|/status/\w+:\d+$|/rpc$"
)
_OUR_PAYLOAD = re.compile(rb'"(?:step_w|detected_at|epsilon)":')  # of a daemon with another prefix


class Heard(NamedTuple):
    topic: str
    payload: bytes
    retained: bool
    time_s: float


@dataclass
class FoundMeter:
    topic: str
    source: Source | None
    topics: set[str] = field(default_factory=set)  # all on which it came
    last_w: float = 0.0
    arrivals_s: list[float] = field(default_factory=list)  # of readings that were not retained
    largest_w: float = 0.0
    has_thousandths: bool = False

    @property
    def looks_like_kw(self) -> bool:
        return self.has_thousandths and self.largest_w < KW_BELOW

    @property
    def period_s(self) -> float | None:
        intervals = len(self.arrivals_s) - 1
        return (self.arrivals_s[-1] - self.arrivals_s[0]) / intervals if intervals > 0 else None


class UnreadTopic(NamedTuple):
    """A topic that may be a meter, and that the proposed sources do not read."""

    topic: str
    sample: bytes
    why: str
    source: Source | None  # it has been tried, and reads the topic
    is_likely: bool


class Discovery(NamedTuple):
    sources: list[Source]
    meters: dict[str, FoundMeter]
    unread: list[UnreadTopic]  # the likely ones first


def discover(heard: Sequence[Heard], read: Set[tuple[str, str]] = frozenset()) -> Discovery:
    """`read` has the preset and the name of each meter that has a source already."""
    heard = _attributes_first([each for each in heard if topics.is_topic(each.topic)])
    by_topic: dict[str, list[Heard]] = defaultdict(list)
    for message in sorted(heard, key=lambda message: message.topic):
        by_topic[message.topic].append(message)
    survey = _Survey({topic: each[-_TRIES_PER_TOPIC:] for topic, each in by_topic.items()})
    survey.try_statestreams()
    survey.try_usual_topics()
    survey.try_other_topics()
    survey.try_names()
    found = sorted(survey.first_topics, key=survey.first_topics.__getitem__)
    sources = _without_redundant(found, heard, read)
    unread = sorted(survey.unread, key=lambda each: (not each.is_likely, each.topic))
    return Discovery(sources, find_meters(sources, heard), unread)


def reads_generic(sources: Sequence[Source], topic: str) -> bool:
    """Whether the sources make a reading of a generic message on this topic."""
    return _reads(sources, [Heard(topic, b'{"power": 1.0, "time": 1e9}', False, 1e9)])


class _Survey:
    """The search for sources. Each step takes the topics that it can read, and leaves the rest."""

    def __init__(self, by_topic: dict[str, list[Heard]]) -> None:
        self._left = by_topic
        self.first_topics: dict[Source, str] = {}
        self.unread: list[UnreadTopic] = []
        self._device_topics: set[str] = set()  # the topic prefixes of devices that are read

    def try_statestreams(self) -> None:
        """Home Assistant's statestreams. They come first, as ESPHome's topics look the same."""
        shaped = [found for topic in self._left if (found := _STATESTREAM.fullmatch(topic))]
        bases = {found[1] for found in shaped if found[4] in _STATESTREAM_ONLY}
        for base in sorted(bases | {"homeassistant", "ha", "hass"}):
            # A state in JSON is not from a statestream, but from a device that uses its base.
            streamed = [
                found[0]
                for found in shaped
                if found[1] == base
                and not (found[4] == "state" and self._left[found[0]][-1].payload.startswith(b"{"))
            ]
            self._try_family(
                Source(preset="homeassistant", topic=f"{base}/sensor/+/state"), streamed
            )
            for topic in streamed:
                self._left.pop(topic, None)

    def try_usual_topics(self) -> None:
        for name, preset in PRESETS.items():
            if name != "homeassistant":
                usual = [t for t in self._left if any(topics.covers(f, t) for f in preset.topics)]
                self._try_family(Source(preset=name), usual)

    def try_other_topics(self) -> None:
        for topic, messages in list(self._left.items()):
            if is_command_or_description(topic) or _OUR_PAYLOAD.search(messages[-1].payload):
                del self._left[topic]
                continue
            for preset in _known_anywhere(topic, messages[-1].payload):
                source = Source(preset=preset, topic=topic)
                if _reads([source], messages):
                    self._take(source, topic)
                    break

    def try_names(self) -> None:
        for topic, messages in self._left.items():
            is_tasmota = topic.endswith("/SENSOR")
            if _FIRMWARE_TOPIC.search(topic) and not is_tasmota:
                continue
            payloads = [each.payload for each in messages]
            for guess in guess_sources(topic, payloads, "tasmota" if is_tasmota else "generic"):
                doubt = guess.doubt
                if topic.startswith(tuple(self._device_topics)):
                    if doubt:
                        continue
                    doubt = "it may repeat a device that is read already"
                if not doubt and _reads([guess.source], messages):
                    self.first_topics[guess.source] = topic
                else:
                    self._report(messages, doubt or "its values were refused", guess)

    def _try_family(self, source: Source, its_topics: list[str]) -> None:
        heard = _attributes_first([each for topic in its_topics for each in self._left[topic]])
        by_topic: dict[str, list[Decoded]] = defaultdict(list)
        for message, outcome in _outcomes([source], heard):
            by_topic[message.topic].append(outcome)
        for topic, outcomes in sorted(by_topic.items()):
            problems = [each for each in outcomes if isinstance(each, Ignored)]
            wanted = [each for each in problems if each.may_be_meter]
            if any(isinstance(each, PowerReport) for each in outcomes):
                self._take(source, topic)
            elif source.preset == "shelly" and not _FIRMWARE_TOPIC.search(topic):
                continue  # many other devices have a topic that fits `+/status/+`
            elif wanted:
                self._report_of_family(source.preset, self._left.pop(topic), wanted[-1])
            else:
                messages = self._left.pop(topic)
                if any(each.reason == "not_power" for each in problems):
                    self._report_sensor(source.preset, messages, problems[-1])

    def _take(self, source: Source, topic: str) -> None:
        self.first_topics.setdefault(source, topic)
        del self._left[topic]
        if source.preset in ("shelly", "amsreader", "dsmr-reader"):
            self._device_topics.add(match_topic(source, topic).device.name.replace("~", "/") + "/")

    def _report_of_family(self, preset: str, messages: list[Heard], problem: Ignored) -> None:
        topic = messages[-1].topic
        if problem.reason == "unit_unknown":
            guesses = [Guess(Source(preset=preset, topic=topic, unit="kW"))]
        else:
            guesses = guess_sources(topic, [each.payload for each in messages], preset)
        guess = guesses[0]._replace(is_named=True) if guesses else None
        self._report(messages, f"{len(messages):,} heard, {problem.detail}", guess)

    def _report_sensor(self, preset: str, messages: list[Heard], problem: Ignored) -> None:
        """Report a sensor that has no unit and is not named as power, if it may be power."""
        topic = messages[-1].topic
        sensor = match_topic(Source(preset=preset), topic).sensor or ""
        if problem.detail == NOT_NAMED_AS_POWER and not is_named_as_ours(sensor):
            for guess in guess_sources(topic, [each.payload for each in messages], preset):
                source = guess.source.model_copy(update={"unit": guess.source.unit or "W"})
                self._report(messages, guess.doubt or problem.detail, guess._replace(source=source))

    def _report(self, messages: list[Heard], why: str, guess: Guess | None) -> None:
        source = guess.source if guess and _reads([guess.source], messages) else None
        last = messages[-1]
        self.unread.append(
            UnreadTopic(last.topic, last.payload, why, source, not guess or guess.is_named)
        )


def _known_anywhere(topic: str, payload: bytes) -> Iterator[str]:
    """The presets that could tell this message from others, whatever its topic begins with."""
    if b'"linkquality"' in payload:
        yield "zigbee2mqtt"
    if _FIRMWARE_TOPIC.search(topic):
        yield "tasmota"
    yield from ("shelly", "zwave", "glow", "teleinfo", "victron", "dsmr-reader")
    sensor = topic.removesuffix("/state").rpartition("/")[2]
    if is_power(sensor) and not is_named_as_ours(sensor):
        yield "esphome"  # which takes a topic that is named in full at its word
    if re.search(rb'"PO?":', payload) and re.search(rb'"(?:data|PO|t)":', payload):
        yield "amsreader"
    if payload.startswith(b"["):
        yield "senml"
    if b"=" in payload or b'"fields"' in payload:
        yield "influx"


def _without_redundant(
    sources: list[Source], heard: Sequence[Heard], read: Set[tuple[str, str]]
) -> list[Source]:
    """The widest sources that give every meter, as a device may send on several topics."""
    gives = {
        source: {
            (source.preset, outcome.meter)
            for _, outcome in _outcomes([source], _for_source(source, heard))
            if isinstance(outcome, PowerReport)
        }
        for source in sources
    }
    covered: set[tuple[str, str]] = set()
    needed = set()
    for source in sorted(sources, key=lambda each: (bool(each.topic), -len(gives[each]))):
        if not gives[source] <= covered:
            covered |= gives[source]
            needed.add(source)
    # Two families may each have a `fridge`, and a meter takes only one feed.
    taken = {name for _, name in read}
    kept = []
    for source in filter(needed.__contains__, sources):
        clashes = any(name in taken for _, name in gives[source] - read)
        taken |= {name for _, name in gives[source]}
        renamed = source.model_copy(update={"meter": f"{source.preset} {DEVICE_MARK}"})
        kept.append(renamed if clashes and not source.topic else source)
    return kept


def _for_source(source: Source, heard: Sequence[Heard]) -> Sequence[Heard]:
    """The messages that the source could read, which saves decoding the others."""
    if source.topic and not topics.wildcards(source.topic):
        return [each for each in heard if each.topic == source.topic]
    return heard


def find_meters(sources: Sequence[Source], heard: Sequence[Heard]) -> dict[str, FoundMeter]:
    if not sources:  # as at a first set-up, which polls with all that was heard
        return {}
    meters: dict[str, FoundMeter] = {}
    for message, reading in _outcomes(sources, _attributes_first(heard)):
        if isinstance(reading, PowerReport):
            meter = meters.setdefault(reading.meter, FoundMeter(message.topic, reading.source))
            meter.topics.add(message.topic)
            meter.last_w = reading.power_w
            meter.largest_w = max(meter.largest_w, abs(reading.power_w))
            meter.has_thousandths |= round(reading.power_w, 2) != round(reading.power_w, 3)
            if not message.retained:
                meter.arrivals_s.append(message.time_s)
    return meters


def _attributes_first(heard: Sequence[Heard]) -> list[Heard]:
    """Units and marks before values, since retained messages come in no set order."""
    return sorted(heard, key=lambda each: not each.topic.endswith(_ATTRIBUTES))


def _reads(sources: Sequence[Source], heard: Sequence[Heard]) -> bool:
    return any(isinstance(outcome, PowerReport) for _, outcome in _outcomes(sources, heard))


def _outcomes(sources: Sequence[Source], heard: Sequence[Heard]) -> Iterator[tuple[Heard, Decoded]]:
    router = Router(sources)
    for message in heard:
        try:
            # Retained messages count here, as they show a feed that seldom reports.
            outcomes = router.decode(message.topic, message.payload, False, message.time_s)
        except BadPayloadError as error:
            outcomes = [Ignored(error.device, error.reason, f"refused: {error}", True)]
        for outcome in outcomes:
            yield message, outcome
