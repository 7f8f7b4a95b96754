"""A cycle's shape, and how one shape is followed along another.

A shape has one level for each whole minute: the logarithm of the mean power above idle. So a pump
differs from a motor as much as a motor does from a heater.

Two runs of a programme differ in length, as colder water heats for longer. They are compared by
open-ended dynamic time warping. Each minute of the running cycle moves one place on in the
remembered shape, or for a small cost none or two, and costs the difference between the two levels.
The only state is one column: for each place, the cheapest way to be there now.
"""

from array import array
from collections.abc import Sequence
from functools import cache
from math import log1p

MINUTE_MS = 60_000
MOST_MINUTES = 600  # a longer cycle is not followed further, and is not remembered

_LEVELS_PER_E_FOLD = 10
_FLOOR_MW = 10_000  # differences far below this count for little
_TOP_LEVEL = 88  # 66 kW
UNSEEN = _TOP_LEVEL + 1  # the level of a minute whose readings are missing

_STRETCH_COST = 2
_UNSEEN_COST = 3
_UNREACHED = 1_000_000


def level_of(power_mw: float) -> int:
    return min(round(_LEVELS_PER_E_FOLD * log1p(max(power_mw, 0) / _FLOOR_MW)), _TOP_LEVEL)


_HEATING = level_of(1_000_000)  # few motors draw a kilowatt, and few heaters less


def heats(levels: Sequence[int]) -> bool:
    return any(_HEATING <= level != UNSEEN for level in levels)


def first_costs(shape: bytes) -> "array[int]":
    """The column before the first minute. Place n is after n minutes of the shape."""
    return array("I", [0] + [_UNREACHED] * len(shape))


def next_costs(costs: "array[int]", shape: bytes, level: int) -> "array[int]":
    """The column after one more minute, at this level."""
    stretch, old = _STRETCH_COST, costs.tolist()
    places = zip(
        shape.translate(_differences(level)), old[1:], old, [_UNREACHED, *old], strict=False
    )
    # This runs for every minute of every remembered cycle, so it avoids calls to min().
    new = [
        difference + (on if on < (off := (stay if stay < skip else skip) + stretch) else off)
        for difference, stay, on, skip in places
    ]
    return array("I", [_UNREACHED, *new])


@cache
def _differences(level: int) -> bytes:
    return bytes(
        _UNSEEN_COST if UNSEEN in (level, other) else abs(level - other) for other in range(256)
    )
