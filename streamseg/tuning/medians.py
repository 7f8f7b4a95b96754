"""Running medians of many widths at once."""

from collections.abc import Collection
from typing import Any

import numpy as np
from numpy.typing import NDArray

_CHUNK = 16_384  # keeps all ranks of a chunk in the processor's cache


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
