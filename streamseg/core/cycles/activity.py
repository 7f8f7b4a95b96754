"""An activity: a stretch of work that is under way, and that may prove to be a cycle.

It adds up how long the machine has worked and paused, and works out from that when it will count
as a cycle, be given up, or have finished.
"""

from dataclasses import dataclass
from typing import NamedTuple

from streamseg.core.cycles.learning import PastPause, PauseLengths

# The bands of power, and the top of each but the last, above the idle level.
IDLE, LOW, LIGHT, HEAVY = range(4)
BAND_TOPS_MW = (
    5_000,  # the plug's noise, and the machine's electronics
    20_000,  # a valve, a display, a fan
    35_000,  # a drain pump; above it, a motor or a heater
)

# Sustained work is told from pulses by a leaky bucket. Work fills it up to this depth, and other
# time drains it at a third of that rate. Work is sustained while the bucket is full, which takes a
# load that is on for over a quarter of the time.
_SUSTAINED_MS = 30_000
_DRAIN_SLOWER = 3

_HEAVY_FOR_A_CYCLE_MS = 300_000  # so much heavy work is a cycle, however little energy it took
_PAUSE_BEFORE_START_MS = 300_000  # such as a fill, after the pump with which many programmes begin


class Moment(NamedTuple):
    """A moment in the activity, with the meter's energy and the peak power up to it."""

    time_ms: int
    energy_mw_ms: int
    peak_mw: int


@dataclass(slots=True)
class Activity:
    start: Moment
    worked: Moment  # the end of the latest work
    sustained: Moment  # the end of the latest sustained work
    above_idle_ms: int  # the end of the latest time above the idle level
    counted_ms: int  # the time up to which the other fields hold
    unbroken_from_ms: int  # the start, or the end of the latest gap: no pause counts from before it
    start_is_seen: bool  # the start did not lie before the first reading, or in a gap
    bucket_ms: int = 0  # the level of the bucket that `_SUSTAINED_MS` describes
    heavy_ms: int = 0
    longest: PauseLengths = PauseLengths(0, 0, 0)  # noqa: RUF009  # since the latest heavy work
    is_cycle: bool = False

    @classmethod
    def begin(cls, start: Moment, *, start_is_seen: bool) -> "Activity":
        return cls(start, start, start, start.time_ms, start.time_ms, start.time_ms, start_is_seen)

    @property
    def complete(self) -> bool:
        return self.start_is_seen and self.unbroken_from_ms == self.start.time_ms

    @property
    def age_ms(self) -> int:
        return self.sustained.time_ms - self.start.time_ms

    def count(self, band: int, now: Moment) -> PastPause | None:
        """Take in the time up to `now`, all of it in one band; give the pause that it ended.

        Only heavy work ends a pause. One that a pump alone follows is the tail of the programme.
        """
        since_ms, self.counted_ms = self.counted_ms, now.time_ms
        lasted_ms = now.time_ms - since_ms
        if band < LIGHT:
            self.bucket_ms = max(0, self.bucket_ms - lasted_ms // _DRAIN_SLOWER)
        if band == IDLE or not lasted_ms:
            return None

        idle_ms, low_ms, pulsing_ms = self.longest
        idle_ms = max(idle_ms, since_ms - max(self.above_idle_ms, self.unbroken_from_ms))
        self.above_idle_ms, age_ms = now.time_ms, self.age_ms
        if band >= LIGHT:
            low_ms = max(low_ms, since_ms - max(self.worked.time_ms, self.unbroken_from_ms))
            self.worked = now
            self.bucket_ms = min(self.bucket_ms + lasted_ms, _SUSTAINED_MS)
            if self.bucket_ms == _SUSTAINED_MS:
                pulsing_ms = max(
                    pulsing_ms, since_ms - max(self.sustained.time_ms, self.unbroken_from_ms)
                )
                self.sustained = now
        self.longest = PauseLengths(idle_ms, low_ms, pulsing_ms)
        if band < HEAVY:
            return None
        self.heavy_ms += lasted_ms
        pause, self.longest = PastPause(age_ms, self.longest), PauseLengths(0, 0, 0)
        return pause

    def resume(self, time_ms: int, *, afresh: bool) -> None:
        """Go on after a gap. With `afresh`, the bucket of sustained work starts empty."""
        self.counted_ms = self.unbroken_from_ms = time_ms
        if afresh:
            self.bucket_ms = 0

    def start_due_ms(self, band: int, power_mw: int, least_energy_mw_ms: int) -> int:
        """When the work under way makes this a cycle, if it goes on."""
        lacking_mw_ms = least_energy_mw_ms - (self.worked.energy_mw_ms - self.start.energy_mw_ms)
        enough_ms = lacking_mw_ms // max(power_mw, 1)
        if band == HEAVY:
            enough_ms = min(enough_ms, _HEAVY_FOR_A_CYCLE_MS - self.heavy_ms)
        return self.counted_ms + max(enough_ms, _SUSTAINED_MS - self.bucket_ms)

    def lapse_due_ms(self) -> int:
        """When an activity that is no cycle yet is given up, if no work comes."""
        if self.age_ms:
            return self.sustained.time_ms + _PAUSE_BEFORE_START_MS
        return self.counted_ms + self.bucket_ms * _DRAIN_SLOWER

    def finish_due(self, band: int, wait: PauseLengths) -> tuple[int, Moment]:
        """When the cycle counts as finished if no work comes, and where it then ended."""
        due_ms = max(self.worked.time_ms, self.unbroken_from_ms) + wait.low_ms
        if band == IDLE:
            due_ms = min(due_ms, max(self.above_idle_ms, self.unbroken_from_ms) + wait.idle_ms)
        pulsing_due_ms = max(self.sustained.time_ms, self.unbroken_from_ms) + wait.pulsing_ms
        return (
            (pulsing_due_ms, self.sustained) if pulsing_due_ms < due_ms else (due_ms, self.worked)
        )
