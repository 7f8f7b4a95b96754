"""What a real mosquitto will not do for us: a link that fails."""

import socket
import threading
from contextlib import suppress


class Server:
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


class Proxy(Server):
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
