"""A meter's overview and its address, in Chromium."""

import pytest
from playwright.sync_api import expect

from streamseg.core.times import parse_time
from streamseg.feeds.simulator import Phase
from tests.core.cycles.machines import uses
from tests.support import streams
from tests.support.programs import wait_for
from tests.support.streams import START_S
from tests.web.meter_page import PHONE, MeterPage
from tests.web.site import serving

HOT, COLD = [Phase(600, 2000), Phase(1200, 120)], [Phase(1200, 200)]
TITLE = "<b>Our</b> house"
HOUR_S = 3600


@pytest.fixture(scope="module")
def berlin(site_daemon, tmp_path_factory):
    """The page of a home in another zone than the browser's."""
    config = tmp_path_factory.mktemp("berlin") / "config.toml"
    config.write_text(
        f"state_dir = '{site_daemon.state_dir}'\nhome.zone = 'Europe/Berlin'\n"
        f"meters.solar = {{title = '{TITLE}', mains = true}}"
    )
    with serving("--config", config) as site:
        yield site


def amend(meter, route, change):
    """Reloads with a changed answer, for what the daemon would take days or a tariff to say."""

    def answer(asked):
        content = asked.fetch().json()
        change(content)
        asked.fulfill(json=content)

    meter.page.route(f"**/api/{route}?*", answer, times=1)
    meter.page.reload()


def wait_mark(meter, selector, from_s, to_s):
    def is_placed():
        wanted_px = [x for x, _ in meter.points(from_s, to_s)]
        found_px = [box[side] for box in meter.boxes(selector) for side in ("left", "right")]
        return found_px == pytest.approx(wanted_px, abs=5)

    wait_for(is_placed, f"{selector} to be in its place")


def test_it_opens_on_the_running_wash_and_lists_and_renames_programmes(berlin, peer, visit):
    readings, (first, _, third) = uses(HOT, COLD, HOT, between_s=HOUR_S, period_s=30)
    now_s = third.start_s + 900
    berlin.feed(peer, "washer", [each for each in readings if each[0] <= now_s])
    meter = MeterPage(visit, berlin, "washer", "", locale="en-GB", **PHONE)
    meter.shows("#now", "Running for15 min")
    meter.shows("#now", "Time left15 min")
    meter.shows("#now", "Programmeprogramme 1")
    wait_mark(meter, "#marks .cycle", third.start_s, now_s)
    wait_mark(meter, "#marks .expected", now_s, third.end_s)
    assert 1800 < meter.span_s() < 2100
    amend(meter, "meter", lambda content: content["forecast"].update(overdue=True))
    meter.shows("#now", "Overdue")
    amend(meter, "meter", lambda content: content.update(state="gap"))
    meter.shows("#now", "Time leftNot known")

    berlin.feed(peer, "washer", [each for each in readings if each[0] > now_s])
    meter.shows("#now", "It took30 min")
    wait_mark(meter, "#marks .cycle", *third)
    meter.shows(".programme:first-child", "programme 12 cycles")
    usual, _, oldest = meter.rows(".programme:first-child")
    assert (usual[:2], usual[3]) == (["Usually", "30 min"], "\N{EN DASH}")
    assert float(usual[2].removesuffix(" Wh")) == pytest.approx(2000 / 6 + 120 / 3, rel=0.02)
    assert oldest[0] == "Tue 14 Nov, 23:15"
    meter.page.get_by_role("button", name=oldest[0]).click()
    wait_mark(meter, "#marks .cycle", *first)

    def rename(old, new):
        meter.press(f"Rename {old}")
        meter.page.keyboard.type(new + "\n")

    rename("programme 1", " ")
    meter.shows("#rename", "1 to 40 printable characters")
    meter.press("Cancel")
    rename("programme 1", "<i>Hot</i>")
    meter.shows("#marks", "<i>Hot</i>")
    expect(meter.page.get_by_role("button", name="Rename <i>Hot</i>")).to_be_focused()
    rename("programme 2", "<i>Hot</i>")
    meter.shows("#programmes", "<i>Hot</i>3 cycles")

    def price(content):
        for cycle, cost in zip(content["cycles"], [0.3, None, -0.1], strict=True):
            cycle.update(cost=cost, currency="EUR")

    amend(meter, "cycles", price)
    meter.shows("#programmes", "€")
    costs = [row[3] for row in meter.rows("#programmes")]
    assert costs == ["€0.10", "\N{MINUS SIGN}€0.10", "\N{EN DASH}", "€0.30"]
    assert meter.page.evaluate("document.documentElement.scrollWidth") == 360


