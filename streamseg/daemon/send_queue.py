"""The order in which committed messages go to the broker.

Stored records come first, then responses, then retained messages. A topic has one record in
flight at a time, so that a refusal can neither reorder its records nor hold up other topics.

What the broker refuses is tried again every few seconds. But an optional topic may stay refused for
good, so its messages are parked. Only one of them is tried now and then, and the rest follow once
the broker relents.
"""

from collections import OrderedDict, deque
from collections.abc import Callable
from typing import NamedTuple

from streamseg.meters.news import OutboxEntry
from streamseg.mqtt.packets import Outgoing

MAX_RESPONSES = 1000  # past this the oldest is dropped

_RETRY_S = 2.0
_RETRIES_PER_S = 100
_PARKED_RETRY_S = 30.0


class Postponed(NamedTuple):
    """A large retained message, made only when its turn comes, as thousands may be waiting."""

    topic: str
    make_payload: Callable[[], bytes]


class Item(NamedTuple):
    message: Outgoing  # a record's payload stays in the database until it is sent
    record: OutboxEntry | None = None

    @property
    def topic(self) -> str:
        return self.message.topic


class SendQueue:
    def __init__(self) -> None:
        self.depth = 0  # the records that the broker has not yet accepted
        self._records: dict[str, deque[OutboxEntry]] = {}  # by topic
        self._ready: deque[str] = deque()  # the topics whose first record may go
        self._responses: deque[Item] = deque(maxlen=MAX_RESPONSES)
        # Only a topic's latest, which bounds this.
        self._retained: OrderedDict[str, Outgoing | Postponed] = OrderedDict()
        self._in_flight: dict[int, Item] = {}  # by packet id
        self._refused: dict[str, Item] = {}  # by topic, until the broker accepts a message on it
        self._to_retry: list[Item] = []
        self._retry_s = 0.0
        self._parked: dict[str, Item] = {}  # by topic, the next to be tried first
        self._parked_retry_s = 0.0
        self._parked_record_topics: set[str] = set()  # also while one is being tried again
        self.missing_acl_lines: dict[str, set[str]] = {}  # each with its refused optional topics

    @property
    def busy(self) -> bool:
        return bool(self._in_flight or self._ready or self._retained or self._responses)

    def is_refused(self, topic: str) -> bool:
        return topic in self._refused

    @property
    def has_refusals(self) -> bool:
        """Whether the broker refuses a topic that is not optional."""
        return len(self._refused) > sum(map(len, self.missing_acl_lines.values()))

    def count_held_up(self) -> int:
        """The records that wait on topics which the broker refuses."""
        return sum(len(self._records.get(topic, ())) for topic in self._refused)

    @property
    def parked_depth(self) -> int:
        """The records that wait on optional topics which the broker refuses."""
        topics = list(self._parked_record_topics)  # the metrics' thread also asks
        return sum(len(self._records.get(topic, ())) for topic in topics)

    def add_record(self, topic: str, record: OutboxEntry) -> None:
        if topic not in self._records:
            self._records[topic] = deque()
            self._ready.append(topic)
        self._records[topic].append(record)
        self.depth += 1

    def drop_records(self, topic: str) -> None:
        """Give up the topic's records, as their meter is gone."""
        if topic in self._records:
            self.depth -= len(self._records.pop(topic))
            self._ready = deque(each for each in self._ready if each != topic)
            self._in_flight = {
                n: each for n, each in self._in_flight.items() if each.topic != topic
            }
            self._to_retry = [each for each in self._to_retry if each.topic != topic]
            self._parked.pop(topic, None)
            self._end_refusal(topic)

    def add(self, message: Outgoing | Postponed) -> bool:
        """Queue a message. False if the oldest response had to make room for it."""
        if isinstance(message, Postponed) or message.retain:
            self._retained[message.topic] = message
            return True
        had_room = len(self._responses) < MAX_RESPONSES
        self._responses.append(Item(message))
        return had_room

    def add_first(self, message: Outgoing) -> None:
        """A retained message, ahead of the others."""
        self._retained[message.topic] = message
        self._retained.move_to_end(message.topic, last=False)

    def next(self, window: int) -> Item | None:
        """What to send now, if the broker takes `window` messages at a time. Then call `sent`."""
        if len(self._in_flight) >= window:
            return None
        if self._ready:
            topic = self._ready.popleft()
            return Item(Outgoing(topic, b""), self._records[topic][0])
        if len(self._in_flight) * 2 > window:
            return None  # the rest of the window is kept for records
        if self._responses:
            return self._responses.popleft()
        if self._retained:
            topic, message = self._retained.popitem(last=False)
            if isinstance(message, Postponed):
                message = Outgoing(topic, message.make_payload(), retain=True)
            return Item(message)
        return None

    def sent(self, packet_id: int, item: Item) -> None:
        self._in_flight[packet_id] = item
        if item.topic in self._refused:
            self._refused[item.topic] = item  # so that no retry of an older one overwrites it

    def answered(self, packet_id: int) -> Item | None:
        """The item that the broker has answered, for `done` or `refused`. None for a keepalive."""
        return self._in_flight.pop(packet_id, None)

    def _end_refusal(self, topic: str) -> None:
        if self._refused.pop(topic, None):
            self._unpark()
            self._parked_record_topics.discard(topic)
            for line, topics in list(self.missing_acl_lines.items()):
                topics.discard(topic)
                if not topics:
                    del self.missing_acl_lines[line]

    def done(self, item: Item) -> None:
        self._end_refusal(item.topic)
        if item.record:
            waiting = self._records[item.topic]
            waiting.popleft()
            self.depth -= 1
            if waiting:
                self._ready.append(item.topic)
            else:
                del self._records[item.topic]

    def refused(self, item: Item) -> None:
        """A record or a retained message will be tried again; a response is given up."""
        if item.record or item.message.retain:
            self._refused[item.topic] = item
            self._to_retry.append(item)

    def park(self, item: Item, acl_line: str) -> None:
        """As `refused`, for an optional topic."""
        self._refused[item.topic] = self._parked[item.topic] = item
        self.missing_acl_lines.setdefault(acl_line, set()).add(item.topic)
        if item.record:
            self._parked_record_topics.add(item.topic)

    def _unpark(self) -> None:
        self._to_retry += self._parked.values()
        self._parked.clear()

    def retry_refused(self, now_s: float) -> None:
        if self._parked and now_s >= self._parked_retry_s:
            self._parked_retry_s = now_s + _PARKED_RETRY_S
            self._queue_again(self._parked.pop(next(iter(self._parked))))
        if self._to_retry and now_s >= self._retry_s:
            self._retry_s = now_s + max(_RETRY_S, len(self._to_retry) / _RETRIES_PER_S)
            while self._to_retry:
                self._queue_again(self._to_retry.pop())

    def reconnected(self) -> None:
        """What was in flight may or may not have arrived, so it goes again."""
        self._unpark()
        for item in [*self._in_flight.values(), *self._to_retry]:
            self._queue_again(item)
        self._in_flight.clear()
        self._to_retry.clear()

    def _queue_again(self, item: Item) -> None:
        if item.record:
            self._ready.append(item.topic)
        elif not item.message.retain:
            self._responses.append(item)
        elif self._refused.get(item.topic) is item or item in self._in_flight.values():
            self._retained.setdefault(item.topic, item.message)  # unless a newer one waits
