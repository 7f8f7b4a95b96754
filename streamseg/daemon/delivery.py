"""Delivery: commit, then acknowledge, then publish.

A reading passes through four stages, and this module alone moves it from one to the next.

    pending       `admit` has let it in. It, and the events that it decided, are only in memory.
    committed     `commit` has written both in one transaction. The events are in the outbox.
    acknowledged  The broker has been told, and forgets the reading.
    published     The broker has accepted an event, which then leaves the outbox.

Why nothing is lost: at every moment a reading is with the broker or on our disk, since we
acknowledge only what is committed; and an event is in the outbox or with the broker, since it
leaves the one only when the other has accepted it.

Why nothing is doubled: a crash before the commit leaves no trace, as no event was published, and
the broker sends the readings again. After the commit it may also send them again, if our
acknowledgement never arrived; but their fingerprints were committed with them, so they are known
and skipped. An event may be published twice, with the same id and content, by which subscribers
drop the second. The records of every stored kind go the same way as events.

The helpers decide nothing of this, and touch neither the disk nor the socket: `commit_timer.py`
says when to commit, `redeliveries.py` knows a message again, and `send_queue.py` keeps the order.
"""

import logging
import time
from collections import Counter
from collections.abc import Iterable, Iterator

from prometheus_client import Histogram

from streamseg.core.kinds import stored_kinds
from streamseg.daemon.announcements import announcements
from streamseg.daemon.commit_timer import CommitTimer
from streamseg.daemon.introductions import Introductions
from streamseg.daemon.redeliveries import Classified, Redeliveries
from streamseg.daemon.send_queue import Item, Postponed, SendQueue
from streamseg.meters.news import News, OutboxEntry
from streamseg.meters.registry import Registry
from streamseg.mqtt.broker import explain_outdated_acl
from streamseg.mqtt.packets import AcksArrived, Message, Outgoing, PublishAnswer
from streamseg.mqtt.session import Session, Troubles
from streamseg.mqtt.topics import Topics
from streamseg.settings.model import Settings
from streamseg.store import journal, records
from streamseg.store.database import Database, WriteError

log = logging.getLogger(__name__)

MAX_QUEUE = 20_000  # messages, or readings, held in memory while commits fail

_RETRY_S = 1.0
_BUCKETS_S = [0.001, 0.0025, 0.005, 0.01, 0.025, 0.05, 0.1, 0.25, 1, 5, 30]


