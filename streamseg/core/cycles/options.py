"""What a user may say about a meter's cycles. None of it is needed."""

from dataclasses import dataclass

from streamseg.core.errors import StreamsegError, quote
from streamseg.core.params import MAX_POWER_W

LEAST_PAUSE_S = 15.0
MOST_PAUSE_S = 21_600.0


@dataclass(frozen=True, slots=True)
class CycleOptions:
    """A value left as None is learnt from the stream."""

    enabled: bool = True
    idle_w: float | None = None  # what the meter reads between cycles
    pause_s: float | None = None  # the pause that ends a cycle

    def __post_init__(self) -> None:
        _check("idle", self.idle_w, 0, MAX_POWER_W, "watts")
        _check("pause", self.pause_s, LEAST_PAUSE_S, MOST_PAUSE_S, "seconds")


def _check(name: str, value: float | None, least: float, most: float, unit: str) -> None:
    if value is not None and not least <= value <= most:
        raise StreamsegError(
            f"{name} must be {least:,.0f} to {most:,.0f} {unit}, not {quote(value)}"
        )
