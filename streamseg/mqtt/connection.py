"""One connection to the broker.

paho is driven from the main loop and has no thread, so none can die unseen, and no lock can
deadlock. A connection is never reused, so nothing that was queued for one is sent on the next.

`Connection` turns paho's callbacks into a list of packets, and obeys the broker's limits.
`CopyDetector` marks the messages that come twice because two subscriptions match them.
`LivenessMonitor` checks that the broker still answers.
"""

import select
import socket
import time
from collections.abc import Iterable, Iterator, Sequence
from contextlib import contextmanager, suppress
from itertools import combinations
from typing import Any, NamedTuple

from paho.mqtt.client import Client, ConnectFlags, DisconnectFlags
from paho.mqtt.packettypes import PacketTypes
from paho.mqtt.properties import Properties
from paho.mqtt.reasoncodes import ReasonCode

from streamseg.feeds.devices.topics import covers, overlap, unshared
from streamseg.mqtt.broker import PACKET_TOO_LARGE, Limits, ProtocolVersion, Reason
from streamseg.mqtt.client import make_client
from streamseg.mqtt.packets import Connected, Message, Outgoing, PublishAnswer
from streamseg.settings.model import MqttSettings

# An MQTT 5 broker keeps larger ones from us. Under 3.1.1, a packet of any size is read into memory.
MAX_PACKET_BYTES = 16 * 2**20

_BATCH_PACKETS = 200
_BATCH_BYTES = 2**20

_COPIES_WITHIN_S = 0.25
_RUNS_TO_TRUST = 2  # runs with one copy for each filter, before we believe that this broker copies

STALLED_S = 15.0  # the longest that an answer of the broker may take
PROBE_QUIET_S = 4.0
_PROBE_ACKS_S = 0.5
_JUST_SENT_S = 2.0


class SubscribeAnswer(NamedTuple):
    packet_id: int
    refusal: str | None


class UnsubscribeAnswer(NamedTuple):
    packet_id: int


Packet = Connected | Message | PublishAnswer | SubscribeAnswer | UnsubscribeAnswer


class Batch(NamedTuple):
    packets: list[Packet]
    was_heard: bool = False  # the broker sent something, if only the answer to a ping
    is_full: bool = False  # more may be waiting, as in a backlog


