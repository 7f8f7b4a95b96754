"""Loads on the mains, taught by plugs, beside two baselines.

Each method has the whole mains and the first half of each plug, and is scored on the second half.
A home is a NAME.csv.gz with evenly spaced `timestamp`, `mains` and a column for each appliance. Or
it is a folder of recordings, each named after its kind, whose sum is the mains.
"""

import time
from collections import defaultdict
from collections.abc import Iterator
from itertools import islice
from pathlib import Path
from statistics import fmean, median
from typing import NamedTuple

import numpy as np
from scipy.ndimage import maximum_filter1d, minimum_filter1d, uniform_filter1d
from sklearn.ensemble import HistGradientBoostingClassifier

from benchmarks.data import Inputs, print_table, read_pairs
from streamseg import Segmenter
from streamseg.core.kinds import pipeline_for
from streamseg.core.loads.recordings import PlugReadings, find_runs
from streamseg.feeds.simulator import simulate

_LEAST_TAUGHT, _LEAST_SCORED = 3, 2  # uses
_WINDOWS_S = (16, 60, 240, 900, 1800)  # of the boosting's features, both back and ahead
_SUM_SPACING_S = 4


class Rule(NamedTuple):
    """What counts as a use of an appliance. Only the truth and the baselines are given this."""

    above_w: float
    pause_s: float
    least_s: float


_RULES = {
    "fridge": Rule(50, 60, 120),
    "kettle": Rule(500, 10, 30),
    "microwave": Rule(200, 30, 20),
    "dishwasher": Rule(40, 1800, 1200),
    "washer": Rule(40, 600, 900),
    "dryer": Rule(40, 600, 900),
    "tv": Rule(40, 60, 300),
}


class Span(NamedTuple):
    start_s: float
    end_s: float
    energy_wh: float


class Home(NamedTuple):
    times_s: np.ndarray
    mains_w: np.ndarray
    plugs_w: dict[str, np.ndarray]

    @property
    def half(self) -> int:
        return len(self.times_s) // 2

    def uses(self, name: str, powers_w: np.ndarray, is_on: np.ndarray | None = None) -> list[Span]:
        rule, spacing_s = _RULES[name], self.times_s[1] - self.times_s[0]
        on = np.flatnonzero(powers_w > rule.above_w if is_on is None else is_on)
        groups = np.split(on, np.flatnonzero((np.diff(on) - 1) * spacing_s > rule.pause_s) + 1)
        spans = (
            Span(
                *self.times_s[each[[0, -1]]] + (0, spacing_s),
                powers_w[each].sum() * spacing_s / 3600,
            )
            for each in groups
            if len(each)
        )
        return [span for span in spans if span.end_s - span.start_s >= rule.least_s]

    def split(self, spans: list[Span]) -> tuple[list[Span], list[Span]]:
        taught = [span for span in spans if span.start_s < self.times_s[self.half]]
        return taught, spans[len(taught) :]


def read_homes(folder: Path | None) -> Iterator[Home]:
    """With only the appliances that have enough uses."""
    for columns in _read_all(folder) if folder else [_simulate()]:
        home = Home(columns.pop("timestamp"), columns.pop("mains"), {})
        for name in sorted(columns.keys() & _RULES):
            taught, scored = home.split(home.uses(name, columns[name]))
            if len(taught) >= _LEAST_TAUGHT and len(scored) >= _LEAST_SCORED:
                home.plugs_w[name] = columns[name]
        yield home


def _read_all(folder: Path) -> Iterator[dict[str, np.ndarray]]:
    yield from map(_read, sorted(folder.glob("*.csv.gz")))
    yield from map(_add_up, sorted({path.parent for path in folder.glob("*/*.csv.gz")}))


def _read(path: Path) -> dict[str, np.ndarray]:
    table = np.genfromtxt(path, delimiter=",", names=True)
    return {name: table[name] for name in table.dtype.names}


def _add_up(folder: Path) -> dict[str, np.ndarray]:
    """The recordings start together, and the home ends with the shortest."""
    recordings = {
        path.name.removesuffix(".csv.gz"): np.transpose(read_pairs(path))
        for path in folder.glob("*.csv.gz")
    }
    length_s = min(np.ptp(times_s) for times_s, _ in recordings.values())
    ages_s = np.arange(0, length_s, _SUM_SPACING_S)
    powers_w = {
        name: its_w[np.searchsorted(times_s, times_s[0] + ages_s, side="right") - 1]
        for name, (times_s, its_w) in sorted(recordings.items())
    }
    return powers_w | {"timestamp": 1.7e9 + ages_s, "mains": sum(powers_w.values())}


def _simulate() -> dict[str, np.ndarray]:
    plugs = {
        name: np.array([each[:2] for each in islice(simulate(1, 1_700_000_000, [name]), 200_000)])
        for name in ("fridge", "kettle")
    }
    powers_w = {name: readings[:, 1] for name, readings in plugs.items()}
    return {"timestamp": plugs["fridge"][:, 0], "mains": sum(powers_w.values()), **powers_w}


# The methods. Each gives the spans of the second half.


def ours(home: Home, *, is_taught: bool) -> tuple[dict[str, list[Span]], set[str], list[float]]:
    """Also the loads that are said to be reliable, and the wait for each run."""
    times_s, pipeline = home.times_s.tolist(), pipeline_for("run")
    plugs = {
        name: PlugReadings(name, zip(times_s, powers_w[: home.half].tolist(), strict=False))
        for name, powers_w in (home.plugs_w if is_taught else {}).items()
    }
    spans, waits_s = defaultdict(list), []
    for run in find_runs(pipeline, zip(times_s, home.mains_w.tolist(), strict=True), plugs):
        if run.start_ms / 1000 >= times_s[home.half]:
            spans[run.load].append(Span(run.start_ms / 1000, run.end_ms / 1000, run.energy_wh))
            waits_s.append((run.detected_at_ms - run.end_ms) / 1000)
    reliable = {each["load"] for each in pipeline.current("loads")["loads"] if each["reliable"]}
    return spans, reliable, waits_s


