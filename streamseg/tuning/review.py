"""Aligns a meter's labelled windows, and says what was moved and which windows cannot be used."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass
from typing import Literal, NamedTuple

import numpy as np
from numpy.typing import NDArray

from streamseg.core.times import format_time
from streamseg.tuning.alignment import MOST_OFFSET_S, Alignment, align, find_zone_error_s, is_sure
from streamseg.tuning.changes import Changes
from streamseg.tuning.labelled import Window

ZONE_SPAN_S = 14 * 3600 + MOST_OFFSET_S  # how far a wrong zone can take a label from its change

_LEAST_UNMARKED = 6  # fewer can be forgotten by anyone
_UNMARKED_TO_MARKED = 1.5
_ALIKE_SHARE = 0.8  # a step this large, beside a marked one, is of the same kind
_LEAST_TO_JUDGE = 4  # labels, of which most must miss before their window is called wrong
_LEAST_OFFSET_S = 3  # worth a mention
_LISTED = 3
_ZONE_TRIED_S = 4 * 86_400  # of a window's labels, to bound the readings that are needed


class Problem(NamedTuple):
    kind: Literal["zone", "no_change", "unmarked"]
    message: str


@dataclass(frozen=True)
class Reviewed:
    given: Window
    alignment: Alignment
    sizes_w: list[float]  # of the changes that its labels mean
    problem: Problem | None

    @property
    def aligned(self) -> Window:
        """Widened for a label that was moved over its edge."""
        labels_s = sorted(self.alignment.labels_s)
        edges_s = [self.given.start_s, self.given.end_s, *(start_s for start_s, _ in labels_s)]
        return Window(min(edges_s), max(edges_s), labels_s)

    def describe(self) -> str | None:
        """What was done to the labels, if anything."""
        alignment, said = self.alignment, []
        count, habit = len(alignment.given_s), alignment.habit
        if moves_s := alignment.moves_s:
            text = (
                f"{len(moves_s)} of {count} labels were moved onto the change in power that they "
                f"mean, by up to {max(map(abs, moves_s)):.0f} s"
            )
            if habit.rounding_s:
                text += f" (they look rounded to {habit.rounding_s} s)"
            elif abs(habit.offset_s) >= _LEAST_OFFSET_S and len(moves_s) > count / 2:
                side = "late" if habit.offset_s > 0 else "early"
                text += f" (most are about {abs(np.median(moves_s)):.0f} s {side})"
            said.append(text)
        if unmatched_s := alignment.unmatched_s:
            times = ", ".join(map(format_time, unmatched_s[:_LISTED]))
            more = " and more" if len(unmatched_s) > _LISTED else ""
            said.append(f"{len(unmatched_s)} of {count} match no change in power: {times}{more}")
        return "; ".join(said) or None


def review(
    changes: Changes,
    windows: Sequence[Window],
    changes_around: Callable[[Window], Changes] | None = None,
) -> list[Reviewed]:
    """`changes_around` gives the changes up to `ZONE_SPAN_S` around a window's labels."""
    alignments = [align(changes, window.labels_s) for window in windows]
    meant = np.concatenate([np.empty(0, np.intp), *(each.change for each in alignments)])
    is_marked = np.isin(np.arange(len(changes.time_s)), meant)
    reviewed = []
    for window, alignment in zip(windows, alignments, strict=True):
        problem = None
        if not is_sure(alignment):
            until_s = window.labels_s[0][0] + _ZONE_TRIED_S
            early = window._replace(labels_s=[one for one in window.labels_s if one[0] <= until_s])
            problem = _wrong_zone(changes_around(early) if changes_around else changes, early)
        problem = problem or _no_change(alignment) or _unmarked(changes, is_marked, window)
        sizes_w = changes.size_w[alignment.change[alignment.change >= 0]].tolist()
        reviewed.append(Reviewed(window, alignment, sizes_w, problem))
    return reviewed


def _wrong_zone(changes: Changes, window: Window) -> Problem | None:
    if (late_s := find_zone_error_s(changes, window.labels_s)) is None:
        return None
    return Problem(
        "zone",
        f"the labels fit the changes in power {abs(late_s) / 3600:g} h "
        f"{'earlier' if late_s > 0 else 'later'}, so their time zone is probably wrong",
    )


def _no_change(alignment: Alignment) -> Problem | None:
    count, unmatched = len(alignment.given_s), len(alignment.unmatched_s)
    # On a busy meter there is some change near any time, so the odds must speak too.
    if count < _LEAST_TO_JUDGE or (unmatched <= count / 2 and alignment.habit.odds > 0):
        return None
    return Problem(
        "no_change",
        "power does not change at the labels any more than at other times: check that they are "
        "for this meter, and that their clock and time zone are right",
    )


def _unmarked(changes: Changes, is_marked: NDArray[np.bool_], window: Window) -> Problem | None:
    """Smaller steps than the marked ones do not count: leaving them out says 'ignore these'."""
    if not is_marked.any():
        return None
    least_w = _ALIKE_SHARE * float(np.median(changes.size_w[is_marked]))
    inside = (window.start_s <= changes.time_s) & (changes.time_s <= window.end_s)
    alike = inside & (changes.size_w >= least_w)
    marked, unmarked = (alike & is_marked).sum(), alike & changes.is_plain & ~is_marked
    if unmarked.sum() < max(_LEAST_UNMARKED, _UNMARKED_TO_MARKED * marked):
        return None
    return Problem(
        "unmarked",
        f"most steps are unmarked: {unmarked.sum()} of the {unmarked.sum() + marked} of "
        f"{least_w:.3g} W or more have no label, the first at "
        f"{format_time(changes.time_s[unmarked][0])}. Mark every transition, or label a shorter "
        "stretch",
    )
