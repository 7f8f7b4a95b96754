"""The warping, held against its rule as it is stated."""

import math
import random

import pytest

from streamseg.core.cycles.shapes import Warping


def next_costs(costs, shape, level, minutes):
    """`costs` has a cost for each place that can be reached."""
    new = {}
    for place in range(max(1, (minutes - 10) // 2), len(shape) + 1):
        skip, on, stay = (costs.get(place - back, math.inf) for back in (2, 1, 0))
        if (cost := min(on, skip + 2, stay + 2)) < math.inf:
            new[place] = cost + abs(level - shape[place - 1])
    return new


@pytest.mark.parametrize("length", [0, 1, 2, 7, 60, 200])
def test_every_cost_is_that_of_the_cheapest_way(length):
    rng = random.Random(length)
    shape = bytes(rng.choice([0, 20, 21, 88]) for _ in range(length))
    warping, costs = Warping(shape), {0: 0}
    for minutes in range(1, 2 * length + 15):
        level = rng.choice([0, 22, 88])
        warping.follow(level)
        costs = next_costs(costs, shape, level, minutes)
        found = {place: warping.cost_at(place) for place in range(length + 2)}
        assert {place: cost for place, cost in found.items() if cost < 10**6} == costs
        if costs:
            assert warping.least == costs[warping.place] == min(costs.values())
    assert warping.least >= 10**6
