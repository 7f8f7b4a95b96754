"""What a meter remembers: the profiles of its recent cycles, and the programmes that they share.

A profile is a cycle's shape, the pauses after which it went on, and how it behaved after its end.
A notice cannot be taken back, but a profile can be put right with hindsight:

- A pump run after a long rest joins its cycle, and a crease guard is cut from it.
- Two cycles that prove to be one programme with a soak become one profile.

So a machine's habit is mistaken once, and known from then on.
"""

from dataclasses import dataclass
from typing import NamedTuple

from streamseg.core.cycles.activity import (
    LEAST_GUARD_MS,
    PULSING,
    REST,
    Activity,
    PastPause,
    longest,
    repeat,
)
from streamseg.core.cycles.shapes import MINUTE_MS, MOST_MINUTES, UNSEEN, heats
from streamseg.core.energy import MW_MS_PER_WH

KEPT_PROFILES = 12  # each costs time in every minute of a cycle
_SPARED_PROGRAMMES = 8
_UNNAMED = "programme "  # and a number

LONGEST_REST_MS = 2_700_000  # after which a programme may still go on
_LEAST_DRYING_WH = 100  # what follows a smaller cycle is no pump: it may be a fridge's lamp
_SHORTEST_PART_MS = 300_000  # of a programme; shorter uses in a row are a kettle's or a microwave's
_MOST_UNSEEN_SHARE = 0.2

# The energy that makes an activity a cycle is a share of the usual cycle's, within these limits.
# The least is several times what a drain pump takes, and the most is that of a short spin.
_LEAST_WH, _SHARE_OF_USUAL, _MOST_WH = 5, 0.05, 25


class Profile(NamedTuple):
    cycle: int  # its number; 0 where release 1.1 learnt it
    programme: str | None  # None where release 1.1 learnt it
    start_ms: int
    duration_ms: int
    energy_wh: int
    tail: int  # the way in which it had stopped for good
    shape: bytes
    pauses: tuple[PastPause, ...]

    @property
    def end_ms(self) -> int:
        return self.start_ms + self.duration_ms


def profile_of(activity: Activity, cycle: int, tail: int, energy_wh: int) -> Profile | None:
    """The profile of a cycle that has just finished, unless too little of it was seen."""
    start_ms, end_ms = activity.start.time_ms, activity.end(tail).time_ms
    minutes = activity.minute_of(end_ms)
    shape = bytes(activity.levels[:minutes])
    if not activity.start_is_seen or end_ms <= activity.unbroken_from_ms:
        return None
    if minutes >= MOST_MINUTES or shape.count(UNSEEN) > _MOST_UNSEEN_SHARE * minutes:
        return None
    pauses = _before(activity, end_ms)
    return Profile(cycle, None, start_ms, end_ms - start_ms, energy_wh, tail, shape, pauses)


def with_hindsight(profile: Profile, activity: Activity, until_ms: int) -> Profile:
    """The profile, put right by what its machine went on to do before `until_ms`."""
    bursts = [burst for burst in activity.pulses if burst.end_ms <= until_ms]
    sustained_ms, end_ms, tail = activity.sustained.time_ms, profile.end_ms, profile.tail
    if repeat(bursts, least_turns=3):
        if min(activity.worked.time_ms, until_ms) - sustained_ms >= LEAST_GUARD_MS:
            end_ms, tail = sustained_ms, activity.way_of_pulsing
    elif profile.energy_wh >= _LEAST_DRYING_WH:
        end_ms = max([end_ms, *(burst.end_ms for burst in bursts if burst.is_pump_run())])
    if end_ms == profile.end_ms or activity.minute_of(end_ms) >= MOST_MINUTES:
        return profile._replace(tail=tail)

    # The profile may begin before the activity, if that was the second part of its programme.
    offset = (activity.start.time_ms - profile.start_ms) // MINUTE_MS
    pauses = list(_before(activity, end_ms))
    if end_ms > sustained_ms:  # so its pump runs must not pass for a crease guard
        length_s = (end_ms - sustained_ms) // 1000
        pauses.append(PastPause(length_s, activity.age_s(sustained_ms), PULSING))
    earlier = [pause for pause in profile.pauses if pause.age_s < offset * 60]
    return profile._replace(
        duration_ms=end_ms - profile.start_ms,
        tail=tail,
        shape=profile.shape[:offset] + activity.levels[: activity.minute_of(end_ms)],
        pauses=tuple(longest(earlier + _shifted(pauses, offset))),
    )


def _before(activity: Activity, end_ms: int) -> tuple[PastPause, ...]:
    """The pauses that came before this end."""
    return tuple(pause for pause in activity.pauses if pause.age_s < activity.age_s(end_ms))


