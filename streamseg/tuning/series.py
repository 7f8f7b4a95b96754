"""A recording as arrays, put in order by the live engine's own timeline."""

import math
from array import array
from collections import Counter
from collections.abc import Iterable, Iterator, Sequence
from itertools import chain
from typing import NamedTuple, Self

import numpy as np
from numpy.typing import NDArray

from streamseg.core.events import Event
from streamseg.core.feed import Feed
from streamseg.core.notices import Accepted, Flush, Gap, Notice, Pause, Repeat
from streamseg.core.params import Params
from streamseg.core.segmenter import Segmenter
from streamseg.core.timeline import HOLD_MS, Timeline, repeats

Ints = NDArray[np.int64]
Floats = NDArray[np.float64]

_SAMPLED = 49  # times in a run at which the calibrated parameters are noted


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
    """`times_ms`, `powers_mw` and `repeats` describe the readings that the engine accepts."""

    def __init__(self, times_s: Floats, powers_w: Floats, gap_after_s: float | None = None) -> None:
        """NaN for a power means that the source was unavailable at that time."""
        self.given = (times_s, powers_w)
        self._gap_after_s = gap_after_s
        layout = _Layout(Timeline(Feed(gap_after_s=gap_after_s).checked()))
        layout.walk(_whole(times_s), _whole(np.nan_to_num(powers_w)), np.isnan(powers_w))
        self.times_ms: Ints = np.asarray(layout.times_ms)
        self.powers_mw: Ints = np.asarray(layout.powers_mw)
        self.repeats: Ints = np.asarray(layout.repeats)
        self.paused: Ints = np.asarray(layout.paused)  # the readings that a `Pause` follows
        self.pieces = layout.pieces
        self.drops = layout.drops

    @classmethod
    def from_readings(
        cls, readings: Iterable[tuple[float, float | None]], gap_after_s: float | None = None
    ) -> Self:
        rows = to_rows(readings)
        return cls(rows[:, 0], rows[:, 1], gap_after_s)

    def __len__(self) -> int:
        return len(self.times_ms)

    def readings(self) -> Iterator[tuple[float, float | None]]:
        return from_columns(*self.given)

    def index(self, times_s: Sequence[float] | Floats) -> Ints:
        """The first reading at or after each time."""
        # The timeline can turn back after a wild time; a search needs order.
        ordered_ms = np.minimum.accumulate(self.times_ms[::-1])[::-1]
        return np.searchsorted(ordered_ms, _whole(np.asarray(times_s, np.float64)))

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
                later = np.flatnonzero(
                    self.times_ms[matches[0] :] >= decided - 1
                )  # a stop adds 1 ms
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
    def usual_params(self) -> Params:
        """Afterwards: what calibration mostly chose. Its last choice may be for a noisy hour."""
        return sorted(self._sampled, key=lambda params: params.delta or 0)[len(self._sampled) // 2]

    def _pieces(self) -> Iterator[Iterator[tuple[float, float | None]]]:
        for columns in zip(*(np.array_split(c, _SAMPLED) for c in self._series.given), strict=True):
            yield from_columns(*columns)
            self._sampled.append(self._segmenter.effective_params)


def to_rows(readings: Iterable[tuple[float, float | None]]) -> Floats:
    """Rows of time and watts, with NaN where the source was unavailable."""
    pairs = ((time_s, math.nan if power_w is None else power_w) for time_s, power_w in readings)
    return np.fromiter(chain.from_iterable(pairs), np.float64).reshape(-1, 2)


def from_columns(times_s: Floats, powers_w: Floats) -> Iterator[tuple[float, float | None]]:
    """The readings again, as the live engine takes them."""
    times_s, powers_w = map(np.ascontiguousarray, (times_s, powers_w))
    for time_s, power_w in zip(times_s.data, powers_w.data, strict=True):
        yield time_s, None if math.isnan(power_w) else power_w


def _whole(values: Floats) -> Ints:
    """Thousandths, rounded as the live engine does."""
    return np.floor(values * 1000.0 + 0.5).astype(np.int64)


class _Layout:
    def __init__(self, timeline: Timeline) -> None:
        self._timeline = timeline
        self._next_piece: Piece | None = Piece(0, timeline.period_ms, True)
        self.times_ms, self.powers_mw, self.repeats = array("q"), array("q"), array("q")
        self.paused = array("q")
        self.pieces: list[Piece] = []
        self.drops: Counter[str] = Counter()

    def walk(self, times_ms: Ints, powers_mw: Ints, unavailable: NDArray[np.bool_]) -> None:
        """Stretches of readings that are plainly on time are copied whole."""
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
