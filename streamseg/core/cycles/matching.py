"""Follows the running cycle along the remembered ones, and asks them what comes next.

Each place in each profile has a cost (shapes.py), and so a weight: 1 for the best, and less the more
it costs. A place that costs too much for the cycle's length has none, so a cycle that is like no
other gets no answer here.

At a stop, the ends and the pauses near well-weighted places are what may have come. The wait is the
one that does the least harm: a second of waiting at a true end counts as one second, and a false
notice as an hour. So a pause of a minute is waited out even if it is rare, and one of half an hour
only if it is common.
"""

from array import array
from collections import Counter
from collections.abc import Sequence
from math import exp
from typing import NamedTuple

from streamseg.core.cycles.activity import LOW, PULSING, REST, Waits
from streamseg.core.cycles.profiles import Profile
from streamseg.core.cycles.shapes import MINUTE_MS, Alignment

# The most that a like cycle costs, and one of the same programme: so much, and more for each minute.
_SLACK_COST = 20
_LIKE_COST_A_MINUTE = 4.5
_SAME_COST_A_MINUTE = 3.0

# A weight falls by e for this much more cost, and for a share of the best cost on top: where even
# the best fits loosely, a small difference says little.
_SPREAD_COST = 10
_SPREAD_SHARE = 0.25

_FALSE_NOTICE_MS = 3_600_000
_LEAST_WAITS = Waits(45_000, 150_000, 240_000)
# What no profile foretells: a stop of unknown length, such as an open door, and a brief one.
_SURPRISE_WEIGHT = 0.01
_BRIEF_WEIGHT = 0.03
_BRIEF_MS = 80_000

_CLEAR_SHARE = 0.6  # of the weight, for a programme to be named in a forecast


class Outlook(NamedTuple):
    left_ms: int  # from the end of the last whole minute
    programme: str | None
    longest_ms: int  # of the cycles that are like it
    share_done: float


class _Match(NamedTuple):
    profile: Profile
    alignment: Alignment
    end_costs: "array[int]"  # the cost of being at the profile's end, after each minute

    def note_end_cost(self) -> None:
        self.end_costs.append(self.alignment.cost_near(len(self.profile.shape)))


class Matches:
    """It is worked out from the profiles and the levels alone, so it need not be saved."""

    __slots__ = ("_best", "_matches", "_minutes", "_votes", "profiles")

    def __init__(self, profiles: tuple[Profile, ...]) -> None:
        self.profiles = profiles
        self._matches = [_Match(each, Alignment(each.shape), array("I")) for each in profiles]
        self._minutes = self._best = 0
        self._votes: tuple[list[float], list[tuple[int, int, float]]] | None = None
        for match in self._matches:
            match.note_end_cost()

    def follow(self, levels: Sequence[int]) -> None:
        """Catch up with the running cycle's shape."""
        for level in levels[self._minutes :]:
            self._minutes, self._votes = self._minutes + 1, None
            for match in self._matches:
                match.alignment.follow(level)
                match.note_end_cost()
            self._best = min((match.alignment.least for match in self._matches), default=0)

    def _weight(self, cost: int) -> float:
        if cost > _SLACK_COST + _LIKE_COST_A_MINUTE * self._minutes:
            return 0.0
        return exp((self._best - cost) / (_SPREAD_COST + _SPREAD_SHARE * self._best))

    def waits(self, unknown: Waits, interval_ms: int) -> Waits:
        """The waits for a stop that begins now, on a feed with this time between readings."""
        ends, pauses = self._votes = self._votes or self._count_votes()

        def wait_ms(way: int) -> int:
            stops = [(unknown[way], _SURPRISE_WEIGHT), (_BRIEF_MS + interval_ms, _BRIEF_WEIGHT)]
            stops += [(ms + interval_ms, weight) for its, ms, weight in pauses if its <= way]
            # One still reading of a slow feed may have stood for as long as the least wait.
            least_ms = 0 if way == REST and interval_ms >= _LEAST_WAITS[REST] else _LEAST_WAITS[way]
            end_weight = ends[way] + _SURPRISE_WEIGHT
            harm, chosen_ms, missed = float("inf"), least_ms, 0.0
            for ms, weight in sorted([*stops, (least_ms, 0.0)], reverse=True):
                if ms >= least_ms and (its_harm := end_weight * ms + missed) < harm:
                    harm, chosen_ms = its_harm, ms
                missed += weight * _FALSE_NOTICE_MS
            return chosen_ms

        return Waits(wait_ms(REST), wait_ms(LOW), wait_ms(PULSING))

    def _count_votes(self) -> tuple[list[float], list[tuple[int, int, float]]]:
        """The weight of an end, for each way; and each pause's way, wait and weight."""
        ends, pauses = [0.0, 0.0, 0.0], []
        for match in self._matches:
            weight, tail = self._weight(match.end_costs[-1]), match.profile.tail
            for way in {REST, tail}:
                ends[way] += weight
            for length_s, minute, way in match.profile.pauses:
                if (weight := self._weight(match.alignment.cost_near(minute))) > _SURPRISE_WEIGHT:
                    margin_s = min(length_s // 4, 300) + 20
                    pauses.append((way, (length_s + margin_s) * 1000, weight))
        return ends, pauses

    def outlook(self) -> Outlook | None:
        """The weighted median of what was left of the like cycles; None if there are none."""
        like = [(m, weight) for m in self._matches if (weight := self._weight(m.alignment.least))]
        if not like:
            return None
        total, programmes, lefts = sum(weight for _, weight in like), Counter[str | None](), []
        for match, weight in like:
            programmes[match.profile.programme] += weight
            done_ms = match.alignment.place * MINUTE_MS
            lefts.append((match.profile.duration_ms - done_ms, done_ms, weight))
        below = 0.0
        for left_ms, done_ms, weight in sorted(lefts):
            if (below := below + weight) >= total / 2:
                break
        [(programme, weight)] = programmes.most_common(1)
        return Outlook(
            left_ms,
            programme if weight >= _CLEAR_SHARE * total else None,
            max(match.profile.duration_ms for match, _ in like),
            done_ms / (done_ms + left_ms),
        )

    def programme(self, minutes: int) -> str | None:
        """The programme of the cycle, given that it ended after so many minutes."""
        fits = (
            (match.end_costs[minutes], match.profile.programme)
            for match in self._matches
            if match.profile.programme
        )
        cost, programme = min(fits, default=(0, None))
        return programme if cost <= _SLACK_COST + _SAME_COST_A_MINUTE * minutes else None
