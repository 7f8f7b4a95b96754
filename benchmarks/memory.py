"""The daemon's peak memory in real time, from a cold start until each meter is saved twice."""

from concurrent.futures import ProcessPoolExecutor

from benchmarks.data import Inputs, print_table
from benchmarks.load import (
    TWO_SAVES_S,
    Fleet,
    peak_memory_mib,
    running_daemon,
    scraped,
    wait_readings,
)

FLEETS = (100, 10_000)


def measure(meters: int) -> list[str]:
    with running_daemon() as (broker, daemon), scraped(daemon):
        fleet = Fleet(broker.port, meters)
        fleet.live(TWO_SAVES_S)
        wait_readings(daemon, fleet.sent)
        return [f"{meters:,}", f"{peak_memory_mib(daemon.process.pid):.0f}"]


def run(_: Inputs) -> None:
    with ProcessPoolExecutor(len(FLEETS)) as pool:
        print_table(["meters", "peak resident MiB"], pool.map(measure, FLEETS))
