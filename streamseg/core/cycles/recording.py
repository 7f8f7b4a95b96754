"""The cycles of a whole recording."""

from collections.abc import Iterable, Iterator

from streamseg.core.cycles.detector import CycleDetector
from streamseg.core.cycles.records import CycleRecord
from streamseg.core.segmenter import Segmenter
from streamseg.core.timeline import Reading


def find_cycles(
    readings: Iterable[Reading], segmenter: Segmenter, detector: CycleDetector
) -> Iterator[CycleRecord]:
    """What the daemon would publish if it were given these readings and then silence."""
    segmenter.attach(detector.energy, detector)
    for _ in segmenter.run(readings):
        yield from detector.take_records()
    # The last row of a change-only feed is often the end of a wash, and nothing follows it.
    if (due_ms := detector.due_ms) is not None:
        segmenter.idle((due_ms - detector.last_ms) / 1000)
    yield from detector.take_records()
