"""A meter's readings in order of time, a block at a time, so that no view holds them all."""

from collections.abc import Iterable, Iterator

import numpy as np

from streamseg.store.history import Chunk
from streamseg.tuning.series import Floats

BLOCK_READINGS = 16_384


def in_order(chunks: Iterable[Chunk], start_s: float, end_s: float) -> Iterator[Floats]:
    """Rows of time and watts, from the reading in force at the start. NaN is unavailable.

    No block is empty, and the readings of one instant are in one block.
    """
    in_force = np.empty((0, 2))
    for rows in _merged(chunks):
        times_s = rows[:, 0]
        first, stop = times_s.searchsorted(start_s), times_s.searchsorted(end_s, "right")
        if first:
            in_force = rows[first - 1 : first]
        if first < stop:
            yield np.concatenate([in_force, rows[first:stop]])
            in_force = in_force[:0]
    if len(in_force):
        yield in_force


def with_breaks(blocks: Iterable[Floats], breaks_s: Iterable[float]) -> Iterator[Floats]:
    """With NaN at these times, so that no line crosses them."""
    times_s = np.sort(np.fromiter(breaks_s, np.float64))
    breaks = np.column_stack([times_s, np.full_like(times_s, np.nan)])
    for rows in blocks:
        due, breaks = np.split(breaks, [breaks[:, 0].searchsorted(rows[-1, 0], "right")])
        yield _sorted([rows, due])
    yield breaks


def _merged(chunks: Iterable[Chunk]) -> Iterator[Floats]:
    """Chunks overlap where a clock was set back, so a reading waits until none can precede it."""
    waiting, added = [np.empty((0, 2))], 0
    for chunk in chunks:
        if added >= BLOCK_READINGS:
            rows = _sorted(waiting)
            ready, rest = np.split(rows, [rows[:, 0].searchsorted(chunk.start_s)])
            yield ready
            waiting, added = [rest], 0
        waiting.append(np.column_stack([chunk.times_s, chunk.powers_w]))
        added += len(chunk.times_s)
    yield _sorted(waiting)


def _sorted(parts: list[Floats]) -> Floats:
    rows = np.concatenate(parts)
    return rows.take(rows[:, 0].argsort(kind="stable"), axis=0)
