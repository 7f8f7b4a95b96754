"""A profile: what is remembered of one cycle.

It has the cycle's shape, the pauses after which it went on, and the way in which it stopped for
good. A notice cannot be taken back, but a profile can be put right with hindsight. A pump run after
a long rest joins its cycle, and a crease guard is cut from it. Two cycles that prove to be one
programme with a soak become one profile.
"""

from typing import NamedTuple

from streamseg.core.cycles.activity import (
    BAND_TOPS_MW,
    LEAST_GUARD_MS,
    LOW,
    Activity,
    PastPause,
    Way,
    longest,
    repeat,
)
from streamseg.core.cycles.shapes import MOST_MINUTES, UNSEEN
from streamseg.core.times import MINUTE_MS

LONGEST_REST_MS = 2_700_000  # after which a programme may still go on
LEAST_RELOAD_S = 180  # nobody starts the next load sooner
TIMER_S = 30  # by which two rests that a programme times may seem to differ
_LEAST_DRYING_WH = 100  # what follows a smaller cycle is no pump: it may be a fridge's lamp
_MOST_UNSEEN_SHARE = 0.2
_LEAST_LATE_REST_S, _MOST_LATE_RUN_S = 300, 720


class Profile(NamedTuple):
    cycle: int  # its number; 0 where release 1.1 learnt it
    programme: str | None  # None where release 1.1 learnt it
    start_ms: int
    duration_ms: int
    energy_wh: int
    way: Way  # in which it had stopped for good
    shape: bytes
    pauses: tuple[PastPause, ...]
    ends_faintly: bool = False  # with a run at low power, which may have been a lamp

    @property
    def end_ms(self) -> int:
        return self.start_ms + self.duration_ms

    def rest_s_before(self, later: "Profile") -> int:
        return (later.start_ms - self.end_ms) // 1000

    def late_rest(self) -> PastPause | None:
        """The long rest after which only a short run came, such as a dishwasher's drying."""
        for pause in self.pauses:
            run_s = self.duration_ms // 1000 - pause.age_s - pause.length_s
            is_long = pause.way == Way.REST and pause.length_s >= _LEAST_LATE_REST_S
            if is_long and run_s <= _MOST_LATE_RUN_S:
                return pause
        return None

    def until(self, rest: PastPause) -> "Profile":
        """The same cycle, had it ended with this rest."""
        return self._replace(
            duration_ms=rest.age_s * 1000,
            way=Way.REST,
            shape=self.shape[: rest.age_s // 60],
            pauses=tuple(each for each in self.pauses if each.age_s + each.length_s <= rest.age_s),
        )


def profile_of(activity: Activity, cycle: int, way: Way, energy_wh: int) -> Profile | None:
    """The profile of a cycle that has just finished, unless too little of it was seen."""
    start_ms, end_ms = activity.start.time_ms, activity.end(way).time_ms
    minutes = activity.minute_of(end_ms)
    shape = bytes(activity.levels[:minutes])
    if not activity.start_is_seen or end_ms <= activity.unbroken_from_ms:
        return None
    if minutes >= MOST_MINUTES or shape.count(UNSEEN) > _MOST_UNSEEN_SHARE * minutes:
        return None
    pauses = _before(activity, end_ms)
    return Profile(
        cycle,
        None,
        start_ms,
        end_ms - start_ms,
        energy_wh,
        way,
        shape,
        pauses,
        _ends_faintly(activity, end_ms),
    )


def with_hindsight(profile: Profile, activity: Activity, until_ms: int) -> Profile:
    """The profile, put right by what its machine went on to do before `until_ms`."""
    bursts = [burst for burst in activity.pulses if burst.end_ms <= until_ms]
    sustained_ms, end_ms, way = activity.sustained.time_ms, profile.end_ms, profile.way
    if repeat(bursts, least_turns=3):
        if 0 < activity.went_on_ms <= until_ms:  # so the pulses were a gentle wash
            end_ms, way = activity.went_on_ms, Way.REST
        elif min(activity.worked.time_ms, until_ms) - sustained_ms >= LEAST_GUARD_MS:
            end_ms, way = sustained_ms, activity.way_of_pulsing
    elif profile.energy_wh >= _LEAST_DRYING_WH:
        end_ms = max([end_ms, *(burst.end_ms for burst in bursts if burst.is_pump_run())])
    if end_ms == profile.end_ms or activity.minute_of(end_ms) >= MOST_MINUTES:
        return profile._replace(way=way)

    # The profile may begin before the activity, if that was the second part of its programme.
    offset = (activity.start.time_ms - profile.start_ms) // MINUTE_MS
    pauses = list(_before(activity, end_ms))
    if end_ms > sustained_ms:  # so what came in that time must not pass for a crease guard
        length_s = (end_ms - sustained_ms) // 1000
        pauses.append(PastPause(length_s, activity.age_s(sustained_ms), Way.PULSING))
    earlier = [pause for pause in profile.pauses if pause.age_s < offset * 60]
    return profile._replace(
        duration_ms=end_ms - profile.start_ms,
        way=way,
        shape=profile.shape[:offset] + activity.levels[: activity.minute_of(end_ms)],
        pauses=tuple(longest(earlier + _shifted(pauses, offset))),
        ends_faintly=_ends_faintly(activity, end_ms),
    )


def _ends_faintly(activity: Activity, end_ms: int) -> bool:
    last = (burst for burst in activity.pulses if burst.end_ms == end_ms)
    return any(burst.mean_mw <= BAND_TOPS_MW[LOW] for burst in last)


def _before(activity: Activity, end_ms: int) -> tuple[PastPause, ...]:
    """The pauses that came before this end."""
    return tuple(pause for pause in activity.pauses if pause.age_s < activity.age_s(end_ms))


def _shifted(pauses: list[PastPause], minutes: int) -> list[PastPause]:
    return [pause._replace(age_s=pause.age_s + minutes * 60) for pause in pauses]


def joined(first: Profile, second: Profile) -> Profile:
    offset = (second.start_ms - first.start_ms) // MINUTE_MS
    soak = PastPause(first.rest_s_before(second), first.duration_ms // 1000, Way.REST)
    between = 0 if first.way == Way.REST else UNSEEN
    return second._replace(
        programme=first.programme,
        start_ms=first.start_ms,
        duration_ms=second.end_ms - first.start_ms,
        energy_wh=first.energy_wh + second.energy_wh,
        shape=first.shape.ljust(offset, bytes([between])) + second.shape,
        pauses=tuple(longest([*first.pauses, soak, *_shifted([*second.pauses], offset)])),
    )
