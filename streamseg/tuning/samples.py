"""A series' samples as arrays, padded and smoothed as the live engine's look-ahead does it."""

from collections.abc import Collection
from dataclasses import dataclass
from typing import Any, Self

import numpy as np
from numpy.typing import NDArray

from streamseg.tuning.series import Ints, Series

Powers = NDArray[Any]  # of 32 bits where that is enough: half the memory, and twice the speed

_CHUNK = 16_384  # keeps all ranks of a chunk in the processor's cache


@dataclass(frozen=True)
class Samples:
    """The readings, with or without their repeats."""

    powers_mw: Powers
    reading: Ints  # the index of each sample's reading; one more entry marks the end
    sums_mw: Ints  # of the samples before each
    piece_edges: Ints
    periods_ms: Ints  # of each piece
    after_gap: NDArray[np.bool_]  # of each piece

    @classmethod
    def of(cls, series: Series, repeated: bool) -> Self:
        reading = np.arange(len(series) + 1)
        if repeated and series.repeats.any():
            reading = np.repeat(reading, (np.append(series.repeats, 0) + 1).astype(np.intp))
        powers_mw = series.powers_mw[reading[:-1]]
        starts, periods_ms, after_gap = map(np.array, zip(*series.pieces, strict=True))
        return cls(
            powers_mw.astype(np.int32 if np.abs(powers_mw).max() < 2**26 else np.int64),
            reading,
            np.concatenate([[0], np.cumsum(powers_mw)]),
            reading.searchsorted(np.append(starts, len(series))),
            periods_ms,
            after_gap,
        )

    def stretch_edges(self) -> list[int]:
        """The first sample after each gap, and the end."""
        return list(self.piece_edges[np.append(self.after_gap, True)].tolist())

    def piece(self, indices: Any) -> Any:
        """The piece of a sample, or of each in an array."""
        return self.piece_edges.searchsorted(indices, "right") - 1


@dataclass(frozen=True)
class Padded:
    """The pieces of one period, end to end, each padded with the values at its edges.

    One pass of a sliding window then serves all of them, and never mixes two.
    """

    period_ms: int
    powers_mw: Powers
    own: Ints  # the indices of their samples
    position: Ints  # where each of those lies in `powers_mw`

    @classmethod
    def of(cls, samples: Samples, period_ms: int, padding: int) -> Self:
        chosen = samples.periods_ms == period_ms
        starts, ends = samples.piece_edges[:-1][chosen], samples.piece_edges[1:][chosen]
        sizes = (ends - starts).astype(np.intp)
        firsts = np.cumsum(sizes) - sizes
        rank = np.arange(sizes.sum())
        own = rank + np.repeat(starts - firsts, sizes)
        offsets = padding * (2 * np.arange(len(sizes)) + 1)
        position = rank + np.repeat(offsets, sizes)
        padded_mw = np.empty(len(own) + 2 * padding * len(sizes), samples.powers_mw.dtype)
        padded_mw[position] = samples.powers_mw[own]
        begins, steps = (firsts + offsets)[:, None], np.arange(padding)
        earlier = starts - 1 + samples.after_gap[chosen]
        padded_mw[begins - 1 - steps] = samples.powers_mw[earlier, None]
        padded_mw[begins + sizes[:, None] + steps] = samples.powers_mw[ends - 1, None]
        return cls(period_ms, padded_mw, own, position)

    def locate(self, indices: Ints) -> tuple[NDArray[np.bool_], Ints]:
        """Which of these samples are here, and where those lie."""
        found = np.minimum(self.own.searchsorted(indices), len(self.own) - 1)
        here = self.own[found] == indices
        return here, self.position[found[here]]

    def ranked(self, positions: Ints, count: int) -> Powers:
        """The `count` samples from each position on, sorted, with a row for each rank."""
        return np.sort(self.powers_mw[positions[:, None] + np.arange(count)]).T


def running_medians(values: NDArray[Any], reaches: Collection[int]) -> dict[int, NDArray[Any]]:
    """For each reach, the median around every value that has `max(reaches)` on both sides.

    An insertion sort of all windows together: widening them by one value takes a minimum and a
    maximum for each rank, and every narrower median is passed on the way.
    """
    widest = max(reaches)
    size = len(values) - 2 * widest
    medians = {reach: np.empty(size, values.dtype) for reach in reaches}
    for start in range(0, size, _CHUNK):
        count = min(_CHUNK, size - start)
        middle = start + widest
        ranks = [values[middle : middle + count].copy()]
        spare = np.empty(count, values.dtype)
        for reach in range(1, widest + 1):
            for offset in (-reach, reach):
                carried = values[middle + offset : middle + offset + count].copy()
                for i, rank in enumerate(ranks):
                    ranks[i] = np.minimum(rank, carried, out=spare)
                    np.maximum(rank, carried, out=carried)
                    spare = rank
                ranks.append(carried)
            if reach in medians:
                medians[reach][start : start + count] = ranks[reach]
    return medians
