"""A labelled recording from a file, as a window that a meter can store."""

from streamseg.store import history
from streamseg.tuning.labelled import Labelled


def as_window(data: Labelled) -> dict[str, object]:
    """The argument of `labels/import`: a window as users write it, with its readings packed."""
    series = data.series
    times_s = series.times_ms / 1000
    starts_s, ends_s = (times_s.take(edge, mode="clip").tolist() for edge in data.labels)
    return {
        "start": float(times_s.min()),
        "end": float(times_s.max()),
        "events": [{"start": a, "end": b} for a, b in zip(starts_s, ends_s, strict=True)],
        "readings": history.pack(*(column.tolist() for column in series.given)),
    }
