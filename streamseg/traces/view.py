"""What there is to draw, and to label, in a stretch of one meter's time."""

import math
import time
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
from streamseg.store.records import MeterRecord
from streamseg.traces import cycles, spans
from streamseg.traces.cycles import Cycle
from streamseg.traces.downsample import extremes
from streamseg.traces.spans import Span
from streamseg.traces.steps import find_steps
from streamseg.tuning.series import Floats, to_rows

MOST_POINTS = 3000
MOST_STATES = 1500

_LIVE_LAG_S = 60

_Time = Annotated[float, Meta(ge=0, le=MAX_TIME_S)]


class View(Struct):
    """With `smooth`, the states are those that these parameters would have given."""

    meter: str
    start_s: _Time
    end_s: _Time
    epsilon: float | None = None
    delta: float | None = None
    smooth: float | None = None

    def __post_init__(self) -> None:
        if not 0 < self.end_s - self.start_s <= MAX_LABELLED_DAYS * 86_400:
            raise StreamsegError(f"a view ends after its start, within {MAX_LABELLED_DAYS} days")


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


def read_trace(settings: Settings, view: View) -> Trace:
    with Database.read(settings.state_dir) as database:
        meter_id, record = saved_meters.find(database, view.meter)
        readings = _read_readings(database, meter_id, view)
        published = spans.published(database, meter_id, view.start_s, view.end_s)
        labelled = _labelled(database, meter_id, view)
        finished = cycles.finished(database, meter_id, view.start_s, view.end_s)
    previewed = _preview(readings, record, view)
    shown = published if previewed is None else previewed
    times_s, powers_w = _with_breaks(readings, shown)
    # One reading beyond each edge, so that the line reaches both.
    first, last = times_s.searchsorted([view.start_s, view.end_s])
    inside = slice(max(first - 1, 0), last + 1)
    picks = extremes(powers_w[inside], MOST_POINTS)
    crowded = len(shown) > MOST_STATES
    least_s = (view.end_s - view.start_s) / MOST_STATES if crowded else 0
    return Trace(
        times_s=times_s[inside][picks].tolist(),
        powers_w=powers_w[inside][picks].tolist(),
        states=[state for state in shown if state.end_s - state.start_s >= least_s],
        crowded=crowded,
        published=len(_transitions_s(published, view)),
        previewed=None if previewed is None else len(_transitions_s(previewed, view)),
        drifts=sum(s.is_drift and view.start_s <= s.start_s <= view.end_s for s in shown),
        cycles=finished,
        steps=find_steps(times_s, powers_w, MOST_STATES),
        labelled=labelled,
    )


def suggest_labels(settings: Settings, view: View) -> list[windows.Interval]:
    """The saved labels where there are windows, and the detected transitions elsewhere."""
    with Database.read(settings.state_dir) as database:
        meter_id, record = saved_meters.find(database, view.meter)
        parts = _labelled(database, meter_id, view)
        if view.smooth is None:
            found = spans.published(database, meter_id, view.start_s, view.end_s)
        else:
            found = _preview(_read_readings(database, meter_id, view), record, view) or []
    detected = [
        (time_s, time_s)
        for time_s in _transitions_s(found, view)
        if not any(part.start_s <= time_s <= part.end_s for part in parts)
    ]
    return sorted(chain(detected, *(part.labels for part in parts)))


def latest_s(meter: MeterStatus) -> float:
    """Where its trace ends: now if a live feed holds its level, but a replay is in the past."""
    if not meter.last_reading:
        return time.time()
    last_s = parse_time(meter.last_reading)
    is_live = meter.last_seen and parse_time(meter.last_seen) - last_s < _LIVE_LAG_S
    return max(last_s, time.time()) if is_live and meter.state == "steady" else last_s


def _read_readings(database: Database, meter_id: int, view: View) -> Floats:
    """Rows of time and watts, with margins for the engine to find its feet and to look ahead."""
    margin_s = history.MARGIN_S
    readings = history.read(database, meter_id, view.start_s - margin_s, view.end_s + margin_s)
    return to_rows(readings)


def _preview(readings: Floats, record: MeterRecord, view: View) -> list[Span] | None:
    if view.smooth is None:
        return None
    params = Params(view.epsilon, view.delta, view.smooth)
    return spans.previewed(readings, params, record.gap_after_s)


def _labelled(database: Database, meter_id: int, view: View) -> list[windows.Window]:
    return [
        replace(part, labels=[at for at in part.labels if view.start_s <= at[0] <= view.end_s])
        for part in windows.without_overlaps(windows.read_all(database, meter_id))
        if part.start_s <= view.end_s and part.end_s >= view.start_s
    ]


def _transitions_s(states: list[Span], view: View) -> list[float]:
    """A drift has no instant at which something switched, so it is no label."""
    starts_s = (span.start_s for span in states if span.type == "transition" and not span.is_drift)
    return [start_s for start_s in starts_s if view.start_s <= start_s <= view.end_s]


def _with_breaks(readings: Floats, states: list[Span]) -> tuple[Floats, Floats]:
    """In order of time, with NaN where a gap begins so that no line crosses it."""
    breaks = [(span.start_s, math.nan) for span in states if span.type == "gap"]
    rows = np.concatenate([readings, np.reshape(breaks, (-1, 2))])
    rows = rows[rows[:, 0].argsort(kind="stable")]
    return rows[:, 0], rows[:, 1]
