"""A home whose kettle has a plug for two days, and then none for a third."""

from functools import cache

from streamseg.core.kinds import pipeline_for
from streamseg.core.loads.recordings import PlugReadings, find_runs, take_learnt
from tests.support.household import DAY_S, KETTLE, TOASTER, Household, daily

HOME = Household(
    3, spacing_s=30, kettle=(KETTLE, daily(3, 7, 10, 13, 18)), toaster=(TOASTER, daily(3, 8))
)
LENT_UNTIL_S = HOME.start_s + 2 * DAY_S
MAINS, PLUG = HOME.mains(), HOME.plug("kettle", until_s=LENT_UNTIL_S)


def between(readings, since_s, until_s):
    return [reading for reading in readings if since_s <= reading[0] < until_s]


@cache
def from_recordings():
    """The runs that the two files give, and what they teach of the kettle."""
    mains = pipeline_for("run", "house")
    runs = find_runs(mains, MAINS, {"kettle": PlugReadings("plug", PLUG)})
    return [run.to_dict() for run in runs], take_learnt(mains, "kettle")
