"""A labelled recording from a file, as a window that a meter can store."""

from collections import Counter
from typing import NamedTuple

from streamseg.store import history
from streamseg.tuning.labelled import Intervals, whole_window
from streamseg.tuning.recording import Recording
from streamseg.tuning.review import Reviewed, review


class Import(NamedTuple):
    reviewed: Reviewed
    drops: Counter[str]  # readings that the engine leaves out, by reason
    argument: dict[str, object]  # of `labels/import`: a window as users write it, and its readings


def prepare_import(recording: Recording, labels_s: Intervals) -> Import:
    """The labels are stored as they were given. Each retune aligns them anew."""
    edges_s: list[float] = []
    drops: Counter[str] = Counter()
    for series, _, _ in recording.parts():
        edges_s += [series.times_ms.min() / 1000, series.times_ms.max() / 1000]
        drops += series.drops
    window = whole_window(min(edges_s), max(edges_s), labels_s)
    (reviewed,) = review(recording.changes(), [window])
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
