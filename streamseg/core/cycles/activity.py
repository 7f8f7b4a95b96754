"""An activity: what a machine has done since it began to work. It may prove to be a cycle.

Work comes in *bursts*. A drum that reverses is one burst, since its rests are short beside its
turns. A burst is *sustained*, or else it is a *pulse*, such as one turn against creases.

            sustained            pulse      pulse
    work  ##.##.##.#########      #          #
    low                     ---
    rest                       ---  --------  ------
                            ^ sustained       ^ worked

A machine can stop in four ways, each with a clock of its own: it is at rest, it does no work, or it
gives only pulses, with rest or with low power between them. The cycle has finished when any of the
clocks runs out. How long each runs is learnt (matching.py), and `unknown_waits` has what is left
for a stop that is like no earlier one.
"""

from dataclasses import dataclass, field
from enum import IntEnum
from typing import NamedTuple

from streamseg.core.account import MW_MS_PER_WH
from streamseg.core.cycles.shapes import MOST_MINUTES, UNSEEN, heats, level_of
from streamseg.core.times import MINUTE_MS

# The bands of power, and the top of each but the last, above the idle level.
REST, LOW, WORK = range(3)
BAND_TOPS_MW = (
    8_000,  # the plug's noise, the machine's electronics, a door lock
    20_000,  # a valve, a bright display, a fan, a very small pump
)

# A rest is part of a burst if it is at most three times the run before it, within these limits.
_LEAST_JOIN_MS, _MOST_JOIN_MS = 10_000, 45_000

# A burst is sustained after the longer time, and after the shorter if it has used this energy, as
# a microwave or an oven's thermostat does.
_SHORT_BURST_MS, _LONG_BURST_MS = 30_000, 91_000
_SUSTAINED_MW_MS = int(8 * MW_MS_PER_WH)

_LEAST_PUMP_MS, MOST_PUMP_MS = 20_000, 600_000
_MOST_SMALL_PUMP_MS = 300_000  # low power that lasts longer is a display or a fan
_LEAST_PUMP_MW = 10_000  # clear of the top of REST, about which a display may flicker
_MOST_LIGHT_MW = 60_000  # a drain pump is light, and a drum's motor is not
_MOST_PUMP_MW = 250_000  # some dishwashers drain with their main pump
LEAST_GUARD_MS = 240_000  # a shorter run of pulses is a washer that loosens its load
_MOST_PULSES = 6  # so many repeat, however light they are

_LEAST_PAUSE_MS = 25_000  # shorter ones lie well within any wait
_KEPT_PAUSES = 12

_MOTOR_MW = 35_000
_AGE_OF_A_CYCLE_MS = 600_000  # a motor that works at this age makes a cycle, whatever its energy
PAUSE_BEFORE_START_MS = 300_000  # such as a fill, after the pump with which many programmes begin

_SPARSE_MS = 20_000  # readings this far apart can miss every turn of a drum that only rocks

UNKNOWN_WAIT_MS = 480_000
_UNKNOWN_PULSING_MS = 600_000
SOAK_MS = 2_400_000


class Way(IntEnum):
    """How a machine has stopped. A pause of one way also runs the clocks of the later ones."""

    REST = 0
    LOW = 1
    PULSING = 2
    PULSING_LOW = 3


class Moment(NamedTuple):
    """A moment in the activity, with the meter's energy, its cost and the peak power up to it."""

    time_ms: int
    energy_mw_ms: int
    peak_mw: int
    priced_mw_ms: int = 0  # as `Account.priced` gives them
    cost: int = 0


class Burst(NamedTuple):
    start_ms: int
    end_ms: int
    mean_mw: int  # above the idle level

    def is_pump_run(self, most_mw: int = _MOST_PUMP_MW) -> bool:
        lasted_ms = self.end_ms - self.start_ms
        return _LEAST_PUMP_MS <= lasted_ms <= MOST_PUMP_MS and self.mean_mw <= most_mw


