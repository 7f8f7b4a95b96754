"""Our MQTT session with the broker, kept up across connections.

`Session.poll` returns what the broker has sent, in order. `Session.tend` does the periodic work:
reconnecting, probing a quiet connection, and noticing that the broker has stopped answering.
`Subscriptions` keeps the broker's subscriptions in line with ours, and `Troubles` holds what is
wrong at the moment.
"""

import logging
import random
import select
import time
from collections import Counter, deque
from collections.abc import Iterable
from zlib import crc32

from streamseg.core.errors import StreamsegError
from streamseg.mqtt import broker
from streamseg.mqtt.broker import Limits, Negotiation, PacketSizeGuess, publish_bytes
from streamseg.mqtt.client import CONNECT_TIMEOUT_S, check_files
from streamseg.mqtt.connection import (
    Connection,
    LivenessMonitor,
    SubscribeAnswer,
    UnsubscribeAnswer,
)
from streamseg.mqtt.packets import (
    AcksArrived,
    Connected,
    Incoming,
    Message,
    Outgoing,
    PublishAnswer,
)
from streamseg.mqtt.topics import Topics
from streamseg.settings.model import MqttSettings

log = logging.getLogger(__name__)

_BACKOFF_S = (0.25, 10.0)
_BRIEF_S = 15.0  # a few connections in a row shorter than this look like eviction
_BRIEF_CONNECTIONS = 3
_LOSS_SHOWN_S = 3600.0
_MAX_SUBSCRIPTION_ID = 2**28 - 1