class Connection:
    """Connects at once. Raises OSError, ValueError or StreamsegError if it cannot.

    `limits` are those of the last connection. The will must obey them, as it precedes the CONNACK.
    """

    def __init__(
        self,
        mqtt: MqttSettings,
        version: ProtocolVersion,
        client_id: str,
        will: Outgoing,
        limits: Limits,
    ) -> None:
        self.version = version
        self.limits = limits
        self.is_accepted = False
        self.end_reason: Reason | None = None  # from a CONNACK that refused, or a DISCONNECT
        self._copies = CopyDetector()
        self._inbox: list[Packet] = []
        self._inbox_bytes = 0
        client = self._client = make_client(mqtt, version, client_id)
        client.max_inflight_messages = 0  # no limit: delivery has its own
        client.will_set(will.topic, will.payload, limits.qos, will.retain and limits.retain)
        client.on_connect = self._on_connect
        client.on_disconnect = self._on_disconnect
        client.on_subscribe = self._on_subscribe
        client.on_unsubscribe = self._on_unsubscribe
        client.receive_with(self._on_message)
        client.on_publish = self._on_publish
        options = _persistent_session(mqtt) if version == "5" else {}
        client.connect(mqtt.host, mqtt.port, mqtt.keepalive, **options)

    @property
    def is_open(self) -> bool:
        return self._client.socket() is not None

    # Sending. A request returns the packet id that the broker's answer will carry.

    def publish(self, message: Outgoing, qos: int) -> int:
        """Publishes within the limits. At QoS 0, paho makes up an answer once it has written."""
        qos, retain = min(qos, self.limits.qos), message.retain and self.limits.retain
        return self._client.publish(message.topic, message.payload, qos, retain).mid

    def subscribe(self, topic_filter: str, subscription_id: int) -> int:
        properties = None
        if self.limits.subscription_ids:
            properties = Properties(PacketTypes.SUBSCRIBE)  # type: ignore[no-untyped-call]
            properties.SubscriptionIdentifier = subscription_id
        return self._client.subscribe(topic_filter, 1, properties=properties)[1] or 0

    def unsubscribe(self, topic_filter: str) -> int:
        return self._client.unsubscribe(topic_filter)[1] or 0

    def acknowledge(self, packet_ids: Iterable[int]) -> None:
        with _corked(self._client.socket()):
            for packet_id in packet_ids:
                self._client.ack(packet_id, 1)

    def keep_alive(self) -> None:
        self._client.loop_misc()

    def disconnect(self) -> None:
        """Sends DISCONNECT, so that the broker does not publish the will."""
        self._client.disconnect()

    def close(self) -> None:
        if sock := self._client.socket():
            sock.close()

    # Receiving.

    def expect_filters(self, filters: list[str]) -> None:
        """Sets the filters that the session holds, which are needed to detect copies."""
        self._copies.set_filters(filters)

    def read(self, timeout_s: float, wake_fds: tuple[int, ...]) -> Batch:
        client = self._client
        sock: Any = client.socket()
        buffered = hasattr(sock, "pending") and sock.pending()  # in TLS, where select cannot see
        writers = [sock] if client.want_write() else []
        wait_s = 0 if buffered or (self._inbox and self.is_accepted) else timeout_s
        readable, writable, _ = select.select([sock, *wake_fds], writers, [], wait_s)
        if writable:
            client.loop_write()
        was_heard = bool(buffered or sock in readable)
        is_full = was_heard and self._fill_inbox()
        if not self.is_accepted:  # aedes may send messages ahead of its CONNACK
            return Batch([])
        packets, self._inbox, self._inbox_bytes = self._inbox, [], 0
        return Batch(packets, was_heard, is_full)

    def _fill_inbox(self) -> bool:
        """Reads the waiting packets, up to one batch. True if the batch is full."""
        while True:
            count = len(self._inbox)
            self._client.loop_read()
            if len(self._inbox) == count:
                return False
            if len(self._inbox) >= _BATCH_PACKETS or self._inbox_bytes >= _BATCH_BYTES:
                return True

    def _on_connect(
        self, _client: Client, _data: Any, flags: ConnectFlags, code: ReasonCode, properties: Any
    ) -> None:
        if code.is_failure:
            self.end_reason = Reason.read(code, properties)
            return
        self.is_accepted = True
        self.limits = Limits.read(properties) if self.version == "5" else Limits()
        self._inbox.insert(0, Connected(flags.session_present))

    def _on_disconnect(
        self, _client: Client, _data: Any, flags: DisconnectFlags, code: ReasonCode, properties: Any
    ) -> None:
        if flags.is_disconnect_packet_from_server:
            self.end_reason = Reason.read(code, properties)

    def _on_message(self, message: Message, ids: tuple[int, ...]) -> None:
        topic, payload, _ = content = message[:3]
        is_copy = self._copies.is_copy(topic, content, ids, time.monotonic())
        self._inbox.append(message._replace(is_copy=True) if is_copy else message)
        self._inbox_bytes += len(payload)

    def _on_publish(self, _client: Client, _data: Any, mid: int, code: ReasonCode, _: Any) -> None:
        refusal = str(code) if code.is_failure else None
        self._inbox.append(PublishAnswer(mid, refusal, code.value == PACKET_TOO_LARGE))

    def _on_subscribe(
        self, _client: Client, _data: Any, mid: int, codes: list[ReasonCode], _: Any
    ) -> None:
        # A grant of QoS 0 is no failure to MQTT, but it would let readings be lost.
        bad = (str(code) for code in codes if code.is_failure or code.value < self.limits.qos)
        self._inbox.append(SubscribeAnswer(mid, next(bad, None)))

    def _on_unsubscribe(self, _client: Client, _data: Any, mid: int, *_: Any) -> None:
        self._inbox.append(UnsubscribeAnswer(mid))


def _persistent_session(mqtt: MqttSettings) -> dict[str, Any]:
    properties = Properties(PacketTypes.CONNECT)  # type: ignore[no-untyped-call]
    properties.SessionExpiryInterval = mqtt.session_expiry
    properties.ReceiveMaximum = mqtt.receive_maximum
    properties.MaximumPacketSize = MAX_PACKET_BYTES
    return {"clean_start": False, "properties": properties}


@contextmanager
def _corked(sock: Any) -> Iterator[None]:
    """Sends the writes in the block as one TCP packet, which saves both ends a wake-up for each."""

    def cork(on: bool) -> None:
        with suppress(OSError, AttributeError):  # closed, a WebSocket, or this is not Linux
            sock.setsockopt(socket.IPPROTO_TCP, socket.TCP_CORK, on)

    cork(True)
    yield
    cork(False)