def _burst(start: Moment, end: Moment, idle_mw: int) -> Burst:
    mean_mw = (end.energy_mw_ms - start.energy_mw_ms) // max(end.time_ms - start.time_ms, 1)
    return Burst(start.time_ms, end.time_ms, mean_mw - idle_mw)


class PastPause(NamedTuple):
    """A stop after which the machine went on."""

    length_s: int
    age_s: int  # of the cycle, when it began
    way: Way


class Waits(NamedTuple):
    """How long each `Way` of stopping must last to be the end."""

    rest_ms: int
    low_ms: int
    pulsing_ms: int
    pulsing_low_ms: int


def repeat(pulses: list[Burst], least_turns: int) -> bool:
    """Whether these are a crease guard or the like, and not a dishwasher's few pump runs."""
    turns = sum(not pulse.is_pump_run(_MOST_LIGHT_MW) for pulse in pulses)
    return turns >= least_turns or len(pulses) >= _MOST_PULSES


def longest(pauses: list[PastPause]) -> list[PastPause]:
    """Those worth keeping. Of equal ones the later are kept, which are nearer to the end."""
    return sorted(pauses)[-_KEPT_PAUSES:]


@dataclass(slots=True)
class Activity:
    start: Moment
    start_is_seen: bool  # the start did not lie before the first reading, or in a gap
    entered: Moment  # when the power entered its present band
    burst: Moment  # the start of the latest burst
    worked: Moment  # the end of the latest work
    sustained: Moment  # the end of the latest sustained burst
    unbroken_from_ms: int  # the start, or the end of the latest gap: no wait counts from before it
    minute_mw_ms: int  # the meter's energy at the end of `levels`
    band: int = WORK
    join_ms: int = 0  # work that comes within this time belongs to the latest burst
    rested_ms: int = 0  # the longest rest since the latest work
    burst_rested_ms: int = 0  # the same, before the latest burst
    earlier_rested_ms: int = 0  # the same, before the burst before that
    levels: bytearray = field(default_factory=bytearray)  # its shape
    pauses: list[PastPause] = field(default_factory=list)
    pulses: list[Burst] = field(default_factory=list)  # the first few since `sustained`
    is_cycle: bool = False
    is_over: bool = False  # it has finished, so every further burst is kept among `pulses`
    went_on_ms: int = 0  # the end of the first sustained burst that then came among pulses

    @classmethod
    def begin(cls, at: Moment, *, start_is_seen: bool) -> "Activity":
        return cls(at, start_is_seen, at, at, at, at, at.time_ms, at.energy_mw_ms)

    @property
    def complete(self) -> bool:
        return self.start_is_seen and self.unbroken_from_ms == self.start.time_ms

    @property
    def way_of_pulsing(self) -> Way:
        return Way.PULSING if self.burst_rested_ms else Way.PULSING_LOW

    def age_s(self, time_ms: int) -> int:
        return (time_ms - self.start.time_ms) // 1000

    def minute_of(self, time_ms: int) -> int:
        return (time_ms - self.start.time_ms) // MINUTE_MS

    # Its shape.

    @property
    def minute_end_ms(self) -> int | None:
        """When the minute under way ends; None once the shape is as long as it may be."""
        minutes = len(self.levels)
        return self.start.time_ms + (minutes + 1) * MINUTE_MS if minutes < MOST_MINUTES else None

    def end_minute(self, energy_mw_ms: int, idle_mw: int) -> None:
        self.levels.append(level_of((energy_mw_ms - self.minute_mw_ms) / MINUTE_MS - idle_mw))
        self.minute_mw_ms = energy_mw_ms

    # Its bursts and pauses.

    def enter(self, band: int, now: Moment, idle_mw: int) -> None:
        """The power has moved to another band."""
        lasted_ms = now.time_ms - self.entered.time_ms
        if self.band == WORK:
            self._end_run(now, idle_mw)
        elif self.band == REST:
            self.rested_ms = max(self.rested_ms, lasted_ms)
        elif (
            band == REST
            and _LEAST_PUMP_MS <= lasted_ms <= _MOST_SMALL_PUMP_MS
            and _burst(self.entered, now, idle_mw).mean_mw >= _LEAST_PUMP_MW
        ):  # low power that has ended so soon was no display, but a very small pump
            self._begin_run(self.entered)
            self._end_run(now, idle_mw)
        if band == WORK:
            self._begin_run(now)
        self.band, self.entered = band, now

    def interrupt(self, now: Moment, idle_mw: int) -> None:
        """A gap begins."""
        if self.band == WORK:
            self.enter(LOW, now, idle_mw)

    def resume(self, now: Moment) -> None:
        """Go on after a gap, as if at rest. A rest that was under way is taken to have lasted."""
        missed = min(self.minute_of(now.time_ms), MOST_MINUTES) - len(self.levels)
        self.levels += bytes([UNSEEN] * missed)
        if self.band != REST:
            self.band, self.entered = REST, now
        self.unbroken_from_ms, self.join_ms = now.time_ms, 0

    def _since(self, moment: Moment) -> int:
        return max(moment.time_ms, self.unbroken_from_ms)

    def _begin_run(self, at: Moment) -> None:
        if at.time_ms - self.worked.time_ms > self.join_ms:
            self.earlier_rested_ms = self.burst_rested_ms
            self.burst, self.burst_rested_ms = at, self.rested_ms
        # A pause with a rest in it counts as rest throughout, as its low part may be a near thing.
        way = Way.REST if self.rested_ms >= _LEAST_PAUSE_MS else Way.LOW
        still_ms = max(at.time_ms - self._since(self.worked), self.rested_ms)
        self._note_pause(self.worked, way, still_ms)
        self.rested_ms = 0

    def _end_run(self, now: Moment, idle_mw: int) -> None:
        """Low power can draw out a sustained burst, but cannot make one, or bridge a rest."""
        run_ms = now.time_ms - self.entered.time_ms if self.band == WORK else 0
        self.worked, self.join_ms = now, max(_LEAST_JOIN_MS, min(3 * run_ms, _MOST_JOIN_MS))
        pulses, burst = self.pulses, _burst(self.burst, now, idle_mw)
        if pulses and pulses[-1].start_ms == burst.start_ms:
            pulses.pop()
        lasted_ms = burst.end_ms - burst.start_ms
        energy_mw_ms = now.energy_mw_ms - self.burst.energy_mw_ms
        is_sustained = lasted_ms >= _LONG_BURST_MS or (
            lasted_ms >= _SHORT_BURST_MS and energy_mw_ms >= _SUSTAINED_MW_MS
        )
        if self.band == LOW:
            is_sustained = self.sustained.time_ms > burst.start_ms
        if is_sustained and not self.is_over:
            if repeat(pulses, least_turns=2):
                pulsed_ms = burst.start_ms - self._since(self.sustained)
                self._note_pause(self.sustained, Way.PULSING, pulsed_ms)
            self.sustained = now
            pulses.clear()
            return
        is_first = not self.went_on_ms or self.went_on_ms > burst.start_ms
        if is_sustained and is_first and self.burst_rested_ms < 2 * MINUTE_MS:
            self.went_on_ms = now.time_ms
        if len(pulses) < _MOST_PULSES:
            pulses.append(burst)

    def _note_pause(self, since: Moment, way: Way, length_ms: int) -> None:
        if length_ms >= _LEAST_PAUSE_MS:
            pause = PastPause(length_ms // 1000, self.age_s(since.time_ms), way)
            self.pauses = longest([*self.pauses, pause])

    # What is due, if the power stays as it is.

    def start_due_ms(self, now: Moment, power_mw: int, idle_mw: int, least_mw_ms: int) -> int:
        """When the work under way makes this a cycle."""

        def has_used_ms(energy_mw_ms: int, since: Moment) -> int:
            lacking_mw_ms = energy_mw_ms - (now.energy_mw_ms - since.energy_mw_ms)
            return now.time_ms - lacking_mw_ms // -max(power_mw, 1)

        burst_ms = self.burst.time_ms
        sustained_ms = max(has_used_ms(_SUSTAINED_MW_MS, self.burst), burst_ms + _SHORT_BURST_MS)
        enough_ms = has_used_ms(least_mw_ms, self.start)
        if power_mw - idle_mw > _MOTOR_MW:
            enough_ms = min(enough_ms, self.start.time_ms + _AGE_OF_A_CYCLE_MS)
        return max(enough_ms, min(sustained_ms, burst_ms + _LONG_BURST_MS))

    def lapse_due_ms(self, interval_ms: int) -> int:
        """When an activity that is no cycle yet is given up."""
        worked_ms = self.worked.time_ms
        if self.band == REST and self.sustained == self.start:
            is_stray = worked_ms - self.start.time_ms < _SHORT_BURST_MS
            if is_stray or repeat(self.pulses, least_turns=2):
                return max(worked_ms + self.join_ms, self.entered.time_ms)
        if self.band == LOW and self.sustained != self.start and interval_ms >= _SPARSE_MS:
            return self.sustained.time_ms + SOAK_MS
        return min(worked_ms + PAUSE_BEFORE_START_MS, self.sustained.time_ms + SOAK_MS)

    def unknown_waits(self, idle_mw: int) -> Waits:
        """The waits for a stop that is like no earlier one.

        A machine that has just heated, and still shows a sign of life, is soaking or drying. The
        sign is an open valve, a turn of the drum, or a drain pump that ran after a rest. And low
        power may last for half as long again as it has already done in this cycle.
        """
        minute = self.minute_of(self.sustained.time_ms)
        is_soaking = heats(self.levels[max(minute - 2, 0) : minute])
        minute = self.minute_of(self.burst.time_ms)
        is_drying = (
            self.burst_rested_ms >= MINUTE_MS
            and _burst(self.burst, self.worked, idle_mw).is_pump_run(_MOST_LIGHT_MW)
            and heats(self.levels[max(minute - 10, 0) : minute])
        )
        low_s = max((pause.length_s for pause in self.pauses if pause.way == Way.LOW), default=0)
        return Waits(
            SOAK_MS if is_drying else UNKNOWN_WAIT_MS,
            SOAK_MS if is_soaking else max(UNKNOWN_WAIT_MS, min(low_s * 1500, SOAK_MS)),
            SOAK_MS if is_soaking else _UNKNOWN_PULSING_MS,
            SOAK_MS,  # a gentle wash rocks its drum while a pump runs
        )

    def thermostat_wait_ms(self) -> int:
        """The least wait at rest: if two short rests were alike, a third may follow."""
        shorter_ms, longer_ms = sorted((self.earlier_rested_ms, self.burst_rested_ms))
        burst_ms = self.worked.time_ms - self.burst.time_ms
        is_cycling = longer_ms <= 2 * shorter_ms and max(longer_ms, burst_ms) <= UNKNOWN_WAIT_MS
        return longer_ms * 3 // 2 if is_cycling else 0

    def finish_due(self, waits: Waits) -> tuple[int, Way]:
        """When the first of the clocks runs out, and which way of stopping it is for."""
        clocks = [(self._since(self.worked) + max(waits.low_ms, waits.rest_ms), Way.LOW)]
        if self.band == REST:
            clocks.append((self._since(self.entered) + waits.rest_ms, Way.REST))
        pulsed_for_ms = self.worked.time_ms - self.sustained.time_ms
        if pulsed_for_ms >= LEAST_GUARD_MS and repeat(self.pulses, least_turns=2):
            # Not while the latest pulse may yet prove to be the start of sustained work.
            pulse_over_ms = self.worked.time_ms + self.join_ms
            pulsed_ms = self._since(self.sustained) + waits[self.way_of_pulsing]
            clocks.append((max(pulsed_ms, pulse_over_ms), self.way_of_pulsing))
        return min(clocks)

    def end(self, way: Way) -> Moment:
        """Where the cycle ended, if it has stopped for good in this way."""
        return self.sustained if way >= Way.PULSING else self.worked