def _shifted(pauses: list[PastPause], minutes: int) -> list[PastPause]:
    return [pause._replace(age_s=pause.age_s + minutes * 60) for pause in pauses]


def _joined(first: Profile, second: Profile) -> Profile:
    offset = (second.start_ms - first.start_ms) // MINUTE_MS
    soak_s = (second.start_ms - first.end_ms) // 1000
    soak = PastPause(soak_s, first.duration_ms // 1000, REST)
    return second._replace(
        programme=first.programme,
        start_ms=first.start_ms,
        duration_ms=second.end_ms - first.start_ms,
        energy_wh=first.energy_wh + second.energy_wh,
        shape=first.shape.ljust(offset, b"\0") + second.shape,
        pauses=tuple(longest([*first.pauses, soak, *_shifted([*second.pauses], offset)])),
    )


@dataclass(slots=True)
class Profiles:
    kept: tuple[Profile, ...] = ()  # oldest first
    named: int = 0  # how many programmes have been given a name

    def least_energy_mw_ms(self) -> int:
        """The energy that makes an activity a cycle."""
        energies_wh = sorted(profile.energy_wh for profile in self.kept) or [0]
        share_wh = energies_wh[len(energies_wh) // 2] * _SHARE_OF_USUAL
        return int(max(_LEAST_WH, min(share_wh, _MOST_WH)) * MW_MS_PER_WH)

    def add(self, profile: Profile) -> Profile:
        """Remember it, under a new name if it has none. Give it as it is remembered."""
        if parts := self._earlier_parts(profile):
            self.kept = tuple(each for each in self.kept if each not in parts)
            profile = _joined(parts[-1], profile)
        elif not profile.programme:
            profile = profile._replace(programme=self._new_name())
        self.kept += (profile,)
        if not self.kept[0].programme or len(self.kept) > KEPT_PROFILES:
            self._drop_oldest()  # so each new profile displaces one of release 1.1
        return profile

    def correct(self, cycle: int, activity: Activity, until_ms: int) -> None:
        self.kept = tuple(
            with_hindsight(each, activity, until_ms) if each.cycle == cycle else each
            for each in self.kept
        )

    def rename(self, programme: str, name: str) -> None:
        self.kept = tuple(
            each._replace(programme=name) if each.programme == programme else each
            for each in self.kept
        )

    def forget(self, cycle: int | None) -> None:
        """Forget one cycle, or all."""
        self.kept = tuple(each for each in self.kept if cycle not in (None, each.cycle))

    def _drop_oldest(self) -> None:
        """The last profile of a programme is spared, so that a rare one keeps its name.

        Odd cycles would fill the memory that way. So it holds for only a few programmes: first
        those that the user has named, and then the latest.
        """
        newest = {each.programme: index for index, each in enumerate(self.kept) if each.programme}
        names = sorted(newest, key=lambda name: (not name.startswith(_UNNAMED), newest[name]))
        spared = {newest[name] for name in names[-_SPARED_PROGRAMMES:]}
        oldest = min(set(range(len(self.kept))) - spared)
        self.kept = self.kept[:oldest] + self.kept[oldest + 1 :]

    def _new_name(self) -> str:
        self.named += 1
        name = f"{_UNNAMED}{self.named}"
        return self._new_name() if any(each.programme == name for each in self.kept) else name

    def _earlier_parts(self, second: Profile) -> list[Profile]:
        """The profiles to drop if this continues the last one after a soak, ending with that one.

        Two loads in a row are far more common than a soak. So either one part must be no whole
        programme, as it does not heat, or the same two must have come with the same rest before.
        """
        if not self.kept or not _may_be_parts(first := self.kept[-1], second):
            return []
        is_new = sum(each.programme == first.programme for each in self.kept) == 1
        if is_new and heats(first.shape) != heats(second.shape):
            return [first]
        rest_ms = second.start_ms - first.end_ms
        for a, b in zip(self.kept[:-2], self.kept[1:-1], strict=True):
            is_same = (a.programme, b.programme) == (first.programme, second.programme)
            if is_same and abs(b.start_ms - a.end_ms - rest_ms) <= MINUTE_MS:
                return [a, b, first]
        return []


def _may_be_parts(first: Profile, second: Profile) -> bool:
    return (
        first.programme not in (None, second.programme)
        and 0 < second.start_ms - first.end_ms <= LONGEST_REST_MS
        and second.end_ms - first.start_ms < MOST_MINUTES * MINUTE_MS
        and min(first.duration_ms, second.duration_ms) >= _SHORTEST_PART_MS
        and heats(first.shape + second.shape)  # a fridge keeps time as well as any programme
    )
