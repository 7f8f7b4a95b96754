"""Hands each message to the source that it is for."""

from collections import OrderedDict
from collections.abc import Callable, Iterable, Iterator
from dataclasses import dataclass
from functools import partial
from typing import NamedTuple

from streamseg.core.errors import StreamsegError, quote
from streamseg.feeds.devices import topics
from streamseg.feeds.devices.availability import read_availability
from streamseg.feeds.devices.generic_shortcut import GenericShortcut, has_shortcut
from streamseg.feeds.devices.keepalive import Keepalives
from streamseg.feeds.devices.known_meters import MAX_REMEMBERED, KnownMeters
from streamseg.feeds.devices.meter_names import belongs_to, check_meter_name, device_name
from streamseg.feeds.devices.rules import Role
from streamseg.feeds.devices.source import Source
from streamseg.feeds.devices.statestream import Statestream
from streamseg.feeds.devices.topic_match import TopicMatch, match_topic, related_topics
from streamseg.feeds.devices.topic_reader import TopicReader
from streamseg.feeds.messages import BadPayloadError, Decoded, Ignored

MAX_PAYLOAD_BYTES = 65_536

Handler = Callable[[bytes, bool, float], list[Decoded]]


class _Subscription(NamedTuple):
    filter: str
    source: Source
    setting: str  # the one that gave the filter; empty if the preset added it


@dataclass(frozen=True, slots=True)
class _Unread:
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
    """The narrowest filter for a topic reads it; several sources may share that filter.

    With `waits_for_units`, a value may be kept back until a later message or `overdue`.
    `meters` is where it keeps what it learns of each meter.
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
        self._handlers: OrderedDict[str, Handler] = OrderedDict()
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
        """Never empty. Raises BadPayloadError if the message is bad and has no good part."""
        handler = self._handlers.get(topic)
        if handler is None:
            if len(topic) > topics.MAX_TOPIC_LENGTH:
                detail = f"the topic has more than {topics.MAX_TOPIC_LENGTH} characters"
                raise BadPayloadError(device_name(topic), "name", f"{detail}: {quote(topic)}")
            handler = self._handlers[topic] = self._route(topic)
            if len(self._handlers) > MAX_REMEMBERED:
                self._handlers.popitem(last=False)
        if len(payload) > MAX_PAYLOAD_BYTES and not isinstance(handler, _Unread):
            detail = f"{len(payload):,} bytes, and the limit is {MAX_PAYLOAD_BYTES:,}"
            raise BadPayloadError(topic[:200], "too_large", detail)
        return handler(payload, retained, now_s)

    def may_read(self, meter: str, topic: str) -> bool:
        """Whether a source could still give that meter's readings from that topic."""
        matches = (
            (each.filter, match_topic(each.source, topic))
            for each in (*self._exact.get(topic, ()), *self._wide)
            if each.setting != "availability_topic" and topics.covers(each.filter, topic)
        )
        readers = [(of, match.name) for of, match in matches if match.rule.role is Role.POWER]
        # Only the narrowest filter reads it, and that one is first.
        return any(of == readers[0][0] and belongs_to(meter, name) for of, name in readers)

    def overdue(self, now_s: float) -> list[Decoded]:
        """What was kept back and can wait no longer. To be asked about once a second."""
        return self._statestream.overdue(now_s)

    def keepalives(self, now_s: float) -> list[tuple[str, bytes]]:
        """The messages to publish now; `now_s` is monotonic."""
        return self._keepalives.due(now_s)

    def reconnected(self) -> None:
        self._keepalives.restart()

    def _route(self, topic: str) -> Handler:
        handlers: dict[object, Handler] = {}
        served: set[int] = set()
        device = reader = None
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
            if role is Role.POWER:
                reader = reader or each.filter
                job = (source.field, source.export_field, source.export_topic)
                if each.filter == reader and job not in handlers:
                    handlers[job] = self._reader(match, each.setting == "export_topic")
            elif role is Role.OTHER:
                device = device or match.name
                is_wanted |= match.is_exact
            elif role in (Role.UNIT, Role.OWN_MARK):
                attribute = self._statestream.unit if role is Role.UNIT else self._statestream.mark
                handlers[id(source)] = partial(attribute, match)
            else:
                handlers[id(source)] = partial(read_availability, match, self._meters)
        if not handlers:
            device = device or device_name(topic)
            ignored = Ignored(device, "other_topic", "none on a power topic", is_wanted)
            return _Unread(ignored)
        first, *others = handlers.values()
        return partial(_all, [first, *others]) if others else first

    def _reader(self, match: TopicMatch, is_export: bool) -> Handler:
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


def _all(handlers: list[Handler], payload: bytes, retained: bool, now_s: float) -> list[Decoded]:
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
