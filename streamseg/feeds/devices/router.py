"""Hands each message to the source that it is for.

The first message on a topic chooses a handler for it, by the role of the matching rule: a
`TopicReader` for power, or the functions for availability and for Home Assistant's attributes. The
handler is cached, so later messages cost one look-up.
"""

from collections import OrderedDict
from collections.abc import Callable, Iterable, Iterator
from dataclasses import dataclass
from functools import partial
from typing import NamedTuple

from streamseg.core.errors import StreamsegError, quote
from streamseg.feeds.devices import topics
from streamseg.feeds.devices.families import Keepalives
from streamseg.feeds.devices.known_meters import MAX_REMEMBERED, KnownMeters
from streamseg.feeds.devices.payloads import to_word
from streamseg.feeds.devices.presets import Role
from streamseg.feeds.devices.source import (
    DEVICE_MARK,
    Source,
    TopicMatch,
    match_topic,
    related_topics,
)
from streamseg.feeds.devices.statestream import Statestream
from streamseg.feeds.devices.topic_reader import (
    NOT_CHOSEN,
    GenericShortcut,
    TopicReader,
    has_shortcut,
)
from streamseg.feeds.devices.topics import belongs_to, check_meter_name, device_name
from streamseg.feeds.messages import BadPayloadError, Decoded, Ignored, Offline

MAX_PAYLOAD_BYTES = 65_536

TopicHandler = Callable[[bytes, bool, float], list[Decoded]]  # of payload, retained flag and time

_OFFLINE = {"offline", "false", "0", "off", "unavailable", "disconnected", "lost", "dead"}


class _Subscription(NamedTuple):
    filter: str
    source: Source
    setting: str  # the one that gave the filter; empty if the preset added it


@dataclass(frozen=True, slots=True)
class _IgnoredTopic:
    """The handler of a topic that no rule reads, on which a payload of any size is harmless."""

    ignored: Ignored

    def __call__(self, *_: object) -> list[Decoded]:
        return [self.ignored]


def _subscriptions(source: Source) -> Iterator[_Subscription]:
    for setting in ("availability_topic", "export_topic"):
        if each := getattr(source, setting):
            yield _Subscription(each, source, setting)
    yield from (_Subscription(each, source, "topic") for each in source.filters)
    yield from (_Subscription(each, source, "") for each in related_topics(source))


def _narrowest_first(subscription: _Subscription) -> tuple[bool, int, bool]:
    levels = topics.unshared(subscription.filter).split("/")
    fixed = sum(level not in ("+", "#") for level in levels)
    return levels[-1] == "#", -fixed, subscription.setting == "topic"


