"""The profiles that a meter keeps, and the programmes that they share.

Only a machine's habits should be learnt, and not its user's. A user lights a dryer's lamp at
unloading, and starts the next load soon after the last. But a programme keeps time and a user does
not. So where the power leaves it open, a rest is the machine's if it recurs at the same length.
"""

from dataclasses import dataclass, field
from itertools import pairwise

from streamseg.core.account import MW_MS_PER_WH
from streamseg.core.cycles.activity import Activity, Way
from streamseg.core.cycles.profiles import (
    LEAST_RELOAD_S,
    LONGEST_REST_MS,
    TIMER_S,
    Profile,
    joined,
    with_hindsight,
)
from streamseg.core.cycles.shapes import MOST_MINUTES, heats
from streamseg.core.times import MINUTE_MS

KEPT_PROFILES = 12  # each costs time in every minute of a cycle
_SPARED_PROGRAMMES = 8
_UNNAMED = "programme "  # and a number

_SHORTEST_PART_MS = 300_000  # of a programme; shorter uses in a row are a kettle's or a microwave's
_SAME_REST_SHARE = 0.1

# The energy that makes an activity a cycle is a share of the usual cycle's, within these limits.
# The least is several times what a drain pump takes, and the most is that of a short spin.
_LEAST_WH, _SHARE_OF_USUAL, _MOST_WH = 5, 0.05, 25


@dataclass(slots=True)
class Profiles:
    kept: tuple[Profile, ...] = ()  # oldest first
    named: int = 0  # how many programmes have been given a name
    # `trusted`, after the `kept` that it was worked out from.
    _trusted: tuple[tuple[Profile, ...], ...] = field(default=((), ()), init=False, compare=False)

    @property
    def trusted(self) -> tuple[Profile, ...]:
        """The profiles to go by. It is the same object for as long as none changes."""
        if self._trusted[0] is not self.kept:
            self._trusted = self.kept, tuple(map(self._without_lamp, self.kept))
        return self._trusted[1]

    def _without_lamp(self, profile: Profile) -> Profile:
        """A faint run after a long rest counts if half of the programme's cycles had that rest."""
        if not (profile.ends_faintly and (rest := profile.late_rest())):
            return profile
        rests = [each.late_rest() for each in self.kept if each.programme == profile.programme]
        most_s = _SAME_REST_SHARE * rest.length_s
        alike = sum(abs(each.length_s - rest.length_s) <= most_s for each in rests if each)
        return profile if 2 * alike >= len(rests) else profile.until(rest)

    def least_energy_mw_ms(self) -> int:
        """The energy that makes an activity a cycle."""
        energies_wh = sorted(profile.energy_wh for profile in self.kept) or [0]
        share_wh = energies_wh[len(energies_wh) // 2] * _SHARE_OF_USUAL
        return int(max(_LEAST_WH, min(share_wh, _MOST_WH)) * MW_MS_PER_WH)

    def add(self, profile: Profile) -> Profile:
        """Remember it, under a new name if it has none. Give it as it is remembered."""
        if parts := self._earlier_parts(profile):
            self.kept = tuple(each for each in self.kept if each not in parts)
            profile = joined(parts[-1], profile)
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

        Two loads in a row are far more common than a soak. So one part must be no whole programme,
        or the rest too short for reloading, or the same two must have come with that rest before.
        """
        if not self.kept or not _may_be_parts(first := self.kept[-1], second):
            return []
        earlier = [(a, b) for a, b in pairwise(self.kept) if a.programme == first.programme]
        is_spin = not heats(second.shape) and second.duration_ms < first.duration_ms
        if not earlier and first.way >= Way.PULSING and is_spin:
            return [first]  # the pulses were a gentle wash
        if min(first.duration_ms, second.duration_ms) < _SHORTEST_PART_MS:
            return []
        if not heats(first.shape + second.shape):  # a fridge keeps time as well as any programme
            return []
        rest_s = first.rest_s_before(second)
        if rest_s < LEAST_RELOAD_S or (not earlier and heats(first.shape) != heats(second.shape)):
            return [first]
        if first.programme == second.programme:
            return []
        pairs = [(a, b) for a, b in earlier if b.programme == second.programme]
        pairs = [(a, b) for a, b in pairs if a.rest_s_before(b) * 1000 <= LONGEST_REST_MS]
        # If the first also comes alone, the same rest may be chance, so more is asked of it.
        least, within_s = (1, 2 * TIMER_S) if pairs == earlier else (2, TIMER_S)
        pairs = [(a, b) for a, b in pairs if abs(a.rest_s_before(b) - rest_s) <= within_s]
        return [*(each for pair in pairs for each in pair), first] if len(pairs) >= least else []


def _may_be_parts(first: Profile, second: Profile) -> bool:
    return (
        first.programme is not None
        and 0 < second.start_ms - first.end_ms <= LONGEST_REST_MS
        and second.end_ms - first.start_ms < MOST_MINUTES * MINUTE_MS
    )
