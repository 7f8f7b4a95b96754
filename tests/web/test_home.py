"""Home in Chromium, on a home whose past is known, with checks on where things are drawn."""

import re
import time
from contextlib import closing
from datetime import UTC, datetime
from itertools import pairwise
from types import SimpleNamespace

import pytest
from playwright.sync_api import expect

from streamseg.feeds.devices.known_meters import DeviceMemory
from streamseg.meters.registry import Registry
from streamseg.settings.loading import load_settings
from streamseg.store.database import Database
from tests.support.broker import Broker
from tests.support.daemon import Daemon
from tests.support.homes import DAY_S, HOUR_S, store_home
from tests.web.site import serving

TITLE = "<b>Fridge</b> & co"
TOML = f"""
[storage]
commit_interval = 0.1
[home]
zone = "Etc/GMT{{behind_h:+d}}"
[tariff]
currency = "EUR"
price = 0.25
export_price = 0.10
daily_charge = 0.50
[meters]
house.mains = true
fridge.title = "{TITLE}"
[[sources]]
gap_after = 1e6
"""


def wash(start_s):
    """A kWh, in an hour."""
    return [(start_s, 1900), (start_s + 1800, 100), (start_s + 3600, 0), (start_s + 5400, 0)]


@pytest.fixture(scope="module")
def home(tmp_path_factory):
    """It is about noon there. The house draws 1 kW, of which the fridge 250 W.

    Seven days ago it drew 500 W and then 1,500 W, and six days ago 500 W. Four days ago nothing was
    heard, and two days ago it exported 1 kW. The washer ran on the last two days, and runs now.
    """
    now_s, behind_h = int(time.time()), datetime.now(UTC).hour - 12
    today_s = (now_s - behind_h * HOUR_S) // DAY_S * DAY_S + behind_h * HOUR_S
    house_w = {8: 1000, 7: 500, 6.5: 1500, 6: 500, 5: 1000, 4: None, 3: 1000, 2: -1000, 1: 1000}
    house = [(today_s - ago * DAY_S, power_w) for ago, power_w in house_w.items()]
    fridge = [(time_s, power_w and 250) for time_s, power_w in house]
    washes = [*wash(today_s - 30 * HOUR_S), *wash(today_s - 6 * HOUR_S)]
    washer = [(today_s - 31 * HOUR_S, 0), *washes, (now_s - 900, 1900)]
    dead = [(today_s - 2 * HOUR_S, 0), (today_s - HOUR_S, 0), (today_s - HOUR_S + 60, None)]
    folder = tmp_path_factory.mktemp("home")
    with closing(Broker(folder)) as broker:
        daemon = Daemon(folder, broker.start().port, TOML.format(behind_h=behind_h))
        live = {"house": house, "fridge": fridge, "washer": washer}
        until_now = {
            name: [*each, (now_s - 2, each[-1][1]), (now_s - 1, each[-1][1])]
            for name, each in live.items()
        }
        store_home(load_settings(daemon.config), until_now | {"dead": dead})
        try:
            daemon.start()
            peer = broker.peer()
            for name, readings in live.items():
                peer.send(name, [(time.time(), readings[-1][1])])
            with serving("--config", daemon.config) as site:
                yield SimpleNamespace(site=site, hours_today=(now_s - today_s) / HOUR_S)
        finally:
            daemon.kill()


def card(page, title):
    return page.locator(".appliance", has=page.get_by_role("link", name=title))


def number(locator):
    return float(locator.inner_text().split()[0].lstrip("€").replace(",", ""))


def bar(page, days_ago):
    expect(page.locator(".bar")).to_have_count(30)
    return page.locator(".bar").nth(29 - days_ago)


def on_axis(page, locator, unit):
    """The values that the axis gives for the bottom and the top of an element."""
    lines = page.locator(".line")
    (low, low_y), (high, high_y) = (
        (float(line.inner_text().replace(unit, "").replace("−", "-")), line.bounding_box()["y"])
        for line in (lines.first, lines.last)
    )
    box = locator.bounding_box()
    ends_y = (box["y"] + box["height"], box["y"])
    values = [low + (y - 1 - low_y) * (high - low) / (high_y - low_y) for y in ends_y]
    return pytest.approx(values, abs=(high - low) / 100)


