"""How another detector shares the engine's rules for order, silences and gaps."""

from typing import Protocol

from streamseg.core.notices import Accepted, Gap, Hold, Notice


class Follower(Protocol):
    """Is told of the timeline's readings as they are, before any smoothing."""

    @property
    def due_ms(self) -> int | None:
        """The time at which `silence` next has something to do."""

    def reading(self, time_ms: int, power_mw: int) -> None:
        """Times rise, except that the first reading after a gap may have any time."""

    def hold(self, known_ms: int) -> None:
        """The feed is silent, and is of the kind whose silence means that nothing has changed.

        It is told after 15 s of silence, and again after 90 s.
        """

    def silence(self, until_ms: int) -> None:
        """No reading has come up to this time."""

    def gap(self, time_ms: int, known_ms: int) -> None:
        """The last reading lasted until `time_ms`. Nothing is known from then to the next."""


def tell(follower: Follower, notice: Notice) -> None:
    match notice:
        case Accepted(time_ms, power_mw):
            follower.reading(time_ms, power_mw)
        case Hold(known_ms, means_unchanged=True):
            follower.hold(known_ms)
        case Gap(time_ms, known_ms):
            follower.gap(time_ms, known_ms)
