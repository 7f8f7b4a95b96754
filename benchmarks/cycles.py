"""Notices that a wash has finished, and forecasts of when it will, beside the usual rules.

A notice is right if it is the first from a minute before a cycle's labelled end, and comes within
45 minutes of it. A machine is known after its first three cycles.
"""

import math
from bisect import bisect_left, bisect_right
from collections.abc import Callable, Sequence
from functools import partial
from itertools import pairwise
from pathlib import Path
from statistics import fmean, median
from typing import NamedTuple

from benchmarks.data import Inputs, print_table, read_pairs
from streamseg.core.detector import Record
from streamseg.core.kinds import detectors, find_records, pipeline_for
from streamseg.core.pipeline import Pipeline
from streamseg.feeds.simulator import WASH_S, simulate_wash

_SOONEST_S, _LATEST_S = 60, 45 * 60
_LESSONS = 3
_USUAL_OF = 20  # cycles
_SHARES = (0.25, 0.5, 0.75, 0.9)  # of a cycle, at which it is forecast or halted
_HALT_S = 300

Readings = list[tuple[float, float]]


class Machine(NamedTuple):
    name: str
    readings: Readings
    cycles: list[tuple[float, float]]  # the labelled start and end of each
    gap_after_s: float | None = None


def load_machines(labels: Sequence[Path]) -> list[Machine]:
    """Each NAME.cycles.csv with its NAME.csv.gz; with none, simulated washes."""
    if not labels:
        starts_s = [1_700_000_000 + 3600 * hour for hour in range(8)]
        washes = (simulate_wash(seed, s, after_s=1140) for seed, s in enumerate(starts_s))
        readings = [reading for wash in washes for reading in wash]
        return [Machine("simulated", readings, [(s + 300, s + 300 + WASH_S) for s in starts_s])]
    names = [path.name.removesuffix(".cycles.csv") for path in labels]
    return [
        Machine(name, read_pairs(path.with_name(f"{name}.csv.gz")), read_pairs(path))
        for name, path in zip(names, labels, strict=True)
    ]


def our_records(machine: Machine) -> list[Record]:
    pipeline = pipeline_for("cycle", gap_after_s=machine.gap_after_s)
    return list(find_records("cycle", pipeline, machine.readings, ["forecast"]))


def is_notice(record: Record) -> bool:
    return record.kind == "cycle" and record.type == "finished"


def our_notices(machine: Machine) -> list[float]:
    return [record.detected_at_s for record in our_records(machine) if is_notice(record)]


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


def score(
    notices_of: Callable[[Machine], list[float]], machines: list[Machine], first: int = 0
) -> str:
    """The F1, the false notices and the median delay, from each machine's cycle `first` on."""
    delays_s, cycle_count, notice_count = [], 0, 0
    for machine in (each for each in machines if each.cycles[first:]):
        cycles = machine.cycles[first:]
        notices_s = [each for each in notices_of(machine) if not first or each > cycles[0][0]]
        # A notice that follows two ends belongs to the later one.
        ends_s = {bisect_left(notices_s, end_s - _SOONEST_S): end_s for _, end_s in cycles}
        waits_s = (notices_s[i] - end_s for i, end_s in ends_s.items() if i < len(notices_s))
        delays_s += [wait_s for wait_s in waits_s if wait_s <= _LATEST_S]
        cycle_count += len(cycles)
        notice_count += len(notices_s)
    f1 = 2 * len(delays_s) / max(cycle_count + notice_count, 1)
    delay = f"{median(delays_s):.0f} s" if delays_s else "never"
    return f"{f1:.3f}, {notice_count - len(delays_s)} false, {delay}"


