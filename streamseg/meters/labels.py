"""Labelled windows as users send them."""

import time

from streamseg.core.errors import StreamsegError, quote
from streamseg.core.times import format_time, parse_time
from streamseg.store.windows import Interval, Window

MAX_LABELS = 10_000  # in a window
MAX_WINDOWS = 200  # of a meter
MAX_LABELLED_DAYS = 62  # of a meter: their readings are kept for good, and loaded by each retune

_AHEAD_S = 60  # a sender's clock may be a little fast
_SHAPE = '{"start": T, "end": T, "events": [T, {"start": T, "end": T}]}'


def parse_window(fields: object, window_id: int, imported: bool) -> Window:
    if not isinstance(fields, dict) or not isinstance(fields.get("events"), list):
        raise StreamsegError(f"expected {_SHAPE}")
    start_s, end_s = _interval(fields)
    if start_s == end_s:
        raise StreamsegError("the window's end must be after its start")
    if end_s > (now_s := time.time()) + _AHEAD_S:
        raise StreamsegError(
            f"the window ends in the future, at {format_time(end_s)} (it is now "
            f"{format_time(now_s)}): end it at the present, or check its time zone"
        )
    if len(fields["events"]) > MAX_LABELS:
        raise StreamsegError(f"a window may have {MAX_LABELS:,} events: split it")
    labels = sorted(
        {_interval(e) if isinstance(e, dict) else (parse_time(e),) * 2 for e in fields["events"]}
    )
    for label_start_s, label_end_s in labels:
        if label_start_s < start_s or label_end_s > end_s:
            raise StreamsegError(f"the event at {format_time(label_start_s)} is outside its window")
    return Window(window_id, start_s, end_s, labels, imported)


def check_room(windows: list[Window]) -> None:
    if len(windows) > MAX_WINDOWS:
        raise StreamsegError(f"a meter may have {MAX_WINDOWS} windows: delete some")
    if sum(window.end_s - window.start_s for window in windows) > MAX_LABELLED_DAYS * 86_400:
        raise StreamsegError(
            f"a meter's windows may cover {MAX_LABELLED_DAYS} days: shorten this, or delete some"
        )


def keeps_most_labels(new: Window, old: Window) -> bool:
    """Whether replacing `old` is an edit of its labels, rather than their deletion."""
    return 2 * len(set(new.labels) & set(old.labels)) >= len(old.labels)


def describe_window(window: Window) -> dict[str, object]:
    """A window in the shape that `parse_window` reads."""
    events = [
        format_time(start)
        if start == end
        else {"start": format_time(start), "end": format_time(end)}
        for start, end in window.labels
    ]
    return {
        "id": window.id,
        "start": format_time(window.start_s),
        "end": format_time(window.end_s),
        "events": events,
        "imported": window.imported,
    }


def _interval(fields: dict[object, object]) -> Interval:
    if "start" not in fields or "end" not in fields:
        raise StreamsegError(f"start or end is missing from {quote(fields)}: expected {_SHAPE}")
    start_s, end_s = parse_time(fields["start"]), parse_time(fields["end"])
    if end_s < start_s:
        raise StreamsegError(f"the end {format_time(end_s)} is before its start")
    return start_s, end_s
