"""The local socket through which the command line and the web page reach the daemon.

It lies in the state directory, so whoever may write the state may command the daemon.
"""

import os
import queue
import socket
import socketserver
import threading
import time
from collections.abc import Callable, Iterator
from concurrent.futures import Future
from contextlib import ExitStack, closing, contextmanager, suppress
from pathlib import Path
from typing import Any, TypeVar, cast

import msgspec

from streamseg.core.errors import StreamsegError, quote
from streamseg.meters.commands import COMMANDS, NotYetError, Request, execute
from streamseg.meters.news import CommandResult
from streamseg.meters.registry import Registry
from streamseg.meters.repricing import Repriced, Repricing, describe_tariff
from streamseg.meters.status import Status, stored_status
from streamseg.settings.model import Settings
from streamseg.store.database import Database, has_state, is_in_use, no_state

MAX_REQUEST_BYTES = 32 * 2**20
STATUS = "status"  # asked for like a command, but it changes nothing and needs no commit
RELOAD = "reload"  # likewise; it does what SIGHUP does

_SOCKET_NAME = "control.sock"
_TIMEOUT_S = 30.0
_RETRY_FOR_S = 5.0  # longer than a new meter's events wait for Home Assistant
_MAX_ADDRESS_BYTES = 100

_Result = TypeVar("_Result")


class _Reply(msgspec.Struct, omit_defaults=True):
    result: Any = None
    error: str | None = None
    not_yet: bool = False


@contextmanager
def _address(state_dir: Path) -> Iterator[str]:
    """The socket's address. It must be short, so a deep folder is named by its file descriptor."""
    if len(os.fsencode(path := state_dir / _SOCKET_NAME)) <= _MAX_ADDRESS_BYTES:
        yield str(path)
        return
    folder = os.open(state_dir, os.O_RDONLY)
    try:
        yield f"/proc/self/fd/{folder}/{_SOCKET_NAME}"
    finally:
        os.close(folder)


class ControlServer(socketserver.UnixStreamServer):
    """The daemon's end. Its thread reads one request at a time, and queues it for the main loop."""

    def __init__(self, state_dir: Path) -> None:
        self._requests: queue.SimpleQueue[tuple[Request, Future[object]]] = queue.SimpleQueue()
        self.wake_fd, self._wake_out = os.pipe()  # readable while a request waits
        self._path = state_dir / _SOCKET_NAME
        self._path.unlink(missing_ok=True)  # left by a crash: we hold the state's lock
        with _address(state_dir) as address:
            super().__init__(address, socketserver.BaseRequestHandler)
        threading.Thread(target=self.serve_forever, args=(3600,), daemon=True).start()

    def serve_waiting(self, answer: Callable[[Request], object]) -> None:
        """Answers the queued request, if there is one. The main loop calls this."""
        if self._requests.empty():
            return
        os.read(self.wake_fd, 1)
        request, future = self._requests.get()
        try:
            future.set_result(answer(request))
        except StreamsegError as error:
            future.set_exception(error)

    def finish_request(self, connection: Any, _: Any) -> None:
        connection.settimeout(_TIMEOUT_S)
        answer: Future[object] = Future()
        try:
            with connection.makefile("rb") as stream:
                request = msgspec.msgpack.decode(stream.read(MAX_REQUEST_BYTES), type=Request)
            self._requests.put((request, answer))
            os.write(self._wake_out, b".")
            reply = _Reply(answer.result(_TIMEOUT_S))
        except (StreamsegError, msgspec.DecodeError, OSError) as error:
            text = str(error) or "the daemon did not answer in time"
            reply = _Reply(error=text, not_yet=isinstance(error, NotYetError))
        with suppress(OSError):
            connection.sendall(msgspec.msgpack.encode(reply))

    def close(self) -> None:
        with suppress(OSError):
            self._path.unlink()


def ask(settings: Settings, request: Request, result_type: type[_Result]) -> _Result:
    """Has the daemon run the request. If no daemon is running, runs it on the stored state."""
    try:
        result = _ask_with_retries(settings.state_dir, _encode(request))
    except (FileNotFoundError, ConnectionRefusedError):
        result = msgspec.to_builtins(_do_without_daemon(settings, request))
    try:
        return msgspec.convert(result, result_type)
    except msgspec.ValidationError as error:
        raise StreamsegError(
            f"cannot read the daemon's answer ({error}): if it is an older release, restart it"
        ) from None


