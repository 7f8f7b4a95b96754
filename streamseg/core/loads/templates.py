"""Recognises a machine that runs a programme, such as a dishwasher or a washer.

A template is one use that the plug saw: its level in each minute, and how the mains jittered then.
When the mains rises as it did at the template's anchor, which is its first large step, a path
begins there. Each later minute moves the path on by none, one or two of the template's minutes
(dynamic time warping). It also adds to the path's score, which is a rough logarithm of how much
likelier the mains is with the machine than without it. The score counts:

- for a step of the template that the mains shows too, and against one that it lacks;
- against a level that is too low to have the machine in it;
- for jitter like the template's, as far as that is rare in this home, and against its absence;
- a little against other large steps, since on a restless mains some steps fit by chance.

A path that reaches the template's end is a match. Its fit is its share of the score that a perfect
copy would get.
"""

from collections.abc import Sequence
from dataclasses import dataclass, field
from functools import cached_property
from itertools import pairwise
from math import log
from statistics import median
from typing import NamedTuple

from streamseg.core.loads.minutes import JITTER_GRADES, Minute
from streamseg.core.loads.plug import Use
from streamseg.core.times import MINUTE_MS

_LEAST_STEP_W = 100
_LARGE_STEP_W = 700
_GAINS = (0.7, 2.3)  # of the mains over the plug, which may measure one leg of two
_LEAST_JITTER_W = 12  # of the plug; with less, the mains' jitter was another load's
_NO_GRADE = JITTER_GRADES  # of such a minute
_JITTER_REACH = 4  # the minutes on either side over which a template's jitter is taken

_WARP_COSTS = (0.4, 0.0, 0.4)  # of moving on by 0, 1 and 2 minutes
_HEATING_WARP_COSTS = (0.12, 0.0, 0.15)  # how long it heats depends on the water and the dial
_HEATING_W = 1000
_BLURRED_ANCHOR_COST = 1.0
_TOO_LOW_COST = 1.5
_OTHER_STEP_COST = 0.5
_JITTER_WEIGHT = 0.3  # neighbouring minutes are far from independent
_LOWEST_SCORE = -3.0  # a path below this is given up
_MOST_BEHIND = 10.0  # and so is one that is this far behind its template's best


class Path(NamedTuple):
    score: float
    anchor_ms: int  # the end of the minute in which it began


class TemplateMatch(NamedTuple):
    score: float
    anchor_ms: int
    start_ms: int
    end_ms: int
    energy_wh: float
    fit: float


class MainsMinute(NamedTuple):
    """A minute of the mains, as the templates need it."""

    end_ms: int
    change_w: int
    spare_w: int  # above the lowest level of the last hours
    jitter_grade: int
    usual_grades: Sequence[float]


