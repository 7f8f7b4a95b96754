"""How many meters at 0.5 Hz one core holds, from a cold start."""

import os
import time
from collections.abc import Iterator

from benchmarks.data import LabelledSet, Sets, print_table
from benchmarks.load import Fleet, cpu_s, running_daemon, wait_readings

LIVE_S = 60
KEPT_UP_S = 1.0  # the most that may be waiting at the end


def rows() -> Iterator[list[object]]:
    for meters in range(8000, 20_001, 4000):
        with running_daemon() as (broker, daemon):
            pid = daemon.process.pid
            os.sched_setaffinity(pid, {max(os.sched_getaffinity(0))})
            fleet = Fleet(broker.port, meters)
            fleet.live(LIVE_S / 2)
            used_s, started_s = cpu_s(pid), time.monotonic()
            fleet.live(LIVE_S / 2)
            share = (cpu_s(pid) - used_s) / (time.monotonic() - started_s)
            behind_s = (fleet.sent - daemon.metric("readings_total")) / (meters / 2)
            wait_readings(daemon, fleet.sent)
            dropped = int(daemon.metric("dropped_total"))
        yield [f"{meters:,}", f"{share:.0%}", f"{behind_s:.1f}", dropped]
        if behind_s > KEPT_UP_S:
            return


def run(_: Sets, __: LabelledSet) -> None:
    print_table(["meters", "of the core", f"seconds behind after {LIVE_S} s", "lost"], rows())
