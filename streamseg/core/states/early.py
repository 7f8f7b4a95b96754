"""Early steps: a big, clean step is told before the look-ahead has passed it.

The look-ahead is there to tell a step from a spike, and a step that dwarfs all else needs less of
it. The newest readings are an early step if all of this holds:

- They agree with each other, and the samples before the step were quiet too. One reading in
  between may be anything, since a meter often averages across the switch or catches an inrush.
- They lie many deltas from the earlier samples, and have done so for some seconds: the further,
  the fewer. On a regular feed that takes a second reading, so a single one is always a spike.
- In the last five minutes, the power has not crossed the middle of this step and come back within
  the look-ahead. So only the first pulse of a hob is a step, and then a drift gives their mean.

An early step can prove short-lived, and the median would then never see it end. So its level is on
probation until the look-ahead has passed it (see `has_left`).
"""

from collections.abc import Callable, Sequence
from itertools import pairwise
from typing import Any, NamedTuple

from streamseg.core.states.lookahead import MEMORY_MS, MOST_SAMPLES, LookAhead
from streamseg.core.states.steps import middle_mw


class Evidence(NamedTuple):
    span_ms: int  # how long the new level has been known to last
    deltas: int  # how far it must then lie from the earlier samples


# Half a second under 4 s and 8 s, for readings that come a little early.
EVIDENCE = (Evidence(3_500, 24), Evidence(7_500, 12))
LEAST_DELTAS = min(evidence.deltas for evidence in EVIDENCE)

_AGREEMENT = 10  # the step is at least this many times the range of the new readings,
_QUIET = 4  # and this many times the range of the earlier samples
_LEAVING_DIVISOR = 3


class EarlyStep(NamedTuple):
    onset: int  # the transition's first sample
    start: int  # the new level's first sample
    before_mw: int
    level_mw: int


def find_early_step(
    samples: LookAhead, first: int, delta_mw: int, jump_mw: int, now_ms: int
) -> EarlyStep | None:
    """A step that is certain by now, and that began at the sample `first` or later."""
    end = samples.end
    for span_ms, deltas in EVIDENCE:
        least_mw = max(deltas * delta_mw, 1)
        if jump_mw < least_mw:
            continue
        start = samples.index_at(now_ms - span_ms)
        if start is None or start < first:
            return None
        after_mw = sorted(samples.powers(start, end))
        if not readings_agree(after_mw[0], after_mw[-1], jump_mw):
            return None
        for onset in (start, samples.reading_of(start - 1)):
            if onset < first:
                break
            if abs(samples.power_mw(onset - 1) - after_mw[0]) < least_mw:
                continue  # as the next test would find, more slowly
            before_mw = sorted(samples.window_mw(onset)[: samples.ahead + 1])
            size_mw = quiet_size_mw(before_mw[0], before_mw[-1], after_mw[0], after_mw[-1])
            if size_mw < least_mw:
                continue
            recent = max(samples.index_from(now_ms - MEMORY_MS), end - MOST_SAMPLES)
            past = samples.times(recent, onset), samples.powers(recent, onset)
            if shortest_swing_ms(*past, samples.powers_mw[-1]) <= samples.ahead * samples.period_ms:
                return None
            return EarlyStep(onset, start, middle_mw(before_mw), middle_mw(after_mw))
    return None


def readings_agree(low_mw: Any, high_mw: Any, jump_mw: Any) -> Any:
    """Whether the new readings' range is small beside the jump that led to them."""
    return _AGREEMENT * (high_mw - low_mw) <= jump_mw


def quiet_size_mw(
    before_low_mw: Any,
    before_high_mw: Any,
    after_low_mw: Any,
    after_high_mw: Any,
    larger: Callable[[Any, Any], Any] = max,
) -> Any:
    """The room between the two sides of a step, or 0 if the earlier side is too restless for it.

    For many steps at once, give arrays and numpy's maximum.
    """
    size_mw = larger(after_low_mw - before_high_mw, before_low_mw - after_high_mw)
    return size_mw * (size_mw >= _QUIET * (before_high_mw - before_low_mw))


def shortest_swing_ms(times_ms: Sequence[int], powers_mw: Sequence[int], new_mw: int) -> int:
    """How briefly these samples have stayed on one side of the middle of a step after them."""
    if not powers_mw:
        return MEMORY_MS
    sides = bytes(map(((powers_mw[-1] + new_mw) // 2).__lt__, powers_mw))
    crossings_ms, index = [], 0
    while (index := sides.find(not sides[index], index)) > 0:
        crossings_ms.append(times_ms[index])
    return min((later - earlier for earlier, later in pairwise(crossings_ms)), default=MEMORY_MS)


def has_left(before_mw: int, level_mw: int, sample_mw: int, median_mw: int) -> bool:
    """Whether a sample and its median are both off a level on probation, by a third of its step."""
    distance_mw = min(abs(sample_mw - level_mw), abs(median_mw - level_mw))
    return _LEAVING_DIVISOR * distance_mw > abs(level_mw - before_mw)
