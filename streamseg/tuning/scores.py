"""Labelled readings, and the scores of found transitions against their labels.

The scores are the paper's: F1 over events and over readings, normalised mutual information (NMI),
and their composites. All are computed from intervals, and never reading by reading.
"""

import math
from collections.abc import Sequence
from dataclasses import dataclass
from enum import IntEnum
from typing import NamedTuple, Self

import numpy as np

from streamseg.core.errors import StreamsegError
from streamseg.core.params import Params
from streamseg.core.times import format_time
from streamseg.tuning.series import Ints, Series, Spans

DEFAULT_TAU = 3
DEFAULT_ALPHA = 0.5

_NO_CUTS = np.empty(0, np.int64)

Intervals = Sequence[tuple[float, float]]

_INSTANTS_ALPHA = 0.98


class Count(IntEnum):
    """The counts from which every score is computed. Unlike scores, they add up over time."""

    LABELS = 0
    FOUND = 1
    MATCHED = 2
    LABELLED_READINGS = 3
    FOUND_READINGS = 4
    SHARED_READINGS = 5
    READINGS = 6


@dataclass(frozen=True)
class Evaluation:
    """All the scores of one set of transitions, as `evaluate --json` prints them."""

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
        self._marked = marked = _marked(self.labels)
        # How many marked readings lie before an index is linear between these edges.
        self._edges = np.concatenate([[-1], np.column_stack(marked).ravel()])
        before = np.cumsum(np.concatenate([[0], marked.end - marked.start]))
        self._marked_before = np.repeat(before, 2)[:-1]

    def score(self, transitions: Spans) -> Evaluation:
        return score_counts(self.count(transitions).sum(axis=1), self._alpha)

    def count(self, transitions: Spans, cuts: Ints = _NO_CUTS) -> Ints:
        """A row for each `Count`, and a column for each block between the readings `cuts`."""
        found = self._inside(transitions)
        marked = _marked(found)
        before_start, before_end = np.interp(marked, self._edges, self._marked_before)

        def total(at: Ints, amounts: Ints | None = None) -> Ints:
            blocks = cuts.searchsorted(at, "right")
            return np.bincount(blocks, amounts, len(cuts) + 1).round().astype(np.int64)

        return np.array(
            [
                total(self.labels.start),
                total(found.start),
                total(found.start[self._match(found.start)]),
                total(self._marked.start, self._marked.end - self._marked.start),
                total(marked.start, marked.end - marked.start),
                total(marked.start, before_end - before_start),
                np.diff(self._scored_before(cuts), prepend=0, append=self._readings),
            ]
        )

    def _scored_before(self, cuts: Ints) -> Ints:
        start, end = self.scored
        return np.asarray((np.clip(cuts[:, None], start, end) - start).sum(axis=1))

    def _inside(self, spans: Spans) -> Spans:
        """The spans that begin in a scored range, cut off at its end, in order."""
        order = np.argsort(spans.start, kind="stable")
        start, end = spans.start[order], spans.end[order]
        limit = np.append(self.scored.end, -1)[self.scored.start.searchsorted(start, "right") - 1]
        keep = start < limit
        return Spans(start[keep], np.minimum(end, limit)[keep])

    def _match(self, onsets: Ints) -> list[int]:
        """The matched onsets. Each label, by earliest end, takes the first that is free."""
        first = onsets.searchsorted(self._earliest)
        stop = onsets.searchsorted(self._latest, "right")
        taken: set[int] = set()
        for onset, onset_stop in zip(first.tolist(), stop.tolist(), strict=True):
            while onset in taken:
                onset += 1
            if onset < onset_stop:
                taken.add(onset)
        return list(taken)


def score_counts(counts: Ints, alpha: float = DEFAULT_ALPHA) -> Evaluation:
    """From one number for each `Count`."""
    labels, found, matched, marked, marked_found, marked_both, readings = counts.tolist()
    precision, recall, event_f1 = _ratios(matched, found, labels)
    point_precision, point_recall, point_f1 = _ratios(marked_both, marked_found, marked)
    nmi = _nmi(marked_both, marked_found, marked, readings)
    rest = (1 - alpha) * nmi
    return Evaluation(
        *(event_f1, precision, recall, point_f1, point_precision, point_recall, nmi),
        composite=alpha * event_f1 + rest,
        composite_point=alpha * point_f1 + rest,
        labels=labels,
        found=found,
        matched=matched,
    )


def _marked(spans: Spans) -> Spans:
    """The readings in transition, as spans that do not overlap. A clean step marks one."""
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


class LabelledWindow(NamedTuple):
    """A stretch in which every transition is meant to be marked. Both ends belong to it."""

    start_s: float
    end_s: float
    labels_s: Intervals


def whole_window(first_s: float, last_s: float, labels_s: Intervals) -> LabelledWindow:
    """The window over readings from `first_s` to `last_s`, without the labels outside them."""
    inside_s = [(start, end) for start, end in labels_s if end >= first_s and start <= last_s]
    if labels_s and not inside_s:
        raise StreamsegError(
            f"the labels ({format_time(labels_s[0][0])} to {format_time(labels_s[-1][1])}) lie "
            f"outside the readings ({format_time(first_s)} to {format_time(last_s)}); "
            "if one file is in local time, name its time zone with --zone"
        )
    return LabelledWindow(float(first_s), float(last_s), inside_s)


@dataclass(frozen=True)
class LabelledSeries:
    series: Series
    labels: Spans
    scored: Spans  # the readings among which every transition is labelled

    @classmethod
    def whole(cls, series: Series, labels_s: Intervals) -> Self:
        """A series that is labelled from end to end. Labels outside it are left out."""
        inside_s = whole_window(*series.span_s(), labels_s).labels_s
        return cls(series, series.spans(inside_s), Spans(np.array([0]), np.array([len(series)])))

    def scorer(self, tau: int = DEFAULT_TAU, alpha: float = DEFAULT_ALPHA) -> Scorer:
        return Scorer(self.labels, self.scored, tau, alpha)

    def evaluate(
        self, params: Params, tau: int = DEFAULT_TAU, alpha: float = DEFAULT_ALPHA
    ) -> Evaluation:
        """Scores of the live engine itself."""
        events = self.series.stream_live(params)
        return self.scorer(tau, alpha).score(self.series.transitions(events))

    def tuning_alpha(self) -> float:
        """The weight of F1 in a search's objective.

        NMI mostly measures a transition's length, so it counts for little if labels are instants.
        """
        return _INSTANTS_ALPHA if (self.labels.start == self.labels.end).all() else DEFAULT_ALPHA