def forecast_errors_s(machine: Machine) -> list[tuple[float, float]]:
    """Ours and that of the usual length, which also stands in where ours is null."""
    forecasts = [record for record in our_records(machine) if record.kind == "forecast"]
    times_s, errors_s = [each.detected_at_ms / 1000 for each in forecasts], []
    for index, (start_s, end_s) in list(enumerate(machine.cycles))[_LESSONS:]:
        lengths_s = [end - start for start, end in machine.cycles[:index][-_USUAL_OF:]]
        for age_s in (share * (end_s - start_s) for share in _SHARES):
            usual_s = start_s + median([each for each in lengths_s if each > age_s] or [age_s])
            told = forecasts[bisect_left(times_s, start_s) : bisect_right(times_s, start_s + age_s)]
            ours_s = told[-1].end_ms / 1000 if told and told[-1].end_ms else usual_s
            errors_s.append((abs(ours_s - end_s), abs(usual_s - end_s)))
    return errors_s


def halts(machine: Machine) -> list[tuple[float, bool]]:
    """For each known cycle and share: whether some minutes at 0 W there pass for its end."""
    pipeline, readings, done, outcomes = pipeline_for("cycle"), machine.readings, 0, []
    for start_s, end_s in machine.cycles[_LESSONS:]:
        for share in _SHARES:
            index = bisect_left(readings, (start_s + share * (end_s - start_s),))
            for reading in readings[done:index]:
                pipeline.update(*reading)
            done, halted = index, Pipeline.restore(pipeline.save(), detectors())
            times_s = (s for s, _ in readings[index : index + _HALT_S])
            records = halted.run((s, 0.0) for s in times_s if s < readings[index][0] + _HALT_S)
            outcomes.append((share, any(map(is_notice, records))))
    return outcomes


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
    return [machine._replace(readings=kept, gap_after_s=math.inf)]


def each_alone(machine: Machine) -> list[Machine]:
    """Every cycle as if it were the first that its meter had seen."""
    cuts = [bisect_left(machine.readings, (start_s - 200,)) for start_s, _ in machine.cycles]
    pieces = zip(cuts, [*cuts[1:], None], machine.cycles, strict=True)
    return [Machine(machine.name, machine.readings[a:b], [cycle]) for a, b, cycle in pieces]


COPIES: dict[str, Callable[[Machine], list[Machine]]] = {
    "as recorded": lambda machine: [machine],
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
    in_folder = sorted(inputs.recordings.glob("*.cycles.csv")) if inputs.recordings else []
    if inputs.recordings and not (inputs.machines or in_folder):
        print(f"Left out, as {inputs.recordings} has no NAME.cycles.csv.")
        return
    machines = load_machines(inputs.machines or in_folder)

    def row(name: str, copies: list[Machine], first: int = 0) -> list[str]:
        return [name, *(score(detector, copies, first) for detector in DETECTORS.values())]

    cycle_count = sum(len(machine.cycles) for machine in machines)
    print(f"F1, false notices and the median delay, for {cycle_count} cycles.\n")
    rows = [row("once known", machines, _LESSONS)]
    rows += [row(name, [c for m in machines for c in copy(m)]) for name, copy in COPIES.items()]
    print_table(["readings", *DETECTORS], rows)

    print("\nThe mean error of the forecast end, in minutes.\n")
    errors_s = {machine.name: forecast_errors_s(machine) for machine in machines}
    errors_s["all"] = [pair for pairs in errors_s.values() for pair in pairs]
    print_table(
        ["machine", "streamseg", "the usual length"],
        (
            [name, *(f"{fmean(column) / 60:.1f}" for column in zip(*pairs, strict=True))]
            for name, pairs in errors_s.items()
            if pairs
        ),
    )

    print(f"\nFalse notices when a known machine is halted for {_HALT_S // 60} minutes.\n")
    outcomes = [outcome for machine in machines for outcome in halts(machine)]
    tried = len(outcomes) // len(_SHARES)
    cells = [f"{outcomes.count((share, True))} of {tried}" for share in _SHARES]
    print_table([f"at {share:.0%}" for share in _SHARES], [cells])
