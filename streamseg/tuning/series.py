"""Readings as arrays, put in order by the live engine's own timeline.

A `Series` holds them whole. A `LongSeries` gives one part at a time as a `Series`, so that the
memory for working on it does not grow with its length.
"""

import math
from array import array
from collections import Counter
from collections.abc import Iterable, Iterator, Sequence
from dataclasses import dataclass
from functools import cached_property
from itertools import chain, pairwise
from math import inf
from typing import NamedTuple, Self, cast

import numpy as np
from numpy.typing import NDArray

from streamseg.core.events import Event
from streamseg.core.feed import Feed
from streamseg.core.notices import Accepted, Flush, Gap, Notice, Pause, Repeat
from streamseg.core.params import Params
from streamseg.core.segmenter import Segmenter
from streamseg.core.timeline import HOLD_MS, Reading, Timeline, repeats

Ints = NDArray[np.int64]
Floats = NDArray[np.float64]

_CALIBRATION_PROBES = 49  # times in a run at which the calibrated parameters are noted

# A part takes about 200 bytes for each reading while it is searched.
PART_READINGS = 250_000

_MARGIN = 300  # readings shared with each neighbour, for the engine to warm up
_SAMPLE_S, _MOST_SAMPLES = 2.0, 8  # a slow feed's reading is repeated, and costs that many


class Spans(NamedTuple):
    """Half-open ranges of reading indices. A clean step, or an instant, has `end == start`."""

    start: Ints
    end: Ints


class Piece(NamedTuple):
    """Readings that are smoothed together: from `start` to the next piece."""

    start: int
    period_ms: int
    after_gap: bool


class Series:
    """The readings that the engine accepts, as `times_ms`, `powers_mw` and `repeats`."""

    def __init__(self, times_s: Floats, powers_w: Floats, gap_after_s: float | None = None) -> None:
        """NaN for a power means that the source was unavailable at that time."""
        self.raw = (times_s, powers_w)
        self._gap_after_s = gap_after_s
        builder = _SeriesBuilder(Timeline(Feed(gap_after_s=gap_after_s).checked()))
        builder.walk(thousandths(times_s), thousandths(np.nan_to_num(powers_w)), np.isnan(powers_w))
        self.times_ms: Ints = np.asarray(builder.times_ms)
        self.powers_mw: Ints = np.asarray(builder.powers_mw)
        self.repeats: Ints = np.asarray(builder.repeats)
        self.paused: Ints = np.asarray(builder.paused)  # the readings that a `Pause` follows
        self.pieces = builder.pieces
        self.drops = builder.drops

    @classmethod
    def from_readings(cls, readings: Iterable[Reading], gap_after_s: float | None = None) -> Self:
        rows = to_rows(readings)
        return cls(rows[:, 0], rows[:, 1], gap_after_s)

    def __len__(self) -> int:
        return len(self.times_ms)

    def readings(self) -> Iterator[Reading]:
        return _from_columns(*self.raw)

    def span_s(self) -> tuple[float, float]:
        """The earliest time and the latest."""
        return self.times_ms.min() / 1000, self.times_ms.max() / 1000

    def ordered_ms(self) -> Ints:
        """The times, made never to fall. The timeline can turn back after a wild time."""
        return np.minimum.accumulate(self.times_ms[::-1])[::-1]

    def index(self, times_s: Sequence[float] | Floats) -> Ints:
        """The first reading at or after each time."""
        return np.searchsorted(self.ordered_ms(), thousandths(np.asarray(times_s, np.float64)))

    def spans(self, intervals_s: Sequence[tuple[float, float]]) -> Spans:
        starts_s, ends_s = np.reshape(intervals_s, (-1, 2)).T
        return Spans(self.index(starts_s), self.index(ends_s))

    def run_live(self, params: Params) -> tuple[list[Event], Params]:
        """The live engine's events, and its parameters once calibrated."""
        segmenter = Segmenter(params=params, gap_after_s=self._gap_after_s)
        return list(segmenter.run(self.readings())), segmenter.effective_params

    def stream_live(self, params: Params) -> "LiveRun":
        """As `run_live`, for when the events may be too many to keep."""
        return LiveRun(Segmenter(params=params, gap_after_s=self._gap_after_s), self)

    def transitions(self, events: Iterable[Event]) -> Spans:
        """Where the live engine's steps lie. Readings are counted, since a clock can turn back."""
        starts, ends, index = [], [], 0
        for event in events:
            if event.previous:
                index += event.previous.samples
            else:  # the first run begins at that time, and is the first to reach its decision
                begun, decided = (round(t * 1000) for t in (event.time_s, event.detected_at_s))
                matches = np.flatnonzero(self.times_ms == begun)
                # A stop adds 1 ms to the time of the decision.
                later = np.flatnonzero(self.times_ms[matches[0] :] >= decided - 1)
                stop = matches[0] + later[0] if len(later) else len(self)
                index = int(matches[matches <= stop][-1])
            if event.cause == "drift":
                continue
            if event.type == "transition":
                starts.append(index)
                ends.append(len(self))
            elif event.previous and event.previous.type == "transition":
                ends[-1] = index
        return Spans(np.array(starts, np.int64), np.array(ends, np.int64))


