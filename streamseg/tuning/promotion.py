"""Whether retuned parameters may replace the current ones.

There are two candidates. One is the search's best trial, judged on labels that were held out from
its choice. The other is the calibrated defaults as fixed numbers, which fit no label and so cannot
overfit. The trial comes first only if it is proven better than the defaults; so few labels can
mend useless parameters, but cannot lead far from the defaults.

A candidate is promoted if it is good in itself, proven better than the current parameters
(`evidence`), and well-behaved on the unlabelled history (`guard`).
"""

from collections.abc import Sequence
from dataclasses import dataclass
from typing import Literal

import numpy as np

from streamseg.core.errors import StreamsegError
from streamseg.core.params import Params
from streamseg.tuning.contest import Contest, Entrant
from streamseg.tuning.evidence import Comparison, compare
from streamseg.tuning.guard import Expectation, History, Yardstick
from streamseg.tuning.recording import Recording
from streamseg.tuning.review import Reviewed
from streamseg.tuning.scores import Scores

LEAST_LABELS = 6

_DEFAULTS = Params()
_GOOD_F1 = 0.5
_SMALL_STEPS = 0.1  # the quantile of the labelled steps that stands for their smallest
_IGNORED_SHARE = 0.8  # of that step


@dataclass(frozen=True)
class Decision:
    outcome: Literal["promoted", "kept"]
    reason: str
    params: Params  # the candidate
    before: Scores
    after: Scores
    expectation: Expectation | None = None  # to watch a promotion by


class Retuning:
    """One search on a meter's labels. `history` is its latest readings, labelled or not."""

    def __init__(
        self,
        recording: Recording,
        windows: Sequence[Reviewed],
        history: History,
        trials: int,
        max_delay: int,
    ) -> None:
        """Raises StreamsegError if the labels are too few to search on."""
        usable = [window for window in windows if not window.problem]
        self._sizes_w = [size_w for window in usable for size_w in window.sizes_w]
        if (count := len(self._sizes_w)) < LEAST_LABELS:
            raise StreamsegError(
                f"too few labels: {count} can be used, and retuning needs {LEAST_LABELS}; "
                f"about {2 * LEAST_LABELS - count} more would mend poor parameters"
            )
        self._days = sum(each.given.end_s - each.given.start_s for each in usable) / 86_400
        self._history = history
        self._contest = Contest(recording, [window.aligned for window in usable])
        self._defaults = self._contest.run_live(_DEFAULTS)
        usual = self._history.conduct(_DEFAULTS).usual
        self._safe, self._tuned = self._contest.search(usual, trials, max_delay)

    def decide(self, current: Params) -> Decision:
        """`current` is as it was given, so that it calibrates if it does so live."""
        if current == _DEFAULTS:
            return self._judge(self._tuned, self._defaults)
        holder = self._contest.run_live(current)
        candidates = [self._tuned, self._safe]
        if not compare(self._defaults.tally, self._tuned.tally).is_proven:
            candidates.reverse()
        decisions = [self._judge(candidate, holder) for candidate in candidates]
        promoted = [decision for decision in decisions if decision.outcome == "promoted"]
        return promoted[0] if promoted else decisions[candidates[0] is self._safe]

    def _judge(self, candidate: Entrant, holder: Entrant) -> Decision:
        is_in_force = candidate.params == holder.params
        comparison = compare(holder.tally, holder.tally if is_in_force else candidate.tally)
        old, new = comparison.old, comparison.new
        name = "the defaults as fixed numbers" if candidate is self._safe else "the search's best"
        calibrating = ", which calibrate themselves" if holder.params.delta is None else ""
        compared = (
            f"on {new.labels} held-out labels, {name} ({candidate.params.describe()}) scored event "
            f"F1 {new.event_f1:.2f} against {old.event_f1:.2f} for the current parameters"
            f"{calibrating}"
        )
        if is_in_force:
            objection: str | None = "they are the same, and the search found none better"
        else:
            objection = _objection(comparison)
        expectation = None if objection else self._expect(candidate, holder)
        if expectation and (misconduct := self._history.vet(candidate.params, expectation)):
            objection = (
                f"but on the meter's latest readings it gave {misconduct.message}. Label a "
                "stretch from another time of day, or another use"
            )
        if objection:
            return Decision("kept", f"{compared}; {objection}", candidate.params, old, new)
        reason = f"{compared}; that is beyond chance, and it behaves on the latest readings"
        return Decision("promoted", reason, candidate.params, old, new, expectation)

    def _expect(self, candidate: Entrant, holder: Entrant) -> Expectation:
        """Like the defaults, or current parameters that are good; but as the labels clearly say."""
        yardsticks, ignored_w, labels_a_day = [], 0.0, 0.0
        for rival in [self._defaults] if holder is self._defaults else [self._defaults, holder]:
            comparison = compare(rival.tally, candidate.tally)
            old, new = comparison.old, comparison.new
            if rival is not self._defaults and old.event_f1 < _GOOD_F1:
                continue
            ratio = 1.0
            if comparison.is_proven and new.found < old.found:
                ratio = new.found / old.found
                ignored_w = _IGNORED_SHARE * float(np.quantile(self._sizes_w, _SMALL_STEPS))
            elif comparison.is_proven and old.event_recall >= _GOOD_F1:
                ratio = max(1.0, new.matched / old.matched)
            elif comparison.is_proven:
                labels_a_day = new.labels / self._days
            yardsticks.append(Yardstick(rival.params, ratio))
        return Expectation(tuple(yardsticks), ignored_w, labels_a_day)


def _objection(comparison: Comparison) -> str | None:
    old, new = comparison.old, comparison.new
    if new.event_f1 < _GOOD_F1 and old.event_f1 < _GOOD_F1:
        return (
            f"that is poor in itself: it matched {new.matched} labels with {new.found} "
            "transitions. Check that every transition in the windows is marked"
        )
    if not comparison.is_gain:
        return "that is no better. If the current parameters go wrong somewhere, label that stretch"
    if comparison.is_proven:
        return None
    if (wanted := comparison.labels_wanted()) is None:
        return "so small a gain may be chance. Label stretches where the events are wrong"
    return f"that gain may be chance. About {wanted} more labels would tell"
