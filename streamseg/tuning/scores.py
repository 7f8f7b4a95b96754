"""How well found transitions agree with labelled ones, computed from intervals."""

import math
from dataclasses import dataclass

import numpy as np

from streamseg.tuning.series import Ints, Spans

DEFAULT_TAU = 3
DEFAULT_ALPHA = 0.5


@dataclass(frozen=True)
class Scores:
    event_f1: float
    event_precision: float
    event_recall: float
    point_f1: float
    point_precision: float
    point_recall: float
    nmi: float
    composite: float
    composite_point: float
    labels: int
    found: int
    matched: int


class Scorer:
    """Scores against `labels`, on the readings in `scored`: sorted ranges that do not overlap."""

    def __init__(
        self, labels: Spans, scored: Spans, tau: int = DEFAULT_TAU, alpha: float = DEFAULT_ALPHA
    ) -> None:
        self.scored = scored
        self.labels = self._inside(labels)
        self._alpha = alpha
        self._readings = int((scored.end - scored.start).sum())
        by_end = np.argsort(self.labels.end, kind="stable")
        self._earliest = self.labels.start[by_end] - tau
        self._latest = self.labels.end[by_end] + tau
        marked = _marked(self.labels)
        self._marked_count = int((marked.end - marked.start).sum())
        # How many marked readings lie before an index is linear between these edges.
        self._edges = np.concatenate([[-1], np.column_stack(marked).ravel()])
        before = np.cumsum(np.concatenate([[0], marked.end - marked.start]))
        self._marked_before = np.repeat(before, 2)[:-1]

    def score(self, transitions: Spans) -> Scores:
        found = self._inside(transitions)
        matched = self._match(found.start)
        precision, recall, event_f1 = _ratios(matched, len(found.start), len(self._latest))

        marked = _marked(found)
        found_count = int((marked.end - marked.start).sum())
        before_start, before_end = np.interp(marked, self._edges, self._marked_before)
        both = round(float((before_end - before_start).sum()))
        point_precision, point_recall, point_f1 = _ratios(both, found_count, self._marked_count)
        nmi = _nmi(both, found_count, self._marked_count, self._readings)

        rest = (1 - self._alpha) * nmi
        return Scores(
            *(event_f1, precision, recall, point_f1, point_precision, point_recall, nmi),
            composite=self._alpha * event_f1 + rest,
            composite_point=self._alpha * point_f1 + rest,
            labels=len(self._latest),
            found=len(found.start),
            matched=matched,
        )

    def _inside(self, spans: Spans) -> Spans:
        """Those that begin in a scored range, cut off at its end, in order."""
        order = np.argsort(spans.start, kind="stable")
        start, end = spans.start[order], spans.end[order]
        limit = np.append(self.scored.end, -1)[self.scored.start.searchsorted(start, "right") - 1]
        keep = start < limit
        return Spans(start[keep], np.minimum(end, limit)[keep])

    def _match(self, onsets: Ints) -> int:
        """Giving each label, by earliest end, the first free onset in reach matches the most."""
        first = onsets.searchsorted(self._earliest)
        stop = onsets.searchsorted(self._latest, "right")
        taken: set[int] = set()
        for onset, onset_stop in zip(first.tolist(), stop.tolist(), strict=True):
            while onset in taken:
                onset += 1
            if onset < onset_stop:
                taken.add(onset)
        return len(taken)


def _marked(spans: Spans) -> Spans:
    """The ones of the binary sequence, without overlaps. A clean step marks one reading."""
    end = np.maximum.accumulate(np.maximum(spans.end, spans.start + 1))
    start = spans.start.copy()
    start[1:] = np.maximum(start[1:], end[:-1])
    return Spans(start, end)


def _ratios(hits: int, found: int, wanted: int) -> tuple[float, float, float]:
    """Precision, recall and F1. Finding nothing where there is nothing is perfect."""
    if not found or not wanted:
        return (float(found == wanted),) * 3
    return hits / found, hits / wanted, 2 * hits / (found + wanted)


def _nmi(both: int, found: int, wanted: int, total: int) -> float:
    def entropy(*counts: int) -> float:
        return -sum(count / total * math.log(count / total) for count in counts if count)

    apart = entropy(found, total - found) + entropy(wanted, total - wanted)
    if not apart:
        return 1.0
    joint = entropy(both, found - both, wanted - both, total - found - wanted + both)
    return min(1.0, max(0.0, 2 * (apart - joint) / apart))
