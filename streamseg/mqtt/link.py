"""Whether the broker is really there, on one connection that it has accepted.

An open socket proves nothing: a link can die without a word, and a quiet house sounds the same. So
a quiet link is probed. The answer to a probe also shows that the broker has read all that we sent
before it, our acknowledgements included.
"""

from typing import NamedTuple

from streamseg.mqtt.connection import Connection

STALLED_S = 15.0  # the longest that an answer of the broker may take
PROBE_QUIET_S = 4.0

_PROBE_ACKS_S = 0.5
_JUST_SENT_S = 2.0


class _Sent(NamedTuple):
    topic: str
    size: int
    time_s: float
    listened_s: float


class Link:
    """`now_s` is monotonic, and `listened_s` is the session's listening time."""

    def __init__(self, connection: Connection, probe_topic: str, now_s: float) -> None:
        self._connection = connection
        self._probe_topic = probe_topic
        self._heard_s, self._probed_s = now_s, 0.0
        self._asked_s: float | None = None  # of the first probe since the broker was last heard
        self._unanswered: dict[int, _Sent] = {}  # our messages, by packet id
        self._ack_mark: int | None = None  # of acknowledgements that no probe has yet followed
        self._probes: dict[int, int] = {}  # the mark that each unanswered probe followed

    def heard(self, now_s: float) -> float:
        """The broker has sent something. Gives the seconds for which that shows it was there."""
        quiet_s, self._heard_s = now_s - self._heard_s, now_s
        self._asked_s = None
        return min(quiet_s, PROBE_QUIET_S + 1)

    def published(
        self, packet_id: int, topic: str, size: int, now_s: float, listened_s: float
    ) -> None:
        self._unanswered[packet_id] = _Sent(topic, size, now_s, listened_s)

    def answered(self, packet_id: int) -> int:
        """Gives the size of that message."""
        sent = self._unanswered.pop(packet_id, None)
        return sent.size if sent else 0

    def sizes_just_sent(self, now_s: float) -> list[int]:
        """Of those that have had no answer."""
        return [s.size for s in self._unanswered.values() if now_s - s.time_s < _JUST_SENT_S]

    def acknowledged(self, mark: int, now_s: float) -> None:
        self._ack_mark = mark
        self.probe_if_due(now_s)

    def probe_if_due(self, now_s: float) -> None:
        """paho has no public ping, so we unsubscribe from a topic that we never subscribe to."""
        follows_acks = self._ack_mark is not None and now_s - self._probed_s >= _PROBE_ACKS_S
        if follows_acks or now_s - max(self._heard_s, self._probed_s) >= PROBE_QUIET_S:
            self._probed_s = now_s
            if self._asked_s is None:
                self._asked_s = now_s
            packet_id = self._connection.unsubscribe(self._probe_topic)
            if self._ack_mark is not None:
                self._probes[packet_id], self._ack_mark = self._ack_mark, None

    def probe_answered(self, packet_id: int) -> int | None:
        """Gives the mark of the acknowledgements that it followed, if any."""
        return self._probes.pop(packet_id, None)

    def describe_stall(self, now_s: float, listened_s: float) -> str | None:
        # If we were held up ourselves, as by a slow disk, the broker has only just been asked.
        waited_s = 0.0 if self._asked_s is None else now_s - self._asked_s
        if now_s - self._heard_s > STALLED_S and waited_s > STALLED_S - PROBE_QUIET_S:
            return "the broker has stopped answering: check the network"
        oldest = next(iter(self._unanswered.values()), None)
        if oldest and listened_s - oldest.listened_s > STALLED_S:
            return (
                f"the broker neither accepts nor refuses our message on {oldest.topic!r}: check "
                "its ACL and its log; events are kept"
            )
        return None
