"""Labelled sets, from a folder or from the simulator."""

import argparse
from collections.abc import Iterable, Sequence
from itertools import islice
from pathlib import Path
from typing import NamedTuple

from streamseg.cli.score_options import add_score_options, load_labelled
from streamseg.feeds.simulator import HOME, simulate
from streamseg.tuning.labelled import Labelled
from streamseg.tuning.series import Series

_SIMULATED_READINGS = 86_400


class LabelledSet(NamedTuple):
    name: str
    train: Labelled
    test: Labelled


Sets = dict[str, LabelledSet]


def load_sets(folder: Path | None) -> Sets:
    if folder is None:
        homes = {"home": tuple(HOME), "fridge": ("fridge",)}
        return {n: LabelledSet(n, _simulate(1, p), _simulate(2, p)) for n, p in homes.items()}
    folders = sorted(path.parent for path in folder.glob("*/train.csv.gz"))
    return {f.name: LabelledSet(f.name, _read(f, "train"), _read(f, "test")) for f in folders}


def print_table(headings: Sequence[str], rows: Iterable[Sequence[object]]) -> None:
    for row in (headings, ["---"] * len(headings)):
        print("|", " | ".join(row), "|")
    for row in rows:
        cells = (f"{cell:.3f}" if isinstance(cell, float) else str(cell) for cell in row)
        print("|", " | ".join(cells), "|", flush=True)


def _read(folder: Path, part: str) -> Labelled:
    parser = argparse.ArgumentParser()
    add_score_options(parser, align=False)
    files = [f"{folder}/{part}.csv.gz", "--labels", f"{folder}/{part}.labels.csv"]
    return load_labelled(parser.parse_args(files))


def _simulate(seed: int, appliances: tuple[str, ...]) -> Labelled:
    readings = list(islice(simulate(seed, 1_700_000_000, appliances), _SIMULATED_READINGS))
    series = Series.from_readings(reading[:2] for reading in readings)
    return Labelled.whole(series, [(r.time_s, r.time_s) for r in readings if r.switched])
