"""Follows the running cycle along the remembered ones, and asks them what comes next.

Each profile has a cost (shapes.py), and so a weight: 1 for the best, and less the more it costs. A
profile that costs too much for the cycle's length has none, so a cycle that is like no other gets
no answer here.

At a stop, the ends and the pauses at about this place are what may have come. The wait is the
one that does the least harm: a second of waiting at a true end counts as one second, and a false
notice as an hour. So a pause of a minute is waited out even if it is rare, and one of half an hour
only if it is common.
"""

from array import array
from bisect import bisect_left
from collections.abc import Sequence
from itertools import accumulate
from math import exp
from typing import NamedTuple

from streamseg.core.cycles.activity import Waits, Way
from streamseg.core.cycles.profiles import LEAST_RELOAD_S, TIMER_S, Profile
from streamseg.core.cycles.shapes import Warping, heats
from streamseg.core.times import MINUTE_MS

# The most that a like cycle costs, and one of the same programme: so much, and more each minute.
_SLACK_COST = 20
_LIKE_COST_A_MINUTE = 4.5
_SAME_COST_A_MINUTE = 3.0

# A weight falls by e for this much more cost, and for a share of the best cost on top: where even
# the best fits loosely, a small difference says little.
_SPREAD_COST = 10
_SPREAD_SHARE = 0.25
# Within one profile, the weight of a stop falls by e for this much more than its best place costs.
# An end must fit closely, since the last spin is much like the one before. A pause need not.
_END_SPREAD_COST = 3
_PAUSE_SPREAD_COST = 15
_LAST_MINUTE_COST = 5  # at most, since a short last pump run may fall on either side of it

_FALSE_NOTICE_MS = 3_600_000
_LEAST_WAITS = Waits(60_000, 150_000, 240_000, 240_000)
_SURPRISE_WEIGHT = 0.01  # of what no profile foretells: a door that is opened, or an early end
# Until so many like cycles have ended at a place, a brief pause there may just not have been seen.
_WELL_KNOWN_ENDS = 3
_LITTLE_KNOWN_MS = 80_000
_SLOW_INTERVAL_MS = 45_000  # one still reading of such a feed may have stood for the least wait

_LEAST_LOAD_MINUTES = 15
_CLEAR_SHARE = 0.6  # of the weight, for a programme to be named in a forecast


class Outlook(NamedTuple):
    duration_ms: int
    left_ms: int
    programme: str | None
    longest_ms: int  # of the cycles that are like it
    is_near_end: bool  # three quarters are done


