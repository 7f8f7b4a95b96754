"""The times and values of one series, read from a file and held until they have been checked."""

import math
from collections.abc import Iterable, Iterator, Sequence
from itertools import chain, islice, pairwise
from operator import lt

from streamseg.core.timeline import Reading
from streamseg.feeds.files.spool import Spool

Columns = tuple[Sequence[float], Sequence[float | None]]

CHUNK_ROWS = 500
_SPACING_ROWS = 2000


class Recording:
    def __init__(self, readings: Iterable[Reading] = ()) -> None:
        self.count = 0
        self.is_rising = True  # every time is later than the one before
        self._last_s = -math.inf
        self._spool: Spool[Columns] = Spool()
        remaining = iter(readings)
        while chunk := list(islice(remaining, CHUNK_ROWS)):
            self.append([time_s for time_s, _ in chunk], [value for _, value in chunk])

    def append(self, times_s: Sequence[float], values: Sequence[float | None]) -> None:
        if times_s:
            self.is_rising &= all(map(lt, chain([self._last_s], times_s), times_s))
            self._last_s = times_s[-1]
            self.count += len(times_s)
            self._spool.append((times_s, values))

    def columns(self) -> Iterator[Columns]:
        """Some hundreds of readings at a time."""
        return iter(self._spool)

    def __iter__(self) -> Iterator[Reading]:
        return chain.from_iterable(zip(*columns, strict=True) for columns in self._spool)

    def values(self) -> Iterator[float]:
        return (value for _, values in self._spool for value in values if value is not None)

    def spacing_s(self) -> float:
        """The usual time from one reading to the next, or 0 if time never moves on."""
        pairs = pairwise(time_s for time_s, _ in self)
        steps_s = (later - earlier for earlier, later in pairs if later > earlier)
        ranked_s = sorted(islice(steps_s, _SPACING_ROWS)) or [0.0]
        return ranked_s[(len(ranked_s) - 1) // 2]