def ask_status(settings: Settings, meter: str = "") -> Status:
    """The status of one meter, or of all."""
    return ask(settings, Request(STATUS, meter), Status)


def ask_to_reprice(settings: Settings, since_s: float) -> dict[str, float]:
    """Reprices every meter. Gives the Wh of each for which the tariff has no price."""
    status, tariff = ask_status(settings), describe_tariff(settings)
    unpriced_wh = {meter.meter: 0.0 for meter in status.meters}
    with ExitStack() as stack:
        # A fleet is slow to load, so without a daemon that is done once for all steps.
        run = None if status.running else stack.enter_context(_stored_state(settings))
        for name in unpriced_wh:
            quarter, is_done = None, False
            while not is_done:
                asked = msgspec.to_builtins(Repricing(since_s, tariff, quarter))
                request = Request("reprice", name, asked)
                step = cast(Repriced, run(request)) if run else ask(settings, request, Repriced)
                unpriced_wh[name] += step.unpriced_wh
                quarter, is_done = step.next_quarter, step.next_quarter is None
    return unpriced_wh


def ask_reload(settings: Settings) -> list[str]:
    """Have a running daemon reload its settings. Gives the changed ones that need a restart."""
    try:
        return msgspec.convert(_ask_daemon(settings.state_dir, _encode(Request(RELOAD))), list[str])
    except (FileNotFoundError, ConnectionRefusedError):
        return []


def _encode(request: Request) -> bytes:
    """Refuses what the socket cannot carry, so that it fails alike with and without a daemon."""
    try:
        packed = msgspec.msgpack.encode(request)
    except UnicodeEncodeError as error:
        raise StreamsegError(f"{quote(error.object)} is not valid UTF-8") from None
    except (OverflowError, RecursionError):
        raise StreamsegError(
            "the request holds a number that is too large, or is nested too deeply"
        ) from None
    if len(packed) > MAX_REQUEST_BYTES:
        raise StreamsegError(f"the request is over {MAX_REQUEST_BYTES:,} bytes: split it")
    return packed


def _ask_with_retries(state_dir: Path, packed: bytes) -> object:
    deadline_s = time.monotonic() + _RETRY_FOR_S
    while time.monotonic() < deadline_s:
        with suppress(NotYetError):
            return _ask_daemon(state_dir, packed)
        time.sleep(0.5)
    return _ask_daemon(state_dir, packed)


def _ask_daemon(state_dir: Path, packed: bytes) -> object:
    try:
        with socket.socket(socket.AF_UNIX) as channel, _address(state_dir) as address:
            channel.settimeout(2 * _TIMEOUT_S)
            channel.connect(address)
            channel.sendall(packed)
            channel.shutdown(socket.SHUT_WR)
            with channel.makefile("rb") as stream:
                reply = msgspec.msgpack.decode(stream.read(), type=_Reply)
    except (FileNotFoundError, ConnectionRefusedError):
        raise  # no daemon runs
    except PermissionError:
        if not is_in_use(state_dir):  # a crash left the socket, and we may not write there
            raise ConnectionRefusedError from None
        raise StreamsegError(
            f"no permission to reach the daemon through {state_dir}: run this as its user"
        ) from None
    except (OSError, msgspec.DecodeError):
        raise StreamsegError("the daemon stopped or hung before it answered") from None
    if reply.error is not None:
        raise (NotYetError if reply.not_yet else StreamsegError)(reply.error)
    return reply.result


def _do_without_daemon(settings: Settings, request: Request) -> CommandResult:
    if request.command == STATUS:
        with Database.read(settings.state_dir) as database:
            return stored_status(Registry(database, settings), request.meter)
    if not has_state(settings.state_dir) and not COMMANDS[request.command].creates_meter:
        raise no_state(settings.state_dir)
    with _stored_state(settings) as run:
        return run(request)


@contextmanager
def _stored_state(settings: Settings) -> Iterator[Callable[[Request], CommandResult]]:
    """Opens the state as its writer. Gives a function that runs a command, and commits it."""
    with closing(Database.open(settings.state_dir)) as database:
        registry = Registry(database, settings)

        def run(request: Request) -> CommandResult:
            result = execute(registry, database, request)
            registry.commit()
            return result

        yield run
