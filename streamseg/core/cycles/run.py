"""A run: the stretch of work that is open, whether or not it has yet proved to be a cycle."""

from dataclasses import dataclass
from typing import NamedTuple

from streamseg.core.cycles.habits import Pause, Stillness

# The bands of power, and the top of each but the last, above the idle level.
REST, LOW, LIGHT, HEAVY = range(4)
BAND_TOPS_MW = (
    5_000,  # the plug's noise, and the machine's electronics
    20_000,  # a valve, a display, a fan
    35_000,  # a drain pump; above it, a motor or a heater
)

# Work fills a store that is this deep, and other time drains it at a third of that rate. Work is
# sustained while the store is full, which takes a load that is on for over a quarter of the time.
_SUSTAINED_MS = 30_000
_DRAIN_SLOWER = 3

_HEAVY_FOR_A_CYCLE_MS = 300_000  # so much heavy work is a cycle, however little energy it took
_LULL_BEFORE_START_MS = 300_000  # such as a fill, after the pump with which many programmes begin


class Mark(NamedTuple):
    """A moment of the run, with the meter's energy and the run's peak up to it."""

    time_ms: int
    energy_mw_ms: int
    peak_mw: int


@dataclass(slots=True)
class Run:
    start: Mark
    worked: Mark  # the end of the latest work
    sustained: Mark  # the end of the latest sustained work
    awake_ms: int  # the end of the latest time above the idle level
    counted_ms: int  # the time up to which the other fields hold
    watched_ms: int  # the start, or the end of the latest gap: no stillness counts from before it
    start_is_seen: bool  # and did not lie before the first reading, or in a gap
    busy_ms: int = 0  # the store that `_SUSTAINED_MS` describes
    heavy_ms: int = 0
    longest: Stillness = Stillness(0, 0, 0)  # noqa: RUF009  # since the latest heavy work
    is_cycle: bool = False

    @classmethod
    def begin(cls, start: Mark, *, start_is_seen: bool) -> "Run":
        return cls(start, start, start, start.time_ms, start.time_ms, start.time_ms, start_is_seen)

    @property
    def complete(self) -> bool:
        return self.start_is_seen and self.watched_ms == self.start.time_ms

    @property
    def age_ms(self) -> int:
        return self.sustained.time_ms - self.start.time_ms

    def count(self, band: int, now: Mark) -> Pause | None:
        """Take in the time up to `now`, all of it in one band; give the pause that it ended.

        Only heavy work ends a pause. One that a pump alone follows is the tail of the programme.
        """
        since_ms, self.counted_ms = self.counted_ms, now.time_ms
        lasted_ms = now.time_ms - since_ms
        if band < LIGHT:
            self.busy_ms = max(0, self.busy_ms - lasted_ms // _DRAIN_SLOWER)
        if band == REST or not lasted_ms:
            return None

        rest_ms, low_ms, lull_ms = self.longest
        rest_ms = max(rest_ms, since_ms - max(self.awake_ms, self.watched_ms))
        self.awake_ms, age_ms = now.time_ms, self.age_ms
        if band >= LIGHT:
            low_ms = max(low_ms, since_ms - max(self.worked.time_ms, self.watched_ms))
            self.worked = now
            self.busy_ms = min(self.busy_ms + lasted_ms, _SUSTAINED_MS)
            if self.busy_ms == _SUSTAINED_MS:
                lull_ms = max(lull_ms, since_ms - max(self.sustained.time_ms, self.watched_ms))
                self.sustained = now
        self.longest = Stillness(rest_ms, low_ms, lull_ms)
        if band < HEAVY:
            return None
        self.heavy_ms += lasted_ms
        pause, self.longest = Pause(age_ms, self.longest), Stillness(0, 0, 0)
        return pause

    def resume(self, time_ms: int, *, afresh: bool) -> None:
        """Go on after a gap. `afresh`: later work must be sustained by itself."""
        self.counted_ms = self.watched_ms = time_ms
        if afresh:
            self.busy_ms = 0

    def start_due_ms(self, band: int, power_mw: int, least_energy_mw_ms: int) -> int:
        """When the work under way makes this a cycle, if it goes on."""
        lacking_mw_ms = least_energy_mw_ms - (self.worked.energy_mw_ms - self.start.energy_mw_ms)
        enough_ms = lacking_mw_ms // max(power_mw, 1)
        if band == HEAVY:
            enough_ms = min(enough_ms, _HEAVY_FOR_A_CYCLE_MS - self.heavy_ms)
        return self.counted_ms + max(enough_ms, _SUSTAINED_MS - self.busy_ms)

    def lapse_due_ms(self) -> int:
        """When a run that is no cycle yet is given up, if no work comes."""
        if self.age_ms:
            return self.sustained.time_ms + _LULL_BEFORE_START_MS
        return self.counted_ms + self.busy_ms * _DRAIN_SLOWER

    def finish_due(self, band: int, wait: Stillness) -> tuple[int, Mark]:
        """When the cycle counts as finished if no work comes, and where it then ended."""
        due_ms = max(self.worked.time_ms, self.watched_ms) + wait.low_ms
        if band == REST:
            due_ms = min(due_ms, max(self.awake_ms, self.watched_ms) + wait.rest_ms)
        lull_due_ms = max(self.sustained.time_ms, self.watched_ms) + wait.lull_ms
        return (lull_due_ms, self.sustained) if lull_due_ms < due_ms else (due_ms, self.worked)
