"""HTTP for the page."""

import gzip
import shutil
from http import HTTPStatus
from http.server import BaseHTTPRequestHandler
from typing import Any
from urllib.parse import parse_qsl

import msgspec

from streamseg.core.errors import StreamsegError
from streamseg.daemon.http_server import HttpServer
from streamseg.settings.model import Settings
from streamseg.web import api
from streamseg.web.assets import Asset, load_assets
from streamseg.web.downloads import CsvFile
from streamseg.web.guard import Guard, RefusedError, check_same_site

MAX_BODY_BYTES = 2**20  # holds a window with the most labels

# Plotly adds its rules to an empty <style>, which this hash allows.
_EMPTY_STYLE = "'sha256-47DEQpj8HBSa+/TImW+5JCeuQeRkm5NMpJWZG3hSuFU='"
_HEADERS = {
    "Content-Security-Policy": (
        f"default-src 'none'; script-src 'self'; style-src 'self' {_EMPTY_STYLE}; img-src 'self'; "
        "connect-src 'self'; base-uri 'none'; form-action 'none'; frame-ancestors 'none'"
    ),
    "Cross-Origin-Resource-Policy": "same-origin",
    "Referrer-Policy": "same-origin",
    "X-Content-Type-Options": "nosniff",
}


class Server(HttpServer):
    request_queue_size = 64  # a browser asks for all the modules at once

    def __init__(self, settings: Settings, other_names: list[str]) -> None:
        host, port = settings.web.host, settings.web.port
        self.settings = settings
        self.guard = Guard(settings.web, other_names)
        self.assets = load_assets()
        try:
            super().__init__(host, port, _Handler)
        except OSError as error:
            raise StreamsegError(
                f"cannot serve the page on {host}:{port}: {error.strerror}; "
                "give another --host or --port"
            ) from None


class _Handler(BaseHTTPRequestHandler):
    server: Server
    timeout = 30

    def do_GET(self) -> None:
        path, _, query = self.path.partition("?")
        try:
            body = self._read_body()  # first: closing on unread bytes would lose a refusal
            self.server.guard.check_host(self.headers)
            if self.command == "GET" and path in self.server.assets:
                self._send_asset(self.server.assets[path])
            elif isinstance(answer := self._answer(path, query, body), CsvFile):
                self._send_file(answer)
            else:
                self._send_json(HTTPStatus.OK, answer)
        except StreamsegError as error:
            status = error.status if isinstance(error, RefusedError) else HTTPStatus.BAD_REQUEST
            self._send_json(status, {"error": str(error)})

    do_POST = do_GET

    def log_message(self, *_: Any, **__: Any) -> None:
        """The page polls, which is not worth a line each time."""

    def _answer(self, path: str, query: str, body: bytes) -> object:
        route = (self.command, path)
        if route not in api.ROUTES:
            raise RefusedError(HTTPStatus.NOT_FOUND, "there is no such page: start at /")
        check_same_site(self.headers)
        self.server.guard.check_token(self.headers)
        request_type, answer = api.ROUTES[route]
        request: object
        try:
            if self.command == "GET":
                request = msgspec.convert(dict(parse_qsl(query)), request_type, strict=False)
            elif self.headers.get_content_type() == "application/json":  # which no form can send
                request = msgspec.json.decode(body, type=request_type)
            else:
                raise RefusedError(HTTPStatus.UNSUPPORTED_MEDIA_TYPE, "send application/json")
        except (msgspec.DecodeError, UnicodeError, RecursionError) as error:
            raise StreamsegError(f"bad request: {error}") from None
        return answer(self.server.settings, request)

    def _read_body(self) -> bytes:
        try:
            size = int(self.headers.get("Content-Length", "0"))
        except ValueError:
            size = -1
        if not 0 <= size <= MAX_BODY_BYTES:
            raise StreamsegError(f"Content-Length must be 0 to {MAX_BODY_BYTES:,}")
        return self.rfile.read(size)

    def _send_asset(self, asset: Asset) -> None:
        headers = {"Cache-Control": "no-cache", "ETag": asset.etag, "Vary": "Accept-Encoding"}
        if self.headers["If-None-Match"] == asset.etag:
            self._send(HTTPStatus.NOT_MODIFIED, asset.content_type, b"", headers)
        elif "gzip" in self.headers.get("Accept-Encoding", ""):
            headers["Content-Encoding"] = "gzip"
            self._send(HTTPStatus.OK, asset.content_type, asset.gzipped, headers)
        else:
            self._send(HTTPStatus.OK, asset.content_type, gzip.decompress(asset.gzipped), headers)

    def _send_json(self, status: HTTPStatus, content: object) -> None:
        body = msgspec.json.encode(content)  # NaN becomes null
        self._send(status, "application/json", body, {"Cache-Control": "no-store"})

    def _send_file(self, file: CsvFile) -> None:
        headers = {"Cache-Control": "no-store", "Content-Length": str(file.size_bytes)}
        with file.content:
            self._send(HTTPStatus.OK, "text/csv", b"", headers)
            shutil.copyfileobj(file.content, self.wfile)

    def _send(
        self, status: HTTPStatus, content_type: str, body: bytes, headers: dict[str, str]
    ) -> None:
        self.send_response(status)
        self.send_header("Content-Type", f"{content_type}; charset=utf-8")
        if body:
            self.send_header("Content-Length", str(len(body)))
        for name, value in (_HEADERS | headers).items():
            self.send_header(name, value)
        self.end_headers()
        self.wfile.write(body)