def by_size(home: Home, name: str, steps: list[tuple[float, float]]) -> list[Span]:
    """After Hart: on at a step up of the plug's usual power, and off at such a step down."""
    taught_w = home.plugs_w[name][: home.half]
    usual_w = np.percentile(taught_w[taught_w > _RULES[name].above_w], 75)
    powers_w, start = np.zeros(len(home.times_s)), None
    for time_s, step_w in steps:
        if 0.75 < abs(step_w) / usual_w < 1.5:
            place = np.searchsorted(home.times_s, time_s)
            if step_w < 0 and start is not None:
                powers_w[start:place] = usual_w
            start = place if step_w > 0 else None
    return home.split(home.uses(name, powers_w))[1]


def by_boosting(home: Home, name: str, features: np.ndarray) -> list[Span]:
    """Says for each reading whether a use is under way, from the half hour on either side."""
    is_used, plug_w = np.zeros(len(home.times_s), bool), home.plugs_w[name]
    for use in home.split(home.uses(name, plug_w))[0]:
        is_used[slice(*np.searchsorted(home.times_s, use[:2]))] = True
    taught = slice(0, home.half, 2)
    model = HistGradientBoostingClassifier(random_state=0, l2_regularization=10)
    is_on = model.fit(features[taught], is_used[taught]).predict(features)
    return home.split(home.uses(name, is_on * plug_w[is_used].mean(), is_on))[1]


def _features(home: Home) -> np.ndarray:
    mains_w, spacing_s = home.mains_w, home.times_s[1] - home.times_s[0]
    swings_w, columns = np.minimum(abs(np.diff(mains_w, prepend=mains_w[0])), 300), [mains_w]
    for size in (max(round(window_s / spacing_s), 2) for window_s in _WINDOWS_S):
        for origin in (-(size // 2), (size - 1) // 2):
            columns.append(uniform_filter1d(swings_w, size, origin=origin))
            filters = (uniform_filter1d, minimum_filter1d, maximum_filter1d)
            columns += [each(mains_w, size, origin=origin) - mains_w for each in filters]
    return np.column_stack(columns).astype(np.float32)


def score(found: list[Span], true: list[Span]) -> tuple[float, float, float]:
    """F1 by time, F1 by use, and the error of the summed energy."""
    shared_s, matched = 0.0, set()
    for run in found:
        for use in true:
            both_s = max(min(run.end_s, use.end_s) - max(run.start_s, use.start_s), 0)
            shared_s += both_s
            if both_s > max(run.end_s - run.start_s, use.end_s - use.start_s) / 2:
                matched.add(use)
    lasting_s = sum(span.end_s - span.start_s for span in found + true)
    share = sum(run.energy_wh for run in found) / sum(use.energy_wh for use in true)
    return 2 * shared_s / lasting_s, 2 * len(matched) / len(found + true), abs(share - 1)


def _run_on(folder: Path | None) -> None:
    rows, untaught, waits_s, engine_s, loads_s = defaultdict(list), [], [], 0.0, 0.0
    for home in read_homes(folder):
        started_s = time.process_time()
        readings = zip(home.times_s.tolist(), home.mains_w.tolist(), strict=True)
        events = Segmenter().run(readings)
        steps = [(e.time_s, e.step_w) for e in events if e.type == "steady" and e.step_w]
        engine_s += (segmented_s := time.process_time()) - started_s
        runs, reliable, its_waits_s = ours(home, is_taught=True)
        loads_s += time.process_time() - segmented_s
        waits_s += its_waits_s
        features = _features(home)
        for name, plug_w in home.plugs_w.items():
            true = home.split(home.uses(name, plug_w))[1]
            baselines = by_boosting(home, name, features), by_size(home, name, steps)
            figures = [score(found, true) for found in (runs[name], *baselines)]
            verdict = "those called reliable" if name in reliable else "the others"
            for group in (name, "all", verdict):
                rows[group].append(figures)
            if name == "fridge":
                found = ours(home, is_taught=False)[0].values()
                untaught.append(score(next(iter(found), []), true))
    print(f"\n### {folder or 'simulated'}\n")
    print_table(
        ["loads", "count", "streamseg", "its energy is off by", "boosting", "by size"],
        (
            _row(group, rows[group])
            for group in (*_RULES, "all", "those called reliable", "the others")
            if group in rows
        ),
    )
    if untaught:
        by_time, by_use, error = np.mean(untaught, axis=0)
        print(f"\nA fridge with no plug: {by_time:.2f} / {by_use:.2f}, energy off by {error:.0%}.")
    print(f"Runs were told after a median of {median(waits_s):.0f} s.")
    print(
        f"With all plugs it took {loads_s / engine_s:.1f} times the CPU time of the events alone."
    )


def _row(group: str, figures: list[list[tuple[float, float, float]]]) -> list[object]:
    own, *others = (f"{a:.2f} / {b:.2f}" for a, b, _ in np.mean(figures, axis=0))
    return [group, len(figures), own, f"{fmean(each[0][2] for each in figures):.0%}", *others]


def run(inputs: Inputs) -> None:
    for folder in inputs.homes or [None]:
        _run_on(folder)
