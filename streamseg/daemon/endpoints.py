"""/metrics, /healthz and /readyz."""

import threading
from contextlib import suppress
from http.server import BaseHTTPRequestHandler
from typing import Any

from prometheus_client import (
    CollectorRegistry,
    ProcessCollector,
    disable_created_metrics,
    generate_latest,
)
from prometheus_client.registry import Collector

from streamseg.core.errors import StreamsegError
from streamseg.daemon.health import Health
from streamseg.daemon.http_server import HttpServer
from streamseg.settings.model import MetricsSettings


def serve_endpoints(settings: MetricsSettings, collector: Collector, health: Health) -> str:
    """In threads of their own, until the process ends. Gives the server's address."""
    disable_created_metrics()  # type: ignore[no-untyped-call]
    registry = CollectorRegistry()
    registry.register(collector)
    ProcessCollector(registry=registry)
    checks = {"/healthz": health.why_not_alive, "/readyz": health.why_not_ready}

    class Handler(BaseHTTPRequestHandler):
        timeout = 10

        def do_GET(self) -> None:
            path = self.path.partition("?")[0]
            if path == "/metrics":
                status, body = 200, generate_latest(registry)
            elif path in checks:
                wrong = checks[path]()
                lines = list(wrong) or ["ok"]
                if path == "/readyz":
                    lines += [f"warning: {text}" for text in health.warnings.values()]
                status, body = 503 if wrong else 200, "\n".join([*lines, ""]).encode()
            else:
                status, body = 404, b"try /metrics, /healthz or /readyz\n"
            with suppress(OSError):  # the scraper gave up
                self.send_response(status)
                self.send_header("Content-Type", "text/plain; version=0.0.4; charset=utf-8")
                self.send_header("Content-Length", str(len(body)))
                self.end_headers()
                self.wfile.write(body)

        def log_message(self, *_: Any, **__: Any) -> None:
            """Scrapes are not worth a line each."""

    try:
        server = HttpServer(settings.host, settings.port, Handler)
    except OSError as error:
        raise StreamsegError(
            f"cannot serve metrics on {settings.host}:{settings.port}: {error.strerror}; "
            "stop what holds that port, or set metrics.port"
        ) from None
    threading.Thread(target=server.serve_forever, daemon=True).start()
    return server.url
