"""paho clients, set up from the settings."""

import queue
import socket
import ssl
from collections.abc import Iterator
from contextlib import contextmanager
from typing import Any, Literal

from paho.mqtt.client import Client, MQTTv5, MQTTv311
from paho.mqtt.enums import CallbackAPIVersion
from paho.mqtt.reasoncodes import ReasonCode

from streamseg.core.errors import StreamsegError
from streamseg.mqtt import reasons
from streamseg.mqtt.limits import Limits
from streamseg.mqtt.quick_client import QuickClient
from streamseg.mqtt.reasons import Reason
from streamseg.settings.model import MqttSettings

CONNECT_TIMEOUT_S = 10.0


Version = Literal["5", "3.1.1"]


def versions_to_try(mqtt: MqttSettings) -> list[Version]:
    return ["5", "3.1.1"] if mqtt.protocol == "auto" else [mqtt.protocol]


def check_files(mqtt: MqttSettings) -> None:
    """Raises StreamsegError if a password or a certificate cannot be read."""
    make_client(mqtt, "5")


def make_client(mqtt: MqttSettings, version: Version, client_id: str = "") -> QuickClient:
    """With a `client_id` it keeps its session, and acknowledges only when told to."""
    v5 = version == "5"
    client = QuickClient(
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
    client.on_socket_open = _send_at_once
    return client


def _send_at_once(_client: Client, _data: Any, sock: Any) -> None:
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


def try_subscribing(mqtt: MqttSettings, filters: list[str]) -> None:
    """Raises StreamsegError unless the broker accepts the login and grants all these."""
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
    if refusals:
        raise StreamsegError(reasons.not_granted(refusals))


class _WrongVersionError(StreamsegError):
    """The broker said so, or did not answer at all."""


@contextmanager
def connected_client(mqtt: MqttSettings) -> Iterator[Client]:
    """For short-lived commands: a clean session, with paho's own thread running."""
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
        _leave(client)


def limits_of(client: Client) -> Limits:
    """What the broker allows a `connected_client`."""
    limits: Limits = client.user_data_get()
    return limits


def _log_in(mqtt: MqttSettings, version: Version) -> Client:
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
        raise StreamsegError(reasons.unreachable(mqtt, error)) from None
    client.loop_start()
    try:
        answer = answers.get(timeout=CONNECT_TIMEOUT_S)
    except queue.Empty:
        answer = None
    if answer and answer.code == reasons.SUCCESS:
        return client
    _leave(client)
    if answer is None:
        raise _WrongVersionError(reasons.unanswered(mqtt))
    if answer.code == reasons.UNSUPPORTED_VERSION:
        raise _WrongVersionError(reasons.refused(mqtt, answer))
    raise StreamsegError(reasons.refused(mqtt, answer))


def _leave(client: Client) -> None:
    client.disconnect()
    client.loop_stop()