def test_the_figures_are_the_mains_and_not_its_sum_with_the_plugs(home, visit):
    page = visit(home.site, timezone_id="Pacific/Kiritimati")
    expect(page.locator("#power .value")).to_have_text("1,000 W€0.25 an hour")
    assert number(page.locator("#today-energy .value")) == pytest.approx(home.hours_today, abs=0.1)
    cost = number(page.locator("#today-cost .value"))
    assert cost == pytest.approx(0.25 * home.hours_today + 0.50, abs=0.02)
    yesterday = re.search(r"Yesterday, (\S+) kWh", page.locator("#today-energy").inner_text())
    assert float(yesterday[1]) == pytest.approx(home.hours_today, abs=0.2)
    expect(page.locator("#question")).to_be_empty()
    expect(page.locator("#loads")).to_contain_text("Teach a load")


def test_a_card_says_what_runs_or_why_it_is_silent(home, visit):
    page = visit(home.site, timezone_id="Pacific/Kiritimati")
    expect(page.locator(".appliance h2")).to_have_text(["washer", TITLE, "dead"])
    washer = card(page, "washer")
    expect(washer).to_contain_text("Running 4")  # 45 minutes are left
    assert 23 <= washer.locator("progress").evaluate("bar => bar.value") <= 29
    expect(card(page, "dead")).to_contain_text("Silent last heard yesterday at 23:00")
    expect(card(page, "dead")).to_contain_text("No message since the daemon started")
    card(page, TITLE).click()
    expect(page).to_have_url(home.site.url + "meter?name=fridge")


def test_bars_are_stacked_to_scale_and_gaps_are_marked(home, visit):
    page = visit(home.site)
    assert on_axis(page, bar(page, 7).locator(".always"), "kWh") == [0, 6]
    assert on_axis(page, bar(page, 7).locator(".part-1"), "kWh") == [6, 12]
    assert on_axis(page, bar(page, 7).locator(".rest"), "kWh") == [12, 24]
    assert on_axis(page, bar(page, 6).locator(".part-1"), "kWh") == [6, 12]
    expect(bar(page, 6).locator(".rest")).to_have_count(0)
    assert on_axis(page, bar(page, 2).locator(".export"), "kWh") == [-24, 0]
    expect(bar(page, 2).locator("> *")).to_have_count(1)  # the plugs ran on the sun
    bars = [each.bounding_box() for each in page.locator(".bar").all()]
    assert all(a["x"] + a["width"] == pytest.approx(b["x"], abs=1) for a, b in pairwise(bars))
    expect(page.locator(".bar.missing")).to_have_count(1)
    expect(bar(page, 4)).to_have_css("background-image", re.compile("gradient"))
    bar(page, 4).hover()
    expect(page.locator(".tip")).to_contain_text("The mains was not heard for 24 h")

    page.get_by_role("button", name="Cost").click()
    expect(page.locator(".line.zero")).to_have_text("€0.00")
    assert on_axis(page, bar(page, 7).locator(".charge"), "€") == [6, 6.5]
    assert on_axis(page, bar(page, 2).locator(".export"), "€") == [-2.4, 0]


def test_the_keyboard_opens_a_day_and_the_address_holds_the_view(home, visit):
    page = visit(home.site)
    expect(bar(page, 0)).to_be_visible()
    page.get_by_role("button", name="Cost").focus()
    for key in ("Tab", "ArrowLeft"):
        page.keyboard.press(key)
    expect(page.locator(".tip")).to_contain_text("Total24 kWh€6.50")
    page.keyboard.press("Enter")
    for _ in range(2):
        expect(page.locator(".bar")).to_have_count(24)
        expect(page.locator(".sums tbody tr")).to_contain_text(
            [f"{TITLE}6 kWh€1.50", "washer1 kWh€0.25", "Everything else0 Wh€0.00", "24 kWh€6.50"]
        )
        expect(page.locator(".sums")).to_contain_text("Always on≈ 17 kWh≈ €4.25")
        always = page.locator(".bar").nth(3).locator(".always")
        assert on_axis(page, always, "kWh") == [0, 17 / 23]  # it has no room in the wash's hour
        page.reload()
    page.get_by_role("button", name="Later bars").click()
    expect(page.get_by_role("button", name="Later bars")).to_be_disabled()
    for _ in range(2):
        page.go_back()
    expect(page.locator(".bar")).to_have_count(30)
    page.get_by_role("button", name="Months").click()
    expect(page.locator(".bar")).to_have_count(12)


