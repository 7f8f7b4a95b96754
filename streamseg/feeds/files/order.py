"""Puts a recording in the order of its times, and refuses one whose times clash.

A single wild or repeated time is left where it is, because the engine knows what to do with it,
while sorting would make it the file's first or last reading. Whole blocks out of place, as a ring
buffer writes them, and shuffled rows are sorted.

Sorting must not weave two blocks that cover the same time into one zigzag. So each row covers the
time until the next row of its own block, and a row of another block inside that time is left out.
"""

import heapq
import math
from collections import deque
from collections.abc import Iterator
from dataclasses import dataclass
from itertools import chain, islice, pairwise
from operator import itemgetter

from streamseg.core.timeline import Reading
from streamseg.feeds.files.recording import CHUNK_ROWS, Recording
from streamseg.feeds.files.report import FEW_ROWS, Report
from streamseg.feeds.files.spool import Spool

_BLOCK_ROWS = 4  # fewer rows out of place are wild times
_SHUFFLED_SHARE = 0.1
_CLASHING_SHARE = 0.3  # two series give a half; a logger that polls unevenly gives far less
_COVERED_SPACINGS = 3  # a longer step is a hole, which another block may fill
_SORTED_AT_ONCE = 50_000

_Covering = tuple[float, float | None, float]  # a reading, and the time up to which it covers


@dataclass
class _Disorder:
    backward: int = 0
    clashing: int = 0  # the time of the row before, with another value
    has_blocks: bool = False


def in_order(recording: Recording, report: Report, *, strictly: bool, may_clash: bool) -> Recording:
    """`strictly` sorts single rows too; with `may_clash`, clashing times are no error."""
    if recording.is_rising:
        return recording
    total = recording.count
    disorder = _measure(recording)
    is_shuffled = disorder.backward > max(_BLOCK_ROWS, _SHUFFLED_SHARE * total)
    overlapping = 0
    if disorder.has_blocks or is_shuffled or (strictly and disorder.backward):
        covered_s = 0 if is_shuffled else _COVERED_SPACINGS * recording.spacing_s()
        sieve = _Sieve()
        recording = Recording(sieve.without_overlaps(_sorted(recording, covered_s)))
        disorder, overlapping = _measure(recording), sieve.overlapping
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


class _Sieve:
    def __init__(self) -> None:
        self.overlapping = 0

    def without_overlaps(self, rows: Iterator[_Covering]) -> Iterator[Reading]:
        last: Reading = (-math.inf, None)
        covered_until_s = -math.inf
        for time_s, value, until_s in rows:
            if last[0] < time_s < covered_until_s:
                self.overlapping += 1
                continue
            covered_until_s = max(covered_until_s, until_s)
            if (time_s, value) != last:  # exports that overlap hold the same rows twice
                last = (time_s, value)
                yield last
