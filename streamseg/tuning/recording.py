"""A long recording, worked through in parts so that memory does not grow with its length."""

from collections.abc import Iterable, Iterator, Sequence
from dataclasses import dataclass
from functools import cached_property
from itertools import pairwise
from math import inf
from typing import NamedTuple, Self, cast

import numpy as np

from streamseg.tuning.changes import Changes, find_changes, join_changes, select_changes
from streamseg.tuning.series import Floats, Series, to_rows

# A part takes about 200 bytes for each reading while it is searched.
PART_READINGS = 250_000

_MARGIN = 300  # readings shared with each neighbour, for the engine to find its feet
_SAMPLE_S, _MOST_SAMPLES = 2.0, 8  # a slow feed's reading is repeated, and costs that many


class Part(NamedTuple):
    """`series` has margins. What lies from `start_s` to before `end_s` belongs to this part."""

    series: Series
    start_s: float
    end_s: float


@dataclass(frozen=True)
class Recording:
    times_s: Floats
    powers_w: Floats  # NaN where the source was unavailable
    gap_after_s: float | None = None

    @classmethod
    def from_readings(
        cls, readings: Iterable[tuple[float, float | None]], gap_after_s: float | None = None
    ) -> Self:
        rows = to_rows(readings)
        return cls(rows[:, 0], rows[:, 1], gap_after_s)

    def __len__(self) -> int:
        return len(self.times_s)

    def columns(self) -> tuple[Sequence[float], Sequence[float]]:
        """Its times and powers as plain floats, with no copy made."""
        return cast(Sequence[float], self.times_s.data), cast(Sequence[float], self.powers_w.data)

    def tail(self) -> Series:
        """As much of its end as a part holds."""
        own = slice(-PART_READINGS, None)
        return Series(self.times_s[own], self.powers_w[own], self.gap_after_s)

    def parts(self) -> Iterator[Part]:
        if len(self._edges) == 2:
            yield from [self._only_part] if len(self._only_part.series) else []
            return
        # A median, so that one wild time does not decide where a part ends.
        middles_s = [np.median(self.times_s[i - 2 : i + 3]) for i in self._edges[1:-1]]
        bounds_s = np.maximum.accumulate([-inf, *middles_s, inf]).tolist()
        for (first, stop), bounds in zip(pairwise(self._edges), pairwise(bounds_s), strict=True):
            own = slice(max(0, first - _MARGIN), stop + _MARGIN)
            series = Series(self.times_s[own], self.powers_w[own], self.gap_after_s)
            if len(series):
                yield Part(series, *bounds)

    def changes(self) -> Changes:
        found = []
        for series, start_s, end_s in self.parts():
            changes = find_changes(series)
            own = (start_s <= changes.time_s) & (changes.time_s < end_s)
            found.append(select_changes(changes, own))
        return join_changes(found)

    @cached_property
    def _only_part(self) -> Part:
        return Part(Series(self.times_s, self.powers_w, self.gap_after_s), -inf, inf)

    @cached_property
    def _edges(self) -> list[int]:
        """The first reading of each part, and the end."""
        count = len(self.times_s)
        waits_s = np.diff(self.times_s[:PART_READINGS])
        cost = np.clip(waits_s / _SAMPLE_S, 1, _MOST_SAMPLES).mean() if count > 1 else 1
        parts = max(1, int(np.ceil(count * cost / PART_READINGS)))
        return [count * part // parts for part in range(parts + 1)]
