"""Whether one core holds a large fleet at 0.5 Hz, from a cold start until all are saved twice."""

import os
import time
from contextlib import suppress
from pathlib import Path

import numpy as np

from benchmarks.data import Inputs, print_table
from benchmarks.load import (
    TWO_SAVES_S,
    Fleet,
    cpu_s,
    hear_delays_s,
    peak_memory_mib,
    running_daemon,
    scraped,
    wait_readings,
)
from tests.support.daemon import Daemon
from tests.support.programs import wait_for

METERS = 12_000

_START_S = 120  # all meters are new at once: each is introduced, and calibrates


def pin_to_one_core(daemon: Daemon) -> None:
    """All of its threads, and those that they start."""
    core = max(os.sched_getaffinity(0))
    for thread in Path(f"/proc/{daemon.process.pid}/task").iterdir():
        with suppress(ProcessLookupError):
            os.sched_setaffinity(int(thread.name), {core})


def run(inputs: Inputs) -> None:
    meters, rows = inputs.meters or METERS, []
    with running_daemon() as (broker, daemon), scraped(daemon):
        pin_to_one_core(daemon)
        pid, delays_s = daemon.process.pid, hear_delays_s(broker)
        fleet = Fleet(broker.port, meters)
        for name, seconds in [("the first", _START_S), ("the next", TWO_SAVES_S - _START_S)]:
            used_s, started_s, heard = cpu_s(pid), time.monotonic(), len(delays_s)
            fleet.live(seconds)
            share = (cpu_s(pid) - used_s) / (time.monotonic() - started_s)
            quantiles_s = np.quantile(delays_s[heard:] or [np.nan], [0.5, 0.99, 1])
            rows.append([f"{name} {seconds} s", f"{share:.0%}"])
            rows[-1] += [f"{quantile_s * 1000:,.0f}" for quantile_s in quantiles_s]
        print_table([f"{meters:,} meters", "of the core", "event p50 ms", "p99", "most"], rows)

        # These fail if a reading or an event never arrives.
        wait_readings(daemon, fleet.sent)
        decided = daemon.metric("events_total")
        wait_for(lambda: len(delays_s) >= decided, "the subscriber to hear every event", 600)
        print(
            f"\nAll {fleet.sent:,} readings arrived, and {daemon.metric('dropped_total'):,.0f} were"
            f" dropped. The subscriber heard all {decided:,.0f} events."
            f" Peak resident memory was {peak_memory_mib(pid):.0f} MiB."
        )
