"""A real broker and daemon on loopback, and a publisher that costs far less than they do."""

import json
import os
import socket
import struct
import tempfile
import threading
import time
from collections.abc import Callable, Iterator
from contextlib import ExitStack, contextmanager, suppress
from itertools import islice
from pathlib import Path

from streamseg.core.times import parse_time
from streamseg.feeds.simulator import PERIOD_S, simulate
from tests.support.broker import Broker
from tests.support.daemon import Daemon
from tests.support.programs import ROOT, wait_for

TWO_SAVES_S = 620  # long enough for every meter to be saved twice

_SCRAPE_S = 15
_HOME = list(islice(simulate(1, 0), 20_000))


@contextmanager
def running_broker() -> Iterator[tuple[Broker, Path]]:
    # Beside the checkout's own files, as the temporary folder may be in memory.
    with tempfile.TemporaryDirectory(dir=ROOT, prefix=".bench-") as folder, ExitStack() as stack:
        snippet = (ROOT / "config/mosquitto/streamseg.conf").read_text()
        broker = Broker(Path(folder), f"allow_anonymous true\n{snippet}")
        stack.callback(broker.close)
        yield broker.start(), Path(folder)


@contextmanager
def running_daemon(
    toml: str = "", fill_state: Callable[[Path], None] | None = None
) -> Iterator[tuple[Broker, Daemon]]:
    with running_broker() as (broker, folder), ExitStack() as stack:
        daemon = Daemon(folder / "daemon", broker.port, toml)
        stack.callback(daemon.kill)
        if fill_state:
            fill_state(daemon.state_dir)
        yield broker, daemon.start()


def wait_readings(daemon: Daemon, count: int) -> None:
    def arrived() -> bool:
        time.sleep(4)  # a scrape costs the daemon time
        return daemon.metric("readings_total") >= count

    wait_for(arrived, f"{count} readings", 600)


@contextmanager
def scraped(daemon: Daemon) -> Iterator[None]:
    """Fetch the metrics in the background, as often as a Prometheus might."""

    def scrape() -> None:
        while not done.wait(_SCRAPE_S):
            daemon.get("/metrics")

    done, thread = threading.Event(), threading.Thread(target=scrape)
    thread.start()
    try:
        yield
    finally:
        done.set()
        thread.join()


def hear_delays_s(broker: Broker) -> list[float]:
    """A list that grows with each event: the time from its deciding reading to a subscriber."""
    delays_s: list[float] = []
    broker.peer("streamseg/+/event").client.on_message = lambda _client, _data, message: (
        delays_s.append(time.time() - parse_time(json.loads(message.payload)["detected_at"]))
    )
    return delays_s


def peak_memory_mib(pid: int) -> float:
    return process_figure(pid, "status", "VmHWM") / 1024


def cpu_s(pid: int) -> float:
    fields = Path(f"/proc/{pid}/stat").read_text().rpartition(")")[2].split()
    return (int(fields[11]) + int(fields[12])) / os.sysconf("SC_CLK_TCK")


def process_figure(pid: int, file: str, name: str) -> int:
    return int(Path(f"/proc/{pid}/{file}").read_text().partition(f"\n{name}:")[2].split()[0])


def _home_w(meter: int, turn: int) -> float:
    return _HOME[(meter * 1777 + turn) % len(_HOME)].power_w


class Fleet:
    """Meters m0, m1, ... at QoS 1. By default each is somewhere else in the simulated home."""

    def __init__(
        self, port: int, meters: int, power_w: Callable[[int, int], float] = _home_w
    ) -> None:
        self.meters, self.sent, self._power_w = meters, 0, power_w
        self._socket = socket.create_connection(("127.0.0.1", port))
        self._socket.setsockopt(socket.IPPROTO_TCP, socket.TCP_NODELAY, 1)
        self._socket.sendall(b"\x10\x0c\0\4MQTT\4\2\0\0\0\0")
        self._acknowledged_bytes = 0
        threading.Thread(target=self._count_acknowledgements, daemon=True).start()

    def backlog(self, rounds: int) -> list[float]:
        """Readings up to now, as fast as the broker takes them. Gives m0's true transitions."""
        start_s, first = time.time() - rounds * PERIOD_S, self.sent
        while (done := self.sent - first) < rounds * self.meters:
            count = min(500, self.meters - done % self.meters)
            self._send(count, start_s + done // self.meters * PERIOD_S)
            while self.sent - self._acknowledged_bytes // 4 > 1000:
                time.sleep(0.001)
        switched = [reading.switched for reading in _HOME[first // self.meters :][:rounds]]
        return [start_s + i * PERIOD_S for i, is_true in enumerate(switched) if is_true]

    def live(self, seconds: float) -> None:
        """In real time, evenly spread, each stamped as it is sent."""
        started_s, first = time.monotonic(), self.sent
        while (passed_s := time.monotonic() - started_s) < seconds:
            self._send(first + int(passed_s * self.meters / PERIOD_S) - self.sent, time.time())
            time.sleep(0.001)

    def _send(self, count: int, time_s: float) -> None:
        packets = []
        for number in range(self.sent, self.sent + count):
            turn, meter = divmod(number, self.meters)
            topic = b"meters/m%d/power" % meter
            payload = b'{"power": %.1f, "time": %.3f}' % (self._power_w(meter, turn), time_s)
            head = struct.pack(">BBH", 0x32, 4 + len(topic) + len(payload), len(topic))
            packets += [head, topic, struct.pack(">H", number % 65535 + 1), payload]
        self._socket.sendall(b"".join(packets))
        self.sent += count

    def _count_acknowledgements(self) -> None:
        with suppress(OSError), self._socket:
            while data := self._socket.recv(65536):
                self._acknowledged_bytes += len(data)
