"""What there is to draw, and to label, in a stretch of one meter's time."""

import math
import time
from array import array
from collections.abc import Iterable, Iterator
from itertools import chain
from typing import Annotated

import numpy as np
from msgspec import Meta, Struct
from msgspec.structs import replace

from streamseg.core.errors import StreamsegError
from streamseg.core.params import Params
from streamseg.core.times import MAX_TIME_S, parse_time
from streamseg.meters.labels import MAX_LABELLED_DAYS
from streamseg.meters.status import MeterStatus
from streamseg.settings.model import Settings
from streamseg.store import history, saved_meters, windows
from streamseg.store.database import Database
from streamseg.store.saved_meters import MeterInfo
from streamseg.traces import line, spans
from streamseg.traces.spans import Cycle, Span
from streamseg.tuning.series import Floats

MOST_POINTS = 3000
MOST_STATES = 1500

_LIVE_LAG_S = 60

_Time = Annotated[float, Meta(ge=0, le=MAX_TIME_S)]


class View(Struct):
    """The stretch of time that the page asks for.

    With `smooth` it is a preview: the states are those that these parameters would have given.
    With `mean_s` the line has the means of stretches of that length, in place of the readings.
    """

    meter: str
    start_s: _Time
    end_s: _Time
    epsilon: float | None = None
    delta: float | None = None
    smooth: float | None = None
    mean_s: Annotated[int, Meta(ge=1, le=86_400)] | None = None
    latest_s: _Time = MAX_TIME_S  # until when the last reading counts in a mean

    def __post_init__(self) -> None:
        if not 0 < self.end_s - self.start_s <= MAX_LABELLED_DAYS * 86_400:
            raise StreamsegError(f"a view ends after its start, within {MAX_LABELLED_DAYS} days")
        if self.mean_s and self.end_s - self.start_s > MOST_POINTS * self.mean_s:
            raise StreamsegError(f"a view has at most {MOST_POINTS:,} means")


class Trace(Struct):
    times_s: list[float]
    powers_w: list[float]  # NaN breaks the line
    states: list[Span]
    crowded: bool  # the shortest states were left out
    published: int  # transitions, not counting drifts
    previewed: int | None  # transitions with the view's parameters, if it has any
    drifts: int  # among the states
    cycles: list[Cycle]  # the finished ones
    steps: list[tuple[float, float]]  # where a label may snap to: time and watts
    labelled: list[windows.Window]


class _StateSummary:
    """What a view needs of its states, which may be too many to keep."""

    def __init__(self, states: Iterable[Span], view: View) -> None:
        self.drawn: list[Span] = []
        self.crowded = False
        self.transitions = self.drifts = 0
        self.gap_starts_s = array("d")
        least_s = (view.end_s - view.start_s) / MOST_STATES
        for count, state in enumerate(states):
            if count == MOST_STATES:
                self.crowded = True
                self.drawn = [each for each in self.drawn if each.end_s - each.start_s >= least_s]
            if not self.crowded or state.end_s - state.start_s >= least_s:
                self.drawn.append(state)
            if state.type == "gap":
                self.gap_starts_s.append(state.start_s)
            self.transitions += _is_switch(state, view)
            self.drifts += state.is_drift and view.start_s <= state.start_s <= view.end_s


def read_trace(settings: Settings, view: View) -> Trace:
    with Database.read(settings.state_dir) as database:
        meter_id, record = saved_meters.find(database, view.meter)
        states = spans.published(database, meter_id, view.start_s, view.end_s)
        published = _StateSummary(states, view)
        preview = _preview(database, meter_id, record, view)
        shown = _StateSummary(preview, view) if preview else published
        steps: list[tuple[float, float]] = []
        if view.mean_s:
            points = _means(database, meter_id, view, view.mean_s, shown.gap_starts_s)
        else:
            points, steps = _line_and_steps(database, meter_id, view, shown.gap_starts_s)
        cycles = spans.finished_cycles(
            database, meter_id, view.start_s, view.end_s, record.renamings
        )
        return Trace(
            times_s=points[:, 0].tolist(),
            powers_w=points[:, 1].tolist(),
            states=shown.drawn,
            crowded=shown.crowded,
            published=published.transitions,
            previewed=shown.transitions if preview else None,
            drifts=shown.drifts,
            cycles=cycles,
            steps=steps,
            labelled=_labelled(database, meter_id, view),
        )


