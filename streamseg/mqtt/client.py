"""paho clients, set up from the settings."""

import queue
import socket
import ssl
from collections.abc import Iterator
from contextlib import contextmanager
from typing import Any

from paho.mqtt.client import Client, MQTTv5, MQTTv311
from paho.mqtt.enums import CallbackAPIVersion
from paho.mqtt.reasoncodes import ReasonCode

from streamseg.core.errors import StreamsegError
from streamseg.settings.model import MqttSettings

CONNECT_TIMEOUT_S = 10.0


def make_client(mqtt: MqttSettings, client_id: str = "") -> Client:
    """With a `client_id` it keeps its session, and acknowledges only when told to."""
    v5 = mqtt.protocol == "5"
    client = Client(
        CallbackAPIVersion.VERSION2,
        client_id,
        clean_session=None if v5 else not client_id,
        protocol=MQTTv5 if v5 else MQTTv311,
        reconnect_on_failure=False,
        manual_ack=bool(client_id),
    )
    if mqtt.username:
        client.username_pw_set(mqtt.username, mqtt.read_password())
    if mqtt.tls or mqtt.ca_file or mqtt.cert_file:
        client.tls_set_context(_tls_context(mqtt))
    client.on_socket_open = _send_at_once
    return client


def _send_at_once(_client: Client, _data: Any, sock: Any) -> None:
    sock.setsockopt(socket.IPPROTO_TCP, socket.TCP_NODELAY, 1)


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


def unreachable(mqtt: MqttSettings, error: Exception) -> str:
    tls = isinstance(error, ssl.SSLError)
    remedy = "mqtt.ca_file and the broker's certificate" if tls else "mqtt.host and mqtt.port"
    return f"cannot connect to the broker at {mqtt.host}:{mqtt.port}: {error}; check {remedy}"


def refused(mqtt: MqttSettings, reason: ReasonCode) -> str:
    old = "protocol" in str(reason)
    remedy = 'set mqtt.protocol = "3.1.1"' if old else "check mqtt.username and the password"
    return f"the broker at {mqtt.host}:{mqtt.port} refused the login ({reason}): {remedy}"


def not_granted(filters: list[str], reasons: list[ReasonCode]) -> str | None:
    """A grant of QoS 0 is no failure to MQTT, but it breaks our promise."""
    answers = zip(filters, reasons, strict=False)
    names = ", ".join(f"{name} ({reason})" for name, reason in answers if reason.value != 1)
    return f"the broker refused a QoS 1 subscription to {names}: check its ACL" if names else None


def unanswered(mqtt: MqttSettings) -> str:
    return (
        f"{mqtt.host}:{mqtt.port} did not accept the connection; check whether it needs TLS, a "
        'client certificate, or mqtt.protocol = "3.1.1"'
    )


def try_subscribing(mqtt: MqttSettings, filters: list[str]) -> None:
    """Raises StreamsegError unless the broker accepts the login and grants all these."""
    answers: queue.SimpleQueue[list[ReasonCode]] = queue.SimpleQueue()
    with connected_client(mqtt) as client:
        client.on_subscribe = lambda _c, _d, _mid, reasons, _p: answers.put(reasons)
        client.subscribe([(name, 1) for name in filters])
        try:
            problem = not_granted(filters, answers.get(timeout=CONNECT_TIMEOUT_S))
        except queue.Empty:
            problem = "the broker did not answer the subscription"
    if problem:
        raise StreamsegError(problem)


@contextmanager
def connected_client(mqtt: MqttSettings) -> Iterator[Client]:
    """For short-lived commands: a clean session, with paho's own thread running."""
    client = make_client(mqtt)
    problems: queue.SimpleQueue[str | None] = queue.SimpleQueue()

    def on_connect(_client: Client, _data: Any, _flags: Any, reason: ReasonCode, _: Any) -> None:
        problems.put(refused(mqtt, reason) if reason.is_failure else None)

    client.on_connect = on_connect
    client.on_disconnect = lambda *_: problems.put(unanswered(mqtt))
    try:
        client.connect(mqtt.host, mqtt.port, mqtt.keepalive)
    except (OSError, ValueError) as error:
        raise StreamsegError(unreachable(mqtt, error)) from None
    client.loop_start()
    try:
        try:
            problem = problems.get(timeout=CONNECT_TIMEOUT_S)
        except queue.Empty:
            problem = unanswered(mqtt)
        if problem:
            raise StreamsegError(problem)
        yield client
    finally:
        client.disconnect()
        client.loop_stop()