class Router:
    """Decodes messages. The narrowest filter for a topic reads it; sources may share that filter.

    `meters` is where it keeps what it learns of each meter. With `waits_for_units`, a Home
    Assistant value may be held until a later message or `overdue` releases it.
    """

    def __init__(
        self,
        sources: Iterable[Source],
        meters: KnownMeters | None = None,
        *,
        waits_for_units: bool = False,
    ) -> None:
        subscriptions = [each for source in sources for each in _subscriptions(source)]
        self.filters = topics.without_covered(each.filter for each in subscriptions)
        self._exact: dict[str, list[_Subscription]] = {}
        self._wide: list[_Subscription] = []
        self._handlers: OrderedDict[str, TopicHandler] = OrderedDict()
        self._meters = meters or KnownMeters()
        self._keepalives = Keepalives()
        self._statestream = Statestream(waits_for_units)
        for each in sorted(subscriptions, key=_narrowest_first):
            each = each._replace(filter=topics.unshared(each.filter))
            if topics.wildcards(each.filter):
                self._wide.append(each)
            else:
                self._exact.setdefault(each.filter, []).append(each)
            if each.source.preset == "victron":
                self._keepalives.notice(each.filter)

    def decode(self, topic: str, payload: bytes, retained: bool, now_s: float) -> list[Decoded]:
        """What the message holds, never empty. Raises BadPayloadError if no part of it is good."""
        handler = self._handlers.get(topic)
        if handler is None:
            if len(topic) > topics.MAX_TOPIC_LENGTH:
                detail = f"the topic has more than {topics.MAX_TOPIC_LENGTH} characters"
                raise BadPayloadError(device_name(topic), "name", f"{detail}: {quote(topic)}")
            handler = self._handlers[topic] = self._route(topic)
            if len(self._handlers) > MAX_REMEMBERED:
                self._handlers.popitem(last=False)
        if len(payload) > MAX_PAYLOAD_BYTES and not isinstance(handler, _IgnoredTopic):
            detail = f"{len(payload):,} bytes, and the limit is {MAX_PAYLOAD_BYTES:,}"
            raise BadPayloadError(topic[:200], "too_large", detail)
        return handler(payload, retained, now_s)

    def may_read(self, meter: str, topic: str) -> bool:
        """Whether a source could still give that meter's readings from that topic."""
        matches = (
            (each.filter, match_topic(each.source, topic))
            for each in (*self._exact.get(topic, ()), *self._wide)
            if each.setting != "availability_topic" and topics.covers(each.filter, topic)
            if each.source.wants(meter)
        )
        readers = [(of, match.name) for of, match in matches if match.rule.role is Role.POWER]
        # Only the narrowest filter reads it, and that one is first.
        return any(of == readers[0][0] and belongs_to(meter, name) for of, name in readers)

    def overdue(self, now_s: float) -> list[Decoded]:
        """The held values that can wait no longer. Call it about once a second."""
        return self._statestream.overdue(now_s)

    def keepalives(self, now_s: float) -> list[tuple[str, bytes]]:
        """The messages to publish now; `now_s` is monotonic."""
        return self._keepalives.due(now_s)

    def reconnected(self) -> None:
        self._keepalives.restart()

    def _route(self, topic: str) -> TopicHandler:
        handlers: dict[object, TopicHandler] = {}
        served: set[int] = set()
        device = reader = unwanted = None
        is_wanted = False
        for each in (*self._exact.get(topic, ()), *self._wide):
            source = each.source
            if id(source) in served or (values := topics.captures(each.filter, topic)) is None:
                continue
            served.add(id(source))
            if source.preset == "victron":
                self._keepalives.notice(topic)
            stands_for = topic
            if each.setting in ("availability_topic", "export_topic"):
                stands_for = topics.fill(topics.unshared(source.filters[0]), values)
            match = match_topic(source, stands_for)
            role = Role.AVAILABILITY if each.setting == "availability_topic" else match.rule.role
            if role is Role.POWER and not source.wants_device(match.name):
                unwanted = Ignored(match.name, *NOT_CHOSEN)  # unless a wider source reads it
            elif role is Role.POWER:
                reader = reader or each.filter
                job = (source.field, source.export_field, source.export_topic, source.only)
                if each.filter == reader and job not in handlers:
                    handlers[job] = self._reader(match, each.setting == "export_topic")
            elif role is Role.OTHER:
                device = device or match.name
                is_wanted |= match.is_exact
            elif role in (Role.UNIT, Role.OWN_MARK):
                attribute = self._statestream.unit if role is Role.UNIT else self._statestream.mark
                handlers[id(source)] = partial(attribute, match)
            else:
                handlers[id(source)] = partial(_read_availability, match, self._meters)
        if not handlers:
            device = device or device_name(topic)
            other = Ignored(device, "other_topic", "none on a power topic", is_wanted)
            return _IgnoredTopic(unwanted or other)
        first, *others = handlers.values()
        return partial(_run_all, [first, *others]) if others else first

    def _reader(self, match: TopicMatch, is_export: bool) -> TopicHandler:
        try:
            check_meter_name(match.name)
        except StreamsegError as error:
            return partial(_refuse, device_name(match.name), str(error))
        reader = TopicReader(match, self._meters, is_export)
        if match.rule.has_attributes:
            return partial(self._statestream.state, match, reader)
        return GenericShortcut(reader, match) if has_shortcut(match.source) else reader


def _refuse(device: str, cause: str, *_: object) -> list[Decoded]:
    raise BadPayloadError(device, "name", cause)


def _run_all(
    handlers: list[TopicHandler], payload: bytes, retained: bool, now_s: float
) -> list[Decoded]:
    outcomes: list[Decoded] = []
    errors = []
    for handler in handlers:
        try:
            outcomes += handler(payload, retained, now_s)
        except BadPayloadError as error:
            errors.append(error)
    if errors and all(isinstance(each, Ignored) for each in outcomes):
        raise errors[0]
    return outcomes + [Ignored(e.device, e.reason, f"in part bad: {e}", True) for e in errors]


def _read_availability(
    match: TopicMatch, meters: KnownMeters, payload: bytes, retained: bool, now_s: float
) -> list[Decoded]:
    """Note that a device is online, or say which meters its being offline concerns.

    `match` is of the availability topic, or of the power topics that a configured one covers.
    """
    word = to_word(payload).lower()
    if word not in _OFFLINE:
        # An empty message clears the topic, as when a device is renamed or no longer watched.
        # A topic from the settings is not remembered, since it may be taken out of them.
        is_watched = bool(word) and not match.source.availability_topic
        meters.note_availability(match.device, is_watched=is_watched)
        return [Ignored(match.name, "availability", "only saying that it is online")]
    if match.rule.role is Role.BRIDGE:
        behind = {name: m for name, m in meters if m.device[:2] == match.device[:2]}
        for meter in behind.values():
            meter.cache_due = True
        return [Offline(_no_meter(match), tuple(behind))]
    source = match.source
    if match.is_many_devices:
        filters = (match.topic,) if source.topic else source.filters
        names = [
            name
            for each in filters
            for name, meter in meters.under(each)
            if meter.device.preset == source.preset
        ]
        return [Offline(match.name, tuple(names))]
    seen = meters.names_of(match.device)
    # Under a fixed name, any device that the filter matches might be mistaken for ours.
    fixed = source.meter and DEVICE_MARK not in source.meter
    unsure = fixed and not seen and topics.wildcards(source.filters[0])
    if unsure or meters.belongs_to_other(match.name, match.device):
        return [Offline(_no_meter(match), seen)]
    return [Offline(match.name, seen)]


def _no_meter(match: TopicMatch) -> str:
    """A device name that no meter can belong to, because it has a slash."""
    return f"{match.device.preset}/{match.device.name}"
