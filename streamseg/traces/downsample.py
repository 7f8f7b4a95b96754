"""Fewer points to draw, with every spike still there."""

import numpy as np

from streamseg.tuning.series import Floats, Ints


def extremes(powers_w: Floats, most: int) -> Ints:
    """The indices of about `most` readings: each stretch's lowest, highest and first NaN."""
    if not len(powers_w):
        return np.arange(0)
    return np.union1d(_picks(powers_w, _width(len(powers_w), most)), [0, len(powers_w) - 1])


class Extremes:
    """Those of the readings at the indices `wanted`, among rows that come a block at a time."""

    def __init__(self, wanted: range, most: int) -> None:
        self._wanted = wanted
        self._width = _width(len(wanted), most)
        self._added = 0
        self._open = np.empty((0, 2))  # the stretch that may go on in the next block
        self._kept: list[Floats] = []

    def add(self, rows: Floats) -> None:
        start, stop = (max(at - self._added, 0) for at in (self._wanted.start, self._wanted.stop))
        self._added += len(rows)
        rows = np.concatenate([self._open, rows[start:stop]])
        closed = max(len(rows) - 1, 0) // self._width * self._width
        if closed:
            self._keep(rows[:closed])
        self._open = rows[closed:]

    def finish(self) -> Floats:
        if not len(self._open):
            return self._open
        self._keep(self._open, len(self._open) - 1)
        return np.concatenate(self._kept)

    def _keep(self, rows: Floats, *ends: int) -> None:
        ends += () if self._kept else (0,)
        self._kept.append(rows[np.union1d(_picks(rows[:, 1], self._width), np.array(ends, int))])


def _width(count: int, most: int) -> int:
    """How many readings make a stretch."""
    return 1 if count <= most else -(-2 * count // most)


def _picks(powers_w: Floats, width: int) -> Ints:
    rows = np.pad(powers_w, (0, -len(powers_w) % width), "edge").reshape(-1, width)
    missing = np.isnan(rows)
    picks = [
        np.where(missing, np.inf, rows).argmin(axis=1),
        np.where(missing, -np.inf, rows).argmax(axis=1),
    ]
    starts = np.arange(len(rows)) * width
    breaks = (starts + missing.argmax(axis=1))[missing.any(axis=1)]
    return np.concatenate([*(starts + picks), breaks])
