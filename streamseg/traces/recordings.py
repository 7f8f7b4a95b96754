"""Turns a labelled file into a window that a meter can store."""

from collections import Counter
from typing import NamedTuple

from streamseg.store import history
from streamseg.tuning.alignment import ReviewedWindow, review
from streamseg.tuning.changes import find_changes_in_parts
from streamseg.tuning.scores import Intervals, whole_window
from streamseg.tuning.series import LongSeries


class Import(NamedTuple):
    reviewed: ReviewedWindow
    drops: Counter[str]  # readings that the engine leaves out, by reason
    argument: dict[str, object]  # of `labels/import`: a window as users write it, and its readings


def prepare_import(recording: LongSeries, labels_s: Intervals) -> Import:
    """Review the labels, and pack the readings.

    The labels are stored as they were given, since each retune aligns them anew.
    """
    edges_s: list[float] = []
    drops: Counter[str] = Counter()
    for series, _, _ in recording.parts():
        edges_s += series.span_s()
        drops += series.drops
    window = whole_window(min(edges_s), max(edges_s), labels_s)
    (reviewed,) = review(find_changes_in_parts(recording), [window])
    events = [
        {"start": max(start_s, window.start_s), "end": min(end_s, window.end_s)}
        for start_s, end_s in window.labels_s
    ]
    argument = {
        "start": window.start_s,
        "end": window.end_s,
        "events": events,
        "readings": history.pack(*recording.columns()),
    }
    return Import(reviewed, drops, argument)