@dataclass
class Template:
    use: Use
    # For each minute of the use, and for one more on either side:
    levels_w: list[int]  # the plug's, scaled to the mains
    grades: list[int]  # of the mains' jitter
    perfect_score: float = 1.0
    paths: dict[int, Path] = field(default_factory=dict)  # by the place that each has reached

    @classmethod
    def of(
        cls, use: Use, plug: Sequence[Minute], mains: Sequence[Minute], usual: Sequence[float]
    ) -> "Template":
        plug_w, mains_w = (_changes_w([each.level_w for each in feed]) for feed in (plug, mains))
        large_w = max(map(abs, plug_w)) / 2
        gains = [b / a for a, b in zip(plug_w, mains_w, strict=True) if abs(a) > large_w]
        gain = median([each for each in gains if _GAINS[0] < each < _GAINS[1]] or [1.0])
        levels_w = [round(gain * minute.level_w) for minute in plug]
        grades = [
            of_mains.jitter_grade if of_plug.jitter_w >= _LEAST_JITTER_W else _NO_GRADE
            for of_plug, of_mains in zip(plug, mains, strict=True)
        ]
        self, score = cls(use, levels_w, grades), 0.0
        for place in range(self.anchor, len(plug)):
            step_w = levels_w[place] - levels_w[place - 1]
            copy = MainsMinute(0, step_w, levels_w[place], mains[place].jitter_grade, usual)
            score += _step_score(step_w, step_w) + self._level_score(place, copy)
        self.perfect_score = max(score, 1.0)
        return self

    @cached_property
    def anchor(self) -> int:
        rises_w = _changes_w(self.levels_w)
        large_w = max(rises_w) / 2
        return next((place for place, rise_w in enumerate(rises_w, 1) if rise_w >= large_w), 1)

    @cached_property
    def _grade_shares(self) -> list[list[float]]:
        places = range(len(self.grades))
        near = (self.grades[max(i - _JITTER_REACH, 0) : i + _JITTER_REACH + 1] for i in places)
        return [[each.count(grade) / len(each) for grade in range(_NO_GRADE + 1)] for each in near]

    def start_ms(self, path: Path) -> int:
        return path.anchor_ms - self.anchor * MINUTE_MS + self.use.start_ms % MINUTE_MS

    def follow(self, minute: MainsMinute) -> TemplateMatch | None:
        """Move all paths on by this minute. Give the one that has reached the end, if any."""
        levels_w, anchor, last = self.levels_w, self.anchor, len(self.levels_w) - 1
        reached: dict[int, Path] = {}
        rise_w = levels_w[anchor] - levels_w[anchor - 1]
        if minute.change_w > max(rise_w / 2, _LEAST_STEP_W):
            score = max(_step_score(minute.change_w, rise_w), -_BLURRED_ANCHOR_COST)
            reached[anchor] = Path(score, minute.end_ms)
        for place, path in self.paths.items():
            costs = _HEATING_WARP_COSTS if levels_w[place] >= _HEATING_W else _WARP_COSTS
            for to_place, cost in enumerate(costs[: last + 1 - place], place):
                step_w = levels_w[to_place] - levels_w[place]
                score = path.score + _step_score(minute.change_w, step_w) - cost
                if to_place not in reached or score > reached[to_place].score:
                    reached[to_place] = Path(score, path.anchor_ms)
        if not reached:
            return None
        for place, (score, anchor_ms) in reached.items():
            reached[place] = Path(score + self._level_score(place, minute), anchor_ms)
        ended = reached.pop(last, None)
        least = max(max(reached.values(), default=(0.0,))[0] - _MOST_BEHIND, _LOWEST_SCORE)
        self.paths = {place: path for place, path in reached.items() if path.score > least}
        if not ended:
            return None
        # The use ended in the minute before this one, at the second at which the template's did.
        end_ms = minute.end_ms - 2 * MINUTE_MS + (self.use.end_ms % MINUTE_MS or MINUTE_MS)
        fit = ended.score / self.perfect_score
        return TemplateMatch(*ended, self.start_ms(ended), end_ms, self.use.energy_wh, fit)

    def _level_score(self, place: int, minute: MainsMinute) -> float:
        shares, grade = self._grade_shares[place], minute.jitter_grade
        likelier = shares[grade] / minute.usual_grades[grade] + shares[_NO_GRADE]
        is_too_low = minute.spare_w < 0.6 * self.levels_w[place] - _LEAST_STEP_W
        return _JITTER_WEIGHT * log(0.25 + 0.75 * likelier) - _TOO_LOW_COST * is_too_low


def _changes_w(levels_w: Sequence[int]) -> list[int]:
    return [after - before for before, after in pairwise(levels_w)]


def _step_score(change_w: int, step_w: int) -> float:
    """For a step of the template, given how the mains changed. A large one fits less by chance."""
    if abs(step_w) < _LEAST_STEP_W:
        return -_OTHER_STEP_COST * (abs(change_w) > _LARGE_STEP_W)
    most = log(1 + abs(step_w) / 80)
    widths = (change_w - step_w) / (25 + 0.1 * abs(step_w))
    return max(most - widths * widths / 2, -0.7 * most)
