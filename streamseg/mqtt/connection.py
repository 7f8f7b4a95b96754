"""One connection to the broker: paho's callbacks as a list, and the broker's limits obeyed.

paho is driven from the main loop and has no thread, so none can die unseen, and no lock can
deadlock. A connection is never reused, so nothing that was queued for one is sent on the next.
"""

import select
import socket
import time
from collections.abc import Iterable, Iterator
from contextlib import contextmanager, suppress
from typing import Any, NamedTuple

from paho.mqtt.client import Client, ConnectFlags, DisconnectFlags, MQTTMessage
from paho.mqtt.packettypes import PacketTypes
from paho.mqtt.properties import Properties
from paho.mqtt.reasoncodes import ReasonCode

from streamseg.mqtt.client import Version, make_client
from streamseg.mqtt.copies import Copies
from streamseg.mqtt.limits import Limits
from streamseg.mqtt.packets import Connected, Message, Outgoing, PublishAnswer
from streamseg.mqtt.quick_client import Publish, subscription_ids
from streamseg.mqtt.reasons import PACKET_TOO_LARGE, Reason
from streamseg.settings.model import MqttSettings

MAX_PACKET_BYTES = 16 * 2**20  # an MQTT 5 broker keeps larger ones from us

_BATCH_PACKETS = 200
_BATCH_BYTES = 2**20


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
    """Making one raises OSError, ValueError or StreamsegError if the broker cannot be reached.

    `limits` are those of the last connection. The will must obey them before a CONNACK tells more.
    """

    def __init__(
        self, mqtt: MqttSettings, version: Version, client_id: str, will: Outgoing, limits: Limits
    ) -> None:
        self.version = version
        self.limits = limits
        self.is_accepted = False
        self.end_reason: Reason | None = None  # from a CONNACK that refused, or a DISCONNECT
        self._copies = Copies()
        self._inbox: list[Packet] = []
        self._inbox_bytes = 0
        client = self._client = make_client(mqtt, version, client_id)
        client.max_inflight_messages = 0  # delivery keeps the window
        client.will_set(will.topic, will.payload, limits.qos, will.retain and limits.retain)
        client.on_connect = self._on_connect
        client.on_disconnect = self._on_disconnect
        client.on_subscribe = self._on_subscribe
        client.on_unsubscribe = self._on_unsubscribe
        client.on_message = self._on_message
        client.on_usual_message = self._take_publish
        client.on_publish = self._on_publish
        options = _persistent_session(mqtt) if version == "5" else {}
        client.connect(mqtt.host, mqtt.port, mqtt.keepalive, **options)

    @property
    def is_open(self) -> bool:
        return self._client.socket() is not None

    # What we say. Each gives the packet id that the broker's answer will carry.

    def publish(self, message: Outgoing, qos: int) -> int:
        """At QoS 0 there is no answer, so one is made up once the message has been written."""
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
        """Politely, so that the broker does not publish the will."""
        self._client.disconnect()

    def close(self) -> None:
        if sock := self._client.socket():
            sock.close()

    # What the broker says.

    def expect_filters(self, filters: list[str]) -> None:
        """Those that the session holds, by which copies of a message are told."""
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
        """Tells whether it stopped at the size of a batch, rather than for want of packets."""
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

    def _on_message(self, _client: Client, _data: Any, message: MQTTMessage) -> None:
        try:
            topic = message.topic
        except UnicodeDecodeError:
            topic = ""
        payload, packet_id = bytes(message.payload), message.mid if message.qos else None
        ids = subscription_ids(message.properties)
        self._take_publish(Publish(topic, payload, message.retain, packet_id, message.dup, ids))

    def _take_publish(self, publish: Publish) -> None:
        topic, payload, retained, packet_id, resent, ids = publish
        is_copy = self._copies.is_copy(topic, (topic, payload, retained), ids, time.monotonic())
        self._inbox.append(Message(topic, payload, retained, packet_id, resent, is_copy))
        self._inbox_bytes += len(payload)

    def _on_publish(self, _client: Client, _data: Any, mid: int, code: ReasonCode, _: Any) -> None:
        refusal = str(code) if code.is_failure else None
        self._inbox.append(PublishAnswer(mid, refusal, code.value == PACKET_TOO_LARGE))

    def _on_subscribe(
        self, _client: Client, _data: Any, mid: int, codes: list[ReasonCode], _: Any
    ) -> None:
        # A grant of QoS 0 is no failure to MQTT, but it breaks our promise.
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
    """Many small writes leave as one packet, which spares both ends a wake-up for each."""

    def cork(on: bool) -> None:
        with suppress(OSError, AttributeError):  # closed, a WebSocket, or this is not Linux
            sock.setsockopt(socket.IPPROTO_TCP, socket.TCP_CORK, on)

    cork(True)
    yield
    cork(False)