def suggest_labels(settings: Settings, view: View) -> list[windows.Interval]:
    """The saved labels where there are windows, and the detected transitions elsewhere."""
    with Database.read(settings.state_dir) as database:
        meter_id, record = saved_meters.find(database, view.meter)
        parts = _labelled(database, meter_id, view)
        preview = _preview(database, meter_id, record, view)
        detected = [
            (state.start_s, state.start_s)
            for state in preview or spans.published(database, meter_id, view.start_s, view.end_s)
            if _is_switch(state, view)
            and not any(part.start_s <= state.start_s <= part.end_s for part in parts)
        ]
    return sorted(chain(detected, *(part.labels for part in parts)))


def latest_s(meter: MeterStatus) -> float:
    """Where a meter's chart ends: now if a live feed is steady, or else at its last reading."""
    if not meter.last_reading:
        return time.time()
    last_s = parse_time(meter.last_reading)
    is_live = meter.last_seen and parse_time(meter.last_seen) - last_s < _LIVE_LAG_S
    return max(last_s, time.time()) if is_live and meter.state == "steady" else last_s


def _with_margins(view: View) -> tuple[float, float]:
    """The view's start and end, with margins for the engine to warm up and to look ahead."""
    return view.start_s - history.MARGIN_S, view.end_s + history.MARGIN_S


def _means(
    database: Database, meter_id: int, view: View, mean_s: int, breaks_s: Iterable[float]
) -> Floats:
    """The stretches lie on round times, so that the shape stays the same as the view moves."""
    start_s = view.start_s // mean_s * mean_s
    end_s = min(math.ceil(view.end_s / mean_s) * mean_s, view.latest_s)
    blocks = line.in_order(history.Chunks(database, meter_id, start_s, end_s), start_s, end_s)
    edges_s = np.append(np.arange(start_s, end_s, mean_s), end_s)
    return line.means(line.with_breaks(blocks, breaks_s), edges_s)


def _line_and_steps(
    database: Database, meter_id: int, view: View, breaks_s: Iterable[float]
) -> tuple[Floats, list[tuple[float, float]]]:
    """The points to draw, and the steps to snap to.

    The readings are read twice, since how far they are thinned depends on their number.
    """
    times_s = _with_margins(view)
    chunks = history.Chunks(database, meter_id, *times_s)

    def read() -> Iterator[Floats]:
        return line.with_breaks(line.in_order(chunks, *times_s), breaks_s)

    steps = line.LargestSteps(MOST_STATES)
    count = before_start = before_end = 0
    for rows in read():
        steps.add(rows)
        count += len(rows)
        before_start += int(rows[:, 0].searchsorted(view.start_s))
        before_end += int(rows[:, 0].searchsorted(view.end_s))
    # One reading beyond each edge, so that the line reaches both.
    points = line.Extremes(range(max(before_start - 1, 0), min(before_end + 1, count)), MOST_POINTS)
    for rows in read():
        points.add(rows)
    return points.finish(), steps.finish()


def _preview(
    database: Database, meter_id: int, info: MeterInfo, view: View
) -> Iterator[Span] | None:
    if view.smooth is None:
        return None
    params = Params(view.epsilon, view.delta, view.smooth)
    readings = history.read(database, meter_id, *_with_margins(view))
    return spans.previewed(readings, params, info.gap_after_s)


def _labelled(database: Database, meter_id: int, view: View) -> list[windows.Window]:
    return [
        replace(part, labels=[at for at in part.labels if view.start_s <= at[0] <= view.end_s])
        for part in windows.without_overlaps(windows.read_all(database, meter_id))
        if part.start_s <= view.end_s and part.end_s >= view.start_s
    ]


def _is_switch(state: Span, view: View) -> bool:
    """Whether it is a step within the view. A drift has no instant, so it cannot be a label."""
    is_step = state.type == "transition" and not state.is_drift
    return is_step and view.start_s <= state.start_s <= view.end_s