class Delivery:
    def __init__(
        self,
        settings: Settings,
        database: Database,
        registry: Registry,
        session: Session,
        topics: Topics,
    ) -> None:
        self._database = database
        self._registry = registry
        self._session = session
        self._topics = topics
        self._max_outbox = settings.storage.max_outbox
        self._timer = CommitTimer(settings.storage.commit_interval, settings.mqtt.receive_maximum)
        self._redeliveries = Redeliveries(journal.read_fingerprints(database))
        self._troubles = Troubles()
        self._queue = SendQueue()
        self._introductions = Introductions(topics, database)
        for waiting in records.waiting(database):
            self._queue_record(OutboxEntry(*waiting, time.monotonic()))
        self._unacknowledged: list[int] = []  # packet ids of this connection, in order of arrival
        self._timed = 0  # how many of them the timer knows of
        self._pending_messages = 0
        # Once a message is left with the broker, so must all after it be, until a new connection
        # has the broker send them again in order.
        self._turning_away = False
        self._withholds_acks = False
        self._retry_s = 0.0
        self.write_error: str | None = None  # why the last commit failed
        # For the metrics:
        self.messages = 0
        self.write_errors = 0
        self.drops: Counter[str] = Counter()
        self.ignored: Counter[str] = Counter()
        self.commit_duration = _histogram("commit_duration", "Time taken by a commit.")
        self.latency = _histogram(
            "event_latency", "From deciding an event to the broker taking it, without look-ahead."
        )

    def reconnected(self, *, resumed: bool) -> None:
        """Begin a new connection, on which each side sends again what was not acknowledged."""
        self._unacknowledged.clear()
        self._timed = 0
        self._turning_away = False
        self._troubles.clear("too_large")  # all that is retained is about to be sent anew
        self._redeliveries.reconnected(resumed=resumed)
        self._timer.reconnected()
        self._queue.reconnected()
        self.hear_home_assistant(online=False)

    def hear_home_assistant(self, *, online: bool) -> None:
        self._introductions.hear_status(online)

    # Pending.

    @property
    def queue_depth(self) -> int:
        return max(self._pending_messages, self._registry.uncommitted_entries)

    def admit(self, message: Message) -> Iterator[Message]:
        """Gives the messages to act on: as a rule this one, but see `redeliveries.py`.

        Act on each before asking for the next, since a commit may come in between.
        """
        if message.resent and message.packet_id in self._unacknowledged:
            self.ignored["redelivered"] += 1  # the broker is impatient; one answer will do
            return iter(())
        return self._admit_each(self._redeliveries.classify(message, self._session.listened_s))

    def admit_overdue(self) -> Iterator[Message]:
        """Gives the messages that `admit` kept back, and that can wait no longer."""
        return self._admit_each(self._redeliveries.overdue(self._session.listened_s))

    def _admit_each(self, classified: list[Classified]) -> Iterator[Message]:
        for message, is_redelivered in classified:
            if not self._has_room_for(message):
                self.drops["queue_full"] += message.packet_id is None
                continue
            self.messages += 1
            self._pending_messages += 1
            if message.packet_id is not None:
                self._unacknowledged.append(message.packet_id)
                if not is_redelivered:
                    self._redeliveries.taken(message)
            if is_redelivered or message.is_copy:
                self.ignored["redelivered" if is_redelivered else "copy"] += 1
            else:
                yield message

    def _has_room_for(self, message: Message) -> bool:
        own = self._topics.parse(message.topic)
        is_command = own is not None and own.command is not None
        if is_command and not self.write_error:
            self.commit()  # a command reads the database
        if self.write_error and (is_command or self.queue_depth >= MAX_QUEUE):
            self._turning_away = True
        return not self._turning_away

    def turns_away(self, meter: str) -> bool:
        """Whether its readings must be dropped: the outbox is full, and its events cannot leave."""
        return self._outbox_is_full() and self._queue.is_refused(self._topics.of(meter, "event"))

    # Committed, then acknowledged.

    @property
    def commit_due_s(self) -> float:
        """When the next commit is due, on the monotonic clock."""
        if self.write_error:
            return self._retry_s
        has_caught_up = self._withholds_acks and not self._outbox_is_behind()
        return 0.0 if self._registry.urgent or has_caught_up else self._timer.due_s

    def advance(self, now_s: float) -> None:
        """Commit if that is due, and publish what the broker has room for."""
        if len(self._unacknowledged) > self._timed:
            self._timed = len(self._unacknowledged)
            self._timer.arrived(now_s, self._timed)
        elif self._pending_messages or self._unacknowledged or self._registry.has_uncommitted:
            self._timer.pending(now_s)
        if now_s >= self.commit_due_s:
            self.commit()
        self._queue.retry_refused(now_s)
        if self._session.connected:
            self._queue_all(*self._introductions.release(now_s))
        self.publish()
        if not self._queue.has_refusals:
            self._troubles.clear("publish_refused")
        if lines := [*self._queue.missing_acl_lines, *self._session.missing_acl_lines]:
            # mosquitto never says that it refuses a subscription, so those lines are named too.
            lines += self._topics.optional_read_lines()
            self._troubles.warn("acl_outdated", explain_outdated_acl(lines))
        else:
            self._troubles.clear("acl_outdated")
        if self._outbox_is_full():
            self._troubles.report("outbox_full", "the outbox is full (storage.max_outbox)")
        else:
            self._troubles.clear("outbox_full")

    def commit(self, *, save_all: bool = False) -> None:
        """The only place where a message is acknowledged, or news is let out."""
        news = self._write(save_all)
        if news is None:
            return
        self._queue_news(news)
        # Both are safe from here on. The events go first, since people wait for them.
        self.publish()
        # The broker's answers to our events queue behind its readings, so under a long backlog
        # the outbox grows. Holding the acknowledgements makes it pause until we have caught up.
        self._withholds_acks = self._outbox_is_behind()
        if self._unacknowledged and not self._withholds_acks:
            self._session.acknowledge(self._unacknowledged, self._redeliveries.mark)
            self._timer.acknowledged(time.monotonic(), len(self._unacknowledged))
            self._unacknowledged.clear()
            self._timed = 0
        if self._turning_away and self._session.connected:
            self._session.drop()

    def take_acks_arrived(self, arrived: AcksArrived) -> None:
        self._redeliveries.acknowledged(arrived.mark)

    def _write(self, save_all: bool) -> News | None:
        """Commit, and give the news. None if the disk refused, and then all stays pending."""
        started_s = time.monotonic()
        try:
            news = self._registry.commit(self._redeliveries.release_unsaved(), save_all=save_all)
        except WriteError as error:
            log.error("%s Nothing is acknowledged until it is saved.", error)
            self.write_errors += 1
            self.write_error, self._retry_s = str(error), time.monotonic() + _RETRY_S
            return None
        self.commit_duration.observe(time.monotonic() - started_s)
        if self.write_error:
            log.info("the database can be written again")
        self.write_error, self._pending_messages = None, 0
        self._timer.committed()
        return news

    def _outbox_is_full(self) -> bool:
        """Records on a refused optional topic do not count. They have as much room of their own."""
        queue, most = self._queue, self._max_outbox
        return queue.depth >= most and queue.depth - queue.parked_depth >= most

    def _outbox_is_behind(self) -> bool:
        """Whether the outbox is full, and not merely of records that the broker refuses."""
        queue = self._queue
        parked = queue.parked_depth
        return (
            self._outbox_is_full() and 2 * (queue.count_held_up() - parked) < queue.depth - parked
        )

    # Published.

    @property
    def outbox_depth(self) -> int:
        return self._queue.depth - self._queue.parked_depth + self._introductions.held_records

    @property
    def is_publishing(self) -> bool:
        return self._queue.busy

    def publish(self) -> None:
        session, queue = self._session, self._queue
        while session.connected and (item := queue.next(session.publish_window)):
            message = item.message
            if item.record:
                message = Outgoing(item.topic, records.payload(self._database, item.record.row_id))
            if session.has_room_for(message, is_event=bool(item.record)):
                queue.sent(session.publish(message), item)
            else:
                self._set_aside(item)

    def take_answer(self, answer: PublishAnswer) -> None:
        """The only place where an event leaves the outbox."""
        item = self._queue.answered(answer.packet_id)
        if item is None:
            return
        if answer.too_large:
            self._set_aside(item)
        elif answer.refusal:
            line = self._topics.acl_line(item.topic)
            if line and self._topics.is_optional(item.topic):
                self._queue.park(item, line)
            else:
                needed = f" for `{line}`" if line else ""
                self._keep_refused(item, f"({answer.refusal}): check its ACL{needed}")
        else:
            self._queue.done(item)
            if item.record:
                records.mark_delivered(self._database, item.record.row_id)
                self.latency.observe(time.monotonic() - item.record.decided_s)

    def _keep_refused(self, item: Item, cause: str) -> None:
        self._queue.refused(item)
        text = f"the broker refused to publish on {item.topic!r} {cause}; events are kept"
        self._troubles.report("publish_refused", text)

    def _set_aside(self, item: Item) -> None:
        """Handle a message that is too large for the broker. Only a stored record is kept."""
        remedy = "raise the broker's limit on the size of a packet"
        if item.record:
            self._keep_refused(item, f"(too large): {remedy}")
            return
        self._queue.done(item)
        if shorter := item.message.shorter:
            self._queue.add(Outgoing(item.topic, shorter))
            return
        self.drops["too_large_to_send"] += 1
        size = len(item.message.payload)
        text = f"left out a message of {size:,} bytes on {item.topic!r} as too large: {remedy}"
        self._troubles.warn("too_large", text)

    def say_farewell(self) -> None:
        """Let out the events that wait for Home Assistant, and say that we are offline."""
        self._queue_all(self._introductions.release_records(), [])
        self._announce_status(b"offline")

    def _announce_status(self, status: bytes) -> None:
        self._queue.add_first(Outgoing(self._topics.status, status, retain=True))

    def problems(self) -> dict[str, str]:
        failed = {"write_failed": self.write_error} if self.write_error else {}
        return self._troubles.problems | failed

    def warnings(self) -> dict[str, str]:
        return dict(self._troubles.warnings)

    def _queue_news(self, news: News) -> None:
        if news.renewed:
            self._announce_status(b"online")
        for name in news.forgotten:
            for kind in stored_kinds():
                self._queue.drop_records(self._topics.of(name, kind))
        messages = self._introductions.take(news, time.monotonic())
        ready = [entry for entry in news.records if not self._introductions.holds(entry)]
        self._queue_all(ready, [*announcements(news, self._topics), *messages])

    def _queue_all(
        self, entries: list[OutboxEntry], messages: Iterable[Outgoing | Postponed]
    ) -> None:
        for entry in entries:
            self._queue_record(entry)
        for message in messages:
            if not self._queue.add(message):
                self.drops["responses_full"] += 1

    def _queue_record(self, entry: OutboxEntry) -> None:
        queue, topic = self._queue, self._topics.of(entry.meter, entry.kind)
        is_parked = queue.is_refused(topic) and self._topics.is_optional(topic)
        if is_parked and queue.parked_depth >= self._max_outbox:
            records.mark_delivered(self._database, entry.row_id)  # it can still be read back
            self.drops["topic_refused"] += 1
        else:
            queue.add_record(topic, entry)


def _histogram(name: str, description: str) -> Histogram:
    return Histogram(f"streamseg_{name}_seconds", description, buckets=_BUCKETS_S, registry=None)
