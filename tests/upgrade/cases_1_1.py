"""Meters that release 1.1 (commit 56cb2ca) was stopped in the middle of.

That release made the files that are named after it. Two are from the readings before `STOP_S`:
killed-1.1.sql is its daemon's database as at a `kill -9`: the checkpoints are from about
`CHECKPOINT_S`, and the rest is in the journal. kafka-1.1.json is its worker's state of `washer`.
finished-1.1.sql has a `heater` that drew 1800 W from second 200 to 800, and nothing else.
"""

from tests.support.streams import START_S
from tests.upgrade.cases import Case

CHECKPOINT_S, STOP_S = 400, 800

CASES = {
    "washer": Case([(300, 1), (300, 1800), (400, 360), (900, 1)], STOP_S, [300, 600, 1000]),
    "solar": Case([(200, 900), (800, -1800), (200, 900)], STOP_S, [200, 1000], period_s=10),
    # That release took this for a change-only feed, so today its journal replays to other events.
    "lossy": Case(
        [(430, 900), *[(20, None), (20, 900)] * 3, (100, None), (80, 900), (370, 0), (200, 900)],
        STOP_S,
        [730, 1100],
        period_s=10,
    ),
}

# learnt-1.1.sql has a `soaker`, which has been through three of these, and is in the soak of the
# fourth. That release mistook the first soak for an end, and has waited it out since.
SOAKING_WASH = [(600, 1), (600, 2000), (900, 1), (1200, 200), (3600, 1)]  # seconds and watts
SOAKER_STOP_S = 3 * 6900 + 1500


def soaker_readings(from_s, until_s):
    powers_w = [power_w for seconds, power_w in SOAKING_WASH * 6 for _ in range(seconds // 30)]
    return [(START_S + s, powers_w[s // 30]) for s in range(from_s, until_s, 30)]
