"""What passes between the session and the rest of the daemon."""

from typing import NamedTuple


class Connected(NamedTuple):
    """The broker has accepted a new connection. Packet ids from before it mean nothing now."""

    resumed: bool  # it had kept our session, and with it the QoS 1 messages that came meanwhile


class Message(NamedTuple):
    topic: str
    payload: bytes
    retained: bool = False
    packet_id: int | None = None  # None at QoS 0, which is never acknowledged nor sent again
    resent: bool = False  # the DUP flag: the broker has tried before, and we may have missed it


class PublishAnswer(NamedTuple):
    """The broker's PUBACK for a message of ours."""

    packet_id: int
    refusal: str | None  # its reason, if it did not take the message


Incoming = Connected | Message | PublishAnswer


class Outgoing(NamedTuple):
    topic: str
    payload: bytes
    retain: bool = False
