"""Notices that a wash has finished, beside the usual rule of a threshold and a timer.

A notice is right if it is the first after a cycle's labelled end, and comes within 45 minutes.
"""

import math
from bisect import bisect_left
from collections.abc import Callable
from functools import partial
from itertools import pairwise
from pathlib import Path
from statistics import median
from typing import NamedTuple

from benchmarks.data import Inputs, print_table, read_pairs
from streamseg.core.kinds import find_records, pipeline_for
from streamseg.feeds.simulator import WASH_S, simulate_wash

_LATEST_S = 45 * 60

Readings = list[tuple[float, float]]


class Machine(NamedTuple):
    readings: Readings
    cycles: list[tuple[float, float]]  # the labelled start and end of each
    gap_after_s: float | None = None


def load_machines(folder: Path | None) -> list[Machine]:
    """Each NAME.csv.gz that has a NAME.cycles.csv; with no folder, simulated washes."""
    if folder is None:
        starts_s = [1_700_000_000 + 3600 * hour for hour in range(8)]
        washes = (simulate_wash(seed, s, after_s=1140) for seed, s in enumerate(starts_s))
        readings = [reading for wash in washes for reading in wash]
        return [Machine(readings, [(s + 300, s + 300 + WASH_S) for s in starts_s])]
    return [
        Machine(
            read_pairs(labels.with_name(labels.name.replace(".cycles.csv", ".csv.gz"))),
            read_pairs(labels),
        )
        for labels in sorted(folder.glob("*.cycles.csv"))
    ]


def our_notices(machine: Machine) -> list[float]:
    pipeline = pipeline_for("cycle", gap_after_s=machine.gap_after_s)
    records = find_records("cycle", pipeline, machine.readings)
    return [record.detected_at_s for record in records if record.type == "finished"]


def timer_notices(above_w: float, wait_s: float, least_wh: float, machine: Machine) -> list[float]:
    """A timer starts when the power falls to the threshold, and any rise above it cancels it."""
    notices, rings_s, used_wh = [], math.inf, 0.0
    readings = [*machine.readings, (machine.readings[-1][0] + _LATEST_S, 0)]
    for (time_s, power_w), (next_s, _) in pairwise(readings):
        if power_w > above_w:
            used_wh += power_w * (next_s - time_s) / 3600
            rings_s = next_s + wait_s
        elif rings_s <= next_s:
            if used_wh >= least_wh:
                notices.append(rings_s)
            rings_s, used_wh = math.inf, 0.0
    return notices


def score(notices_of: Callable[[Machine], list[float]], machines: list[Machine]) -> str:
    delays_s, cycle_count, notice_count = [], 0, 0
    for machine in machines:
        notices_s = notices_of(machine)
        # A notice that follows two ends belongs to the later one.
        ends_s = {bisect_left(notices_s, end_s): end_s for _, end_s in machine.cycles}
        waits_s = (notices_s[i] - end_s for i, end_s in ends_s.items() if i < len(notices_s))
        delays_s += [wait_s for wait_s in waits_s if wait_s <= _LATEST_S]
        cycle_count += len(machine.cycles)
        notice_count += len(notices_s)
    f1 = 2 * len(delays_s) / (cycle_count + notice_count)
    delay = f"{median(delays_s):.0f} s" if delays_s else "never"
    return f"{f1:.3f}, {notice_count - len(delays_s)} false, {delay}"


def thinned(period_s: float, machine: Machine) -> list[Machine]:
    kept = {time_s // period_s: (time_s, power_w) for time_s, power_w in machine.readings}
    return [machine._replace(readings=list(kept.values()))]


def rescaled(scale: float, offset_w: float, machine: Machine) -> list[Machine]:
    return [machine._replace(readings=[(s, w * scale + offset_w) for s, w in machine.readings])]


def changes_only(machine: Machine) -> list[Machine]:
    kept = machine.readings[:1]
    for time_s, power_w in machine.readings:
        if abs(power_w - kept[-1][1]) > 3:
            kept.append((time_s, power_w))
    return [Machine(kept, machine.cycles, math.inf)]


def each_alone(machine: Machine) -> list[Machine]:
    """Every cycle as if it were the first that its meter had seen."""
    cuts = [bisect_left(machine.readings, (start_s - 200,)) for start_s, _ in machine.cycles]
    pieces = zip(cuts, [*cuts[1:], None], machine.cycles, strict=True)
    return [Machine(machine.readings[start:end], [cycle]) for start, end, cycle in pieces]


COPIES: dict[str, Callable[[Machine], list[Machine]]] = {
    "as recorded": lambda machine: [machine],
    "read every 6 s": partial(thinned, 6),
    "read every 10 s": partial(thinned, 10),
    "read every 60 s": partial(thinned, 60),
    "only changes of over 3 W": changes_only,
    "half the power": partial(rescaled, 0.5, 0),
    "twice the power": partial(rescaled, 2, 0),
    "15 W more standby": partial(rescaled, 1, 15),
    "each cycle from a cold start": each_alone,
}
DETECTORS = {
    "streamseg": our_notices,
    "under 10 W for 5 minutes": partial(timer_notices, 10, 300, 0),
    "under 25 W for 3 minutes, after 30 Wh": partial(timer_notices, 25, 180, 30),
}


def run(inputs: Inputs) -> None:
    if not (machines := load_machines(inputs.recordings)):
        print(f"Left out, as {inputs.recordings} has no NAME.cycles.csv.")
        return

    def row(name: str) -> list[str]:
        copies = [copy for machine in machines for copy in COPIES[name](machine)]
        return [name, *(score(detector, copies) for detector in DETECTORS.values())]

    cycle_count = sum(len(machine.cycles) for machine in machines)
    print(f"F1, false notices and the median delay, for {cycle_count} cycles.\n")
    print_table(["readings", *DETECTORS], map(row, COPIES))
