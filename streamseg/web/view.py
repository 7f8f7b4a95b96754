"""What there is to draw, and to label, in a stretch of one meter's time."""

import math
from itertools import chain
from typing import Annotated, Any

import numpy as np
from msgspec import Meta, Struct

from streamseg.core.errors import StreamsegError
from streamseg.core.params import Params
from streamseg.core.times import MAX_TIME_S
from streamseg.daemon.labels import MAX_LABELLED_DAYS
from streamseg.daemon.settings import Settings
from streamseg.store import history, meters, windows
from streamseg.store.database import Database
from streamseg.tuning.series import Floats, to_rows
from streamseg.web import states
from streamseg.web.downsample import extremes
from streamseg.web.steps import find_steps

MOST_POINTS = 3000
MOST_STATES = 1500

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


def read_trace(settings: Settings, view: View) -> dict[str, Any]:
    with Database.read(settings.state_dir) as database:
        meter_id, record = meters.find(database, view.meter)
        readings = _read_readings(database, meter_id, view)
        published = states.published(database, meter_id, view.start_s, view.end_s)
        labelled = _labelled(database, meter_id, view)
    previewed = _preview(readings, record, view)
    shown = published if previewed is None else previewed
    times_s, powers_w = _with_breaks(readings, shown)
    # One reading beyond each edge, so that the line reaches both.
    first, last = times_s.searchsorted([view.start_s, view.end_s])
    inside = slice(max(first - 1, 0), last + 1)
    picks = extremes(powers_w[inside], MOST_POINTS)
    crowded = len(shown) > MOST_STATES
    least_s = (view.end_s - view.start_s) / MOST_STATES if crowded else 0
    return {
        "times_s": times_s[inside][picks].tolist(),
        "powers_w": powers_w[inside][picks].tolist(),
        "states": [state._asdict() for state in shown if state.end_s - state.start_s >= least_s],
        "crowded": crowded,
        "published": len(_transitions_s(published, view)),
        "previewed": None if previewed is None else len(_transitions_s(previewed, view)),
        "steps": find_steps(times_s, powers_w, MOST_STATES),
        "labelled": [part._asdict() for part in labelled],
    }


def suggest_labels(settings: Settings, view: View) -> list[windows.Interval]:
    """The saved labels where there are windows, and the detected transitions elsewhere."""
    with Database.read(settings.state_dir) as database:
        meter_id, record = meters.find(database, view.meter)
        parts = _labelled(database, meter_id, view)
        if view.smooth is None:
            found = states.published(database, meter_id, view.start_s, view.end_s)
        else:
            found = _preview(_read_readings(database, meter_id, view), record, view) or []
    detected = [
        (time_s, time_s)
        for time_s in _transitions_s(found, view)
        if not any(part.start_s <= time_s <= part.end_s for part in parts)
    ]
    return sorted(chain(detected, *(part.labels for part in parts)))


def _read_readings(database: Database, meter_id: int, view: View) -> Floats:
    """Rows of time and watts, with margins for the engine to find its feet and to look ahead."""
    margin_s = history.MARGIN_S
    readings = history.read(database, meter_id, view.start_s - margin_s, view.end_s + margin_s)
    return to_rows(readings)


def _preview(readings: Floats, record: meters.MeterRecord, view: View) -> list[states.Span] | None:
    if view.smooth is None:
        return None
    params = Params(view.epsilon, view.delta, view.smooth)
    return states.previewed(readings, params, record.gap_after_s)


def _labelled(database: Database, meter_id: int, view: View) -> list[windows.Window]:
    return [
        part._replace(labels=[at for at in part.labels if view.start_s <= at[0] <= view.end_s])
        for part in windows.without_overlaps(windows.read_all(database, meter_id))
        if part.start_s <= view.end_s and part.end_s >= view.start_s
    ]


def _transitions_s(spans: list[states.Span], view: View) -> list[float]:
    starts_s = (span.start_s for span in spans if span.type == "transition")
    return [start_s for start_s in starts_s if view.start_s <= start_s <= view.end_s]


def _with_breaks(readings: Floats, spans: list[states.Span]) -> tuple[Floats, Floats]:
    """In order of time, with NaN where a gap begins so that no line crosses it."""
    breaks = [(span.start_s, math.nan) for span in spans if span.type == "gap"]
    rows = np.concatenate([readings, np.reshape(breaks, (-1, 2))])
    rows = rows[rows[:, 0].argsort(kind="stable")]
    return rows[:, 0], rows[:, 1]
