"""The test plays systemd's end of the notification socket."""

import os
import secrets
import signal
import socket
import time

import pytest

from tests.support.programs import wait_for

FEED = "WATCHDOG=1"
WATCHDOG_S = 0.6


class Manager:
    def __init__(self, channel):
        self._channel, self._heard = channel, []
        address = os.fsdecode(channel.getsockname()).replace("\0", "@")
        self.environment = {"NOTIFY_SOCKET": address, "WATCHDOG_USEC": f"{WATCHDOG_S * 1e6:.0f}"}

    def heard(self):
        try:
            while True:
                self._heard.append(self._channel.recv(4096, socket.MSG_DONTWAIT).decode())
        except BlockingIOError:
            return self._heard

    def states(self):
        return [message.split()[0] for message in self.heard() if message != FEED]

    def wait_states(self, *states):
        wait_for(lambda: self.states() == list(states), states)

    def wait_feeds(self, more):
        least = self.heard().count(FEED) + more
        wait_for(lambda: self.heard().count(FEED) >= least, "the watchdog to be fed")


@pytest.fixture
def manager(request, tmp_path_factory):
    abstract = getattr(request, "param", "") == "abstract"
    path = tmp_path_factory.mktemp("n") / "notify"  # tmp_path can be too long for a socket
    with socket.socket(socket.AF_UNIX, socket.SOCK_DGRAM) as channel:
        channel.bind("\0" + secrets.token_hex() if abstract else str(path))
        yield Manager(channel)


@pytest.mark.parametrize("manager", ["path", "abstract"], indirect=True)
def test_each_stage_is_announced_and_a_missing_broker_is_no_hang(manager, make_daemon):
    daemon = make_daemon().start(ready=False, **manager.environment)
    manager.wait_states("READY=1")
    assert (daemon.get("/healthz")[0], daemon.get("/readyz")[0]) == (200, 503)
    manager.wait_feeds(2)
    before_us = time.monotonic_ns() // 1000
    daemon.process.send_signal(signal.SIGHUP)
    manager.wait_states("READY=1", "RELOADING=1", "READY=1")
    (reloading,) = (message for message in manager.heard() if "RELOADING" in message)
    assert int(reloading.partition("\nMONOTONIC_USEC=")[2]) >= before_us
    daemon.stop()
    manager.wait_states("READY=1", "RELOADING=1", "READY=1", "STOPPING=1")


def test_a_start_that_fails_is_never_ready(manager, make_daemon):
    daemon = make_daemon()
    with socket.create_server(("127.0.0.1", daemon.port)):
        assert daemon.start(ready=False, **manager.environment).process.wait(30) == 1
    assert manager.heard() == []


def test_a_hung_loop_stops_feeding_while_other_threads_live(manager, make_daemon):
    daemon = make_daemon().start(ready=False, **manager.environment)
    manager.wait_feeds(1)
    # Reading a pipe that nobody writes to holds the main loop, as a dead disk would.
    settings = daemon.config.read_text()
    daemon.config.unlink()
    os.mkfifo(daemon.config)
    daemon.process.send_signal(signal.SIGHUP)
    manager.wait_states("READY=1", "RELOADING=1")
    feeds = manager.heard().count(FEED)
    daemon.wait_metric("loop_stalled_seconds", daemon.metric("loop_stalled_seconds") + WATCHDOG_S)
    assert manager.heard().count(FEED) == feeds
    daemon.config.write_text(settings)
    manager.wait_feeds(1)