class Session:
    """The daemon's session. `held_filters` are the subscriptions left from an earlier run."""

    def __init__(
        self, mqtt: MqttSettings, client_id: str, topics: Topics, held_filters: list[str]
    ) -> None:
        check_files(mqtt)  # a missing certificate should stop the start
        self._mqtt = mqtt
        self._client_id = client_id
        self._topics = topics
        self._negotiation = Negotiation(mqtt)
        self._subscriptions = Subscriptions(held_filters)
        self._size_guess = PacketSizeGuess()
        self._troubles = Troubles(disconnected="not yet connected to the broker")
        self._retry_s = time.monotonic() + mqtt.resend_wait
        self._backoff_s = _BACKOFF_S[0]
        self._brief: deque[bool] = deque(maxlen=_BRIEF_CONNECTIONS)
        self._loss_shown_until_s = 0.0
        self._connection: Connection | None = None
        self._monitor: LivenessMonitor | None = None  # once the broker has accepted that connection
        self._since_s = 0.0
        self.missing_acl_lines: list[str | None] = []  # for the optional filters that it refuses
        # Listening time: the seconds in which we could have heard a reading. Silence is counted in
        # these, so that neither an outage nor a backlog passes for a meter that has stopped.
        self.listened_s = 0.0
        # For the metrics:
        self.connections = 0
        self.sessions_lost = 0
        self.refusals = Counter(login=0, subscribe=0, publish=0)

    @property
    def connected(self) -> bool:
        return self._monitor is not None

    @property
    def held_filters(self) -> list[str]:
        return self._subscriptions.held

    @property
    def speaks_5(self) -> bool:
        return self._negotiation.version == "5"

    @property
    def publish_window(self) -> int:
        """How many of our messages may await the broker's answer."""
        return self._limits.publish_window

    @property
    def _limits(self) -> Limits:
        return self._negotiation.limits

    def problems(self) -> dict[str, str]:
        problems = dict(self._troubles.problems)
        if self.connected and self._subscriptions.are_pending:
            problems["subscribing"] = "waiting for the broker to grant our subscriptions"
        return problems

    def warnings(self) -> dict[str, str]:
        return dict(self._troubles.warnings)

    # Sending.

    def subscribe(self, filters: list[str]) -> None:
        """Subscribes to exactly these filters, now and on every later connection."""
        self._subscriptions.want(filters)
        if self._connection and self.connected:
            self._subscriptions.send(self._connection)
            self._show_refused_subscriptions()

    def has_room_for(self, message: Outgoing, *, is_event: bool) -> bool:
        """Whether the message fits the broker's size limit. Events ignore a guessed limit."""
        most = self._limits.packet_bytes
        if not is_event:
            most = min(most, self._size_guess.max_bytes(time.monotonic()))
        return publish_bytes(message.topic, message.payload) <= most

    def publish(self, message: Outgoing, qos: int = 1) -> int:
        """Returns the packet id, which a `PublishAnswer` will carry."""
        assert self._connection and self._monitor
        packet_id = self._connection.publish(message, qos)
        size = publish_bytes(message.topic, message.payload)
        self._monitor.published(packet_id, message.topic, size, time.monotonic(), self.listened_s)
        return packet_id

    def acknowledge(self, packet_ids: Iterable[int], mark: int) -> None:
        """Acknowledges messages that came after the last `Connected`, if still connected.

        `poll` returns the mark in an `AcksArrived` once the broker is known to have read them.
        """
        if self._connection and self._monitor:
            self._connection.acknowledge(packet_ids)
            self._monitor.acknowledged(mark, time.monotonic())

    def close(self) -> None:
        if self._connection and self.connected:
            self._connection.disconnect()

    # Receiving.

    def poll(self, timeout_s: float, *wake_fds: int) -> list[Incoming]:
        """Waits for the broker or for `wake_fds`, and returns at most one batch of packets."""
        connection = self._connection
        if not (connection and connection.is_open):
            select.select(wake_fds, [], [], timeout_s)
            return []
        packets, was_heard, is_full = connection.read(timeout_s, wake_fds)
        if was_heard and self._monitor:
            there_s = self._monitor.heard(time.monotonic())
            self.listened_s += 0.0 if is_full else there_s
        incoming: list[Incoming] = []
        for packet in packets:
            if isinstance(packet, Message):
                incoming.append(packet)
            elif isinstance(packet, Connected):
                self._begin(connection, resumed=packet.resumed)
                incoming.append(packet)
            else:
                incoming += self._take_answer(connection, packet)
        return incoming

    def _take_answer(
        self, connection: Connection, answer: PublishAnswer | SubscribeAnswer | UnsubscribeAnswer
    ) -> list[Incoming]:
        """Handles the broker's answer to a request, and returns what delivery needs to know."""
        assert self._monitor  # `Connected` comes first
        if isinstance(answer, PublishAnswer):
            size = self._monitor.answered(answer.packet_id)
            if answer.refusal:
                self.refusals["publish"] += 1
            elif self._limits.qos:  # or the answer is made up
                self._size_guess.accepted(size)
            return [answer]
        if isinstance(answer, SubscribeAnswer):
            self.refusals["subscribe"] += answer.refusal is not None
            self._subscriptions.take_suback(connection, answer)
            self._show_refused_subscriptions()
            return []
        self._subscriptions.take_unsuback(connection, answer.packet_id)
        mark = self._monitor.probe_answered(answer.packet_id)
        return [] if mark is None else [AcksArrived(mark)]

    def _show_refused_subscriptions(self) -> None:
        subscriptions = self._subscriptions
        if subscriptions.are_pending:
            return
        refusals = subscriptions.refusals
        if all(map(self._topics.is_optional, refusals)):
            self.missing_acl_lines = list(map(self._topics.acl_line, refusals))
            self._troubles.clear("subscription_refused")
        else:
            self.missing_acl_lines = []  # the problem names them all
            self._troubles.report("subscription_refused", broker.explain_not_granted(refusals))

    # Periodic work.

    def tend(self) -> None:
        now_s = time.monotonic()
        if now_s >= self._loss_shown_until_s:
            self._troubles.clear("session_lost")
        connection = self._connection
        if connection is None:
            if now_s >= self._retry_s:
                self._connect()
            return
        connection.keep_alive()
        age_s = now_s - self._since_s
        if not connection.is_open or (not self.connected and age_s > CONNECT_TIMEOUT_S):
            self._end(connection, now_s)
        elif monitor := self._monitor:
            monitor.probe_if_due(now_s)
            if stall := monitor.describe_stall(now_s, self.listened_s):
                self._troubles.report("stalled", stall)
            else:
                self._troubles.clear("stalled")
            if age_s > _BRIEF_S:
                self._backoff_s = _BACKOFF_S[0]
                self._troubles.clear("evicted")

    # Beginning and ending a connection.

    def drop(self) -> None:
        """Closes the connection and plans the next. The broker resends what is unacknowledged."""
        if self._connection:
            self._connection.close()
        if self.connected and "disconnected" not in self._troubles.problems:
            self._troubles.report("disconnected", "connecting again, to be sent what we put off")
        away_s = self._mqtt.resend_wait if self.connected else 0.0
        self._connection = self._monitor = None
        self._troubles.clear("stalled")
        self._retry_s = time.monotonic() + away_s + self._backoff_s * random.uniform(0.8, 1.2)
        self._backoff_s = min(1.5 * self._backoff_s, _BACKOFF_S[1])

    def _connect(self) -> None:
        will, version = Outgoing(self._topics.status, b"offline", True), self._negotiation.version
        try:
            self._connection = Connection(self._mqtt, version, self._client_id, will, self._limits)
        except (OSError, ValueError, StreamsegError) as error:
            self._troubles.report("disconnected", broker.explain_unreachable(self._mqtt, error))
            self.drop()
        self._since_s = time.monotonic()

    def _begin(self, connection: Connection, *, resumed: bool) -> None:
        mqtt, troubles = self._mqtt, self._troubles
        details = f"{'resumed' if resumed else 'new'} session, MQTT {connection.version}"
        log.info("connected to %s:%d (%s)", mqtt.host, mqtt.port, details)
        self.connections += 1
        self._since_s = time.monotonic()
        self._monitor = LivenessMonitor(connection, self._topics.status + "/probe", self._since_s)
        troubles.clear("disconnected", "login_refused")
        if "evicted" not in troubles.problems:
            self._backoff_s = _BACKOFF_S[0]
        self._negotiation.accepted(connection.limits)
        self._show_limits(connection.limits)
        if self.held_filters and not resumed:
            self._show_lost_session()
        self._subscriptions.reconnected(resumed=resumed)
        self._subscriptions.send(connection)
        self._show_refused_subscriptions()

    def _show_limits(self, limits: Limits) -> None:
        lacks = []
        if not limits.qos:
            lacks.append("allows only QoS 0, so an outage loses readings and events")
        if not limits.retain:
            lacks.append("retains nothing, so a new subscriber is not told the present state")
        if limits.session_expiry_s == 0:
            lacks.append("keeps no session, so readings are lost while we are away")
        elif limits.session_expiry_s:
            log.info("the broker queues for us for at most %d s", limits.session_expiry_s)
        if lacks:
            self._troubles.warn("broker_limited", "the broker " + "; it also ".join(lacks))
        else:
            self._troubles.clear("broker_limited")

    def _show_lost_session(self) -> None:
        self.sessions_lost += 1
        self._loss_shown_until_s = time.monotonic() + _LOSS_SHOWN_S
        self._troubles.clear("session_lost")  # so that each loss is logged
        self._troubles.warn(
            "session_lost",
            "the broker no longer had our session, so the readings that came while we were away "
            "are lost: check its persistence, and mqtt.session_expiry",
        )

    def _end(self, connection: Connection, now_s: float) -> None:
        """Reports and drops a connection that the broker has ended, or has never accepted."""
        reason = connection.end_reason
        if self._monitor:
            self._explain_loss(self._monitor, reason, now_s)
        elif self._negotiation.refused(reason):
            log.debug("the broker did not accept our offer; trying another")
        elif reason:
            self.refusals["login"] += 1
            self._troubles.report("login_refused", broker.explain_refused(self._mqtt, reason))
        else:
            self._troubles.report("disconnected", broker.explain_unanswered(self._mqtt))
        self.drop()

    def _explain_loss(
        self, monitor: LivenessMonitor, reason: broker.Reason | None, now_s: float
    ) -> None:
        text = "lost the connection to the broker"
        if reason:
            text = f"the broker ended the connection {reason.explain()}"
        self._troubles.report("disconnected", text)
        code = reason.code if reason else None
        if code in (None, broker.PACKET_TOO_LARGE):
            sizes = monitor.sizes_just_sent(now_s)
            if self._size_guess.hung_up(now_s, sizes, said_too_large=code is not None):
                return
        self._brief.append(code is None and now_s - self._since_s < _BRIEF_S)
        if code == broker.SESSION_TAKEN_OVER or sum(self._brief) == _BRIEF_CONNECTIONS:
            self._troubles.report(
                "evicted",
                f"the connection keeps being closed; another client may be using the client id "
                f"{self._client_id}: give each instance its own mqtt.client_id and state_dir",
            )