class CopyDetector:
    """Tells a new message from a copy that the broker sends for another matching subscription.

    Our filters may overlap, as `home/+/power` and `+/kitchen/power` do, and the session may hold
    subscriptions from an earlier configuration. A broker may then send one copy for each, in a row.
    But a plug may also truly send "0" twice, so equal content is not enough.

    Under MQTT 5 each copy carries its subscription's id, and a run of equal messages is one message
    until an id repeats. Under 3.1.1 we know only how many of our filters match. Some brokers then
    send that many copies and some send one, so we watch which this one does.
    """

    def __init__(self) -> None:
        self._filters: list[str] = []
        self._overlaps: list[str] = []
        self._has_seen_ids = False
        self._doubled_runs = 0  # runs in a row that had one copy for each filter
        # The current run of equal messages:
        self._content: object = None
        self._ids: set[int] = set()
        self._since_s = 0.0
        self._length = self._matching = 1

    def set_filters(self, filters: list[str]) -> None:
        self._filters = [unshared(each) for each in filters]
        pairs = combinations(self._filters, 2)
        self._overlaps = [both for pair in pairs if (both := overlap(*pair))]

    def is_copy(self, topic: str, content: object, ids: Sequence[int], now_s: float) -> bool:
        """Whether it is a copy of the message before. `content` is compared, topic included."""
        is_alike, self._content = content == self._content, content
        if ids:
            self._has_seen_ids = True
            if is_alike and self._ids.isdisjoint(ids):
                self._ids.update(ids)
                return True
        elif self._has_seen_ids:
            if is_alike:  # ours all have ids, so this is for one that was left in the session
                return True
        elif self._overlaps:
            return self._is_copy_by_count(topic, is_alike, now_s)
        self._ids = set(ids)
        return False

    def _is_copy_by_count(self, topic: str, is_alike: bool, now_s: float) -> bool:
        if is_alike and now_s - self._since_s < _COPIES_WITHIN_S:
            self._length += 1
            is_first_copy = (self._length - 1) % self._matching == 0
            return self._doubled_runs >= _RUNS_TO_TRUST and not is_first_copy
        if self._length % self._matching:
            self._doubled_runs = 0
        elif self._length == self._matching > 1:
            self._doubled_runs += 1
        self._since_s, self._length, self._matching = now_s, 1, 1
        if any(covers(both, topic) for both in self._overlaps):
            self._matching = sum(covers(each, topic) for each in self._filters)
        return False


class _SentMessage(NamedTuple):
    topic: str
    size: int
    time_s: float
    listened_s: float


class LivenessMonitor:
    """Checks that the broker still answers, on a connection that it has accepted.

    A connection can die with its socket open, and that looks like a quiet house, so a quiet one is
    probed. The answer to a probe also shows that the broker has read all that we sent before it,
    our acknowledgements included. `now_s` is monotonic, and `listened_s` is listening time.
    """

    def __init__(self, connection: Connection, probe_topic: str, now_s: float) -> None:
        self._connection = connection
        self._probe_topic = probe_topic
        self._heard_s, self._probed_s = now_s, 0.0
        self._asked_s: float | None = None  # of the first probe since the broker was last heard
        self._unanswered: dict[int, _SentMessage] = {}  # our messages, by packet id
        self._ack_mark: int | None = None  # of acknowledgements that no probe has yet followed
        self._probes: dict[int, int] = {}  # the mark that each unanswered probe followed

    def heard(self, now_s: float) -> float:
        """Notes that the broker sent something. Returns the listening time that this adds."""
        quiet_s, self._heard_s = now_s - self._heard_s, now_s
        self._asked_s = None
        return min(quiet_s, PROBE_QUIET_S + 1)

    def published(
        self, packet_id: int, topic: str, size: int, now_s: float, listened_s: float
    ) -> None:
        self._unanswered[packet_id] = _SentMessage(topic, size, now_s, listened_s)

    def answered(self, packet_id: int) -> int:
        """Notes the answer to a message of ours, and returns that message's size."""
        sent = self._unanswered.pop(packet_id, None)
        return sent.size if sent else 0

    def sizes_just_sent(self, now_s: float) -> list[int]:
        """The sizes of the recent messages that have had no answer."""
        return [s.size for s in self._unanswered.values() if now_s - s.time_s < _JUST_SENT_S]

    def acknowledged(self, mark: int, now_s: float) -> None:
        self._ack_mark = mark
        self.probe_if_due(now_s)

    def probe_if_due(self, now_s: float) -> None:
        """Probes by unsubscribing from an unused topic, because paho has no public ping."""
        follows_acks = self._ack_mark is not None and now_s - self._probed_s >= _PROBE_ACKS_S
        if follows_acks or now_s - max(self._heard_s, self._probed_s) >= PROBE_QUIET_S:
            self._probed_s = now_s
            if self._asked_s is None:
                self._asked_s = now_s
            packet_id = self._connection.unsubscribe(self._probe_topic)
            if self._ack_mark is not None:
                self._probes[packet_id], self._ack_mark = self._ack_mark, None

    def probe_answered(self, packet_id: int) -> int | None:
        """Returns the mark of the acknowledgements that were sent before this probe, if any."""
        return self._probes.pop(packet_id, None)

    def describe_stall(self, now_s: float, listened_s: float) -> str | None:
        # If we were held up ourselves, as by a slow disk, the broker has only just been asked.
        waited_s = 0.0 if self._asked_s is None else now_s - self._asked_s
        if now_s - self._heard_s > STALLED_S and waited_s > STALLED_S - PROBE_QUIET_S:
            return "the broker has stopped answering: check the network"
        oldest = next(iter(self._unanswered.values()), None)
        if oldest and listened_s - oldest.listened_s > STALLED_S:
            return (
                f"the broker neither accepts nor refuses our message on {oldest.topic!r}: check "
                "its ACL and its log; events are kept"
            )
        return None
