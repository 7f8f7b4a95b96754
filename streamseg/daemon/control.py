"""The local socket through which the command line and the web page reach the daemon.

It lies in the state directory, so whoever may write the state may command the daemon.
"""

import os
import queue
import socket
import socketserver
import threading
from collections.abc import Iterator
from concurrent.futures import Future
from contextlib import closing, contextmanager, suppress
from pathlib import Path
from typing import Any, NamedTuple

import msgspec

from streamseg.core.errors import StreamsegError
from streamseg.daemon.commands import Result, execute
from streamseg.daemon.meters import Meters
from streamseg.daemon.settings import Settings
from streamseg.daemon.stats import Stats
from streamseg.daemon.status import stored_status
from streamseg.store.database import FILE_NAME, Database, no_state

MAX_REQUEST_BYTES = 32 * 2**20

_SOCKET_NAME = "control.sock"
_TIMEOUT_S = 30.0
_LONGEST_ADDRESS = 100


class Request(NamedTuple):
    command: str
    meter: str
    argument: Any


@contextmanager
def _address(state_dir: Path) -> Iterator[str]:
    """A socket's path must be short; on Linux a deep folder can be named by its descriptor."""
    if len(os.fsencode(path := state_dir / _SOCKET_NAME)) <= _LONGEST_ADDRESS:
        yield str(path)
        return
    folder = os.open(state_dir, os.O_RDONLY)
    try:
        yield f"/proc/self/fd/{folder}/{_SOCKET_NAME}"
    finally:
        os.close(folder)


class ControlServer(socketserver.UnixStreamServer):
    """Takes one request at a time, and leaves it for the main loop."""

    def __init__(self, state_dir: Path, wake_fd: int) -> None:
        self.requests: queue.SimpleQueue[tuple[Request, Future[Result]]] = queue.SimpleQueue()
        self._wake_fd = wake_fd
        self._path = state_dir / _SOCKET_NAME
        self._path.unlink(missing_ok=True)  # left by a crash: we hold the state's lock
        with _address(state_dir) as address:
            super().__init__(address, socketserver.BaseRequestHandler)
        threading.Thread(target=self.serve_forever, args=(3600,), daemon=True).start()

    def finish_request(self, connection: Any, _: Any) -> None:
        connection.settimeout(_TIMEOUT_S)
        answer: Future[Result] = Future()
        try:
            with connection.makefile("rb") as stream:
                request = msgspec.msgpack.decode(stream.read(MAX_REQUEST_BYTES), type=Request)
            self.requests.put((request, answer))
            os.write(self._wake_fd, b".")
            reply = {"result": answer.result(_TIMEOUT_S)}
        except (StreamsegError, msgspec.DecodeError, OSError) as error:
            reply = {"error": str(error) or "the daemon did not answer in time"}  # type: ignore[dict-item]
        with suppress(OSError):
            connection.sendall(msgspec.msgpack.encode(reply))

    def close(self) -> None:
        with suppress(OSError):
            self._path.unlink()


def ask(settings: Settings, command: str, meter: str = "", argument: Any = None) -> Result:
    """Have the daemon do it; if none runs, do it on the stored state."""
    packed = msgspec.msgpack.encode(Request(command, meter, argument))
    if len(packed) > MAX_REQUEST_BYTES:
        raise StreamsegError(f"the request is over {MAX_REQUEST_BYTES:,} bytes: split it")
    try:
        with socket.socket(socket.AF_UNIX) as channel, _address(settings.state_dir) as address:
            channel.settimeout(2 * _TIMEOUT_S)
            channel.connect(address)
            channel.sendall(packed)
            channel.shutdown(socket.SHUT_WR)
            with channel.makefile("rb") as stream:
                reply = msgspec.msgpack.decode(stream.read())
    except (FileNotFoundError, ConnectionRefusedError):
        return _without_daemon(settings, Request(command, meter, argument))
    except PermissionError:
        raise StreamsegError(
            f"no permission to reach the daemon through {settings.state_dir}: run this as its user"
        ) from None
    except (OSError, msgspec.DecodeError):
        raise StreamsegError("the daemon stopped or hung before it answered") from None
    if "error" in reply:
        raise StreamsegError(reply["error"])
    return dict(reply["result"])


def _without_daemon(settings: Settings, request: Request) -> Result:
    if request.command == "status":
        with Database.read(settings.state_dir) as database:
            return stored_status(Meters(database, settings, Stats()), request.meter)
    creates = request.command in ("labels/import", "params/set")
    if not creates and not (settings.state_dir / FILE_NAME).exists():
        raise no_state(settings.state_dir)
    with closing(Database.open(settings.state_dir)) as database:
        meters = Meters(database, settings, Stats())
        result = execute(meters, *request)
        meters.commit()
    return result
