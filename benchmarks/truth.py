"""Whether the announced levels are true, and big steps are told promptly. It needs no labels.

Readings and announced levels are compared on a grid of 2 s, each value holding until the next.
docs/benchmarks.md defines the four figures in words.
"""

import math
from collections.abc import Iterator, Sequence
from itertools import islice
from pathlib import Path
from statistics import mean
from typing import NamedTuple

import numpy as np

from benchmarks.data import Inputs, print_table, read_pairs
from streamseg import Event, Params, Segmenter
from streamseg.feeds.simulator import simulate, simulate_wash
from streamseg.tuning.series import Floats

Readings = list[tuple[float, float]]

_GRID_S = 2
_MINUTE = 60 // _GRID_S  # in points of the grid
_OFF_W = 10
_BIG_STEP_W = 500
_CALM = 20 // _GRID_S  # on each side of a clean step
_NEAR_S = 8  # a transition that begins this near a step is that step's
_MISSED_S = 999.0


class Truth(NamedTuple):
    wrong_minutes: float  # a day
    misplaced: float
    transitions: float  # a day
    delays_s: list[float]


def load_recordings(folder: Path | None) -> Iterator[tuple[str, Readings]]:
    if folder:
        for path in sorted(folder.glob("*.csv.gz")):
            yield path.name.removesuffix(".csv.gz"), read_pairs(path)
        return
    start_s = 1_700_000_000
    yield "home", [reading[:2] for reading in islice(simulate(1, start_s), 86_400)]
    washes = (simulate_wash(day, start_s + day * 86_400, after_s=83_940) for day in range(2))
    yield "washer", [reading for wash in washes for reading in wash]


def judge(readings: Readings, events: list[Event]) -> Truth:
    times_s, powers_w = np.transpose(readings)
    grid_s, days = np.arange(times_s[0], times_s[-1], _GRID_S), np.ptp(times_s) / 86_400
    true_w = _hold(times_s, powers_w, grid_s)
    levels_w = [math.nan if event.power_w is None else event.power_w for event in events]
    known_w = _hold([event.detected_at_s for event in events], levels_w, grid_s)
    claimed_w = _hold([event.time_s for event in events], levels_w, grid_s)
    transitions = [event for event in events if event.type == "transition"]
    return Truth(
        count_wrong_minutes(true_w, known_w) / days,
        misplaced_share(true_w, claimed_w),
        len(transitions) / days,
        [_delay_s(grid_s[step], transitions) for step in clean_steps(true_w)],
    )


def count_wrong_minutes(true_w: Floats, known_w: Floats) -> int:
    """Those that end two flat minutes, while subscribers believe in another level or in a gap."""
    count = 0
    for end in range(2 * _MINUTE, len(true_w) + 1, _MINUTE):
        recent_w = true_w[end - 2 * _MINUTE : end]
        level_w = recent_w.mean()
        if np.ptp(recent_w) <= max(15, abs(level_w) / 20):
            tolerance_w = _OFF_W if abs(level_w) < _OFF_W else max(45, abs(level_w) / 10)
            error_w = abs(known_w[end - 1] - level_w)
            count += bool(math.isnan(error_w) or error_w > tolerance_w)
    return count


def misplaced_share(true_w: Floats, claimed_w: Floats) -> float:
    """Of the energy, counted in blocks of five minutes. A gap claims none."""
    edges = np.arange(0, len(true_w) + 1, 5 * _MINUTE)
    true_sums, claimed_sums = (
        np.add.reduceat(np.nan_to_num(powers_w[: edges[-1]]), edges[:-1])
        for powers_w in (true_w, claimed_w)
    )
    return float(abs(claimed_sums - true_sums).sum() / abs(true_sums).sum())


def clean_steps(true_w: Floats) -> list[int]:
    """Where a big step has ended, with calm on both sides and one point between that is free."""
    sizes_w = abs(true_w[2:] - true_w[:-2])
    ends = set()
    for end in (np.flatnonzero(sizes_w >= _BIG_STEP_W) + 2).tolist():
        if _CALM < end <= len(true_w) - _CALM:
            sides_w = true_w[end - 1 - _CALM : end - 1], true_w[end : end + _CALM]
            if max(map(np.ptp, sides_w)) < sizes_w[end - 2] / 10:
                ends.add(end)
    return sorted(end for end in ends if end - 1 not in ends)  # a sharp step is found twice


def _delay_s(step_s: float, transitions: list[Event]) -> float:
    near = (event for event in transitions if abs(event.time_s - step_s) <= _NEAR_S)
    return next((event.detected_at_s - event.time_s for event in near), _MISSED_S)


def _hold(times_s: Sequence[float], values: Sequence[float], grid_s: Floats) -> Floats:
    """The newest value at each time of the grid, or the first one before there is any."""
    newest = np.searchsorted(np.maximum.accumulate(times_s), grid_s, side="right") - 1
    return np.asarray(values)[newest.clip(0)]


def _row(name: str, truths: list[Truth]) -> list[object]:
    delays_s = [delay_s for truth in truths for delay_s in truth.delays_s]
    quantiles_s = [f"{s:.0f} s" for s in np.quantile(delays_s, [0.5, 0.9])] if delays_s else []
    return [
        name,
        f"{mean(truth.wrong_minutes for truth in truths):.1f}",
        f"{mean(truth.misplaced for truth in truths):.1%}",
        f"{mean(truth.transitions for truth in truths):.0f}",
        len(delays_s),
        *(quantiles_s or ["", ""]),
    ]


def run(inputs: Inputs) -> None:
    defaults, unsmoothed = {}, []
    for name, readings in load_recordings(inputs.recordings):
        defaults[name] = judge(readings, list(Segmenter().run(readings)))
        unsmoothed.append(judge(readings, list(Segmenter(params=Params(smooth=0)).run(readings))))
    rows = [_row(name, [truth]) for name, truth in defaults.items()]
    rows += [_row("all", list(defaults.values())), _row("all, with `smooth` 0", unsmoothed)]
    headings = ["recording", "wrong minutes a day", "misplaced", "transitions a day", "big steps"]
    print_table([*headings, "median delay", "90% within"], rows)
