"""The packets that pass between the session and the rest of the daemon."""

from typing import NamedTuple


class Connected(NamedTuple):
    """The broker has accepted a new connection. Packet ids from before it mean nothing now."""

    resumed: bool  # it had kept our session, and with it the QoS 1 messages that came meanwhile


class Message(NamedTuple):
    """A message from the broker."""

    topic: str
    payload: bytes
    retained: bool = False
    packet_id: int | None = None  # None at QoS 0, which is never acknowledged nor sent again
    resent: bool = False  # the DUP flag: the broker has tried before, and we may have missed it
    is_copy: bool = False  # of the previous message, sent for another matching subscription


class PublishAnswer(NamedTuple):
    """The broker's PUBACK for a message of ours."""

    packet_id: int
    refusal: str | None  # its reason, if it did not take the message
    too_large: bool = False


class AcksArrived(NamedTuple):
    """The broker has read our acknowledgements, up to those that were given this mark."""

    mark: int


Incoming = Connected | Message | PublishAnswer | AcksArrived


class Outgoing(NamedTuple):
    """A message to publish."""

    topic: str
    payload: bytes
    retain: bool = False
    shorter: bytes | None = None  # to send instead, if the payload is too large for the broker
