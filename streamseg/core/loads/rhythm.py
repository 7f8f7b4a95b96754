"""Loads that keep a rhythm, as a fridge does: their hidden runs, and finding one with no plug.

Between two runs that were seen, others may lie hidden under a cooker or a washer. They are placed
by dynamic programming, minute by minute. A placing is the likelier the more usual its runs and
rests are in length, and the more of its edges fall on steps of the load's size. An edge with no
such step is believable only where the mains was restless, so a true rest stays empty. On a busy
mains no single pair may stand out for hours. The same search is then made up to the present.
"""

from collections.abc import Sequence
from itertools import accumulate, pairwise
from math import inf, log
from statistics import median, quantiles
from typing import NamedTuple

from streamseg.core.loads.pairs import Pair, is_like
from streamseg.core.loads.plug import Use
from streamseg.core.loads.recent import Recent
from streamseg.core.times import DAY_MS, HOUR_MS, MINUTE_MS

_LEAST_USES = 8
_LEAST_RUN_MS = 4 * MINUTE_MS
_LONGEST_PERIOD_MS = 4 * HOUR_MS
_MOST_SPREAD = 2.2  # from the lower quartile of the periods to the upper; one hidden run doubles

# What a placing's log-likelihood gets for an edge: on a step, in a restless minute, in a calm one.
_SEEN, _MASKED, _UNSEEN = 2.0, 0.0, -3.0
_TOO_LOW_COST = 1.0  # for each minute of a run in which the mains has no room for it
_LENGTH_WIDTH = 0.25  # of its logarithm

# A load that is found with no plug.
_FOUND_W = (40, 400)
_LEAST_FOUND_RUNS = 24
_LEAST_FOUND_MS = 2 * DAY_MS
_LEAST_SEEN_SHARE = 0.4  # of the runs that its rhythm would have given
_LEAST_DUTY = 0.12  # the share of the time for which it runs
_PARTS_OF_DAY = 6  # it must be seen in all but one, as no load is that people switch on