class LiveRun:
    """The live engine's events, to be iterated once."""

    def __init__(self, segmenter: Segmenter, series: Series) -> None:
        self._segmenter, self._series = segmenter, series
        self._sampled: list[Params] = []

    def __iter__(self) -> Iterator[Event]:
        return self._segmenter.run(chain.from_iterable(self._pieces()))

    @property
    def median_params(self) -> Params:
        """Calibration's median choice in the finished run. Its last may be for a noisy hour."""
        return sorted(self._sampled, key=lambda params: params.delta or 0)[len(self._sampled) // 2]

    def _pieces(self) -> Iterator[Iterator[Reading]]:
        for columns in zip(
            *(np.array_split(c, _CALIBRATION_PROBES) for c in self._series.raw), strict=True
        ):
            yield _from_columns(*columns)
            self._sampled.append(self._segmenter.effective_params)


class _SeriesBuilder:
    """Runs readings through a timeline, and collects what it accepts."""

    def __init__(self, timeline: Timeline) -> None:
        self._timeline = timeline
        self._next_piece: Piece | None = Piece(0, timeline.period_ms, True)
        self.times_ms, self.powers_mw, self.repeats = array("q"), array("q"), array("q")
        self.paused = array("q")
        self.pieces: list[Piece] = []
        self.drops: Counter[str] = Counter()

    def walk(self, times_ms: Ints, powers_mw: Ints, unavailable: NDArray[np.bool_]) -> None:
        """Take all readings. For speed, runs that are plainly on time bypass the timeline."""
        timeline = self._timeline
        intervals_ms = np.diff(times_ms, prepend=0)
        stops_by_period: dict[int, Ints] = {}
        i = 0
        while i < len(times_ms):
            if timeline.on_time_to_ms and timeline.last_ms == times_ms.item(i - 1):
                if timeline.period_ms not in stops_by_period:
                    early = intervals_ms < timeline.on_time_from_ms
                    odd = early | (intervals_ms >= timeline.on_time_to_ms) | unavailable
                    stops_by_period[timeline.period_ms] = np.flatnonzero(np.append(odd, True))
                stops = stops_by_period[timeline.period_ms]
                if (stop := stops.item(stops.searchsorted(i))) > i:
                    self._take_on_time(times_ms[i:stop], powers_mw[i:stop], intervals_ms[i:stop])
                    i = stop
                    continue
            if not unavailable[i]:
                self._follow(timeline.update(times_ms.item(i), powers_mw.item(i), self.drops))
            elif (silent_ms := times_ms.item(i) - timeline.newest_ms()) >= 0:
                self._follow(timeline.interrupt(silent_ms))
            i += 1
        self._follow(timeline.idle(HOLD_MS))

    def _take_on_time(self, times_ms: Ints, powers_mw: Ints, intervals_ms: Ints) -> None:
        timeline = self._timeline
        earlier_repeats = repeats(intervals_ms, timeline.period_ms)  # each of the reading before
        self.repeats[-1] += earlier_repeats.item(0)
        self.repeats.frombytes(earlier_repeats[1:].tobytes())
        self.repeats.append(0)
        self.times_ms.frombytes(times_ms.tobytes())
        self.powers_mw.frombytes(powers_mw.tobytes())
        timeline.skip_to(times_ms.item(-1), powers_mw.item(-1), intervals_ms.item(-1))

    def _follow(self, notices: list[Notice]) -> None:
        for notice in notices:
            match notice:
                case Accepted(time_ms, power_mw):
                    if self._next_piece:
                        self.pieces.append(self._next_piece)
                        self._next_piece = None
                    self.times_ms.append(time_ms)
                    self.powers_mw.append(power_mw)
                    self.repeats.append(0)
                case Repeat(samples, _):
                    self.repeats[-1] += samples
                case Pause():
                    self.paused.append(len(self.times_ms) - 1)
                case Flush(_, period_ms):
                    after_gap = bool(self._next_piece and self._next_piece.after_gap)
                    self._next_piece = Piece(len(self.times_ms), period_ms, after_gap)
                case Gap():
                    assert self._next_piece  # a flush comes before every gap
                    self._next_piece = self._next_piece._replace(after_gap=True)


class Part(NamedTuple):
    """One part of a `LongSeries`: from `start_s` to before `end_s`. `series` adds margins."""

    series: Series
    start_s: float
    end_s: float


@dataclass(frozen=True)
class LongSeries:
    """Raw readings that may be too many for one `Series`."""

    times_s: Floats
    powers_w: Floats  # NaN where the source was unavailable
    gap_after_s: float | None = None

    @classmethod
    def from_readings(cls, readings: Iterable[Reading], gap_after_s: float | None = None) -> Self:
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


def to_rows(readings: Iterable[Reading]) -> Floats:
    """Rows of time and watts, with NaN where the source was unavailable."""
    pairs = ((time_s, math.nan if power_w is None else power_w) for time_s, power_w in readings)
    return np.fromiter(chain.from_iterable(pairs), np.float64).reshape(-1, 2)


def _from_columns(times_s: Floats, powers_w: Floats) -> Iterator[Reading]:
    """The readings again, as the live engine takes them."""
    times_s, powers_w = map(np.ascontiguousarray, (times_s, powers_w))
    for time_s, power_w in zip(times_s.data, powers_w.data, strict=True):
        yield time_s, None if math.isnan(power_w) else power_w


def thousandths(values: Floats) -> Ints:
    """Milliseconds or milliwatts, rounded as the live engine does."""
    return np.floor(values * 1000.0 + 0.5).astype(np.int64)


def expand_ranges(starts: Ints, stops: Ints) -> tuple[Ints, Ints]:
    """For every index in these half-open ranges: the range that it is in, and the index."""
    sizes = (stops - starts).astype(np.intp)
    which = np.repeat(np.arange(len(sizes)), sizes)
    return which, np.arange(len(which)) + (starts - np.cumsum(sizes) + sizes)[which]
