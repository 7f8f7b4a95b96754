"""JudgeState: Algorithms 1 and 2 of the paper, on whole milliwatts."""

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
        count = self.count
        return (
            count == 0
            or abs(value_mw - self.last_mw) < self.epsilon_mw
            or abs(value_mw * count - self.total_mw) < self.delta_mw * count
        )

    def join(self, value_mw: int) -> None:
        self.count += 1
        self.total_mw += value_mw
        self.last_mw = value_mw

    def restart(self, value_mw: int) -> None:
        """A value that does not fit starts the next run, unless it only broke a lone reading."""
        was_run = self.count >= 2
        self.clear()
        if was_run:
            self.join(value_mw)

    def clear(self) -> None:
        self.count = self.total_mw = 0
