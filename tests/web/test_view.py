"""What the page is given to draw."""

import time

import numpy as np

from streamseg.traces.view import MOST_POINTS, MOST_STATES
from tests.support import streams
from tests.support.streams import START_S


def view(meter, start_s, end_s):
    return {"meter": meter, "start_s": START_S + start_s, "end_s": START_S + end_s}


def test_a_wide_view_keeps_spikes_and_gaps_and_a_close_one_every_reading(site, peer):
    powers_w = [100 + i % 3 for i in range(4000)]
    powers_w[1234] = 3000
    site.feed(peer, "wide", streams.timed(powers_w) + streams.timed([9] * 20, 2, START_S + 20_000))
    week = site.get("trace", **view("wide", -500_000, 100_000))
    assert len(week["times_s"]) < 1.01 * MOST_POINTS
    assert {3000, None} <= set(week["powers_w"])
    assert [state["type"] for state in week["states"][:3]] == ["steady", "gap", "steady"]

    close = site.get("trace", **view("wide", 101, 109))
    assert close["powers_w"] == powers_w[50:56]
    assert [state["start_s"] for state in close["states"]] == [START_S]  # began before the view
    before = site.get("trace", **view("wide", -9000, -8000), smooth=16)
    assert before["times_s"] == before["states"] == []


def test_the_chart_ends_now_for_a_live_feed_and_at_the_last_reading_for_a_replay(site, peer):
    now_s = int(time.time())
    site.feed(peer, "live", streams.timed([5] * 20, start_s=now_s - 40))
    assert site.get("meter", meter="live")["latest_s"] >= now_s
    site.feed(peer, "replayed", streams.timed([5] * 20))
    assert site.get("meter", meter="replayed")["latest_s"] == START_S + 38


def test_a_preview_of_the_current_parameters_is_what_was_published(site, peer):
    params = {"epsilon": 10, "delta": 25, "smooth": 10}
    site.command("same", "params/set", params)
    site.feed(peer, "same", streams.home(1000)[0])
    asked = view("same", 500, 1500)
    published_s = site.get("suggestion", **asked)
    assert len(published_s) > 5
    assert site.get("suggestion", **asked, **params) == published_s


def test_too_many_states_are_counted_and_not_sent(site, peer):
    site.command("busy", "params/set", {"epsilon": 1000, "delta": 1000})
    site.feed(peer, "busy", streams.timed([0, 0, 100, 100] * (MOST_STATES // 3)))
    trace = site.get("trace", **view("busy", 0, 86_400), epsilon=1, delta=1, smooth=0)
    assert trace["crowded"]
    assert len(trace["states"]) < 10 < MOST_STATES / 2 < trace["previewed"]


def test_saved_labels_are_suggested_in_place_of_detections(site, peer):
    site.feed(peer, "saved", streams.timed([0] * 50 + [500] * 50 + [0] * 50))
    ramp = {"start": START_S + 50, "end": START_S + 56}
    site.command("saved", "labels", {"start": START_S, "end": START_S + 150, "events": [ramp]})
    suggested_s = np.array(site.get("suggestion", **view("saved", 0, 300))) - START_S
    assert suggested_s.tolist() == [[50, 56], [200, 200]]
