"""Events as spans to draw: those that were published, or those of other parameters."""

import math
from collections.abc import Iterable
from itertools import pairwise

from msgspec import Struct
from msgspec.structs import replace

from streamseg.core.events import State
from streamseg.core.params import Params
from streamseg.core.segmenter import Segmenter
from streamseg.core.times import parse_time
from streamseg.store import events
from streamseg.store.database import Database
from streamseg.tuning.series import Floats, from_columns

_MOST_EVENTS = 100_000


class Span(Struct, frozen=True):
    type: State
    start_s: float
    power_w: float | None
    step_w: float | None
    is_drift: bool  # a transition that is no switch
    end_s: float = math.inf  # still open


def published(database: Database, meter_id: int, start_s: float, end_s: float) -> list[Span]:
    in_force = events.read(database, meter_id, 0, start_s - 0.0005, 1)
    return _closed(
        _span(
            event["type"],
            parse_time(event["time"]),
            event["power_w"],
            event["step_w"],
            event.get("cause"),
        )
        for event in in_force + events.read(database, meter_id, start_s, end_s, _MOST_EVENTS)
    )


def previewed(readings: Floats, params: Params, gap_after_s: float | None) -> list[Span]:
    """`readings` has rows of time and watts; NaN is unavailable."""
    given = from_columns(readings[:, 0], readings[:, 1])
    return _closed(
        _span(event.type, event.time_s, event.power_w, event.step_w, event.cause)
        for event in Segmenter(params=params, gap_after_s=gap_after_s).run(given)
    )


def _span(
    state: State, start_s: float, power_w: float | None, step_w: float | None, cause: str | None
) -> Span:
    """The events that release 1.0 stored have no cause, and count as steps."""
    return Span(state, start_s, power_w, step_w, state == "transition" and cause == "drift")


def _closed(beginnings: Iterable[Span]) -> list[Span]:
    spans = list(beginnings)
    return [replace(span, end_s=later.start_s) for span, later in pairwise(spans)] + spans[-1:]