class LoadRhythm(NamedTuple):
    on_ms: float
    off_ms: float
    power_w: float

    @classmethod
    def of(cls, uses: Sequence[Use]) -> "LoadRhythm | None":
        """The rhythm of these uses, if they keep one."""
        uses = [use for use in uses if use.duration_ms >= _LEAST_RUN_MS // 2]
        if len(uses) < _LEAST_USES:
            return None
        low_ms, period_ms, high_ms = quantiles(b.start_ms - a.start_ms for a, b in pairwise(uses))
        on_ms = median(use.duration_ms for use in uses)
        is_even = period_ms < _LONGEST_PERIOD_MS and high_ms < _MOST_SPREAD * low_ms
        if not is_even or on_ms < _LEAST_RUN_MS:
            return None
        off_ms = median(after.start_ms - before.end_ms for before, after in pairwise(uses))
        return cls(on_ms, max(off_ms, MINUTE_MS), median(use.power_w for use in uses))

    @property
    def period_ms(self) -> float:
        return self.on_ms + self.off_ms

    def hidden_runs(
        self, recent: Recent, steps_w: tuple[float, float], after_ms: int, before_ms: int | None
    ) -> list[tuple[int, int]]:
        """The start and end of each run after the last, given its steps up and down.

        `before_ms` is the start of the next run that was seen. With None, the runs are given only
        up to the last that shows both its steps, so none is made up for a fridge that is off.
        """
        until_ms = before_ms or recent.end_ms
        first_ms = max(after_ms - after_ms % MINUTE_MS, recent.start_ms)
        minutes = recent.minutes_between(first_ms, until_ms)
        starts_ms = range(first_ms, first_ms + len(minutes) * MINUTE_MS, MINUTE_MS)
        ups, downs = ([_edge(recent, ms, step_w) for ms in starts_ms] for step_w in steps_w)
        least_w = recent.floor_w - steps_w[1] / 2
        too_low = [0, *accumulate(_TOO_LOW_COST * (each.level_w < least_w) for each in minutes)]
        rests, runs = (_length_scores(ms, len(minutes)) for ms in (self.off_ms, self.on_ms))
        period = round(self.period_ms / MINUTE_MS)
        # For a start and for an end in each minute: the best score, and the edge before it.
        starts, ends = [(-inf, 0)], [(0.0, 0)]
        for now in range(1, len(minutes)):
            score, end = max((ends[i][0] + rests[now - i], i) for i in range(now))
            if after_ms < first_ms and now < 2 * period:  # the run before is not known
                score, end = max((score, end), (0.0, 0))
            starts.append((score + ups[now].score, end))
            lengths = ((starts[i][0] + runs[now - i] + too_low[i + 1], i) for i in range(now))
            score, start = max(lengths)
            ends.append((score - too_low[now] + downs[now].score, start))
        last_ends = range(len(ends))[-round(1.3 * period) :]
        end = starts[-1][1] if before_ms else max(last_ends, key=ends.__getitem__)
        found: list[tuple[int, int]] = []
        while end:
            up, down = ups[start := ends[end][1]], downs[end]
            is_sure = up.score == down.score == _SEEN and until_ms - down.time_ms > self.on_ms / 2
            if before_ms or found or is_sure:
                found.append((up.time_ms, down.time_ms))
            end = starts[start][1]
        return found[::-1]


class _Edge(NamedTuple):
    score: float
    time_ms: int


def _edge(recent: Recent, start_ms: int, step_w: float) -> _Edge:
    """How believable such a step is in the minute that begins then."""
    steps = recent.steps_between(start_ms, start_ms + MINUTE_MS)
    for step in steps:
        is_free = step.time_ms not in recent.taken_ms
        if is_free and step.size_w * step_w > 0 and is_like(abs(step.size_w), abs(step_w)):
            return _Edge(_SEEN, step.time_ms)
    (minute,) = recent.minutes_between(start_ms, start_ms + 1)
    is_restless = steps or minute.jitter_w > abs(step_w) / 3
    return _Edge(_MASKED if is_restless else _UNSEEN, start_ms + MINUTE_MS // 2)


def _length_scores(usual_ms: float, count: int) -> list[float]:
    """The log-likelihood of each length in minutes, by Student's t."""
    logs = (log(max(length, 0.1) * MINUTE_MS / usual_ms) for length in range(count))
    return [-2 * log(1 + (each / _LENGTH_WIDTH) ** 2 / 3) for each in logs]


def may_cycle(pair: Pair) -> bool:
    """Whether a pair is clean, and of a size and length that a fridge's run may have."""
    is_sized = _FOUND_W[0] <= pair.down_w <= _FOUND_W[1]
    return is_sized and not pair.like_between and _LEAST_RUN_MS <= pair.duration_ms <= 2 * HOUR_MS


def find_cycling(pairs: Sequence[Pair]) -> list[Pair]:
    """Of the groups of like pairs that go on by day and night, the one that runs the longest."""
    groups = ([other for other in pairs if _is_twin(pair, other)] for pair in pairs[::3])
    cycling = filter(_keeps_cycling, groups)
    return max(cycling, key=lambda group: sum(pair.duration_ms for pair in group), default=[])


def _is_twin(pair: Pair, other: Pair) -> bool:
    return (
        abs(pair.up_w - other.up_w) < 6 + 0.1 * pair.up_w
        and abs(pair.down_w - other.down_w) < 6 + 0.1 * pair.down_w
        and pair.duration_ms / 2 < other.duration_ms < pair.duration_ms * 2
    )


def _keeps_cycling(group: list[Pair]) -> bool:
    span_ms = group[-1].end_ms - group[0].start_ms
    if len(group) < _LEAST_FOUND_RUNS or span_ms < _LEAST_FOUND_MS:
        return False
    period_ms = median(b.start_ms - a.start_ms for a, b in pairwise(group))
    parts = {pair.start_ms % DAY_MS * _PARTS_OF_DAY // DAY_MS for pair in group}
    return (
        period_ms < _LONGEST_PERIOD_MS
        and len(group) * period_ms >= _LEAST_SEEN_SHARE * span_ms
        and median(pair.duration_ms for pair in group) >= _LEAST_DUTY * period_ms
        and len(parts) >= _PARTS_OF_DAY - 1
    )
