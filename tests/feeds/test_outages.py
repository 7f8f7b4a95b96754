"""Whether a time in which we did not listen was a gap."""

import pytest

from streamseg.core.feed import Feed
from streamseg.core.pipeline import Pipeline, SetFeed
from streamseg.feeds.outages import Outage

EVERY_10_S = range(1000, 1101, 10)


def outage(times_s, silent_s=3, length_s=9, kind=None):
    pipeline = Pipeline("a", [])
    pipeline.take(SetFeed(Feed(kind)))
    for time_s in times_s:
        pipeline.update(time_s, 2100)
    return Outage.of(pipeline.timeline, silent_s, length_s, is_lost=True)


@pytest.mark.parametrize(
    ("times_s", "silent_s", "patience_s"),
    [
        (EVERY_10_S, 3, 25),
        (range(0, 3000, 300), 3, 460),
        ([*range(0, 3000, 300), 2701], 3, 460),  # a change was reported between regular readings
        (EVERY_10_S, 3000, 0),  # it had fallen silent before we left
        ([1000, 1700, 1702, 1730, 5000], 3, 0),
        ([1000], 3, 0),
    ],
)
def test_only_a_feed_that_keeps_its_rhythm_is_waited_for(times_s, silent_s, patience_s):
    assert outage(times_s, silent_s).patience_s == patience_s


@pytest.mark.parametrize(
    ("length_s", "next_s", "next_w", "kind", "is_gap"),
    [
        (9, 1120, 2110, "changes", False),
        (9, 1120, 0, "changes", True),
        (9, 1120, 0, None, True),
        (120, 1230, 2100, "changes", True),
        (120, 1230, 2100, None, True),
        (5, 1110, 0, None, False),  # no reading was missed
        (5, 1110, 0, "changes", True),  # but here the report of the change may have been
    ],
)
def test_the_next_reading_decides(length_s, next_s, next_w, kind, is_gap):
    judged = outage(EVERY_10_S, length_s=length_s, kind=kind)
    assert judged.hides_a_change(next_s, next_w, 30) == is_gap
