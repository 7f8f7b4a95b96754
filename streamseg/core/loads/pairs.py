"""Recognises a load that is simply on or off, by a step up and a step down.

Each step down is paired with every earlier step up of about its size. Most such pairs are chance.
While a plug is there it tells which were the load's, and both sorts are kept as examples. Later, a
pair is the load's as far as the examples that lie near it were: a kernel estimate of that chance.

Sizes are those on the mains, so a mains that reads high does no harm. Watts are the plug's.
"""

from collections.abc import Iterable, Iterator, Sequence
from itertools import accumulate
from math import log
from operator import sub
from statistics import fmean, median
from typing import NamedTuple

from streamseg.core.loads.plug import Plug
from streamseg.core.loads.recent import Recent, Step
from streamseg.core.times import HOUR_MS

_LONGEST_PAIR_MS = 3 * HOUR_MS
_DOWN_TO_UP = (0.5, 1.4)  # the least and the most; a motor's draw sinks as it runs
_LIKE_RATIO = 1.3  # steps within this factor are alike
_MOST_LIKE_BETWEEN = 8

_CLOCKS_MS = 30_000  # by how much the two feeds may differ, their spacing included
_PLUG_TO_MAINS = (0.6, 1.5)  # the least and the most of one step's two sizes
_MOST_EXAMPLES = 100  # of the load's own; of other pairs there may be twice as many

# How far two pairs of one load lie apart, in the logarithm of each feature.
_SIZE_WIDTH = 0.04
_NOISE_W = 8  # which blurs a small step more than a large one
_DURATION_WIDTH = 0.4
_LIKE_WIDTH = 0.5
_DOUBT = 0.02  # counts against every pair, so that one far from all examples is nobody's


class Pair(NamedTuple):
    start_ms: int
    end_ms: int
    up_w: int
    down_w: int  # positive
    like_between: int  # steps of its size, which would have been nearer partners

    @property
    def duration_ms(self) -> int:
        return self.end_ms - self.start_ms


class Example(NamedTuple):
    pair: Pair
    power_w: int  # what the plug drew; 0 if the pair was not the load's


def is_like(size_w: float, other_w: float) -> bool:
    return other_w / _LIKE_RATIO < size_w < other_w * _LIKE_RATIO


def pairs_ending(recent: Recent, down: Step) -> Iterator[Pair]:
    """The pairs that this step down may end, the shortest first."""
    down_w, like_between, lowest_w = -down.size_w, 0, down.level_w - down.size_w
    for step in reversed(recent.steps_between(down.time_ms - _LONGEST_PAIR_MS, down.time_ms)):
        lowest_w = min(lowest_w, step.level_w)
        # Other loads may switch off meanwhile, but then the level also ends lower than it began.
        stays_up = lowest_w >= min(step.level_w - step.size_w, down.level_w) + down_w / 2
        if stays_up and _DOWN_TO_UP[0] * step.size_w <= down_w <= _DOWN_TO_UP[1] * step.size_w:
            yield Pair(step.time_ms, down.time_ms, step.size_w, down_w, like_between)
        like_between += is_like(abs(step.size_w), down_w)
        if like_between > _MOST_LIKE_BETWEEN:
            return


def label(pair: Pair, plug: Plug) -> Example:
    """It is the load's if the plug rose at its start, fell at its end, and drew power between."""
    at_start, at_end = (plug.samples_between(ms - _CLOCKS_MS, ms + _CLOCKS_MS) for ms in pair[:2])
    least_w = _PLUG_TO_MAINS[0] * min(pair.up_w, pair.down_w)
    if min(_largest_rise_w(at_start), _largest_rise_w(at_end[::-1])) >= least_w:
        lags_ms = range(-_CLOCKS_MS, _CLOCKS_MS + 1, _CLOCKS_MS // 6)
        between = (plug.samples_between(pair.start_ms + ms, pair.end_ms + ms) for ms in lags_ms)
        power_w = round(max(fmean(samples_w or [0]) for samples_w in between))
        if least_w <= power_w <= _PLUG_TO_MAINS[1] * pair.up_w:
            return Example(pair, power_w)
    return Example(pair, 0)


def _largest_rise_w(powers_w: Sequence[int]) -> int:
    return max(map(sub, powers_w, accumulate(powers_w, min)), default=0)


class Examples:
    """The last pairs that were a load's, and those of their size that were not."""

    def __init__(self, examples: Iterable[Example] = ()) -> None:
        examples = sorted(set(examples))
        self.own = [each for each in examples if each.power_w][-_MOST_EXAMPLES:]
        sizes_w = [each.pair.down_w for each in self.own] or [0]
        self._least_w, self._most_w = min(sizes_w) / _LIKE_RATIO, max(sizes_w) * _LIKE_RATIO
        others = [each for each in examples if not each.power_w and self.may_own(each.pair.down_w)]
        self.all = self.own + others[-2 * _MOST_EXAMPLES :]
        self._points = [(_point(each.pair), each.power_w) for each in self.all]

    @property
    def usual_steps_w(self) -> tuple[float, float]:
        """Up, and down as a negative number."""
        pairs = [each.pair for each in self.own]
        return median(pair.up_w for pair in pairs), -median(pair.down_w for pair in pairs)

    def may_own(self, size_w: int) -> bool:
        return self._least_w < size_w < self._most_w

    def judge(self, pair: Pair) -> tuple[float, float]:
        """The chance that the pair is the load's, and the power that the load then drew."""
        if not self.may_own(pair.down_w):
            return 0.0, 0.0
        up, down, duration, like = _point(pair)
        width = _SIZE_WIDTH + _NOISE_W / pair.down_w
        own = others = weighted_w = 0.0
        for (other_up, other_down, other_duration, other_like), power_w in self._points:
            weight = _near((up - other_up) / width) * _near((down - other_down) / width)
            weight *= _near(duration - other_duration) * _near(like - other_like)
            if power_w:
                own += weight
                weighted_w += weight * power_w
            else:
                others += weight
        return own / (own + others + _DOUBT), weighted_w / own


def _near(widths: float) -> float:
    """Student's t. It falls off slowly, since another load's step may spoil any one feature."""
    return (1 + widths * widths / 3) ** -2


def _point(pair: Pair) -> tuple[float, float, float, float]:
    duration, like = log(pair.duration_ms), log(1 + pair.like_between)
    return log(pair.up_w), log(pair.down_w), duration / _DURATION_WIDTH, like / _LIKE_WIDTH
