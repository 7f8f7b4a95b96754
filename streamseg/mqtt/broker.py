"""What the broker allows, why it refuses, and what to offer it next.

An MQTT 5 broker states its limits in its CONNACK (`Limits`), and gives a reason code when it
refuses or ends a connection (`Reason`). Others just hang up, so the protocol version
(`Negotiation`) and the largest packet (`PacketSizeGuess`) are found by trial. The `explain_`
functions word each failure for the user, with the setting to check.
"""

import math
import ssl
from collections.abc import Iterable
from typing import Literal, NamedTuple, Self

from paho.mqtt.client import WebsocketConnectionError
from paho.mqtt.packettypes import PacketTypes
from paho.mqtt.properties import Properties
from paho.mqtt.reasoncodes import ReasonCode

from streamseg.settings.model import MqttSettings

ProtocolVersion = Literal["5", "3.1.1"]

# MQTT's reason codes.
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

_MAX_IN_FLIGHT = 200  # of our own messages

# One hang-up may be a broker that is starting up, which is no reason to give up MQTT 5.
_HANG_UPS_TO_FALL_BACK = 2
_HANG_UPS_TO_GUESS_SIZE = 3
_GUESS_LASTS_S = 3600.0


class Limits(NamedTuple):
    """What the broker allows. The defaults are for MQTT 3.1.1, in which it cannot say."""

    packet_bytes: float = math.inf
    qos: int = 1  # the highest that we use
    retain: bool = True
    publish_window: int = _MAX_IN_FLIGHT
    wildcards: bool = True
    shares: bool = True
    subscription_ids: bool = False
    session_expiry_s: int | None = None  # if it is not what we asked for

    @classmethod
    def read(cls, connack: Properties) -> Self:
        """The limits in an MQTT 5 CONNACK. Whatever it does not mention is allowed."""
        return cls(
            packet_bytes=getattr(connack, "MaximumPacketSize", math.inf),
            qos=min(getattr(connack, "MaximumQoS", 1), 1),
            retain=bool(getattr(connack, "RetainAvailable", True)),
            publish_window=min(getattr(connack, "ReceiveMaximum", 65535), _MAX_IN_FLIGHT),
            wildcards=bool(getattr(connack, "WildcardSubscriptionAvailable", True)),
            shares=bool(getattr(connack, "SharedSubscriptionAvailable", True)),
            subscription_ids=bool(getattr(connack, "SubscriptionIdentifierAvailable", True)),
            session_expiry_s=getattr(connack, "SessionExpiryInterval", None),
        )

    def forbids(self, topic_filter: str) -> str | None:
        """The reason why the broker does not allow this filter, or None if it does."""
        if not self.wildcards and ("+" in topic_filter or "#" in topic_filter):
            return "it allows no wildcards"
        if not self.shares and topic_filter.startswith("$share/"):
            return "it allows no shared subscriptions"
        return None


def publish_bytes(topic: str, payload: bytes) -> int:
    """The size of a PUBLISH at QoS 1 under MQTT 5, which is the largest of its forms."""
    body = 2 + len(topic.encode()) + 2 + 1 + len(payload)  # topic, packet id, no properties
    return 1 + math.ceil(body.bit_length() / 7) + body


