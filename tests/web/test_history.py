"""Drifts and downloads on the page, in Chromium."""

import csv
from pathlib import Path

from playwright.sync_api import expect

from streamseg.core.times import parse_time
from tests.support import streams
from tests.support.programs import wait_for
from tests.support.streams import START_S
from tests.web.meter_page import MeterPage


def test_a_drift_is_drawn_and_listed_apart_and_is_no_label(site, peer, visit):
    ramp = [900 + 2 * i for i in range(200)]
    site.feed(peer, "ramp", streams.timed([100] * 100 + [900] * 100 + ramp + [1300] * 200))
    meter = MeterPage(visit, site, "ramp")
    expect(meter.page.locator("#cycles")).to_be_hidden()
    meter.shows("#count", "1 transition and")
    meter.shows("#events", "drift")
    assert meter.marked("transition") == [START_S + 200]
    drifts_s = meter.marked("drift")
    assert drifts_s and min(drifts_s) >= START_S + 400
    meter.start_labelling()
    meter.has_labels(1)


def test_the_view_is_downloaded(site, peer, visit):
    readings = streams.timed([w for w in (50, 550, 1500, 50) for _ in range(300)])
    site.feed(peer, "=küche", readings)
    wait_for(lambda: len(peer.events("=küche")) == 7, "the events")
    meter = MeterPage(visit, site, "=küche")
    meter.press("15 min")
    meter.press("Earlier")
    start_s, end_s = meter.drawn()[0]

    def download(kind):
        with meter.page.expect_download() as started:
            meter.press(f"Download the {kind} in view")
        assert started.value.suggested_filename.startswith(f"=küche-{kind}-")
        text = Path(started.value.path()).read_text(encoding="utf-8-sig")
        return list(csv.DictReader(text.splitlines()))

    saved = [(parse_time(row["timestamp"]), float(row["power"])) for row in download("readings")]
    assert saved == [reading for reading in readings if start_s <= reading[0] <= end_s]
    rows = download("events")
    assert [parse_time(row["time"]) - START_S for row in rows] == [1200, 1200, 1800, 1800]
    assert {row["meter"] for row in rows} == {"'=küche"}