def test_a_day_of_mains_is_a_shape_of_averages_with_its_export_and_gap(berlin, peer, visit):
    hours_w = [[0] * 5, [0, 1000, 1000, 1000, 1000], [-500] * 5, [], [300] * 5]
    hours_w.insert(0, [0] * 5 + [900] * 15 + [0] * 40)  # a cycle, which mains must not open on
    start_s = START_S // HOUR_S * HOUR_S
    readings = [
        reading
        for hour, powers_w in enumerate(hours_w, -1)
        for reading in streams.timed((powers_w * 12)[:60], 60, start_s + hour * HOUR_S)
    ]
    berlin.feed(peer, "solar", readings)
    assert berlin.get("cycles", meter="solar")["cycles"]
    meter = MeterPage(visit, berlin, "solar", "")
    expect(meter.page.locator("h1")).to_have_text(TITLE)
    expect(meter.page.locator("#name")).to_have_text("solar")
    expect(meter.page.locator("#cycles")).to_be_hidden()
    assert 6 * HOUR_S < meter.span_s() < 7 * HOUR_S, "all that there is of its last day"
    meter.press("Day")
    meter.shows("#count", "averages of 5 min")

    def filled_w(name):
        return [meter.filled_w(name, start_s + (hour + 0.54) * HOUR_S) for hour in range(1, 5)]

    def near(*powers_w):
        return pytest.approx(powers_w, abs=10)

    assert filled_w("use") == [near(0, 800), None, None, near(0, 300)]
    assert filled_w("export") == [None, near(-500, 0), None, None]
    assert [bool(found) for found in filled_w("gap bands")] == [False, False, True, False]
    meter.page.mouse.move(*meter.points(start_s + 2.54 * HOUR_S)[0])
    meter.shows("#readout", "01:30 \N{EN DASH} 01:35 · \N{MINUS SIGN}500 W")


def test_noise_stays_flat_and_the_address_holds_the_view(berlin, peer, visit):
    berlin.feed(peer, "idle", streams.timed([1, 2] * 100, 30))
    meter = MeterPage(visit, berlin, "idle", "")
    page = meter.page
    assert page.evaluate("document.getElementById('plot').layout.yaxis2.range") == [0, 50]
    entries = page.evaluate("history.length")

    def wait_view(view_s):
        wait_for(lambda: meter.drawn()[0] == pytest.approx(view_s, abs=1, rel=0), "the view")

    day_s = meter.drawn()[0]
    meter.press("1 h")
    live_s = meter.drawn()[0]
    meter.drag(live_s[0] + 600, live_s[0] + 1800)
    dragged_s = [time_s - 1200 for time_s in live_s]
    wait_view(dragged_s)
    meter.open_tab("Labels and parameters")
    assert page.evaluate("history.length") == entries + 3

    page.reload()
    wait_view(dragged_s)
    expect(page.locator("#sliders")).to_be_visible()
    page.go_back()
    expect(page.locator("#sliders")).to_be_hidden()
    wait_view(dragged_s)
    expect(page.locator("#follow")).to_have_attribute("aria-pressed", "false")
    page.go_back()
    wait_view(live_s)
    expect(page.locator("#follow")).to_have_attribute("aria-pressed", "true")
    page.go_back()
    wait_view(day_s)
    page.go_forward()
    wait_view(live_s)
    page.goto(page.url.partition("#")[0] + "#tab=none&from=9&to=x")
    wait_view(day_s)


def test_events_and_labelling_are_on_the_homes_clock_as_summer_time_ends(berlin, peer, visit):
    change_s = parse_time("2023-10-29T01:00:00Z")  # 03:00 becomes 02:00
    powers_w = [100] * 90 + [600] * 40 + [100] * 110
    berlin.feed(peer, "autumn", streams.timed(powers_w, 30, change_s - HOUR_S))
    view = f"#tab=tuning&from={change_s - 1800}&to={change_s + 1800}"
    meter = MeterPage(visit, berlin, "autumn", view, locale="en-GB", timezone_id="Asia/Tokyo")
    assert [row[:4] for row in meter.rows("#events")] == [
        ["29 Oct 02:05:00", "switch", "\N{MINUS SIGN}500 W", "100 W"],
        ["29 Oct 02:45:00", "switch", "+500 W", "600 W"],
        ["29 Oct 02:00:00", "steady", "\N{EN DASH}", "100 W"],
    ]
    meter.start_labelling()
    for field, clock in ("#draft-start", "02:40"), ("#draft-end", "02:20"):
        expect(meter.page.locator(field)).to_have_value("2023-10-29T02:30")
        meter.page.locator(field).fill(f"2023-10-29T{clock}")
        meter.page.keyboard.press("Enter")
    meter.save()
    [window] = berlin.get("meter", meter="autumn")["windows"]
    assert (window["start_s"], window["end_s"]) == (change_s - 1200, change_s + 1200)

    meter.page.route("**/plotly.min.js", lambda asked: asked.fulfill(status=404))
    meter.page.reload()
    meter.shows("#chart", "install streamseg with its ui extra")
    meter.shows("#events", "+500 W")
    meter.press("Pin")
    meter.shows("#version", "pinned")
