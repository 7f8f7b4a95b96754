"""The line of power that a chart draws, and the steps on it to which labels snap.

A view can hold millions of readings, so they pass through in blocks: arrays with a row of time and
watts for each reading, where NaN is unavailable. `means`, `Extremes` and `LargestSteps` each take
the blocks in order, and keep only what is drawn.
"""

from collections.abc import Iterable, Iterator
from itertools import chain

import numpy as np

from streamseg.core.timeline import HOLD_MS
from streamseg.store.history import Chunk
from streamseg.tuning.changes import find_changes
from streamseg.tuning.series import Floats, Ints, thousandths

BLOCK_READINGS = 16_384

# The search takes memory by the second, so a slow feed's block is searched in pieces of about this
# many seconds; but of no fewer readings than this, since a long silence takes little.
_PIECE_S, _PIECE_READINGS = 65_536, 2048
_CONTEXT_S = 120  # on either side of a step, for its levels and the noise around it
_NOISE_MULTIPLE = 5  # of the median jump; the arrow keys would stop at every smaller flicker


def in_order(chunks: Iterable[Chunk], start_s: float, end_s: float) -> Iterator[Floats]:
    """The readings as blocks in order of time, from the one in force at the start.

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
    """The blocks with NaN added at these times, so that no line crosses them."""
    times_s = np.sort(np.fromiter(breaks_s, np.float64))
    breaks = np.column_stack([times_s, np.full_like(times_s, np.nan)])
    for rows in blocks:
        due, breaks = np.split(breaks, [breaks[:, 0].searchsorted(rows[-1, 0], "right")])
        yield _sorted([rows, due])
    yield breaks


def means(blocks: Iterable[Floats], edges_s: Floats) -> Floats:
    """A row for each stretch between two edges: its start, and the mean of the time that was heard.

    A reading counts for as long as it lasts, since some feeds report only changes. The last one
    lasts to the last edge.
    """
    joules, heard_s = np.zeros((2, len(edges_s) - 1))
    rows = np.empty((0, 2))
    for block in chain(blocks, [np.array([[np.inf, np.nan]])]):
        rows = np.concatenate([rows[-1:], block])
        if len(rows) < 2:
            continue
        times_s = rows[:, 0].clip(edges_s[0], edges_s[-1])
        held_s = np.diff(times_s) * ~np.isnan(rows[:-1, 1])
        for sums, amounts in (heard_s, held_s), (joules, held_s * np.nan_to_num(rows[:-1, 1])):
            sums += np.diff(np.interp(edges_s, times_s, np.cumsum(np.insert(amounts, 0, 0))))
    return np.column_stack([edges_s[:-1], joules / np.where(heard_s > 0, heard_s, np.nan)])


class Extremes:
    """Thins the readings at the indices `wanted` to about `most`, and keeps every spike.

    It keeps both ends, and of each stretch the lowest reading, the highest and the first NaN.
    """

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


class LargestSteps:
    """The `most` largest steps among the changes that labels are aligned with.

    Changes that leave the level within the noise are left out, and so are mere spikes. Of equal
    steps, the earlier are kept.
    """

    def __init__(self, most: int) -> None:
        self._most = most
        self._rows = np.empty((0, 2))  # not yet searched, and their context
        self._searched_s = -np.inf
        self._steps = np.empty((0, 2))

    def add(self, rows: Floats) -> None:
        rows = rows[~np.isnan(rows[:, 1])]
        if not len(rows):
            return
        splits = min(int(np.ptp(rows[:, 0]) // _PIECE_S), len(rows) // _PIECE_READINGS)
        for piece in np.array_split(rows, splits + 1):
            self._rows = np.concatenate([self._rows, piece])
            self._search(self._rows[-1, 0] - _CONTEXT_S)

    def finish(self) -> list[tuple[float, float]]:
        """In order: the time of each step's first reading, and its watts."""
        self._search(np.inf)
        return [(time_s, step_w) for time_s, step_w in self._steps.tolist()]

    def _search(self, until_s: float) -> None:
        changes = find_changes(*thousandths(self._rows).T)
        is_new = (self._searched_s <= changes.time_s) & (changes.time_s < until_s)
        is_clear = np.abs(changes.step_w) > _NOISE_MULTIPLE * _median_jump_w(self._rows)
        found = changes.select(is_new & is_clear)
        steps = np.concatenate([self._steps, np.column_stack([found.time_s, found.step_w])])
        largest = np.argsort(-np.abs(steps[:, 1]), kind="stable")[: self._most]
        self._steps = steps[np.sort(largest)]
        self._searched_s = until_s
        in_force = self._rows[:, 0].searchsorted(until_s - _CONTEXT_S) - 1
        self._rows = self._rows[max(in_force, 0) :]


def _median_jump_w(rows: Floats) -> float:
    """The noise between readings. Jumps after a hold count as 0: they are a change-only feed's."""
    waits_s, jumps_w = np.diff(rows, axis=0).T
    return float(np.median(np.abs(jumps_w) * (waits_s < HOLD_MS / 1000))) if len(jumps_w) else 0.0


def _merged(chunks: Iterable[Chunk]) -> Iterator[Floats]:
    """The chunks as sorted blocks.

    Chunks overlap where a clock was set back, so a reading waits until none can precede it.
    """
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
