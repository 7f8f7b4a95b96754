"""Detects a message that the broker resends because our acknowledgement was lost.

A reading with its own time would be dropped as repeated anyway. A command, or a reading without
a time, would count twice. A message's fingerprint is its packet id, with a checksum of its topic
and payload.

A matching fingerprint is not proof. Once the broker has our acknowledgement it may use the id
again, a plug may send the same watts again, and that new message may be lost with the link and
resent. So we rely only on what MQTT guarantees, and on no pattern in the ids:

- An id that is used again was acknowledged, so only its latest use is in doubt.
- A broker that has answered a later packet of ours has read the acknowledgements before it.
- We acknowledge in order, and the broker resends in order, before anything new. So if it resends
  one message that we had taken, it resends all that we took after it, in a row.

Matching messages are therefore held until their run reaches the last one in doubt. If the run
breaks off before that, they were new. One case stays open, as it must at QoS 1: a new message with
the id and content of the last, when the link fails within one round trip of our acknowledgement.
"""

from collections import OrderedDict
from collections.abc import Iterable
from typing import NamedTuple
from zlib import crc32

from streamseg.mqtt.packets import Message

_ID_SHIFT = 32
_RUN_TO_TRUST = 10  # a broker with a small window resends the rest only once we acknowledge
_RUN_ENDS_AFTER_S = 1.0  # of listening time, which stands still while the link is dead


class Classified(NamedTuple):
    message: Message
    is_redelivered: bool


class Redeliveries:
    """The fingerprints in doubt. `committed` is what `release_unsaved` gave, oldest first."""

    def __init__(self, committed: Iterable[int]) -> None:
        self.mark = 0  # counts the messages taken
        # Those whose acknowledgement may not have arrived: mark and fingerprint, by packet id.
        self._in_doubt: OrderedDict[int, tuple[int, int]] = OrderedDict()
        for entry in committed:
            self._replay(entry)
        self._unsaved: list[int] = []
        # What the broker may resend on this connection: each fingerprint's place in the order.
        self._places: dict[int, int] = {}
        self._held: list[Message] = []
        self._held_s = 0.0
        self._run_length = self._next_place = 0

    def reconnected(self, *, resumed: bool) -> None:
        if not resumed:
            self._in_doubt.clear()
            self._unsaved.append(0)
        self._places = {each: i for i, (_, each) in enumerate(self._in_doubt.values())}
        self._held.clear()
        self._run_length = 0

    def classify(self, message: Message, listened_s: float) -> list[Classified]:
        """Returns the messages that are now classified, in order: none, or held ones too."""
        if not self._places or message.packet_id is None:
            return [Classified(message, False)]
        place = self._places.get(_fingerprint(message)) if message.resent else None
        ready = [] if place == self._next_place else self._break_run()
        if place is None:
            return [*ready, Classified(message, False)]
        self._held.append(message)
        self._held_s, self._next_place = listened_s, place + 1
        self._run_length += 1
        if self._next_place == len(self._places):
            self._places = {}
        elif self._run_length < _RUN_TO_TRUST:
            return ready
        return ready + self._release(is_redelivered=True)

    def overdue(self, listened_s: float) -> list[Classified]:
        """Returns the held messages as new, if the broker has not continued their run in time."""
        if self._held and listened_s - self._held_s >= _RUN_ENDS_AFTER_S:
            return self._break_run()
        return []

    def taken(self, message: Message) -> None:
        """Notes a new message, which will be acknowledged after the next commit."""
        self._unsaved.append(fingerprint := _fingerprint(message))
        self._replay(fingerprint)

    def acknowledged(self, mark: int) -> None:
        """Notes that the broker has read the acknowledgements of all messages up to that mark."""
        if self._places and self._run_length:
            return  # not of those that it has yet to resend
        in_doubt = self._in_doubt
        while in_doubt and next(iter(in_doubt.values()))[0] <= mark:
            in_doubt.popitem(last=False)
        self._unsaved.append(len(in_doubt))

    def release_unsaved(self) -> list[int]:
        """Returns the entries that the next commit must store.

        Those are fingerprints, and between them, as entries with the packet id 0 that no message
        has, the number of messages that were still in doubt at that point.
        """
        unsaved, self._unsaved = self._unsaved, []
        return unsaved

    def _replay(self, entry: int) -> None:
        in_doubt = self._in_doubt
        if packet_id := entry >> _ID_SHIFT:
            self.mark += 1
            in_doubt[packet_id] = (self.mark, entry)
            in_doubt.move_to_end(packet_id)
        else:
            while len(in_doubt) > entry:
                in_doubt.popitem(last=False)

    def _break_run(self) -> list[Classified]:
        self._run_length = 0
        return self._release(is_redelivered=False)

    def _release(self, *, is_redelivered: bool) -> list[Classified]:
        held, self._held = self._held, []
        return [Classified(message, is_redelivered) for message in held]


def _fingerprint(message: Message) -> int:
    checksum = crc32(message.payload, crc32(message.topic.encode()))
    return (message.packet_id or 0) << _ID_SHIFT | checksum
