"""Readings with their labels."""

from collections.abc import Sequence
from dataclasses import dataclass
from typing import NamedTuple, Self

import numpy as np

from streamseg.core.errors import StreamsegError
from streamseg.core.params import Params
from streamseg.core.times import format_time
from streamseg.tuning.scores import DEFAULT_ALPHA, DEFAULT_TAU, Scorer, Scores
from streamseg.tuning.series import Series, Spans

Intervals = Sequence[tuple[float, float]]

_INSTANTS_ALPHA = 0.98


class Window(NamedTuple):
    """A stretch in which every transition is meant to be marked. Both ends belong to it."""

    start_s: float
    end_s: float
    labels_s: Intervals


def whole_window(first_s: float, last_s: float, labels_s: Intervals) -> Window:
    """For readings from `first_s` to `last_s`. Labels outside them are left out."""
    inside_s = [(start, end) for start, end in labels_s if end >= first_s and start <= last_s]
    if labels_s and not inside_s:
        raise StreamsegError(
            f"the labels ({format_time(labels_s[0][0])} to {format_time(labels_s[-1][1])}) lie "
            f"outside the readings ({format_time(first_s)} to {format_time(last_s)}); "
            "if one file is in local time, name its time zone with --zone"
        )
    return Window(float(first_s), float(last_s), inside_s)


@dataclass(frozen=True)
class Labelled:
    series: Series
    labels: Spans
    scored: Spans  # the readings among which every transition is labelled

    @classmethod
    def whole(cls, series: Series, labels_s: Intervals) -> Self:
        """A recording that is labelled from end to end. Labels outside it are left out."""
        edges_s = series.times_ms.min() / 1000, series.times_ms.max() / 1000
        inside_s = whole_window(*edges_s, labels_s).labels_s
        return cls(series, series.spans(inside_s), Spans(np.array([0]), np.array([len(series)])))

    def scorer(self, tau: int = DEFAULT_TAU, alpha: float = DEFAULT_ALPHA) -> Scorer:
        return Scorer(self.labels, self.scored, tau, alpha)

    def evaluate(
        self, params: Params, tau: int = DEFAULT_TAU, alpha: float = DEFAULT_ALPHA
    ) -> Scores:
        """Scores of the live engine itself."""
        events = self.series.stream_live(params)
        return self.scorer(tau, alpha).score(self.series.transitions(events))

    def tuning_alpha(self) -> float:
        """Instants say nothing of a transition's length, which is most of what NMI measures."""
        return _INSTANTS_ALPHA if (self.labels.start == self.labels.end).all() else DEFAULT_ALPHA
