"""A made-up household whose every use is known: a mains, and a plug for each appliance."""

import random
from bisect import bisect_right
from itertools import accumulate

from tests.support.streams import START_S

HOUR_S, DAY_S = 3600, 86_400
MIDNIGHT_S = START_S - START_S % DAY_S
BASE_W = 90

# Each use is a series of phases: seconds and watts.
KETTLE = [(150, 2400)]
TOASTER = [(120, 900)]
FRIDGE = [(1200, 110)]
DISHWASHER = [(600, 60), (720, 2000), (1500, 60), (600, 2000), (900, 0), (120, 60)]


def daily(days, *hours):
    """The starts of uses at these hours of each day, in seconds from the first midnight."""
    return [day * DAY_S + round(hour * HOUR_S) for day in range(days) for hour in hours]


def cycling(days, period_s=3300):
    return list(range(400, days * DAY_S - period_s, period_s))


class Household:
    """`appliances` gives each one's phases and its starts, as in `kettle=(KETTLE, daily(2, 7))`."""

    def __init__(self, days, *, spacing_s=10, start_s=MIDNIGHT_S, **appliances):
        self.appliances, self.spacing_s = appliances, spacing_s
        self.start_s, self.end_s = start_s, start_s + days * DAY_S

    def uses(self, name, since_s=0):
        """The start, end and watt-hours of each."""
        phases, starts_s = self.appliances[name]
        duration_s, energy_wh = sum(s for s, _ in phases), sum(s * w for s, w in phases) / HOUR_S
        starts_s = (self.start_s + start_s for start_s in starts_s)
        return [(at_s, at_s + duration_s, energy_wh) for at_s in starts_s if at_s >= since_s]

    def plug(self, name, since_s=None, until_s=None, *, spacing_s=None, late_s=0):
        """Its readings, on a clock that is `late_s` ahead."""
        span_s = (since_s or self.start_s, until_s or self.end_s)
        times_s = range(*map(round, span_s), spacing_s or self.spacing_s)
        power_w = self._power_of(name)
        return [(float(time_s + late_s), float(power_w(time_s))) for time_s in times_s]

    def mains(self, until_s=None):
        rng, plugs = random.Random(1), [self.plug(name, None, until_s) for name in self.appliances]
        return [
            (at[0][0], BASE_W + rng.randint(-2, 2) + sum(power_w for _, power_w in at))
            for at in zip(*plugs, strict=True)
        ]

    def _power_of(self, name):
        phases, starts_s = self.appliances[name]
        offsets_s = [0, *accumulate(seconds for seconds, _ in phases)]
        edges_s = [self.start_s + start_s + each for start_s in starts_s for each in offsets_s]
        powers_w = [0, *[*(watts for _, watts in phases), 0] * len(starts_s)]
        return lambda time_s: powers_w[bisect_right(edges_s, time_s)]
