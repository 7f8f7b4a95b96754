"""A stand-in for brokers that keep to MQTT, and are less forgiving than mosquitto."""

import json
import struct
import threading
from collections import deque
from itertools import count

from tests.support.stand_ins import Server

CONNECT, PUBLISH, PUBACK, SUBSCRIBE, UNSUBSCRIBE, PINGREQ = 1, 3, 4, 8, 10, 12

_MOST_FILTERS = 8  # in one SUBSCRIBE, as at AWS IoT


class StrictBroker(Server):
    """Keeps one session, and sends it whatever is offered.

    Never more than `window` messages await an acknowledgement, whatever the client asked for, and
    each has the lowest packet id that is free. Packets of the `ignored` types get no answer.
    Without `speaks_5` it hangs up on that version.
    """

    def __init__(self, window=20, granted=1, speaks_5=True, ignored=frozenset()):
        self._window, self._granted, self._speaks_5 = window, granted, speaks_5
        self._lock = threading.Lock()
        self._queue, self._unacknowledged, self._published = deque(), {}, []
        self._client, self._properties = None, b""
        self.ignored, self.filters = ignored, set()
        self.acknowledged, self.wrong_acknowledgements = 0, 0
        super().__init__()

    def offer(self, topic, payload):
        with self._lock:
            self._queue.append((topic.encode(), payload.encode()))
            self._send_more()

    def lose(self, topic, payload):
        """The link fails while this message is on its way."""
        with self._lock:
            self._client = None
            self._unacknowledged[self._free_id()] = (topic.encode(), payload.encode())
            self.cut()

    def disconnect(self, reason_code):
        with self._lock:
            self._send(0xE0, bytes([reason_code, 0]))

    def events(self, meter):
        topic = f"streamseg/{meter}/event".encode()
        events = [json.loads(payload) for each, payload in self._published if each == topic]
        return list({event["id"]: event for event in events}.values())

    def _serve(self, client):
        stream = client.makefile("rb")
        try:
            while True:
                kind, length, shift = stream.read(1)[0], 0, 0
                while (byte := stream.read(1)[0]) & 128:
                    length, shift = length | (byte & 127) << shift, shift + 7
                body = stream.read(length | byte << shift)
                with self._lock:
                    if kind >> 4 == CONNECT:
                        self._accept_client(client, is_5=body[6] == 5)
                    elif self._client is client and kind >> 4 not in self.ignored:
                        self._answer(kind >> 4, body)
                    self._send_more()
        finally:
            with self._lock:
                if self._client is client:
                    self._client = None

    def _accept_client(self, client, is_5):
        if is_5 and not self._speaks_5:
            self.cut()
            return
        self._client, self._properties = client, b"\0" * is_5
        self._send(0x20, bytes([bool(self.filters), 0]) + self._properties)
        for packet_id in self._unacknowledged:
            self._publish(packet_id, flags=0x3A)  # with DUP

    def _answer(self, kind, body):
        packet_id = body[:2]
        if kind == SUBSCRIBE:
            rest, filters = self._after_properties(body[2:]), []
            while rest:
                topic_filter, rest = _text(rest)
                filters.append(topic_filter.decode())
                rest = rest[1:]
            if len(filters) > _MOST_FILTERS:
                self.cut()
                return
            self.filters.update(filters)
            self._send(0x90, packet_id + self._properties + bytes([self._granted]) * len(filters))
        elif kind == UNSUBSCRIBE:
            self._send(0xB0, packet_id + self._properties * 2)
        elif kind == PUBLISH:  # at QoS 1
            topic, rest = _text(body)
            self._published.append((topic, self._after_properties(rest[2:])))
            self._send(0x40, rest[:2])
        elif kind == PUBACK:
            self.wrong_acknowledgements += next(iter(self._unacknowledged), None) != packet_id
            self._unacknowledged.pop(packet_id, None)
            self.acknowledged += 1
        elif kind == PINGREQ:
            self._send(0xD0, b"")

    def _after_properties(self, data):
        return data[1 + data[0] :] if self._properties else data

    def _free_id(self):
        ids = (struct.pack(">H", number) for number in count(1))
        return next(each for each in ids if each not in self._unacknowledged)

    def _send_more(self):
        while self._client and self._queue and len(self._unacknowledged) < self._window:
            self._unacknowledged[packet_id := self._free_id()] = self._queue.popleft()
            self._publish(packet_id, flags=0x32)

    def _publish(self, packet_id, flags):
        topic, payload = self._unacknowledged[packet_id]
        head = struct.pack(">H", len(topic)) + topic + packet_id + self._properties
        self._send(flags, head + payload)

    def _send(self, first_byte, body):
        assert len(body) < 128
        self._client.sendall(bytes([first_byte, len(body)]) + body)


def _text(data):
    end = 2 + struct.unpack(">H", data[:2])[0]
    return data[2:end], data[end:]
