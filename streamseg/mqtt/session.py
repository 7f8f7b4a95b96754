"""The connection to the broker.

paho is driven from the main loop and has no thread, so none can die unseen, and no lock can
deadlock. Whatever the broker says comes out of `poll` as a list, in order. Each connection gets a
new paho client, so that nothing queued for one can be sent on the next.
"""

import logging
import random
import select
import socket
import ssl
import time
from collections import Counter, deque
from collections.abc import Iterable, Iterator
from contextlib import contextmanager, suppress
from typing import Any

from paho.mqtt.client import Client, ConnectFlags, DisconnectFlags, MQTTMessage
from paho.mqtt.packettypes import PacketTypes
from paho.mqtt.properties import Properties
from paho.mqtt.reasoncodes import ReasonCode

from streamseg.core.errors import StreamsegError
from streamseg.mqtt import client as clients
from streamseg.mqtt.packets import Connected, Incoming, Message, PublishAnswer
from streamseg.settings.model import MqttSettings

log = logging.getLogger(__name__)

MAX_PACKET_BYTES = 16 * 2**20  # an MQTT 5 broker keeps larger ones from us
PUBLISH_WINDOW = 200

_BATCH_MESSAGES = 200
_BATCH_BYTES = 2**20
_BACKOFF_S = (0.25, 10.0)
_PROBE_AFTER_S = 4.0
_BRIEF_S = 15.0  # a few connections in a row shorter than this look like eviction
_BRIEF_CONNECTIONS = 3
_SESSION_TAKEN_OVER = 0x8E


