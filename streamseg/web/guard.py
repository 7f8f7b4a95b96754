"""Access control for the web page.

Without a token, the page is served only on loopback and under a loopback name. With one, every API
request must carry it. Requests that another site makes through the user's browser are refused.
"""

import hmac
import socket
from email.message import Message
from http import HTTPStatus
from ipaddress import IPv4Address, IPv6Address, ip_address
from urllib.parse import unquote_to_bytes, urlsplit

from streamseg.core.errors import StreamsegError, quote
from streamseg.settings.model import WebSettings

_MIN_TOKEN_LENGTH = 16  # guesses are not throttled


class RefusedError(StreamsegError):
    def __init__(self, status: HTTPStatus, message: str) -> None:
        super().__init__(message)
        self.status = status


class Guard:
    def __init__(self, settings: WebSettings, other_names: list[str]) -> None:
        self._settings = settings
        self._has_token = settings.token is not None or settings.token_file is not None
        if self._has_token:
            self._read_token()
        elif other_names or not _is_loopback(settings.host):
            raise StreamsegError(
                f"serving the page as {quote([*other_names, settings.host][0])} needs a token: "
                "make one with `openssl rand -hex 16 > token`, and add --token-file token"
            )
        own = socket.gethostname()
        self._names = {name.lower() for name in (settings.host, own, f"{own}.local", *other_names)}

    def check_host(self, headers: Message) -> None:
        """Refuses an unknown Host, against DNS rebinding: another site pointing its name at us."""
        try:
            name = urlsplit("//" + headers.get("Host", "")).hostname or ""
        except ValueError:
            name = ""
        if not (_is_loopback(name) or (self._has_token and (name in self._names or _ip(name)))):
            raise RefusedError(
                HTTPStatus.FORBIDDEN,
                f"this page is not served as {quote(name)}: open it by its address, "
                "or start it with a token and --allow-host",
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


def check_same_site(headers: Message) -> None:
    host = headers["Host"]
    own = (None, f"http://{host}", f"https://{host}")
    if headers["Origin"] not in own or headers["Sec-Fetch-Site"] not in (None, "same-origin"):
        raise RefusedError(HTTPStatus.FORBIDDEN, "requests from other sites are refused")


def _ip(name: str) -> IPv4Address | IPv6Address | None:
    try:
        return ip_address(name)
    except ValueError:
        return None


def _is_loopback(name: str) -> bool:
    address = _ip(name)
    return address.is_loopback if address else name == "localhost"
