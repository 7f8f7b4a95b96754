"""paho clients, set up from the settings.

`make_client` makes every client. The daemon drives its own from the main loop (connection.py).
Commands that run for a short while use `connected_client`, and publish through `Sender`.
"""

import queue
import socket
import ssl
import threading
import time
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from functools import lru_cache
from typing import Any

from paho.mqtt.client import Client, MQTTMessage, MQTTv5, MQTTv311
from paho.mqtt.enums import CallbackAPIVersion, MQTTErrorCode
from paho.mqtt.packettypes import PacketTypes
from paho.mqtt.properties import Properties
from paho.mqtt.reasoncodes import ReasonCode

from streamseg.core.errors import StreamsegError
from streamseg.mqtt import broker
from streamseg.mqtt.broker import Limits, ProtocolVersion, Reason, versions_to_try
from streamseg.mqtt.packets import Message
from streamseg.settings.model import MqttSettings

CONNECT_TIMEOUT_S = 10.0

_RETAIN, _QOS_1, _QOS_2, _DUP = 1, 2, 4, 8  # bits of a PUBLISH packet's first byte
_MAX_PROPERTY_BYTES = 127  # so that their length takes one byte

_SENDER_WINDOW = 20  # messages in flight
_SENDER_BURST = 200  # messages between two pauses
_SENDER_TIMEOUT_S = 15.0


class FastClient(Client):
    """A paho client with a fast path for incoming messages, which saves a quarter of the CPU time.

    paho builds a table of all MQTT 5 properties for each message, and that costs more than our
    engine does. Nearly all messages have the same properties, so here they are decoded once.

    The fast path uses two private names of paho. If a release changes them, or a message is in any
    way unusual, paho decodes it instead.
    """

    _receive: Callable[[Message, tuple[int, ...]], None] | None = None

    def receive_with(self, receive: Callable[[Message, tuple[int, ...]], None]) -> None:
        """Passes on each message with its subscription ids. Only for a client with manual acks."""
        self._receive = receive
        self.on_message = lambda _client, _data, message: receive(*_from_paho(message))

    def _handle_publish(self) -> MQTTErrorCode:
        if self._receive:
            try:
                packet = self._in_packet
                usual = _decode(packet["command"], bytes(packet["packet"]), self.protocol == MQTTv5)
            except Exception:  # whatever is wrong, paho knows what to do about it
                usual = None
            if usual:
                self._receive(*usual)
                return MQTTErrorCode.MQTT_ERR_SUCCESS
        return super()._handle_publish()


def _from_paho(message: MQTTMessage) -> tuple[Message, tuple[int, ...]]:
    try:
        topic = message.topic
    except UnicodeDecodeError:
        topic = ""
    packet_id = message.mid if message.qos else None
    ours = Message(topic, bytes(message.payload), message.retain, packet_id, message.dup)
    return ours, _subscription_ids(message.properties)


def _decode(
    flags: int, body: bytes, has_properties: bool
) -> tuple[Message, tuple[int, ...]] | None:
    """The message and subscription ids in a PUBLISH packet, or None if it is unusual."""
    at = 2 + (body[0] << 8 | body[1])
    topic, packet_id = body[2:at].decode(), None
    if flags & _QOS_1:
        packet_id = body[at] << 8 | body[at + 1]
        at += 2
    ids: tuple[int, ...] = ()
    if has_properties:
        if body[at] > _MAX_PROPERTY_BYTES:
            return None
        start, at = at, at + 1 + body[at]
        ids = _decode_ids(body[start:at])
    if not topic or flags & _QOS_2 or at > len(body):
        return None
    return Message(topic, body[at:], bool(flags & _RETAIN), packet_id, bool(flags & _DUP)), ids


@lru_cache(maxsize=256)
def _decode_ids(packed: bytes) -> tuple[int, ...]:
    properties = Properties(PacketTypes.PUBLISH)  # type: ignore[no-untyped-call]
    properties.unpack(packed)  # type: ignore[no-untyped-call]
    return _subscription_ids(properties)


def _subscription_ids(properties: Properties | None) -> tuple[int, ...]:
    return tuple(getattr(properties, "SubscriptionIdentifier", ()))


def check_files(mqtt: MqttSettings) -> None:
    """Raises StreamsegError if a password or a certificate cannot be read."""
    make_client(mqtt, "5")


def make_client(mqtt: MqttSettings, version: ProtocolVersion, client_id: str = "") -> FastClient:
    """An unconnected client. With a `client_id` it has a persistent session and manual acks."""
    v5 = version == "5"
    client = FastClient(
        CallbackAPIVersion.VERSION2,
        client_id,
        clean_session=None if v5 else not client_id,
        protocol=MQTTv5 if v5 else MQTTv311,
        transport=mqtt.transport,
        reconnect_on_failure=False,
        manual_ack=bool(client_id),
    )
    client.ws_set_options(mqtt.websocket_path)
    if mqtt.username:
        client.username_pw_set(mqtt.username, mqtt.read_password())
    if mqtt.uses_tls:
        client.tls_set_context(_tls_context(mqtt))
    client.on_socket_open = _disable_nagle
    return client


