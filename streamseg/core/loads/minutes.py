"""A feed as whole minutes of evenly spaced samples, so that feeds of any spacing compare."""

from bisect import bisect_right
from collections.abc import Sequence
from dataclasses import dataclass, field
from typing import NamedTuple

from streamseg.core.times import MINUTE_MS

SAMPLE_MS = 2000

_SAMPLES = MINUTE_MS // SAMPLE_MS
_GRADES_FROM_W = (25, 70, 500)  # after calm: electronics, a drum, and a pulsed heater
JITTER_GRADES = len(_GRADES_FROM_W) + 1


class Minute(NamedTuple):
    level_w: int  # the median, in which a step shows whole and is not spread over two minutes
    jitter_w: int  # how far the power swings, as it does when a drum turns and rests
    mean_w: int

    @classmethod
    def of(cls, powers_w: Sequence[int]) -> "Minute":
        size = len(powers_w) // 3
        thirds = (powers_w[start : start + size + 1] for start in (0, size, 2 * size))
        # The middle one of three swings, since a single step is in only one of them.
        _, jitter_w, _ = sorted(max(third) - min(third) for third in thirds)
        level_w = sorted(powers_w)[len(powers_w) // 2]
        return cls(level_w, jitter_w, round(sum(powers_w) / len(powers_w)))

    @property
    def jitter_grade(self) -> int:
        return bisect_right(_GRADES_FROM_W, self.jitter_w)


@dataclass(slots=True)
class Sampler:
    end_ms: int  # of the minute under way
    power_w: int  # the reading that stands
    samples_w: list[int] = field(default_factory=list)

    @classmethod
    def begin(cls, time_ms: int, power_w: int) -> "Sampler":
        """With the minute that this time is in, and the power to take until the next reading."""
        return cls(time_ms - time_ms % MINUTE_MS + MINUTE_MS, power_w)

    def advance(self, until_ms: int) -> list[tuple[int, list[int]]]:
        """Let the reading stand until then. Give the end and the samples of each whole minute."""
        ended: list[tuple[int, list[int]]] = []
        while True:
            due = _SAMPLES - max(self.end_ms - until_ms, 0) // SAMPLE_MS
            self.samples_w += [self.power_w] * (due - len(self.samples_w))
            if until_ms < self.end_ms:
                return ended
            ended.append((self.end_ms, self.samples_w))
            self.end_ms, self.samples_w = self.end_ms + MINUTE_MS, []
