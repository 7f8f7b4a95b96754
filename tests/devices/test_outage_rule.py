"""Whether a time in which we did not listen was a gap."""

import pytest

from streamseg.feeds.outages import Outage, Rhythm

EVERY_10_S = range(1000, 1101, 10)


def outage(times_s, silent_s=3, length_s=9):
    rhythm = Rhythm()
    for time_s in times_s:
        rhythm.observe(time_s, 2100)
    return Outage(rhythm, silent_s, length_s, is_lost=True)


@pytest.mark.parametrize(
    ("times_s", "silent_s", "patience_s"),
    [
        (EVERY_10_S, 3, 25),
        ([*EVERY_10_S, 1101, 1110], 3, 25),  # a change was reported between two regular readings
        (EVERY_10_S, 3000, 0),  # it had fallen silent before we left
        ([1000, 1700, 1702, 1730, 5000], 3, 0),
        ([1000], 3, 0),
    ],
)
def test_only_a_feed_that_keeps_its_rhythm_is_waited_for(times_s, silent_s, patience_s):
    assert outage(times_s, silent_s).patience_s == patience_s


@pytest.mark.parametrize(
    ("length_s", "next_s", "next_w", "reports_changes", "is_gap"),
    [
        (9, 1120, 2110, True, False),
        (9, 1120, 0, True, True),
        (9, 1120, 0, False, True),
        (120, 1230, 2100, True, True),
        (120, 1230, 2100, False, True),
        (5, 1110, 0, False, False),  # no reading was missed
        (5, 1110, 0, True, True),  # but here the report of the change may have been
    ],
)
def test_the_next_reading_decides(length_s, next_s, next_w, reports_changes, is_gap):
    judged = outage(EVERY_10_S, length_s=length_s)
    assert judged.hides_a_change(next_s, next_w, 30, reports_changes) == is_gap
