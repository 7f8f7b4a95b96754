"""One series of a file, held on disk until it has been checked, and put in the order of time.

A single wild or repeated time is left where it is, because the engine knows what to do with it,
while sorting would make it the file's first or last reading. Whole blocks out of place, as a ring
buffer writes them, and shuffled rows are sorted.

Sorting must not weave two blocks that cover the same time into one zigzag. So each row covers the
time until the next row of its own block, and a row of another block inside that time is left out.
"""

import heapq
import math
import pickle
import tempfile
import weakref
from collections import deque
from collections.abc import Iterable, Iterator, Sequence
from dataclasses import dataclass
from itertools import chain, islice, pairwise
from operator import itemgetter, lt
from typing import Generic, TypeVar

from streamseg.core.errors import StreamsegError
from streamseg.core.timeline import Reading
from streamseg.feeds.files.report import FEW_ROWS, Report

T = TypeVar("T")

_IN_MEMORY_BYTES = 1 << 18

TimesAndValues = tuple[Sequence[float], Sequence[float | None]]

CHUNK_ROWS = 500
_SPACING_ROWS = 2000

_BLOCK_ROWS = 4  # fewer rows out of place are wild times
_SHUFFLED_SHARE = 0.1
_CLASHING_SHARE = 0.3  # two series give a half; a logger that polls unevenly gives far less
_COVERED_SPACINGS = 3  # a longer step is a hole, which another block may fill
_SORTED_AT_ONCE = 50_000

_Covering = tuple[float, float | None, float]  # a reading, and the time up to which it covers


class Spool(Generic[T]):
    """A list of batches on disk, so that a file of any size can be read again in little memory.

    Several passes may run at once.
    """

    def __init__(self, batches: Iterable[T] = ()) -> None:
        self._file = tempfile.SpooledTemporaryFile(_IN_MEMORY_BYTES)  # noqa: SIM115
        weakref.finalize(self, self._file.close)
        self._offsets = [0]
        for batch in batches:
            self.append(batch)

    def append(self, batch: T) -> None:
        try:
            self._file.seek(self._offsets[-1])
            pickle.dump(batch, self._file)
            self._file.flush()
        except OSError as error:
            raise StreamsegError(
                f"cannot write a temporary file: {error.strerror};"
                " set TMPDIR to a directory with room for a copy of the readings"
            ) from None
        self._offsets.append(self._file.tell())

    def __len__(self) -> int:
        return len(self._offsets) - 1

    def __getitem__(self, index: int) -> T:
        self._file.seek(self._offsets[index])
        batch: T = pickle.load(self._file)
        return batch

    def __iter__(self) -> Iterator[T]:
        return map(self.__getitem__, range(len(self)))


class Recording:
    """The times and values of one series, in a spool."""

    def __init__(self, readings: Iterable[Reading] = ()) -> None:
        self.count = 0
        self.is_rising = True  # every time is later than the one before
        self._last_s = -math.inf
        self._spool: Spool[TimesAndValues] = Spool()
        remaining = iter(readings)
        while chunk := list(islice(remaining, CHUNK_ROWS)):
            self.append([time_s for time_s, _ in chunk], [value for _, value in chunk])

    def append(self, times_s: Sequence[float], values: Sequence[float | None]) -> None:
        if times_s:
            self.is_rising &= all(map(lt, chain([self._last_s], times_s), times_s))
            self._last_s = times_s[-1]
            self.count += len(times_s)
            self._spool.append((times_s, values))

    def columns(self) -> Iterator[TimesAndValues]:
        """The times and the values, some hundreds at a time."""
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


@dataclass
class _Disorder:
    backward: int = 0
    clashing: int = 0  # the time of the row before, with another value
    has_blocks: bool = False


def in_order(recording: Recording, report: Report, *, strictly: bool, may_clash: bool) -> Recording:
    """The recording, sorted if need be; an error if many of its times clash.

    `strictly` sorts single rows too, and `may_clash` allows clashing times.
    """
    if recording.is_rising:
        return recording
    total = recording.count
    disorder = _measure(recording)
    is_shuffled = disorder.backward > max(_BLOCK_ROWS, _SHUFFLED_SHARE * total)
    overlapping = 0
    if disorder.has_blocks or is_shuffled or (strictly and disorder.backward):
        covered_s = 0 if is_shuffled else _COVERED_SPACINGS * recording.spacing_s()
        recording, overlapping = _without_overlaps(_sorted(recording, covered_s))
        disorder = _measure(recording)
        report.note("the rows are not in the order of their times, so they are sorted")
    lost = disorder.clashing + overlapping
    if lost > max(FEW_ROWS, _CLASHING_SHARE * total) and not may_clash:
        raise report.error(
            f"{lost:,} of {total:,} rows give another value for a time that the file has already"
            " covered, and no column tells several series apart; give --skip-bad-rows to keep the"
            " first value, or --time-column none and --period if the times are too coarse"
        )
    if overlapping:
        report.note(f"skipped {overlapping:,} rows in a time that other rows cover")
    return recording


def _measure(recording: Recording) -> _Disorder:
    disorder = _Disorder()
    recent_s = deque([-math.inf] * _BLOCK_ROWS, maxlen=_BLOCK_ROWS)
    behind, last_value = 0, None
    for time_s, value in recording:
        disorder.backward += time_s < recent_s[-1]
        disorder.clashing += time_s == recent_s[-1] and value != last_value
        behind = behind + 1 if time_s < recent_s[0] else 0
        disorder.has_blocks |= behind == _BLOCK_ROWS
        recent_s.append(time_s)
        last_value = value
    return disorder


def _sorted(recording: Recording, covered_s: float) -> Iterator[_Covering]:
    """A merge sort by way of the disk. Rows with equal times keep their order."""
    rows = (
        (time_s, value, next_s if 0 < next_s - time_s <= covered_s else time_s)
        for (time_s, value), (next_s, _) in pairwise(chain(recording, [(math.inf, None)]))
    )
    spool: Spool[list[_Covering]] = Spool()
    runs = []
    while run := sorted(islice(rows, _SORTED_AT_ONCE), key=itemgetter(0)):
        first = len(spool)
        for start in range(0, len(run), CHUNK_ROWS):
            spool.append(run[start : start + CHUNK_ROWS])
        runs.append(chain.from_iterable(map(spool.__getitem__, range(first, len(spool)))))
    return heapq.merge(*runs, key=itemgetter(0))


def _without_overlaps(rows: Iterator[_Covering]) -> tuple[Recording, int]:
    """The rows that no earlier row covers, and how many others there were."""
    overlapping = 0

    def kept() -> Iterator[Reading]:
        nonlocal overlapping
        last: Reading = (-math.inf, None)
        covered_until_s = -math.inf
        for time_s, value, until_s in rows:
            if last[0] < time_s < covered_until_s:
                overlapping += 1
                continue
            covered_until_s = max(covered_until_s, until_s)
            if (time_s, value) != last:  # exports that overlap hold the same rows twice
                last = (time_s, value)
                yield last

    return Recording(kept()), overlapping
