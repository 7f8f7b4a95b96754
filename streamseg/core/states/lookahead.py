"""A meter's last five minutes of samples, of which the newest few are not judged yet.

A sample is judged once `ahead` more have come. Samples are numbered from the first that the engine
saw, so an index stays good when old samples are dropped. A repeated sample has its reading's time.

    dropped |         the recent past         | waiting for their look-ahead |
            ^ oldest                          ^ unjudged                     ^ end

Nearly all samples lie in the middle of a steady state, and need no judging. `add` tells them apart
with one comparison: a step of delta needs most of the waiting samples to differ by delta from their
twins, which are the samples `ahead + 1` before them.
"""

from array import array
from bisect import bisect_left, bisect_right
from dataclasses import dataclass, field
from operator import mul, sub

from streamseg.core.states import steps
from streamseg.core.states.calibration import FIRST_BLOCK_SAMPLES
from streamseg.core.timeline import PERIODS_MS

MEMORY_MS = 300_000
MOST_SAMPLES = MEMORY_MS // PERIODS_MS[-1]  # bounds a burst whose readings come a moment apart


@dataclass(slots=True)
class LookAhead:
    ahead: int = 0
    period_ms: int = PERIODS_MS[0]
    times_ms: "array[int]" = field(default_factory=lambda: array("Q"))
    powers_mw: "array[int]" = field(default_factory=lambda: array("q"))
    oldest: int = 0
    window_from: int = 0  # a window sees this sample in place of all earlier ones
    judged_until: int = 0  # the samples before it were judged, or passed over, ahead of their turn
    until_review: int = FIRST_BLOCK_SAMPLES
    _delta_mw: int = field(init=False, default=0)
    _large_mw: int = field(init=False, default=0)
    _twin: int = field(init=False, default=0)  # counted back from the end
    # A bit for each waiting sample, newest highest: it lies delta above its twin, or below.
    _rising: int = field(init=False, default=0)
    _falling: int = field(init=False, default=0)
    _least_differing: int = field(init=False, default=0)

    @property
    def end(self) -> int:
        return self.oldest + len(self.times_ms)

    @property
    def unjudged(self) -> int:
        """The first sample that still waits."""
        index = self.oldest + len(self.times_ms) - self.ahead
        return index if index > self.judged_until else self.judged_until

    # Taking samples in.

    def add(self, time_ms: int, power_mw: int) -> bool:
        """Take a sample, and tell whether the states may have something to decide."""
        powers_mw = self.powers_mw
        self.times_ms.append(time_ms)
        powers_mw.append(power_mw)
        self.until_review -= 1
        try:
            jump_mw = power_mw - powers_mw[self._twin]
        except IndexError:  # the stream has only just begun
            return True
        if abs(jump_mw) < self._delta_mw:
            if not (self._rising or self._falling):
                return not self.until_review
            self._rising >>= 1
            self._falling >>= 1
        else:
            self._rising = self._rising >> 1 | (jump_mw >= 0) << self.ahead
            self._falling = self._falling >> 1 | (jump_mw <= 0) << self.ahead
            if abs(jump_mw) >= self._large_mw:
                return True
        least = self._least_differing
        return (
            self._rising.bit_count() >= least
            or self._falling.bit_count() >= least
            or not self.until_review
        )

    def due_for_judging(self) -> int | None:
        """The sample whose look-ahead has just filled, unless it is sure to change nothing."""
        least = self._least_differing
        if self._rising.bit_count() < least and self._falling.bit_count() < least:
            return None
        index = self.oldest + len(self.times_ms) - 1 - self.ahead
        return index if index >= self.judged_until else None

    def large_jump_mw(self) -> int:
        """How far the newest sample is from its twin, as a window sees them; 0 if not far."""
        powers_mw = self.powers_mw
        twin, first = len(powers_mw) + self._twin, self.window_from - self.oldest
        jump_mw = abs(powers_mw[-1] - powers_mw[twin if twin > first else first])
        return jump_mw if jump_mw >= self._large_mw else 0

    # Looking at them.

    def window_mw(self, index: int) -> list[int]:
        """The `ahead + 1` samples before `index` and as many from it on, padded at both ends."""
        side, oldest = self.ahead + 1, self.oldest
        start = index - side
        if start >= self.window_from:
            values_mw = self.powers_mw[start - oldest : index + side - oldest].tolist()
        else:
            values_mw = self.powers(self.window_from, index + side).tolist()
            values_mw[:0] = values_mw[:1] * (self.window_from - start)
        if len(values_mw) < 2 * side:
            values_mw += values_mw[-1:] * (2 * side - len(values_mw))
        return values_mw

    def time_ms(self, index: int) -> int:
        return self.times_ms[index - self.oldest]

    def power_mw(self, index: int) -> int:
        return self.powers_mw[index - self.oldest]

    def times(self, start: int, stop: int) -> "array[int]":
        return self.times_ms[start - self.oldest : stop - self.oldest]

    def powers(self, start: int, stop: int) -> "array[int]":
        return self.powers_mw[start - self.oldest : stop - self.oldest]

    def index_from(self, time_ms: int) -> int:
        """The first sample at or after a time."""
        return self.oldest + bisect_left(self.times_ms, time_ms)

    def index_at(self, time_ms: int) -> int | None:
        """The first sample of the reading that was in force at a time, if that is still known."""
        times_ms = self.times_ms
        index = bisect_right(times_ms, time_ms) - 1
        if index < 0:
            return self.oldest if len(times_ms) >= MOST_SAMPLES else None
        return self.reading_of(self.oldest + index)

    def reading_of(self, index: int) -> int:
        """The first sample of the reading that a sample belongs to."""
        times_ms, index = self.times_ms, index - self.oldest
        while index > 0 and times_ms[index - 1] == times_ms[index]:
            index -= 1
        return self.oldest + index

    def mean_mw(self, from_ms: int, to_ms: int) -> int:
        """The mean power between two times, the first of which is still known."""
        start = bisect_right(self.times_ms, from_ms) - 1
        stop = bisect_left(self.times_ms, to_ms, start + 1)
        powers_mw = self.powers_mw[start:stop]
        if self.oldest + start > self.window_from:  # none is held, so they are even in time
            return sum(powers_mw) // len(powers_mw)
        edges_ms = [from_ms, *self.times_ms[start + 1 : stop], to_ms]
        energy_mw_ms: int = sum(map(mul, powers_mw, map(sub, edges_ms[1:], edges_ms)))
        return energy_mw_ms // (to_ms - from_ms)

    def first_needed(self) -> int:
        """The oldest sample that some rule may still look at."""
        times_ms = self.times_ms
        remembered = max(
            bisect_left(times_ms, times_ms[-1] - MEMORY_MS) - 1, len(times_ms) - MOST_SAMPLES
        )
        needed = max(min(remembered, len(times_ms) - 3 * self.ahead - 2), 0)
        return self.reading_of(self.oldest + needed)

    # What the states ask for.

    def watch_for(self, ahead: int, delta_mw: int, large_mw: int) -> None:
        """Set the look-ahead, and the jumps for which `add` says yes."""
        if ahead != self.ahead:
            self.judged_until, self.ahead = self.unjudged, ahead
        self._delta_mw, self._large_mw = delta_mw, large_mw
        self._twin = -2 - ahead
        self._least_differing = steps.least_differing(ahead)
        self.stay_alert(2 * ahead + 2)  # until every waiting sample has a twin of its own

    def stay_alert(self, samples: int) -> None:
        """Have the next so many samples judged, whatever they are."""
        bits = (2 << samples + self.ahead) - 1
        self._rising |= bits
        self._falling |= bits

    def review_after(self, samples: int) -> None:
        self.until_review = samples

    def judge_from(self, index: int) -> None:
        self.judged_until = index

    def restart(self, period_ms: int) -> None:
        """Begin anew once all samples are judged. Later windows are padded with the last one."""
        self.judged_until, self.period_ms = self.end, period_ms
        self.window_from = max(self.end - 1, self.oldest)

    def drop_before(self, index: int) -> None:
        del self.times_ms[: index - self.oldest], self.powers_mw[: index - self.oldest]
        self.oldest, self.window_from = index, max(self.window_from, index)
