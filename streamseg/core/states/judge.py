"""JudgeState: Algorithms 1 and 2 of the paper, on whole milliwatts."""

from collections.abc import Sequence
from dataclasses import dataclass


@dataclass(slots=True)
class JudgeState:
    """The candidate run. A `count` of 0 means that there is none."""

    epsilon_mw: int = 0
    delta_mw: int = 0
    count: int = 0
    total_mw: int = 0
    last_mw: int = 0

    def fits(self, value_mw: int) -> bool:
        return (
            self.count == 0
            or abs(value_mw - self.last_mw) < self.epsilon_mw
            or self.is_near_mean(value_mw)
        )

    def is_near_mean(self, value_mw: int) -> bool:
        return abs(value_mw * self.count - self.total_mw) < self.delta_mw * self.count

    def mean_mw(self) -> int:
        return round(self.total_mw / self.count)

    def take(self, value_mw: int) -> None:
        if self.fits(value_mw):
            self.join(value_mw)
        else:
            self.restart(value_mw)

    def join(self, value_mw: int) -> None:
        self.count += 1
        self.total_mw += value_mw
        self.last_mw = value_mw

    def join_all(self, values_mw: Sequence[int]) -> None:
        if values_mw:
            self.count += len(values_mw)
            self.total_mw += sum(values_mw)
            self.last_mw = values_mw[-1]

    def restart(self, value_mw: int) -> None:
        """End the run. The value that broke it starts the next, unless it broke a lone reading."""
        was_run = self.count >= 2
        self.clear()
        if was_run:
            self.join(value_mw)

    def clear(self) -> None:
        self.count = self.total_mw = 0

    def set_thresholds(self, epsilon_mw: int, delta_mw: int) -> None:
        self.epsilon_mw, self.delta_mw = epsilon_mw, delta_mw

    def move_to(self, level_mw: int) -> None:
        """Go on as if the whole run had been at this level."""
        self.total_mw, self.last_mw = level_mw * self.count, level_mw