def _disable_nagle(_client: Client, _data: Any, sock: Any) -> None:
    # By its descriptor, as paho's wrapper of a WebSocket has no `setsockopt`.
    with socket.fromfd(sock.fileno(), socket.AF_INET, socket.SOCK_STREAM) as same:
        same.setsockopt(socket.IPPROTO_TCP, socket.TCP_NODELAY, 1)


def _tls_context(mqtt: MqttSettings) -> ssl.SSLContext:
    setting = f"mqtt.ca_file ({mqtt.ca_file})"
    try:
        context = ssl.create_default_context(cafile=mqtt.ca_file)
        if mqtt.cert_file:
            setting = f"mqtt.cert_file ({mqtt.cert_file}) and its key"
            context.load_cert_chain(mqtt.cert_file, mqtt.key_file, password="")
    except OSError as error:
        raise StreamsegError(f"cannot load {setting}: {error}") from None
    return context


# For commands that run for a short while.


class _WrongVersionError(StreamsegError):
    """The broker refused the protocol version, or did not answer, which may mean the same."""


@contextmanager
def connected_client(mqtt: MqttSettings) -> Iterator[Client]:
    """A client with a clean session, run by paho's own thread. Its user data is the `Limits`."""
    first, *others = versions_to_try(mqtt)
    try:
        client = _log_in(mqtt, first)
    except _WrongVersionError:
        if not others:
            raise
        client = _log_in(mqtt, others[0])
    try:
        yield client
    finally:
        _disconnect(client)


def _log_in(mqtt: MqttSettings, version: ProtocolVersion) -> Client:
    client = make_client(mqtt, version)
    answers: queue.SimpleQueue[Reason | None] = queue.SimpleQueue()

    def on_connect(_client: Client, _data: Any, _flags: Any, code: ReasonCode, given: Any) -> None:
        client.user_data_set(Limits.read(given))
        answers.put(Reason.read(code, given))

    client.on_connect = on_connect
    client.on_disconnect = lambda *_: answers.put(None)
    try:
        client.connect(mqtt.host, mqtt.port, mqtt.keepalive)
    except (OSError, ValueError) as error:
        raise StreamsegError(broker.explain_unreachable(mqtt, error)) from None
    client.loop_start()
    try:
        answer = answers.get(timeout=CONNECT_TIMEOUT_S)
    except queue.Empty:
        answer = None
    if answer and answer.code == broker.SUCCESS:
        return client
    _disconnect(client)
    if answer is None:
        raise _WrongVersionError(broker.explain_unanswered(mqtt))
    if answer.code == broker.UNSUPPORTED_VERSION:
        raise _WrongVersionError(broker.explain_refused(mqtt, answer))
    raise StreamsegError(broker.explain_refused(mqtt, answer))


def _disconnect(client: Client) -> None:
    client.disconnect()
    client.loop_stop()


def try_subscribing(mqtt: MqttSettings, filters: list[str]) -> dict[str, str]:
    """Gives the broker's reason for each filter that it refuses. A refused login raises."""
    answers: queue.SimpleQueue[ReasonCode] = queue.SimpleQueue()
    refusals = {}
    with connected_client(mqtt) as client:
        client.on_subscribe = lambda _c, _d, _mid, codes, _p: answers.put(codes[0])
        for each in filters:
            client.subscribe(each, 1)
            try:
                code = answers.get(timeout=CONNECT_TIMEOUT_S)
            except queue.Empty:
                raise StreamsegError(
                    f"the broker did not answer the subscription to {each}"
                ) from None
            if code.value != 1:
                refusals[each] = str(code)
    return refusals


class Sender:
    """Publishes many readings on a `connected_client`, a few at a time. A refusal raises."""

    def __init__(self, client: Client) -> None:
        self.count = 0
        self._worked_s = 0.0
        self._client = client
        self._topics: set[str] = set()
        limits: Limits = client.user_data_get()
        self._qos, self._window = limits.qos, min(_SENDER_WINDOW, limits.publish_window)
        self._room = threading.Semaphore(self._window)
        self._refusal: ReasonCode | None = None
        client.on_publish = self._on_publish

    def send(self, topic: str, payload: str) -> None:
        started_s = time.monotonic()
        self._wait_for_room()
        self._topics.add(topic)
        self._client.publish(topic, payload, self._qos)
        self._worked_s += time.monotonic() - started_s
        self.count += 1

    def throttle(self) -> None:
        """After each burst, sleeps half as long as the burst took, so that a daemon keeps up.

        On a like machine, reading a message takes about as long as sending it, and a broker
        silently drops the messages that overflow its queue.
        """
        if self.count % _SENDER_BURST == 0:
            time.sleep(self._worked_s / 2)
            self._worked_s = 0.0

    def finish(self) -> None:
        """Waits until the broker has answered every message."""
        for _ in range(self._window):
            self._wait_for_room()

    def _wait_for_room(self) -> None:
        if not self._room.acquire(timeout=_SENDER_TIMEOUT_S):
            raise StreamsegError(f"the broker stopped answering after {self.count:,} readings")
        if self._refusal is not None:
            topics = " or ".join(sorted(self._topics))
            raise StreamsegError(f"the broker refused to publish on {topics}: {self._refusal}")

    def _on_publish(self, _c: Client, _d: Any, _mid: int, reason: ReasonCode, _: Any) -> None:
        if reason.is_failure:
            self._refusal = reason
        self._room.release()