class _Match(NamedTuple):
    profile: Profile
    warping: Warping
    ends: tuple[int, ...]  # its own, and that of the same programme with no late run
    end_costs: "array[int]"  # the cost of being at one of those, after each minute

    @classmethod
    def begin(cls, profile: Profile) -> "_Match":
        rest = profile.late_rest()
        ends = (len(profile.shape), rest.age_s // 60) if rest else (len(profile.shape),)
        return cls(profile, Warping(profile.shape), ends, array("I"))

    def note_end_cost(self) -> None:
        self.end_costs.append(min([self.warping.cost_at(end, within=2) for end in self.ends]))


class _Votes(NamedTuple):
    """What came next in the like cycles, at the places where the running one may now be."""

    ends: list[list[float]]  # for each way of stopping, the weights of the ends that were like that
    pauses: list[tuple[Way, int, float]]  # the way, the wait that outlasts it, and the weight


class Matches:
    """It is worked out from the profiles and the levels alone, so it need not be saved."""

    __slots__ = ("_best", "_matches", "_minutes", "profiles")

    def __init__(self, profiles: tuple[Profile, ...]) -> None:
        self.profiles = profiles
        self._matches = list(map(_Match.begin, profiles))
        self._minutes = self._best = 0
        for match in self._matches:
            match.note_end_cost()

    def follow(self, levels: Sequence[int]) -> None:
        """Catch up with the running cycle's shape."""
        for level in levels[self._minutes :]:
            self._minutes += 1
            for match in self._matches:
                match.warping.follow(level)
                match.note_end_cost()
            self._best = min((match.warping.least for match in self._matches), default=0)

    def _is_like(self, cost: int) -> bool:
        return cost <= _SLACK_COST + _LIKE_COST_A_MINUTE * self._minutes

    def _weight(self, cost: int) -> float:
        if not self._is_like(cost):
            return 0.0
        return exp((self._best - cost) / (_SPREAD_COST + _SPREAD_SHARE * self._best))

    def waits(self, unknown: Waits, interval_ms: int) -> Waits:
        """The waits for a stop that begins now, on a feed with this time between readings."""
        ends, pauses = self._count_votes()

        def wait_ms(way: Way) -> int:
            least_ms = _LEAST_WAITS[way]
            if len(ends[way]) < _WELL_KNOWN_ENDS:
                least_ms = max(least_ms, _LITTLE_KNOWN_MS, 2 * interval_ms)
            elif way == Way.REST and interval_ms >= _SLOW_INTERVAL_MS:
                least_ms = 0
            stops = [(ms + interval_ms, weight) for its, ms, weight in pauses if its <= way]
            stops.append((unknown[way], _SURPRISE_WEIGHT))
            return _least_harmful(least_ms, stops, sum(ends[way]) + _SURPRISE_WEIGHT)

        return Waits(*map(wait_ms, Way))

    def _count_votes(self) -> _Votes:
        ends, pauses = votes = _Votes([[] for _ in Way], [])
        for profile, warping, *_ in self._matches:
            least, weight = warping.least, self._weight(warping.least)
            if not weight:
                continue
            end = len(profile.shape)
            cost = min(warping.cost_at(end), warping.cost_at(end - 1) + _LAST_MINUTE_COST)
            if self._is_like(cost):
                for way in {Way.REST, profile.way}:
                    ends[way].append(weight * exp((least - cost) / _END_SPREAD_COST))
            for length_s, age_s, way in profile.pauses:
                cost = warping.cost_at(age_s // 60, within=2)
                its_weight = weight * exp((least - cost) / _PAUSE_SPREAD_COST)
                if its_weight > _SURPRISE_WEIGHT:
                    margin_s = min(length_s // 4, 300) + 20
                    pauses.append((way, (length_s + margin_s) * 1000, its_weight))
        return votes

    def outlook(self) -> Outlook | None:
        """The weighted median of what was left of the like cycles; None if there are none."""
        like = sorted(
            (match.profile.duration_ms - match.warping.place * MINUTE_MS, weight, match.profile)
            for match in self._matches
            if (weight := self._weight(match.warping.least))
            # One of release 1.1 is like any cycle, so it says nothing of one that has outlasted it.
            and (match.profile.programme or self._minutes < len(match.profile.shape))
        )
        if not like:
            return None
        weights_below = list(accumulate(weight for _, weight, _ in like))
        left_ms, _, profile = like[bisect_left(weights_below, weights_below[-1] / 2)]
        its_weight = sum(weight for _, weight, each in like if each.programme == profile.programme)
        return Outlook(
            self._minutes * MINUTE_MS + left_ms,
            left_ms,
            profile.programme if its_weight >= _CLEAR_SHARE * weights_below[-1] else None,
            max(each.duration_ms for _, _, each in like),
            is_near_end=4 * left_ms <= profile.duration_ms,
        )

    def without_next_load(self, profile: Profile) -> Profile:
        """The finished cycle's profile, up to any rest after which a known programme began.

        Two loads within the wait are told as one cycle. Remembered so, their rest would lengthen
        the wait, and then more loads would be taken for one. But a rest that a profile has too is a
        programme's own, as between the washing and the drying of a washer-dryer.
        """
        rests = [each for each in profile.pauses if each.way == Way.REST]
        timed_s = [pause.length_s for each in self.profiles for pause in each.pauses]
        ends = [*(each.age_s // 60 for each in rests), len(profile.shape)]
        for rest in sorted(rests, key=lambda each: each.age_s):
            is_timed = any(abs(rest.length_s - length_s) <= TIMER_S for length_s in timed_s)
            if is_timed or rest.length_s < LEAST_RELOAD_S:
                continue
            next_start = (rest.age_s + rest.length_s) // 60
            if heats(profile.shape[next_start:]) and self.programme(rest.age_s // 60):
                later = Matches(self.profiles)
                later.follow(profile.shape[next_start:])
                lengths = (end - next_start for end in ends)
                if any(later.programme(each) for each in lengths if each >= _LEAST_LOAD_MINUTES):
                    return profile.until(rest)
        return profile

    def programme(self, minutes: int) -> str | None:
        """The programme of the cycle, given that it ended after so many minutes."""
        fits = (
            (match.end_costs[minutes], match.profile.programme)
            for match in self._matches
            if match.profile.programme
        )
        cost, programme = min(fits, default=(0, None))
        return programme if cost <= _SLACK_COST + _SAME_COST_A_MINUTE * minutes else None


def _least_harmful(least_ms: int, stops: list[tuple[int, float]], end_weight: float) -> int:
    """The best wait, given the one that each stop would need to be waited out, and its weight."""
    harms, missed_weight = [], 0.0
    for wait_ms, weight in sorted([*stops, (least_ms, 0.0)], reverse=True):
        if wait_ms >= least_ms:
            harms.append((end_weight * wait_ms + missed_weight * _FALSE_NOTICE_MS, wait_ms))
        missed_weight += weight
    return min(harms)[1]
