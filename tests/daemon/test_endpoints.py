import socket
from http.server import BaseHTTPRequestHandler

import pytest

from streamseg.daemon.endpoints import HttpServer


def test_it_starts_without_looking_up_its_own_name(monkeypatch):
    monkeypatch.setattr(socket, "getfqdn", lambda *_: pytest.fail("it asked the DNS"))
    with HttpServer("127.0.0.1", 0, BaseHTTPRequestHandler) as server:
        assert server.url == f"http://127.0.0.1:{server.socket.getsockname()[1]}/"
