"""What the broker allows: what it says in its CONNACK, and what we can only guess."""

import math
from typing import NamedTuple, Self

from paho.mqtt.properties import Properties

_MOST_IN_FLIGHT = 200  # of our own messages

_STRIKES = 3
_GUESS_LASTS_S = 3600.0


class Limits(NamedTuple):
    """The defaults are those of a broker that speaks 3.1.1, which cannot state any."""

    packet_bytes: float = math.inf
    qos: int = 1  # the highest that we use
    retain: bool = True
    publish_window: int = _MOST_IN_FLIGHT
    wildcards: bool = True
    shares: bool = True
    subscription_ids: bool = False
    session_expiry_s: int | None = None  # if it is not what we asked for

    @classmethod
    def read(cls, connack: Properties) -> Self:
        """From an MQTT 5 CONNACK, in which whatever is not mentioned is allowed."""
        return cls(
            packet_bytes=getattr(connack, "MaximumPacketSize", math.inf),
            qos=min(getattr(connack, "MaximumQoS", 1), 1),
            retain=bool(getattr(connack, "RetainAvailable", True)),
            publish_window=min(getattr(connack, "ReceiveMaximum", 65535), _MOST_IN_FLIGHT),
            wildcards=bool(getattr(connack, "WildcardSubscriptionAvailable", True)),
            shares=bool(getattr(connack, "SharedSubscriptionAvailable", True)),
            subscription_ids=bool(getattr(connack, "SubscriptionIdentifierAvailable", True)),
            session_expiry_s=getattr(connack, "SessionExpiryInterval", None),
        )

    def forbids(self, topic_filter: str) -> str | None:
        """Why subscribing to it would end the connection, if it would."""
        if not self.wildcards and ("+" in topic_filter or "#" in topic_filter):
            return "it allows no wildcards"
        if not self.shares and topic_filter.startswith("$share/"):
            return "it allows no shared subscriptions"
        return None


def publish_bytes(topic: str, payload: bytes) -> int:
    """The size of a PUBLISH at QoS 1 under MQTT 5, which is the largest of its forms."""
    body = 2 + len(topic.encode()) + 2 + 1 + len(payload)  # topic, packet id, no properties
    return 1 + math.ceil(body.bit_length() / 7) + body


class SizeGuess:
    """Finds the packet size of a broker that does not state it, but hangs up on larger ones.

    A connection may end for any reason, so it must end several times running, each time just
    after a packet that is larger than any the broker has ever accepted.
    """

    def __init__(self) -> None:
        self._largest_accepted = 0
        self._strikes = 0
        self._most_bytes = math.inf
        self._until_s = 0.0

    def most_bytes(self, now_s: float) -> float:
        return self._most_bytes if now_s < self._until_s else math.inf

    def accepted(self, size: int) -> None:
        self._largest_accepted = max(self._largest_accepted, size)

    def hung_up(self, now_s: float, just_sent: list[int], *, said_too_large: bool) -> bool:
        """`just_sent` are the sizes of the packets left unanswered. Tells if one is to blame."""
        suspect = next((size for size in just_sent if size > self._largest_accepted), None)
        if suspect is None:
            self._strikes = 0
            return False
        self._strikes += 1
        if self._strikes < _STRIKES and not said_too_large:
            return False
        # Well below it, or each message of nearly that size would cost a connection of its own.
        self._most_bytes = max(self._largest_accepted, suspect * 3 // 4)
        self._until_s = now_s + _GUESS_LASTS_S
        return True
