"""What the server of the metrics and that of the web page have in common."""

import socket
import socketserver
import sys
from http.server import BaseHTTPRequestHandler, ThreadingHTTPServer
from typing import Any


class HttpServer(ThreadingHTTPServer):
    def __init__(self, host: str, port: int, handler: type[BaseHTTPRequestHandler]) -> None:
        is_ipv6 = ":" in host
        self.address_family = socket.AF_INET6 if is_ipv6 else socket.AF_INET
        super().__init__((host, port), handler)
        self.url = f"http://{f'[{host}]' if is_ipv6 else host}:{self.server_address[1]}/"

    def server_bind(self) -> None:
        """Without the base class's look-up of our name, which stalls where there is no DNS."""
        socketserver.TCPServer.server_bind(self)

    def handle_error(self, request: Any, client_address: Any) -> None:
        if not isinstance(sys.exception(), ConnectionError):  # the client left
            super().handle_error(request, client_address)
