"""Hands committed events, and lesser messages, to the broker."""

import logging
import time
from collections import deque
from typing import NamedTuple

from paho.mqtt.reasoncodes import ReasonCode

from streamseg.daemon.session import Session
from streamseg.daemon.stats import Stats
from streamseg.daemon.topics import Topics
from streamseg.store import events
from streamseg.store.database import Database

log = logging.getLogger(__name__)

MAX_RESPONSES = 1000  # past this the oldest is dropped

_RETRY_S = 2.0
_RETRIES_PER_S = 100


class _Message(NamedTuple):
    topic: str
    payload: bytes
    retain: bool = False
    meter: str | None = None  # set for an event


class Publisher:
    """A meter has one event in flight at a time: a refusal cannot reorder it, nor stall others."""

    def __init__(
        self, session: Session, topics: Topics, database: Database, stats: Stats, max_outbox: int
    ) -> None:
        self._session = session
        self._topics = topics
        self._database = database
        self._stats = stats
        self._max_outbox = max_outbox
        self._waiting: dict[str, deque[tuple[int, float]]] = {}  # event id, and when it was decided
        self.depth = 0
        self._ready: deque[str] = deque()
        self._retained: dict[str, bytes] = {}  # only a topic's latest matters, which bounds this
        self._responses: deque[_Message] = deque(maxlen=MAX_RESPONSES)
        self._in_flight: dict[int, _Message] = {}
        self._refused: dict[str, _Message] = {}  # until the broker takes that topic
        self._to_retry: list[_Message] = []
        self._retry_s = 0.0
        for event_id, meter in events.waiting(database):
            self.add_event(event_id, meter, time.monotonic())
        session.on_published = self._on_published

    @property
    def busy(self) -> bool:
        return bool(self._in_flight or self._ready or self._retained or self._responses)

    @property
    def is_behind(self) -> bool:
        """The outbox is full, and not merely of events that the broker refuses."""
        if self.depth < self._max_outbox:
            return False
        refused = (m.meter for m in self._refused.values() if m.meter is not None)
        return 2 * sum(len(self._waiting[meter]) for meter in refused) < self.depth

    def turns_away(self, meter: str) -> bool:
        return self.depth >= self._max_outbox and self._topics.of(meter, "event") in self._refused

    def problems(self) -> dict[str, str]:
        topic = next(iter(self._refused), None)
        text = f"the broker refused to publish on {topic!r}: check its ACL; events are kept"
        problems = {"publish_refused": text} if topic else {}
        if self.depth >= self._max_outbox:
            problems["outbox_full"] = "the outbox is full (storage.max_outbox)"
        return problems

    def add_event(self, event_id: int, meter: str, decided_s: float) -> None:
        if meter not in self._waiting:
            self._waiting[meter] = deque()
            self._ready.append(meter)
        self._waiting[meter].append((event_id, decided_s))
        self.depth += 1

    def retain(self, topic: str, payload: bytes) -> None:
        self._retained[topic] = payload

    def announce_status(self, status: bytes) -> None:
        self._retained.pop(self._topics.status, None)
        self._retained = {self._topics.status: status} | self._retained  # first in line

    def respond(self, meter: str, payload: bytes) -> None:
        if len(self._responses) == MAX_RESPONSES:
            self._stats.drops["responses_full"] += 1
        self._responses.append(_Message(self._topics.of(meter, "response"), payload))

    def reconnected(self) -> None:
        """What was in flight may or may not have arrived, so it goes again."""
        for message in [*self._in_flight.values(), *self._to_retry]:
            self._queue_again(message)
        self._in_flight.clear()
        self._to_retry.clear()

    def retry_refused(self) -> None:
        if self._to_retry and time.monotonic() >= self._retry_s:
            self._retry_s = time.monotonic() + max(_RETRY_S, len(self._to_retry) / _RETRIES_PER_S)
            while self._to_retry:
                self._queue_again(self._to_retry.pop())

    def send(self) -> None:
        session, in_flight = self._session, self._in_flight
        while session.connected and len(in_flight) < session.publish_window:
            if self._ready:
                meter = self._ready.popleft()
                payload = events.payload(self._database, self._waiting[meter][0][0])
                message = _Message(self._topics.of(meter, "event"), payload, meter=meter)
            elif len(in_flight) * 2 > session.publish_window:
                return  # the rest of the window is kept for events
            elif self._responses:
                message = self._responses.popleft()
            elif self._retained:
                topic = next(iter(self._retained))
                message = _Message(topic, self._retained.pop(topic), retain=True)
            else:
                return
            in_flight[session.publish(message.topic, message.payload, message.retain)] = message

    def _queue_again(self, message: _Message) -> None:
        if message.meter is not None:
            self._ready.append(message.meter)
        elif not message.retain:
            self._responses.append(message)
        elif self._refused.get(message.topic) is message or message in self._in_flight.values():
            self._retained.setdefault(message.topic, message.payload)

    def _on_published(self, mid: int, reason: ReasonCode) -> None:
        message = self._in_flight.pop(mid, None)
        if message is None:  # a device's keepalive
            return
        if reason.is_failure:
            log.error("the broker refused to publish on %r (%s)", message.topic, reason)
            self._stats.refusals["publish"] += 1
            if message.retain or message.meter is not None:
                self._refused[message.topic] = message
                self._to_retry.append(message)
            return
        self._refused.pop(message.topic, None)
        if message.meter is not None:
            waiting = self._waiting[message.meter]
            event_id, decided_s = waiting.popleft()
            self.depth -= 1
            events.mark_delivered(self._database, event_id)
            self._stats.latency.observe(time.monotonic() - decided_s)
            if waiting:
                self._ready.append(message.meter)
            else:
                del self._waiting[message.meter]
