"""The page's HTTP server: its static files, and the JSON routes of api.py, home.py and setup.py.

The files are loaded into memory at start-up, so no request ever names a path on disk. guard.py
decides which requests are allowed.
"""

import gzip
import shutil
import zlib
from base64 import b64encode
from hashlib import sha256
from http import HTTPStatus
from importlib.util import find_spec
from pathlib import Path
from typing import NamedTuple
from urllib.parse import parse_qsl

import msgspec

from streamseg.core.errors import StreamsegError
from streamseg.daemon.endpoints import HttpHandler, HttpServer
from streamseg.settings.loading import LiveSettings
from streamseg.web import api, home
from streamseg.web.downloads import CsvFile
from streamseg.web.guard import Guard, RefusedError
from streamseg.web.setup import SetupRoutes

MAX_BODY_BYTES = 2**20  # holds a window with the most labels

# Plotly adds its rules to an empty <style>, which this hash allows.
_EMPTY_STYLE = "'sha256-47DEQpj8HBSa+/TImW+5JCeuQeRkm5NMpJWZG3hSuFU='"
# Under a proxy's /power, relative links work only from /power/. Only the browser knows where it is,
# and it could not fetch a script from there, so this goes into the first page itself.
_ADD_SLASH = (
    b"{const l=location;if(!l.pathname.endsWith('/'))"
    b"l.replace(l.origin+l.pathname+'/'+l.search+l.hash)}"
)
_ADD_SLASH_HASH = f"'sha256-{b64encode(sha256(_ADD_SLASH).digest()).decode()}'"
_SECURITY_HEADERS = {
    "Content-Security-Policy": (
        f"default-src 'none'; script-src 'self' {_ADD_SLASH_HASH}; "
        f"style-src 'self' {_EMPTY_STYLE}; img-src 'self'; "
        "connect-src 'self'; base-uri 'none'; form-action 'none'; frame-ancestors 'none'"
    ),
    "Cross-Origin-Resource-Policy": "same-origin",
    "Referrer-Policy": "same-origin",
    "X-Content-Type-Options": "nosniff",
}

_TYPES = {
    ".html": "text/html",
    ".css": "text/css",
    ".js": "text/javascript",
    ".svg": "image/svg+xml",
}
_PAGES = {"index.html": "/", "meter.html": "/meter", "setup.html": "/setup"}


class Asset(NamedTuple):
    content_type: str
    gzipped: bytes
    etag: str


def _load_assets() -> dict[str, Asset]:
    """The static files, by the path in their URL."""
    paths = [*Path(__file__).with_name("static").iterdir()]
    # Found and not imported, as only its script is needed, and only by a meter's chart.
    if (plotly := find_spec("plotly")) and plotly.origin:
        paths.append(Path(plotly.origin).with_name("package_data") / "plotly.min.js")
    return {
        _PAGES.get(p.name, f"/static/{p.name}"): _load_asset(p) for p in paths if p.suffix in _TYPES
    }


def _load_asset(path: Path) -> Asset:
    content = path.read_bytes()
    if _PAGES.get(path.name) == "/":
        content = content.replace(b"<title>", b"<script>%b</script><title>" % _ADD_SLASH, 1)
    return Asset(_TYPES[path.suffix], gzip.compress(content, 1), f'"{zlib.crc32(content):x}"')


class Server(HttpServer):
    request_queue_size = 64  # a browser asks for all the modules at once

    def __init__(self, live: LiveSettings, *, has_daemon: bool = False) -> None:
        """With `has_daemon`, the process that started this one runs the daemon, or is about to."""
        web = live.current().web
        host, port = web.host, web.port
        self.live = live
        self.routes = api.ROUTES | home.ROUTES | SetupRoutes(live, has_daemon).routes()
        self.guard = Guard(web, live.state_dir)
        self.assets = _load_assets()
        try:
            super().__init__(host, port, _PageHandler)
        except OSError as error:
            raise StreamsegError(
                f"cannot serve the page on {host}:{port}: {error.strerror}; "
                "stop what holds that port, or give another web.host or web.port"
            ) from None


class _PageHandler(HttpHandler):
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

    def _answer(self, path: str, query: str, body: bytes) -> object:
        route = (self.command, path)
        if route not in self.server.routes:
            raise RefusedError(
                HTTPStatus.NOT_FOUND,
                "there is no such page: start at /, and have a proxy take its own path off",
            )
        self.server.guard.check_same_site(self.headers)
        self.server.guard.check_token(self.headers)
        request_type, answer = self.server.routes[route]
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
        return answer(self.server.live.current(), request)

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
            self.respond(HTTPStatus.NOT_MODIFIED, asset.content_type, b"", headers)
        elif "gzip" in self.headers.get("Accept-Encoding", ""):
            headers["Content-Encoding"] = "gzip"
            self.respond(HTTPStatus.OK, asset.content_type, asset.gzipped, headers)
        else:
            self.respond(HTTPStatus.OK, asset.content_type, gzip.decompress(asset.gzipped), headers)

    def _send_json(self, status: HTTPStatus, content: object) -> None:
        body = msgspec.json.encode(content)  # NaN becomes null
        self.respond(status, "application/json", body, {"Cache-Control": "no-store"})

    def _send_file(self, file: CsvFile) -> None:
        headers = {"Cache-Control": "no-store", "Content-Length": str(file.size_bytes)}
        with file.content:
            self.respond(HTTPStatus.OK, "text/csv", b"", headers)
            shutil.copyfileobj(file.content, self.wfile)

    def respond(self, status: int, content_type: str, body: bytes, headers: dict[str, str]) -> None:
        super().respond(status, content_type, body, _SECURITY_HEADERS | headers)