class Subscriptions:
    """Brings the subscriptions in the broker's session into line with the filters that we want.

    New ones are granted before an old one is dropped, so that a topic which both match is never
    without one. Each filter has its own SUBSCRIBE: some brokers take only a few at a time, and
    under MQTT 5 that is how each gets its own id.
    """

    def __init__(self, held: list[str]) -> None:
        self.held = held  # all that the session may have; replaced, never changed in place
        self.refusals: dict[str, str] = {}  # the broker's reason, by filter
        self._wanted: list[str] = []
        self._asked: dict[int, str] = {}  # the unanswered SUBSCRIBEs, by packet id
        self._leaving: dict[int, str] = {}  # the unanswered UNSUBSCRIBEs

    @property
    def are_pending(self) -> bool:
        return bool(self._asked)

    def want(self, filters: list[str]) -> None:
        self._wanted = filters

    def reconnected(self, *, resumed: bool) -> None:
        self._asked.clear()
        self._leaving.clear()
        if not resumed:
            self.held = []

    def send(self, connection: Connection) -> None:
        """Subscribes to every wanted filter, held ones too, so that retained messages return."""
        limits, self.refusals = connection.limits, {}
        for each in self._wanted:
            if reason := limits.forbids(each):
                self.refusals[each] = reason
                continue
            # Made from the filter, so that it is the same in every run.
            subscription_id = crc32(each.encode()) % _MAX_SUBSCRIPTION_ID + 1
            self._asked[connection.subscribe(each, subscription_id)] = each
        self._hold(connection, list(dict.fromkeys([*self.held, *self._wanted])))

    def take_suback(self, connection: Connection, answer: SubscribeAnswer) -> None:
        topic_filter = self._asked.pop(answer.packet_id, None)
        if answer.refusal and topic_filter in self._wanted:
            self.refusals[topic_filter] = answer.refusal
        if not self._asked:
            for each in self.held:
                if each not in self._wanted:
                    self._leaving[connection.unsubscribe(each)] = each

    def take_unsuback(self, connection: Connection, packet_id: int) -> None:
        left = self._leaving.pop(packet_id, None)
        if left and left not in self._wanted:
            self._hold(connection, [each for each in self.held if each != left])

    def _hold(self, connection: Connection, filters: list[str]) -> None:
        self.held = filters
        connection.expect_filters(filters)


class Troubles:
    """The current problems and warnings, each with a name and a sentence, and logged only once.

    A problem keeps events from getting through, so the daemon is not ready. A warning says that
    something was lost or left out, while events do get through.
    """

    def __init__(self, **problems: str) -> None:
        self.problems = problems
        self.warnings: dict[str, str] = {}

    def report(self, name: str, text: str) -> None:
        if self.problems.get(name) != text:
            log.error("%s", text, stacklevel=2)  # the log's rate limit counts by the caller's line
        self.problems[name] = text

    def warn(self, name: str, text: str) -> None:
        if self.warnings.get(name) != text:
            log.warning("%s", text, stacklevel=2)
        self.warnings[name] = text

    def clear(self, *names: str) -> None:
        for name in names:
            self.problems.pop(name, None)
            self.warnings.pop(name, None)
