"""A paho client with a short cut for incoming messages, which saves a quarter of the daemon's time.

paho builds a table of all MQTT 5 properties for each message, and that costs more than our engine
does. But nearly all messages have the same properties, so here they are decoded once.

The short cut leans on two private names of paho. If a release changes them, or a message is in any
way unusual, it takes paho's own way to `on_message`, which must therefore be set as well.
"""

from collections.abc import Callable
from functools import lru_cache
from typing import NamedTuple

from paho.mqtt.client import Client, MQTTv5
from paho.mqtt.enums import MQTTErrorCode
from paho.mqtt.packettypes import PacketTypes
from paho.mqtt.properties import Properties

_RETAIN, _QOS_1, _QOS_2, _DUP = 1, 2, 4, 8  # bits of a PUBLISH packet's first byte
_MOST_PROPERTY_BYTES = 127  # so that their length takes one byte


class Publish(NamedTuple):
    topic: str
    payload: bytes
    retained: bool
    packet_id: int | None  # None at QoS 0
    resent: bool
    subscription_ids: tuple[int, ...]


class QuickClient(Client):
    # Only for a client that acknowledges by hand, as the short cut sends nothing.
    on_usual_message: Callable[[Publish], None] | None = None

    def _handle_publish(self) -> MQTTErrorCode:
        if self.on_usual_message:
            try:
                packet = self._in_packet
                usual = _decode(packet["command"], bytes(packet["packet"]), self.protocol == MQTTv5)
            except Exception:  # whatever is wrong, paho knows what to do about it
                usual = None
            if usual:
                self.on_usual_message(usual)
                return MQTTErrorCode.MQTT_ERR_SUCCESS
        return super()._handle_publish()


def subscription_ids(properties: Properties | None) -> tuple[int, ...]:
    return tuple(getattr(properties, "SubscriptionIdentifier", ()))


def _decode(flags: int, body: bytes, has_properties: bool) -> Publish | None:
    at = 2 + (body[0] << 8 | body[1])
    topic, packet_id = body[2:at].decode(), None
    if flags & _QOS_1:
        packet_id = body[at] << 8 | body[at + 1]
        at += 2
    ids: tuple[int, ...] = ()
    if has_properties:
        if body[at] > _MOST_PROPERTY_BYTES:
            return None
        start, at = at, at + 1 + body[at]
        ids = _decode_ids(body[start:at])
    if not topic or flags & _QOS_2 or at > len(body):
        return None
    return Publish(topic, body[at:], bool(flags & _RETAIN), packet_id, bool(flags & _DUP), ids)


@lru_cache(maxsize=256)
def _decode_ids(packed: bytes) -> tuple[int, ...]:
    properties = Properties(PacketTypes.PUBLISH)  # type: ignore[no-untyped-call]
    properties.unpack(packed)  # type: ignore[no-untyped-call]
    return subscription_ids(properties)