def test_it_fits_a_phone_in_the_dark_and_a_tap_shows_a_bars_figures(home, visit):
    phone = {"viewport": {"width": 360, "height": 700}, "has_touch": True, "color_scheme": "dark"}
    page = visit(home.site, **phone)
    bar(page, 1).tap()
    expect(page.locator(".tip")).to_contain_text("24 kWh")
    assert page.locator(".tip").bounding_box()["y"] > bar(page, 1).bounding_box()["y"] + 190
    assert page.evaluate("document.documentElement.scrollWidth") == 360
    labels = [each.bounding_box() for each in page.locator(".when").all()]
    assert all(a["x"] + a["width"] < b["x"] for a, b in pairwise(labels))
    expect(page.locator("body")).to_have_css("background-color", "rgb(14, 19, 27)")
    bar(page, 1).tap()
    expect(page.locator(".bar")).to_have_count(24)


def test_home_leads_to_set_up_and_then_shows_just_the_ticked_meters(tmp_path, visit):
    config, now_s = tmp_path / "config.toml", time.time()
    config.write_text("log_level = 'info'")
    with serving("--config", config) as site:
        page = visit(site)
        expect(page).to_have_url(site.url + "setup")
        config.write_text('[[sources]]\nonly = ["sun", "lamp"]')
        store_home(load_settings(config), {"sun": [(now_s - 900, -400), (now_s, None)]})
        with closing(Database.open(tmp_path / "state")) as database:
            registry = Registry(database, load_settings(config))
            registry.remember_device(
                registry.add("gone"),
                DeviceMemory(("generic", "", "gone"), "meters/gone/power", *[False] * 3),
            )
            registry.commit()
        page.goto(site.url)
        expect(page.locator(".appliance h2")).to_have_text(["sun", "lamp"])
        expect(page.locator(".appliance").last).to_contain_text("Waiting for its first reading")
        expect(page.locator(".sums")).to_contain_text("sunmade 100 Wh")


def test_the_rest_counts_the_sun_that_the_home_used_and_has_no_cost(tmp_path, visit):
    """For an hour the home draws 2 kW, of which the heater 500 W, and the panels give 1.2 kW."""
    config, end_s = tmp_path / "config.toml", time.time() // 900 * 900  # so that no gap follows
    config.write_text('meters.grid.mains = true\n[tariff]\ncurrency = "EUR"\nprice = 0.30')
    powers_w = {"grid": 800, "heater": 500, "sun": -1200}
    hour = {name: [(end_s - HOUR_S, each), (end_s, None)] for name, each in powers_w.items()}
    store_home(load_settings(config), hour)
    with serving("--config", config) as site:
        sums = visit(site).locator(".sums")
        for row in ("heater500 Wh€0.15", "Everything else1.5 kWh–", "Imported800 Wh€0.24"):
            expect(sums).to_contain_text(row)


def test_a_first_price_a_repricing_and_a_guess_at_the_mains(tmp_path, visit):
    """With no daemon running."""
    config, end_s = tmp_path / "config.toml", time.time() // HOUR_S * HOUR_S
    config.write_text("log_level = 'info'")
    washer = [(end_s - 8 * HOUR_S, 0), *wash(end_s - 3 * HOUR_S), (end_s, None)]
    store_home(
        load_settings(config),
        {"washer": washer, "grid": [(washer[0][0], 500), (end_s - 4 * HOUR_S, 2000), washer[-1]]},
    )
    with serving("--config", config) as site:
        page = visit(site)
        expect(page.locator("#today-cost")).to_contain_text("Enter your price")
        expect(page.locator("#power .value")).to_have_text("–")
        expect(card(page, "washer").locator(".story")).to_have_text(
            re.compile(r"Finished.*1\skWh$")
        )
        expect(page.locator(".sums tr").last).to_contain_text("Total10 kWh")
        expect(page.locator("#loads")).to_contain_text("Answer the question above")
        config.write_text('[tariff]\ncurrency = "GBP"\nprice = 0.27')
        json_type = {"Content-Type": "application/json"}
        assert site.request("/api/reprice", '{"since": "2000-01-01"}', json_type).status == 200
        expect(card(page, "washer").locator(".story")).to_contain_text("£0.27")
        page.get_by_role("button", name="No: grid").click()
        expect(page.locator(".sums tr").last).to_contain_text("Total11 kWh£2.97")
        expect(page.locator("#loads")).to_be_hidden()
        expect(page.locator("#question")).to_be_empty()
