"""MQTT's reason codes, and what we tell the user when a broker gives one or fails to answer."""

import ssl
from typing import NamedTuple, Self

from paho.mqtt.client import WebsocketConnectionError
from paho.mqtt.packettypes import PacketTypes
from paho.mqtt.properties import Properties
from paho.mqtt.reasoncodes import ReasonCode

from streamseg.settings.model import MqttSettings

SUCCESS = 0
UNSUPPORTED_VERSION = 0x84
SESSION_TAKEN_OVER = 0x8E
PACKET_TOO_LARGE = 0x95
RETAIN_NOT_SUPPORTED = 0x9A
QOS_NOT_SUPPORTED = 0x9B

_LOGIN = "check mqtt.username and the password"
_REMEDIES = {
    UNSUPPORTED_VERSION: "leave mqtt.protocol out, so that both versions are tried",
    0x85: "set another mqtt.client_id",
    0x86: _LOGIN,
    0x87: f"{_LOGIN}, and the broker's ACL",
    SESSION_TAKEN_OVER: "give each instance its own mqtt.client_id and state_dir",
    PACKET_TOO_LARGE: "raise the broker's limit on the size of a packet",
}

# mosquitto's `message_size_limit` answers a PUBLISH with this code, which MQTT allows only
# elsewhere. paho would take that for a malformed packet, and end the connection.
ReasonCode.names[PACKET_TOO_LARGE]["Packet too large"].append(PacketTypes.PUBACK)


class Reason(NamedTuple):
    """Why the broker refused or ended a connection."""

    code: int
    words: str

    @classmethod
    def read(cls, code: ReasonCode, properties: Properties | None) -> Self:
        words = str(code)
        if detail := getattr(properties, "ReasonString", None):
            words += f", {detail[:200]!r}"
        if elsewhere := getattr(properties, "ServerReference", None):
            words += f", see {elsewhere[:200]!r}"
        return cls(code.value, words)

    def explain(self) -> str:
        remedy = _REMEDIES.get(self.code)
        return f"({self.words}): {remedy}" if remedy else f"({self.words})"


def unreachable(mqtt: MqttSettings, error: Exception) -> str:
    if isinstance(error, ssl.SSLError):
        remedy = "mqtt.ca_file and the broker's certificate"
    elif isinstance(error, WebsocketConnectionError):
        remedy = "mqtt.websocket_path, and whether that port serves WebSockets or needs TLS"
    else:
        remedy = "mqtt.host and mqtt.port"
    return f"cannot connect to the broker at {mqtt.host}:{mqtt.port}: {error}; check {remedy}"


def refused(mqtt: MqttSettings, reason: Reason) -> str:
    return f"the broker at {mqtt.host}:{mqtt.port} refused the login {reason.explain()}"


def unanswered(mqtt: MqttSettings) -> str:
    needs = ['mqtt.transport = "websockets"'] if mqtt.transport == "tcp" else []
    needs.append("another client certificate" if mqtt.uses_tls else "TLS (mqtt.tls)")
    if mqtt.protocol != "auto":
        needs.append("another mqtt.protocol")
    return (
        f"{mqtt.host}:{mqtt.port} did not accept the connection; check whether it needs "
        + " or ".join(needs)
    )


def not_granted(refusals: dict[str, str]) -> str:
    """`refusals` has the broker's reason for each filter."""
    names = ", ".join(f"{name} ({reason})" for name, reason in refusals.items())
    return f"the broker refused a QoS 1 subscription to {names}: check its ACL"