class PacketSizeGuess:
    """Finds the packet size of a broker that does not state it, but hangs up on larger ones.

    A connection may end for any reason, so it must end several times in a row, each time just
    after a packet that is larger than any the broker has ever accepted.
    """

    def __init__(self) -> None:
        self._largest_accepted = 0
        self._hang_ups = 0
        self._max_bytes = math.inf
        self._until_s = 0.0

    def max_bytes(self, now_s: float) -> float:
        return self._max_bytes if now_s < self._until_s else math.inf

    def accepted(self, size: int) -> None:
        self._largest_accepted = max(self._largest_accepted, size)

    def hung_up(self, now_s: float, just_sent: list[int], *, said_too_large: bool) -> bool:
        """Notes a hang-up, given the sizes of unanswered packets. True if one was too large."""
        suspect = next((size for size in just_sent if size > self._largest_accepted), None)
        if suspect is None:
            self._hang_ups = 0
            return False
        self._hang_ups += 1
        if self._hang_ups < _HANG_UPS_TO_GUESS_SIZE and not said_too_large:
            return False
        # Well below it, or each message of nearly that size would cost a connection of its own.
        self._max_bytes = max(self._largest_accepted, suspect * 3 // 4)
        self._until_s = now_s + _GUESS_LASTS_S
        return True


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


def versions_to_try(mqtt: MqttSettings) -> list[ProtocolVersion]:
    return ["5", "3.1.1"] if mqtt.protocol == "auto" else [mqtt.protocol]


class Negotiation:
    """The protocol version and the limits to use in the next CONNECT.

    A broker states its limits only once it accepts a connection, yet it refuses one whose last will
    exceeds them. One that does not speak MQTT 5 may say so, or may just hang up.
    """

    def __init__(self, mqtt: MqttSettings) -> None:
        self._versions = versions_to_try(mqtt)
        self._hang_ups = 0
        self._has_spoken_5 = False
        self.version: ProtocolVersion = self._versions[0]
        self.limits = Limits()

    def accepted(self, limits: Limits) -> None:
        self.limits, self._hang_ups = limits, 0
        self._has_spoken_5 = self.version == "5"

    def refused(self, reason: Reason | None) -> bool:
        """Notes a refused CONNECT. True if there is another offer to try before reporting it."""
        code = reason.code if reason else None
        if code == RETAIN_NOT_SUPPORTED and self.limits.retain:
            self.limits = self.limits._replace(retain=False)
            return True
        if code == QOS_NOT_SUPPORTED and self.limits.qos:
            self.limits = self.limits._replace(qos=0)
            return True
        if self.version == self._versions[-1]:
            self.version, self._hang_ups = self._versions[0], 0
            return False
        if code is None and not self._has_spoken_5:
            self._hang_ups += 1
            if self._hang_ups < _HANG_UPS_TO_FALL_BACK:
                return True
        elif code != UNSUPPORTED_VERSION:
            return False
        self.version = self._versions[-1]
        return True


def explain_unreachable(mqtt: MqttSettings, error: Exception) -> str:
    if isinstance(error, ssl.SSLError):
        remedy = "mqtt.ca_file and the broker's certificate"
    elif isinstance(error, WebsocketConnectionError):
        remedy = "mqtt.websocket_path, and whether that port serves WebSockets or needs TLS"
    else:
        remedy = "mqtt.host and mqtt.port"
    return f"cannot connect to the broker at {mqtt.host}:{mqtt.port}: {error}; check {remedy}"


def explain_refused(mqtt: MqttSettings, reason: Reason) -> str:
    return f"the broker at {mqtt.host}:{mqtt.port} refused the login {reason.explain()}"


def explain_unanswered(mqtt: MqttSettings) -> str:
    needs = ['mqtt.transport = "websockets"'] if mqtt.transport == "tcp" else []
    needs.append("another client certificate" if mqtt.uses_tls else "TLS (mqtt.tls)")
    if mqtt.protocol != "auto":
        needs.append("another mqtt.protocol")
    return (
        f"{mqtt.host}:{mqtt.port} did not accept the connection; check whether it needs "
        + " or ".join(needs)
    )


def explain_not_granted(refusals: dict[str, str]) -> str:
    """`refusals` has the broker's reason for each filter."""
    names = ", ".join(f"{name} ({reason})" for name, reason in refusals.items())
    return f"the broker refused a QoS 1 subscription to {names}: check its ACL"


def explain_outdated_acl(lines: Iterable[str | None]) -> str:
    quoted = ", ".join(sorted({f"`{line}`" for line in lines}))
    return f"the broker refuses a newer topic, which holds up nothing else: its ACL needs {quoted}"
