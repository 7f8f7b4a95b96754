"""The durable daemon at QoS 1: CPU beside a bare paho subscriber, latency and start-up."""

import subprocess
import sys
import time
from collections.abc import Callable
from functools import partial

import numpy as np

from benchmarks.data import Inputs, print_table
from benchmarks.load import (
    Fleet,
    cpu_s,
    hear_delays_s,
    running_broker,
    running_daemon,
    wait_readings,
)
from benchmarks.timing import least_seconds
from tests.support.programs import STREAMSEG, wait_for

METERS = 1000
LIVE_S = 30


def rates(fleet: Fleet, pid: int, wait: Callable[[int], object]) -> list[float]:
    """Messages a CPU-second, for a backlog and then in real time."""
    results = []
    for send in (partial(fleet.backlog, 100), partial(fleet.live, LIVE_S)):
        sent, used_s = fleet.sent, cpu_s(pid)
        send()
        wait(fleet.sent)
        results.append((fleet.sent - sent) / (cpu_s(pid) - used_s))
    return results


def bare_rates() -> list[float]:
    with running_broker() as (broker, _):
        command = [sys.executable, "-m", "benchmarks.bare_subscriber", str(broker.port)]
        with subprocess.Popen(command, stdin=subprocess.PIPE, stdout=subprocess.PIPE) as bare:

            def counted() -> int:
                bare.stdin.write(b"\n")
                bare.stdin.flush()
                return int(bare.stdout.readline())

            bare.stdout.readline()
            return rates(
                Fleet(broker.port, METERS),
                bare.pid,
                lambda count: wait_for(lambda: counted() >= count, "the bare subscriber", 600),
            )


def compare_rates() -> None:
    with running_daemon() as (broker, daemon):
        ours = rates(Fleet(broker.port, METERS), daemon.process.pid, partial(wait_readings, daemon))
    rows = zip(("backlog", "real time"), ours, bare_rates(), strict=True)
    print_table(
        [f"messages a CPU-second, {METERS:,} meters", "streamseg", "bare paho", "ratio"],
        [[name, f"{a:,.0f}", f"{b:,.0f}", f"{a / b:.2f}"] for name, a, b in rows],
    )


def measure_latency() -> None:
    with running_daemon("[retune]\ntrials = 100000") as (broker, daemon):  # outlasts the run
        one = Fleet(broker.port, 1)
        labels_s = one.backlog(5000)
        window = {"start": labels_s[0] - 60, "end": labels_s[-1], "events": labels_s}
        wait_readings(daemon, one.sent)
        broker.publish("streamseg/m0/labels", window)
        fleet = Fleet(broker.port, METERS)
        fleet.backlog(70)
        wait_readings(daemon, one.sent + fleet.sent)
        fleet.live(4)

        rows, delays_s = [], hear_delays_s(broker)
        for name in ("no retune", "during a retune"):
            delays_s.clear()
            fleet.live(LIVE_S)
            figures = (f"{q * 1000:.1f}" for q in np.quantile(delays_s, [0.5, 0.99, 1]))
            rows.append([name, len(delays_s), *figures])
            retuning = daemon.json("status", "m0")["meters"][0]["retuning"]
            assert retuning == (name != "no retune")
            broker.publish("streamseg/m0/retune", "")
        daemon.stop()
    print_table(
        [f"reading to subscriber, {METERS:,} meters", "events", "p50 ms", "p99", "most"], rows
    )


def run(_: Inputs) -> None:
    compare_rates()
    print()
    measure_latency()
    commands = ([*STREAMSEG, "--help"], [sys.executable, "-c", ""])
    jobs = (partial(subprocess.check_output, command) for command in commands)
    help_s, bare_s = least_seconds(*jobs, clock=time.perf_counter)
    print(f"\n`streamseg --help`: {help_s:.3f} s; bare Python: {bare_s:.3f} s")
