"""What is learnt of a meter: its idle level, and how long a pause must last to be the end.

The idle level is what the meter reads between cycles: its lowest one-minute mean of the last day or
two.

A programme is run by a timer, so it pauses and ends at much the same age each time. The age of a
cycle is the time from its start to its latest sustained work. A pause at an age at which earlier
cycles ended is believed to be the end quickly, and a pause at any other age only slowly.
"""

from dataclasses import dataclass, field
from typing import NamedTuple

MINUTE_MS = 60_000

_DAY_MS = 86_400_000
# No appliance's standby is higher, and hardly any house's base load is lower. A meter that goes as
# far below zero exports power, so it is a house's too.
_MOST_IDLE_MW = 30_000


@dataclass(slots=True)
class IdleLevel:
    today_mw: int | None = None
    yesterday_mw: int | None = None
    day_age_ms: int = 0  # in time that readings covered, so that a gap forgets nothing
    minute_start_ms: int = 0
    minute_start_mw_ms: int = 0  # the meter's net energy at that time

    @property
    def level_mw(self) -> int | None:
        """The idle level, or None for a meter that has not been seen to idle."""
        lowest_mw = self.today_mw
        if lowest_mw is None or (self.yesterday_mw is not None and self.yesterday_mw < lowest_mw):
            lowest_mw = self.yesterday_mw
        return lowest_mw if lowest_mw is not None and abs(lowest_mw) <= _MOST_IDLE_MW else None

    def observe(self, level_mw: int) -> None:
        if self.today_mw is None or level_mw < self.today_mw:
            self.today_mw = level_mw

    def begin_minute(self, time_ms: int, net_mw_ms: int) -> None:
        self.minute_start_ms, self.minute_start_mw_ms = time_ms, net_mw_ms

    def end_minute(self, time_ms: int, net_mw_ms: int) -> None:
        """Take in the minute's mean power. Where readings are far apart, it is a longer time."""
        lasted_ms = time_ms - self.minute_start_ms
        self.observe((net_mw_ms - self.minute_start_mw_ms) // lasted_ms)
        self.begin_minute(time_ms, net_mw_ms)
        self.day_age_ms += lasted_ms
        if self.day_age_ms >= _DAY_MS:
            self.yesterday_mw, self.today_mw, self.day_age_ms = self.today_mw, None, 0


class PauseLengths(NamedTuple):
    """A length of time for each of three ways in which a machine can have stopped."""

    idle_ms: int  # at its idle level
    low_ms: int  # doing no work, though a valve or a display may be on
    pulsing_ms: int  # doing no sustained work, though it may tumble or reheat in short pulses


class PastPause(NamedTuple):
    age_ms: int  # of the cycle, when it paused
    lasted: PauseLengths


class PastCycle(NamedTuple):
    age_ms: int
    energy_mw_ms: int
    ended_above_idle: bool  # it stayed above its idle level afterwards, as with a lit display


# The shortest waits, by what is known of the cycle's age. The less a machine draws, the less likely
# it is to go on: valves stay open for minutes, and a soak can tumble for half an hour.
_WAIT_WHERE_CYCLES_END_ABOVE_IDLE = PauseLengths(80_000, 150_000, 480_000)
_WAIT_WHERE_CYCLES_END = PauseLengths(80_000, 360_000, 480_000)
_WAIT_PAST_AN_END = PauseLengths(150_000, 480_000, 1_200_000)
WAIT_BEFORE_ANY_END = PauseLengths(480_000, 480_000, 1_800_000)

_SAME_END = 0.15  # ages within this share of each other, as water and load differ between washes
_SAME_PAUSE = 0.2  # wider, since to wait in vain does less harm than a false notice
_SLACK_MS = 60_000  # added to both, for short uses

_MOST_MARGIN_MS = 300_000  # a wait is a known pause and half as much again, but no more than this
_FADING = 0.9  # what is left of a pause after a cycle in which it did not recur

_KEPT_CYCLES = 12
_KEPT_PAUSES = 12

_LEAST_ENERGY_MW_MS = 5 * 3_600_000_000  # 5 Wh: several times what a drain pump takes
_LEAST_SHARE = 0.05  # of the meter's usual cycle

_LONGEST_SOAK_MS = 1_800_000
_SHORTEST_PART_MS = 300_000  # of a programme; shorter uses in a row are a kettle's or a microwave's


@dataclass(slots=True)
class CycleHistory:
    """A meter's recent cycles, and the pauses after which they went on."""

    cycles: list[PastCycle] = field(default_factory=list)  # oldest first
    pauses: list[PastPause] = field(default_factory=list)
    last_start_ms: int | None = None  # of the newest of `cycles`

    def least_energy_mw_ms(self) -> int:
        """The energy that makes an activity a cycle."""
        energies = sorted(cycle.energy_mw_ms for cycle in self.cycles) or [0]
        return max(_LEAST_ENERGY_MW_MS, int(energies[len(energies) // 2] * _LEAST_SHARE))

    def wait(self, age_ms: int) -> PauseLengths:
        """How long each way of stopping must last to end a cycle of this age."""
        pauses = self.pauses
        if alike := _ended_at(age_ms, self.cycles):
            ends_above_idle = any(cycle.ended_above_idle for cycle in alike[-3:])
            wait = _WAIT_WHERE_CYCLES_END_ABOVE_IDLE if ends_above_idle else _WAIT_WHERE_CYCLES_END
            pauses = [pause for pause in pauses if _is_near(age_ms, pause.age_ms, _SAME_PAUSE)]
        elif any(cycle.age_ms < age_ms for cycle in self.cycles):
            wait = _WAIT_PAST_AN_END
        else:
            wait = WAIT_BEFORE_ANY_END
        for pause in pauses:
            wait = PauseLengths(*map(max, wait, map(_with_margin, pause.lasted)))
        return wait

    def note_pause(self, pause: PastPause) -> None:
        """Remember a pause after which the machine went on."""
        if not _matters(pause):
            return
        for known in self.pauses:
            if _is_near(pause.age_ms, known.age_ms, 0):
                self.pauses.remove(known)
                pause = PastPause(known.age_ms, PauseLengths(*map(max, pause.lasted, known.lasted)))
                break
        self.pauses.append(pause)
        if len(self.pauses) > _KEPT_PAUSES:
            self.pauses.remove(min(self.pauses, key=lambda known: known.lasted))

    def note_cycle(self, start_ms: int, cycle: PastCycle) -> None:
        self._fade_pauses(cycle.age_ms)
        if soak_ms := self._missed_soak_ms(start_ms, cycle):
            first = self.cycles.pop()
            self.note_pause(PastPause(first.age_ms, PauseLengths(soak_ms, soak_ms, soak_ms)))
            start_ms -= first.age_ms + soak_ms
            age_ms = first.age_ms + soak_ms + cycle.age_ms
            cycle = PastCycle(
                age_ms, first.energy_mw_ms + cycle.energy_mw_ms, cycle.ended_above_idle
            )
        self.cycles = [*self.cycles, cycle][-_KEPT_CYCLES:]
        self.last_start_ms = start_ms

    def _fade_pauses(self, end_age_ms: int) -> None:
        kept = []
        for age_ms, lasted in self.pauses:
            # A soak that was waited for in vain was more likely the time between two loads.
            is_soak = lasted.idle_ms > WAIT_BEFORE_ANY_END.idle_ms
            if not (is_soak and _is_near(end_age_ms, age_ms, _SAME_PAUSE)):
                kept.append(PastPause(age_ms, PauseLengths(*(int(ms * _FADING) for ms in lasted))))
        self.pauses = list(filter(_matters, kept))

    def _missed_soak_ms(self, start_ms: int, cycle: PastCycle) -> int | None:
        """The time since the last cycle, if that and this look like two parts of one programme.

        They do not if they are alike, or if the first was of a usual length: that is a second load.
        """
        if self.last_start_ms is None:
            return None
        *earlier, first = self.cycles
        between_ms = start_ms - self.last_start_ms - first.age_ms
        is_soak = (
            0 < between_ms <= _LONGEST_SOAK_MS
            and min(first.age_ms, cycle.age_ms) >= _SHORTEST_PART_MS
            and not _ended_at(first.age_ms, [*earlier, cycle])
        )
        return between_ms if is_soak else None


def _ended_at(age_ms: int, cycles: list[PastCycle]) -> list[PastCycle]:
    return [cycle for cycle in cycles if _is_near(age_ms, cycle.age_ms, _SAME_END)]


def _is_near(age_ms: int, known_ms: int, share: float) -> bool:
    return abs(age_ms - known_ms) <= share * known_ms + _SLACK_MS


def _with_margin(pause_ms: int) -> int:
    return pause_ms + min(pause_ms // 2, _MOST_MARGIN_MS)


def _matters(pause: PastPause) -> bool:
    """Whether it could lengthen any wait."""
    waits = zip(pause.lasted, _WAIT_WHERE_CYCLES_END_ABOVE_IDLE, strict=True)
    return any(_with_margin(lasted_ms) > wait_ms for lasted_ms, wait_ms in waits)
