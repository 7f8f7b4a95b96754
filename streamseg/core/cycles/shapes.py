"""A cycle's shape, and how one shape is followed along another.

A shape has one level for each whole minute: the logarithm of the mean power above idle. So a pump
differs from a motor as much as a motor does from a heater.

Two runs of a programme differ in length, as colder water heats for longer. They are compared by
open-ended dynamic time warping. Each minute of the running cycle moves one place on in the
remembered shape, or for a small cost none or two, and costs the difference between the two levels.
It may be twice as fast as the remembered cycle, or half as fast and some minutes more. The only
state is one column: for each place within those limits, the cheapest way to be there now.
"""

from array import array
from collections.abc import Sequence
from functools import cache
from math import log1p

MOST_MINUTES = 600  # a longer cycle is not followed further, and is not remembered

_LEVELS_PER_E_FOLD = 10
_FLOOR_MW = 10_000  # differences far below this count for little
_TOP_LEVEL = 88  # 66 kW
UNSEEN = _TOP_LEVEL + 1  # the level of a minute whose readings are missing

_STRETCH_COST = 2
_UNSEEN_COST = 3
_SLACK_MINUTES = 10
_UNREACHED = 1_000_000


def level_of(power_mw: float) -> int:
    return min(round(_LEVELS_PER_E_FOLD * log1p(max(power_mw, 0) / _FLOOR_MW)), _TOP_LEVEL)


_HEATING = level_of(1_000_000)  # few motors draw a kilowatt, and few heaters less


def heats(levels: Sequence[int]) -> bool:
    return any(_HEATING <= level != UNSEEN for level in levels)


class Warping:
    """A running cycle's way along one remembered shape. Place n is after n of its minutes."""

    __slots__ = ("_costs", "_first", "_minutes", "_shape", "least")

    def __init__(self, shape: bytes) -> None:
        self._shape, self._minutes = shape, 0
        self._first, self._costs = 0, array("I", [0])  # of the places that it can be at
        self.least = 0

    def follow(self, level: int) -> None:
        """Take the running cycle's next minute."""
        self._minutes += 1
        if not self._costs:
            return
        first = max(1, (self._minutes - _SLACK_MINUTES) // 2)
        padded = [_UNREACHED, _UNREACHED, *self._costs, _UNREACHED, _UNREACHED][
            first - self._first :
        ]
        differences = self._shape[first - 1 :].translate(_differences(level))
        stretch = _STRETCH_COST
        # This runs for every minute of every remembered cycle, so it avoids calls to min().
        costs = [
            difference + (on if on < (off := (stay if stay < skip else skip) + stretch) else off)
            for difference, skip, on, stay in zip(
                differences, padded, padded[1:], padded[2:], strict=False
            )
        ]
        self._first, self._costs = first, array("I", costs)
        self.least = min(costs, default=_UNREACHED)

    @property
    def place(self) -> int:
        """The place that costs the least."""
        return self._first + self._costs.index(self.least)

    def cost_at(self, place: int, within: int = 0) -> int:
        """The cost of being at this place, or up to some minutes before it."""
        index = place - self._first
        near = self._costs[max(index - within, 0) : max(index + 1, 0)]
        return min(near, default=_UNREACHED)


@cache
def _differences(level: int) -> bytes:
    return bytes(
        _UNSEEN_COST if UNSEEN in (level, other) else abs(level - other) for other in range(256)
    )
