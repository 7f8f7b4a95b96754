"""systemd's notification protocol. Outside systemd it does nothing."""

import os
import socket
import time
from contextlib import suppress


def notify(*lines: str) -> None:
    if address := os.environ.get("NOTIFY_SOCKET"):
        with suppress(OSError), socket.socket(socket.AF_UNIX, socket.SOCK_DGRAM) as channel:
            channel.setblocking(False)
            abstract = address.startswith("@")
            channel.sendto("\n".join(lines).encode(), "\0" + address[1:] if abstract else address)


class Watchdog:
    """Pings systemd's watchdog. The main loop feeds it, so the pings stop if that loop hangs."""

    def __init__(self) -> None:
        ours = os.environ.get("WATCHDOG_PID", str(os.getpid())) == str(os.getpid())
        self._period_s = int(os.environ.get("WATCHDOG_USEC", 0)) / 3e6 if ours else 0
        self._due_s = 0.0

    def feed(self) -> None:
        if self._period_s and time.monotonic() >= self._due_s:
            self._due_s = time.monotonic() + self._period_s
            notify("WATCHDOG=1")
