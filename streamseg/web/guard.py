"""Access control for the web page.

Without a token, the page is served only on loopback and under a loopback name. With one, every API
request must carry it. Requests that another site makes through the user's browser are refused.
"""

import hmac
import os
import socket
from email.message import Message
from http import HTTPStatus
from ipaddress import IPv4Address, IPv6Address, ip_address
from pathlib import Path
from urllib.parse import unquote_to_bytes, urlsplit

from streamseg.core.errors import StreamsegError, quote
from streamseg.settings.model import WebSettings

TOKEN_FILE = "web-token"  # in the state directory; `streamseg setup` makes it

_MIN_TOKEN_LENGTH = 16  # guesses are not throttled


class RefusedError(StreamsegError):
    def __init__(self, status: HTTPStatus, message: str) -> None:
        super().__init__(message)
        self.status = status


class Guard:
    def __init__(self, settings: WebSettings, state_dir: Path) -> None:
        if needs_token(settings) and not has_token(settings):
            if not os.path.lexists(made := state_dir / TOKEN_FILE):
                name = quote([*settings.allow_hosts, settings.host][0])
                raise StreamsegError(
                    f"serving the page as {name} needs a token: make one with "
                    "`openssl rand -hex 16 > token`, and name that file in web.token_file"
                )
            settings = settings.model_copy(update={"token_file": made})
        self._settings = settings
        self._has_token = has_token(settings)
        if self._has_token:
            self._read_token()
        own = socket.gethostname()
        self._other_names = {name.lower() for name in settings.allow_hosts}
        self._names = {name.lower() for name in (settings.host, own, f"{own}.local")}
        self._names |= self._other_names

    def check_host(self, headers: Message) -> None:
        """Refuses an unknown Host, against DNS rebinding: another site pointing its name at us."""
        name = _hostname("//" + headers.get("Host", ""))
        if not (_is_loopback(name) or (self._has_token and (name in self._names or _ip(name)))):
            raise RefusedError(
                HTTPStatus.FORBIDDEN,
                f"this page is not served as {quote(name)}: open it by its address, "
                "or give it a token and that name in web.allow_hosts",
            )

    def check_same_site(self, headers: Message) -> None:
        host, origin = headers["Host"], headers["Origin"]
        is_own = origin in (None, f"http://{host}", f"https://{host}")
        # A proxy may put our address in Host. Its name is allowed only together with a token.
        is_own = is_own or _hostname(origin) in self._other_names
        if not is_own or headers["Sec-Fetch-Site"] not in (None, "same-origin"):
            raise RefusedError(
                HTTPStatus.FORBIDDEN,
                "requests from other sites are refused; a proxy's name belongs in web.allow_hosts",
            )

    def check_token(self, headers: Message) -> None:
        """Checks the bearer token. It is no cookie, as that would go to every port of this host."""
        if self._has_token:
            given = unquote_to_bytes(headers.get("Authorization", "").removeprefix("Bearer "))
            if not hmac.compare_digest(given, self._read_token()):
                raise RefusedError(HTTPStatus.UNAUTHORIZED, "the token is missing or wrong")

    def _read_token(self) -> bytes:
        token = (self._settings.read_token() or "").strip()
        if len(token) < _MIN_TOKEN_LENGTH:
            raise StreamsegError(
                f"the page's token must have at least {_MIN_TOKEN_LENGTH} characters: "
                "make one with `openssl rand -hex 16`"
            )
        return token.encode()


def has_token(settings: WebSettings) -> bool:
    return settings.token is not None or settings.token_file is not None


def needs_token(settings: WebSettings) -> bool:
    return bool(settings.allow_hosts) or not _is_loopback(settings.host)


def _hostname(url: str) -> str:
    try:
        return urlsplit(url).hostname or ""
    except ValueError:
        return ""


def _ip(name: str) -> IPv4Address | IPv6Address | None:
    try:
        return ip_address(name)
    except ValueError:
        return None


def _is_loopback(name: str) -> bool:
    address = _ip(name)
    return address.is_loopback if address else name == "localhost"