class Session:
    """`held_filters` are those that the broker may still have from an earlier run."""

    def __init__(
        self, mqtt: MqttSettings, client_id: str, status_topic: str, held_filters: list[str]
    ) -> None:
        self._mqtt = mqtt
        self._client_id = client_id
        self._status_topic = status_topic
        self._client: Client | None = None
        self._filters: list[str] = []
        self.held_filters = held_filters
        self._awaited: dict[int, list[str]] = {}
        self._inbox: list[Incoming] = []
        self._inbox_bytes = 0
        self._problems = {"disconnected": "not yet connected to the broker"}
        self._retry_s = time.monotonic() + mqtt.resend_wait
        self._since_s = self._heard_s = self._probed_s = 0.0
        self._backoff_s = _BACKOFF_S[0]
        self._brief: deque[bool] = deque(maxlen=_BRIEF_CONNECTIONS)
        self.connected = False
        self.publish_window = PUBLISH_WINDOW
        # Listening time: the seconds in which we could have heard a reading. Silence is counted in
        # these, so that neither an outage nor a backlog passes for a meter that has stopped.
        self.listened_s = 0.0
        self.connections = 0
        self.refusals = Counter(login=0, subscribe=0, publish=0)
        clients.make_client(mqtt)  # a missing certificate should stop the start

    def problems(self) -> dict[str, str]:
        problems = dict(self._problems)
        if self.connected and self._awaited:
            problems["subscribing"] = "waiting for the broker to grant our subscriptions"
        return problems

    def subscribe(self, filters: list[str]) -> None:
        """These, and no others, now and on every later connection."""
        self._filters = filters
        if not (self._client and self.connected):
            return
        if stale := [name for name in self.held_filters if name not in filters]:
            self._client.unsubscribe(stale)
        self.held_filters = filters
        _, mid = self._client.subscribe([(name, 1) for name in filters])
        self._awaited[mid or 0] = filters

    def publish(self, topic: str, payload: bytes, retain: bool = False, qos: int = 1) -> int:
        """Gives the packet id, which the broker's answer will carry."""
        assert self._client
        return self._client.publish(topic, payload, qos, retain).mid

    def acknowledge(self, packet_ids: Iterable[int]) -> None:
        """They must be from after the last `Connected`. With no connection this does nothing."""
        if self._client and self.connected:
            with _corked(self._client.socket()):
                for packet_id in packet_ids:
                    self._client.ack(packet_id, 1)

    def poll(self, timeout_s: float, *wake_fds: int) -> list[Incoming]:
        """Wait for the broker or for `wake_fds`; give what the broker said, a batch at most."""
        client = self._client
        sock: Any = client and client.socket()
        if not (client and sock):
            select.select(wake_fds, [], [], timeout_s)
            return []
        buffered = isinstance(sock, ssl.SSLSocket) and sock.pending()
        writers = [sock] if client.want_write() else []
        readable, writable, _ = select.select(
            [sock, *wake_fds], writers, [], 0 if buffered else timeout_s
        )
        if writable:
            client.loop_write()
        if not buffered and sock not in readable:
            return []

        inbox = self._inbox = []
        count = self._inbox_bytes = 0
        while True:
            client.loop_read()
            if len(inbox) == count:
                break
            count = len(inbox)
            if count >= _BATCH_MESSAGES or self._inbox_bytes >= _BATCH_BYTES:
                self._heard_s = time.monotonic()
                return inbox
        now_s = time.monotonic()
        if self.connected:
            self.listened_s += min(now_s - self._heard_s, _PROBE_AFTER_S + 1)
        self._heard_s = now_s
        return inbox

    def tend(self) -> None:
        """Connect when it is time, ping, and notice a connection that has gone."""
        now_s = time.monotonic()
        client = self._client
        if client is None:
            if now_s >= self._retry_s:
                self._connect()
            return
        client.loop_misc()
        if not client.socket():
            self.drop()
        elif not self.connected:
            if now_s - self._since_s > clients.CONNECT_TIMEOUT_S:
                self.drop()
        elif now_s - max(self._heard_s, self._probed_s) >= _PROBE_AFTER_S:
            # The answer tells a quiet house from a dead link. paho has no public ping.
            self._probed_s = now_s
            client.unsubscribe(self._status_topic + "/probe")
        if self.connected and now_s - self._since_s > _BRIEF_S:
            self._backoff_s = _BACKOFF_S[0]
            self._problems.pop("evicted", None)

    def drop(self) -> None:
        """Let the connection go; the broker will send again what was not acknowledged."""
        if self._client and (sock := self._client.socket()):
            sock.close()
        if self.connected:
            self._complain("disconnected", "lost the connection to the broker")
            self._brief.append(time.monotonic() - self._since_s < _BRIEF_S)
            if sum(self._brief) == _BRIEF_CONNECTIONS:
                self._note_eviction()
        elif self._client and "login_refused" not in self._problems:
            self._complain("disconnected", clients.unanswered(self._mqtt))
        away_s = self._mqtt.resend_wait if self.connected else 0.0
        self._client, self.connected = None, False
        self._awaited.clear()
        self._retry_s = time.monotonic() + away_s + self._backoff_s * random.uniform(0.8, 1.2)
        self._backoff_s = min(1.5 * self._backoff_s, _BACKOFF_S[1])

    def close(self) -> None:
        if self._client and self.connected:
            self._client.disconnect()

    def _connect(self) -> None:
        mqtt = self._mqtt
        options: dict[str, Any] = {}
        if mqtt.protocol == "5":
            properties = Properties(PacketTypes.CONNECT)  # type: ignore[no-untyped-call]
            properties.SessionExpiryInterval = mqtt.session_expiry
            properties.ReceiveMaximum = mqtt.receive_maximum
            properties.MaximumPacketSize = MAX_PACKET_BYTES
            options = {"clean_start": False, "properties": properties}
        try:
            client = clients.make_client(mqtt, self._client_id)
            client.max_inflight_messages = 0  # delivery keeps the window
            client.will_set(self._status_topic, "offline", 1, retain=True)
            client.on_connect = self._on_connect
            client.on_disconnect = self._on_disconnect
            client.on_subscribe = self._on_subscribe
            client.on_message = self._on_message
            client.on_publish = self._on_publish
            client.connect(mqtt.host, mqtt.port, mqtt.keepalive, **options)
        except (OSError, ValueError, StreamsegError) as error:
            self._complain("disconnected", clients.unreachable(mqtt, error))
            self.drop()
            return
        self._client, self._since_s = client, time.monotonic()

    def _on_connect(
        self, _client: Client, _data: Any, flags: ConnectFlags, reason: ReasonCode, properties: Any
    ) -> None:
        if reason.is_failure:
            self.refusals["login"] += 1
            self._complain("login_refused", clients.refused(self._mqtt, reason))
            return
        resumed = "resumed" if flags.session_present else "new"
        log.info("connected to %s:%d (%s session)", self._mqtt.host, self._mqtt.port, resumed)
        self.connections += 1
        self.connected = True
        self._since_s = self._heard_s = time.monotonic()
        self._problems.pop("disconnected", None)
        self._problems.pop("login_refused", None)
        if "evicted" not in self._problems:
            self._backoff_s = _BACKOFF_S[0]
        self.publish_window = min(PUBLISH_WINDOW, getattr(properties, "ReceiveMaximum", 65535))
        self.subscribe(self._filters)
        self._inbox.append(Connected(flags.session_present))

    def _on_message(self, _client: Client, _data: Any, message: MQTTMessage) -> None:
        try:
            topic = message.topic
        except UnicodeDecodeError:
            topic = ""
        payload, packet_id = bytes(message.payload), message.mid if message.qos else None
        self._inbox.append(Message(topic, payload, message.retain, packet_id, message.dup))
        self._inbox_bytes += len(payload)

    def _on_publish(
        self, _client: Client, _data: Any, mid: int, reason: ReasonCode, _: Any
    ) -> None:
        self.refusals["publish"] += reason.is_failure
        self._inbox.append(PublishAnswer(mid, str(reason) if reason.is_failure else None))

    def _on_disconnect(
        self, _client: Client, _data: Any, _flags: DisconnectFlags, reason: ReasonCode, _: Any
    ) -> None:
        if reason.value == _SESSION_TAKEN_OVER:
            self._note_eviction()

    def _on_subscribe(
        self, _client: Client, _data: Any, mid: int, reasons: list[ReasonCode], _: Any
    ) -> None:
        if problem := clients.not_granted(self._awaited.pop(mid, []), reasons):
            self.refusals["subscribe"] += 1
            self._complain("subscription_refused", problem)
        else:
            self._problems.pop("subscription_refused", None)

    def _note_eviction(self) -> None:
        self._complain(
            "evicted",
            f"the connection keeps being closed; another client may be using the client id "
            f"{self._client_id}: give each instance its own mqtt.client_id and state_dir",
        )

    def _complain(self, problem: str, text: str) -> None:
        if self._problems.get(problem) != text:
            log.error("%s", text)
        self._problems[problem] = text


@contextmanager
def _corked(sock: Any) -> Iterator[None]:
    """Many small writes leave as one packet, which spares both ends a wake-up for each."""

    def cork(on: bool) -> None:
        with suppress(OSError, AttributeError):  # the socket has closed, or this is not Linux
            sock.setsockopt(socket.IPPROTO_TCP, socket.TCP_CORK, on)

    cork(True)
    yield
    cork(False)
