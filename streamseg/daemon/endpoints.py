"""The daemon's HTTP endpoints: /metrics, /healthz and /readyz.

The main loop reports to `Health` as it runs, and the HTTP threads only read from it, so they still
answer when the loop hangs. The web page's server is built on the same two base classes.
"""

import socket
import socketserver
import sys
import threading
import time
from contextlib import suppress
from http.server import BaseHTTPRequestHandler, ThreadingHTTPServer
from typing import TYPE_CHECKING, Any

from streamseg.core.errors import StreamsegError
from streamseg.settings.model import MetricsSettings

if TYPE_CHECKING:
    from prometheus_client.registry import Collector

# Every reason for not being ready. Each has a series in `streamseg_problem`.
PROBLEMS = (
    *("disconnected", "login_refused", "subscribing", "subscription_refused", "publish_refused"),
    *("evicted", "write_failed", "outbox_full", "stalled"),
)
# What was lost or left out, though events get through. Each has a series in `streamseg_warning`.
WARNINGS = ("session_lost", "broker_limited", "too_large", "acl_outdated", "price_unknown")

_STALLED_S = 30.0


class Health:
    """Whether the daemon is alive (its loop runs), and whether it is ready (has no problem)."""

    def __init__(self, problems: dict[str, str]) -> None:
        self.report(problems, {})

    def report(self, problems: dict[str, str], warnings: dict[str, str]) -> None:
        """Notes that the loop is running, with a sentence for each current problem and warning."""
        self.problems = problems
        self.warnings = warnings
        self._reported_s = time.monotonic()

    @property
    def stalled_s(self) -> float:
        return time.monotonic() - self._reported_s

    def why_not_alive(self) -> list[str]:
        if (stalled_s := self.stalled_s) > _STALLED_S:
            return [f"the main loop has not turned for {stalled_s:.0f} s"]
        return []

    def why_not_ready(self) -> list[str]:
        return self.why_not_alive() + list(self.problems.values())


class HttpServer(ThreadingHTTPServer):
    """A threading server on IPv4 or IPv6, which knows its URL."""

    def __init__(self, host: str, port: int, handler: type[BaseHTTPRequestHandler]) -> None:
        is_ipv6 = ":" in host
        self.address_family = socket.AF_INET6 if is_ipv6 else socket.AF_INET
        super().__init__((host, port), handler)
        self.url = f"http://{f'[{host}]' if is_ipv6 else host}:{self.server_address[1]}/"

    def server_bind(self) -> None:
        """Binds without looking up the host's name, which stalls where there is no DNS."""
        socketserver.TCPServer.server_bind(self)

    def handle_error(self, request: Any, client_address: Any) -> None:
        if not isinstance(sys.exception(), ConnectionError):  # the client left
            super().handle_error(request, client_address)


class HttpHandler(BaseHTTPRequestHandler):
    def respond(self, status: int, content_type: str, body: bytes, headers: dict[str, str]) -> None:
        self.send_response(status)
        self.send_header("Content-Type", f"{content_type}; charset=utf-8")
        if body:
            self.send_header("Content-Length", str(len(body)))
        for name, value in headers.items():
            self.send_header(name, value)
        self.end_headers()
        self.wfile.write(body)

    def log_message(self, *_: Any, **__: Any) -> None:
        """Logs nothing, because scrapers and the page both poll."""


def serve_endpoints(settings: MetricsSettings, collector: "Collector", health: Health) -> str:
    """Starts serving in background threads, until the process ends. Returns the server's URL."""
    import prometheus_client as prometheus  # here, because the web page does not need it

    prometheus.disable_created_metrics()  # type: ignore[no-untyped-call]
    registry = prometheus.CollectorRegistry()
    registry.register(collector)
    prometheus.ProcessCollector(registry=registry)
    checks = {"/healthz": health.why_not_alive, "/readyz": health.why_not_ready}

    class EndpointHandler(HttpHandler):
        timeout = 10

        def do_GET(self) -> None:
            path = self.path.partition("?")[0]
            if path == "/metrics":
                status, body = 200, prometheus.generate_latest(registry)
            elif path in checks:
                wrong = checks[path]()
                lines = list(wrong) or ["ok"]
                if path == "/readyz":
                    lines += [f"warning: {text}" for text in health.warnings.values()]
                status, body = 503 if wrong else 200, "\n".join([*lines, ""]).encode()
            else:
                status, body = 404, b"try /metrics, /healthz or /readyz\n"
            with suppress(OSError):  # the scraper gave up
                self.respond(status, "text/plain; version=0.0.4", body, {})

    try:
        server = HttpServer(settings.host, settings.port, EndpointHandler)
    except OSError as error:
        raise StreamsegError(
            f"cannot serve metrics on {settings.host}:{settings.port}: {error.strerror}; "
            "stop what holds that port, or set metrics.port"
        ) from None
    threading.Thread(target=server.serve_forever, daemon=True).start()
    return server.url
