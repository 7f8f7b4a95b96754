"""What a real mosquitto will not do for us: a link that fails, and a strictly kept window."""

import socket
import struct
import threading
from collections import deque
from contextlib import suppress


class _Server:
    def __init__(self):
        self._listener = socket.create_server(("127.0.0.1", 0))
        self.port = self._listener.getsockname()[1]
        self._sockets = []
        self._spawn(self._accept)

    def __enter__(self):
        return self

    def __exit__(self, *_):
        self._sockets.append(self._listener)
        self.cut()

    def cut(self):
        while self._sockets:
            with suppress(OSError), self._sockets.pop() as connection:
                connection.shutdown(socket.SHUT_RDWR)

    def _accept(self):
        while True:
            connection, _ = self._listener.accept()
            connection.setsockopt(socket.IPPROTO_TCP, socket.TCP_NODELAY, 1)
            self._sockets.append(connection)
            self._spawn(self._serve, connection)

    def _spawn(self, function, *args):
        def run():
            with suppress(OSError, IndexError):  # the connection ended
                function(*args)

        threading.Thread(target=run, daemon=True).start()


class Proxy(_Server):
    """Stands before a broker. While `swallow` names a direction, its bytes vanish."""

    def __init__(self, broker_port):
        self._broker_port, self.swallow = broker_port, set()
        super().__init__()

    def _serve(self, client):
        broker = socket.create_connection(("127.0.0.1", self._broker_port))
        self._sockets.append(broker)
        self._spawn(self._copy, broker, client, "down")
        self._copy(client, broker, "up")

    def _copy(self, source, target, direction):
        while data := source.recv(4096):
            if direction not in self.swallow:
                target.sendall(data)
        target.shutdown(socket.SHUT_RDWR)


class StrictBroker(_Server):
    """Serves one client, never with more than `window` unacknowledged, whatever it asked for."""

    def __init__(self, v5, window=20, granted=1):
        self._v5, self._window, self.granted = v5, window, granted
        self._lock = threading.Lock()
        self._queue, self._unacknowledged, self._client, self._mid = deque(), [], None, 0
        self.acknowledged, self.wrong_acknowledgements = 0, 0
        super().__init__()

    def offer(self, topic, payload):
        with self._lock:
            self._queue.append((topic.encode(), payload.encode()))
            self._send_more()

    def _send_more(self):
        while self._client and self._queue and len(self._unacknowledged) < self._window:
            topic, payload = self._queue.popleft()
            self._mid = self._mid % 65535 + 1
            mid = struct.pack(">H", self._mid)
            self._unacknowledged.append(mid)
            head = struct.pack(">H", len(topic)) + topic + mid + b"\0" * self._v5
            self._send(self._client, 0x32, head + payload)

    @staticmethod
    def _send(client, kind, body):
        assert len(body) < 128
        client.sendall(bytes([kind, len(body)]) + body)

    def _serve(self, client):
        stream, properties = client.makefile("rb"), b"\0" * self._v5
        while True:
            kind, length, shift = stream.read(1)[0], 0, 0
            while (byte := stream.read(1)[0]) & 128:
                length, shift = length | (byte & 127) << shift, shift + 7
            body = stream.read(length | byte << shift)
            with self._lock:
                self._answer(client, kind, body, properties)

    def _answer(self, client, kind, body, properties):
        if kind == 0x10:  # CONNECT
            self._send(client, 0x20, b"\0\0" + properties)
        elif kind == 0x82:  # SUBSCRIBE: each filter ends with its QoS, 1
            codes = bytes([self.granted]) * body[2:].count(1)
            self._send(client, 0x90, body[:2] + properties + codes)
            self._client = client
        elif kind & 0xF6 == 0x32:  # PUBLISH at QoS 1
            end = 2 + struct.unpack(">H", body[:2])[0]
            self._send(client, 0x40, body[end : end + 2])
        elif kind == 0x40:  # PUBACK, which must come in order
            self.wrong_acknowledgements += self._unacknowledged.pop(0) != body[:2]
            self.acknowledged += 1
        elif kind == 0xC0:  # PINGREQ
            self._send(client, 0xD0, b"")
        self._send_more()
