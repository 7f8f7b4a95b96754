"""The inputs of the benchmarks, from folders or from the simulator, and their tables."""

import argparse
import csv
import gzip
from collections.abc import Iterable, Sequence
from dataclasses import dataclass
from functools import cached_property
from itertools import islice
from pathlib import Path
from typing import NamedTuple

from streamseg.cli.score_options import add_score_options, load_labelled
from streamseg.feeds.simulator import HOME, simulate
from streamseg.tuning.scores import LabelledSeries
from streamseg.tuning.series import Series

_SIMULATED_READINGS = 86_400
_SIMULATED_SETS = {"home": tuple(HOME), "fridge": ("fridge",)}


class LabelledSet(NamedTuple):
    name: str
    train: LabelledSeries
    test: LabelledSeries


@dataclass
class Inputs:
    """What the command line says. Each part reads only the data that it uses."""

    data: Path | None = None
    recordings: Path | None = None
    set_name: str | None = None
    draws: int | None = None
    meters: int | None = None
    machines: Sequence[Path] = ()
    homes: Sequence[Path] = ()

    @property
    def set_names(self) -> list[str]:
        if self.data is None:
            return list(_SIMULATED_SETS)
        return sorted(path.parent.name for path in self.data.glob("*/train.csv.gz"))

    @cached_property
    def sets(self) -> dict[str, LabelledSet]:
        return {name: self._load(name) for name in self.set_names}

    @cached_property
    def chosen(self) -> LabelledSet:
        """The set for the parts that use only one."""
        return self._load(self.set_name or self.set_names[0])

    def aligned_train(self, name: str) -> LabelledSeries:
        """With its labels moved onto their changes, as by `tune`. The simulator's already are."""
        return _read(self.data / name, "train", align=True) if self.data else self.sets[name].train

    def _load(self, name: str) -> LabelledSet:
        if self.data is None:
            return LabelledSet(name, *(_simulate(seed, _SIMULATED_SETS[name]) for seed in (1, 2)))
        return LabelledSet(name, *(_read(self.data / name, part) for part in ("train", "test")))


def read_pairs(path: Path) -> list[tuple[float, float]]:
    """The rows of a CSV file with a header and two columns of numbers."""
    with (gzip.open if path.suffix == ".gz" else open)(path, "rt") as file:
        rows = csv.reader(file)
        next(rows)
        return [(float(row[0]), float(row[1])) for row in rows]


def print_table(headings: Sequence[str], rows: Iterable[Sequence[object]]) -> None:
    for row in (headings, ["---"] * len(headings)):
        print("|", " | ".join(row), "|")
    for row in rows:
        cells = (f"{cell:.3f}" if isinstance(cell, float) else str(cell) for cell in row)
        print("|", " | ".join(cells), "|", flush=True)


def _read(folder: Path, part: str, *, align: bool = False) -> LabelledSeries:
    parser = argparse.ArgumentParser()
    add_score_options(parser, align=align)
    files = [f"{folder}/{part}.csv.gz", "--labels", f"{folder}/{part}.labels.csv"]
    return load_labelled(parser.parse_args(files))


def _simulate(seed: int, appliances: tuple[str, ...]) -> LabelledSeries:
    readings = list(islice(simulate(seed, 1_700_000_000, appliances), _SIMULATED_READINGS))
    series = Series.from_readings(reading[:2] for reading in readings)
    return LabelledSeries.whole(series, [(r.time_s, r.time_s) for r in readings if r.switched])
