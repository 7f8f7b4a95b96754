"""Meters that release 1.0 (commit 252666c) was stopped in the middle of.

That release made the two files beside this one, from each case's readings before `stop_s`.
saved-engines.json has its `Segmenter.save()` and its events. killed-daemon.sql is the database that
its daemon left at a `kill -9`, with the readings since the start in its journal.
"""

from typing import NamedTuple

from tests.support.streams import START_S


class Case(NamedTuple):
    levels: list  # pairs of seconds and watts; None for watts is a silence
    stop_s: int
    switches_s: list  # the steps that either release must tell, once
    period_s: int = 2
    smooth: int = 16

    def readings(self, from_s=0, to_s=10**9):
        readings, begin_s = [], 0
        for lasts_s, power_w in self.levels:
            for time_s in range(begin_s, begin_s + lasts_s, self.period_s):
                if power_w is not None and from_s <= time_s < to_s:
                    readings.append((START_S + time_s, power_w + time_s % 7 / 10))
            begin_s += lasts_s
        return readings


KETTLE = [(300, 100), (120, 2100), (300, 100)]

CASES = {
    "at-rest": Case(KETTLE, 200, [300, 420]),
    "step-in-the-look-ahead": Case(KETTLE, 310, [300, 420]),
    "in-a-transition": Case(KETTLE, 320, [300, 420]),
    "just-steady": Case(KETTLE, 324, [300, 420]),
    "after-both-steps": Case(KETTLE, 500, [300, 420]),
    "without-smoothing": Case(KETTLE, 302, [300, 420], smooth=0),
    "slow-feed": Case([(600, 100), (120, 2100), (600, 100)], 690, [600, 720], period_s=30),
    "in-a-gap": Case([(300, 100), (300, None), (200, 900), (200, 100)], 606, [800]),
    # Today's rules would have told this pulse, and so numbered the later step otherwise.
    "after-a-pulse": Case(
        [(200, 100), (8, 2100), (92, 100), (100, 500), (200, 100)], 360, [300, 400]
    ),
    # That release was left believing in 25 W.
    "wrong-level": Case([(100, 0), (100, 2000), (60, 25), (600, 0)], 500, [100, 200]),
}
