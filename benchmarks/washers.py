"""The daemon's memory and CPU time for 100 washers, all at work at once.

Each is somewhere in a wash of two hours. The peer is the same daemon on its meters' first wash,
with no profiles to follow.
"""

import time
from concurrent.futures import ProcessPoolExecutor
from contextlib import closing
from functools import partial
from pathlib import Path

from benchmarks.data import Inputs, print_table
from benchmarks.load import (
    TWO_SAVES_S,
    Fleet,
    cpu_s,
    peak_memory_mib,
    running_daemon,
    scraped,
    wait_readings,
)
from streamseg.core.cycles.memory import KEPT_PROFILES
from streamseg.feeds.simulator import PERIOD_S, WASH, Phase, simulate_wash
from streamseg.meters.registry import Registry
from streamseg.settings.model import Settings
from streamseg.store.database import Database

METERS = 100
_COTTON = (*WASH[:2], Phase(3000, 200, on_s=12, off_s=6), *WASH[3:7] * 3, *WASH[7:])
_POWERS_W = [power_w for _, power_w in simulate_wash(0, 0, programme=_COTTON)]
_EARLIER_PERIOD_S = 10  # of the washes that fill the memories, so that filling is quick


def _readings_so_far(meter: int) -> int:
    return 300 + meter * 27


def fill_state(washes: int, state_dir: Path) -> None:
    """Give each meter these earlier washes, and the part of the present one up to now."""
    wash_s, now_s = len(_POWERS_W) * PERIOD_S, time.time()
    with closing(Database.open(state_dir)) as database:
        registry = Registry(database, Settings())
        for number in range(METERS):
            meter, count = registry.add(f"m{number}"), _readings_so_far(number)
            start_s = now_s - count * PERIOD_S
            for wash in range(washes, 0, -1):
                earlier = simulate_wash(
                    wash, start_s - wash * wash_s, programme=_COTTON, period_s=_EARLIER_PERIOD_S
                )
                for reading in earlier:
                    meter.pipeline.update(
                        *reading
                    )  # past the registry, so that no record is stored
            for turn in range(count):
                meter.pipeline.update(start_s + turn * PERIOD_S, _POWERS_W[turn])
            registry.changed(meter)
        registry.commit()


def measure(washes: int) -> tuple[float, float]:
    """The peak in MiB, and the CPU time for a message in seconds."""
    with (
        running_daemon(fill_state=partial(fill_state, washes)) as (broker, daemon),
        scraped(daemon),
    ):
        pid = daemon.process.pid
        fleet = Fleet(broker.port, METERS, lambda m, turn: _POWERS_W[_readings_so_far(m) + turn])
        fleet.live(60)  # in which each catches up with its profiles, as after any restart
        sent, used_s = fleet.sent, cpu_s(pid)
        fleet.live(TWO_SAVES_S)
        wait_readings(daemon, fleet.sent)
        return peak_memory_mib(pid), (cpu_s(pid) - used_s) / (fleet.sent - sent)


def run(_: Inputs) -> None:
    with ProcessPoolExecutor(2) as pool:
        empty, full = pool.map(measure, (0, KEPT_PROFILES))
    print_table(
        ["memories", "peak resident MiB", "CPU time, as a ratio to the first"],
        [
            [name, f"{mib:.0f}", f"{used_s / empty[1]:.2f}"]
            for name, (mib, used_s) in (("empty", empty), ("full", full))
        ],
    )
