"""A kettle is taught, counted, renamed and forgotten on Home, in Chromium and with no daemon."""

import re
import time
from datetime import UTC, datetime

import pytest
from playwright.sync_api import expect

from streamseg.settings.loading import load_settings
from tests.support.homes import store_home
from tests.support.household import BASE_W, DAY_S, HOUR_S, KETTLE, Household, daily
from tests.web.site import serving

NAME = "<b>Kettle</b> & co"
TOML = """
meters.house.mains = true
home.zone = "Etc/GMT{behind_h:+d}"
tariff = {{currency = "EUR", price = 0.30}}
"""


def figures(page, title):
    """The Wh and the euros in a row of the sums."""
    _, energy, cost = page.locator(".sums tr", has_text=title).locator("td").all_inner_texts()
    amount, unit = energy.split()[-2:]
    return float(amount) * (1000 if unit == "kWh" else 1), float(cost.split("€")[1])


def test_a_load_is_taught_counted_renamed_and_forgotten(tmp_path, visit):
    """It is about noon. The kettle had its plug until midnight, and has since used 300 Wh."""
    config, behind_h = tmp_path / "config.toml", datetime.now(UTC).hour - 12
    config.write_text(TOML.format(behind_h=behind_h))
    today_s = (int(time.time()) - behind_h * HOUR_S) // DAY_S * DAY_S + behind_h * HOUR_S
    kettle = (KETTLE, daily(3, 2, 5, 8, 13, 17, 21))
    home = Household(3, start_s=today_s - 2 * DAY_S, kettle=kettle)
    mains, midnight = home.mains(today_s + 10 * HOUR_S + 1), 2 * DAY_S // home.spacing_s
    settings = load_settings(config)
    store_home(settings, {"house": mains[:midnight], "plug": home.plug("kettle", None, today_s)})
    with serving("--config", config) as site:
        page = visit(site, "?by=hour", viewport={"width": 360, "height": 700})
        load, dialog = page.locator(".load"), page.get_by_role("dialog")
        page.get_by_role("button", name="Teach a load").click()
        page.keyboard.type("x" * 41)
        dialog.get_by_role("combobox").select_option("plug")
        page.keyboard.press("Enter")
        expect(dialog.get_by_role("alert")).to_contain_text("1 to 40 printable characters")
        dialog.get_by_label("Name").fill(NAME)
        dialog.get_by_label("since").fill("2020-01-01")
        with page.expect_response("**/api/home?"):  # which must not wipe the form
            pass
        dialog.get_by_role("button", name="Teach").click()
        expect(load).to_contain_text("seen 12 uses")
        expect(load).to_contain_text("On the plug plug now")

        load.get_by_role("button", name="Plug moved on").click()
        dialog.get_by_role("button", name="It has moved on").click()
        expect(load).to_contain_text("≈ Estimate")
        store_home(settings, {"house": mains[midnight:]})
        page.reload()
        expect(load).to_contain_text(re.compile(r"Today\s≈\s300\sWh\s·\s≈\s€0.09"))
        expect(load).to_contain_text(re.compile(r"Last ran at\s08:00"))
        expect(page.locator(".sums")).to_contain_text(f"{NAME}≈ 300 Wh≈ €0.09")
        assert figures(page, "Always on") == pytest.approx((10 * BASE_W, 0.27), rel=0.01)
        parts = [figures(page, title) for title in ("Always on", NAME, "Everything else")]
        assert [*map(sum, zip(*parts, strict=True))] == pytest.approx([1200, 0.36], rel=0.002)
        drawn = page.locator(".bar").nth(8).locator(".estimate")
        expect(drawn.last).to_have_css("background-image", re.compile("radial-gradient"))
        always_px, kettle_px = (each.bounding_box()["height"] for each in drawn.all())
        assert kettle_px / always_px == pytest.approx(100 / BASE_W, rel=0.03)
        assert page.evaluate("document.documentElement.scrollWidth") == 360

        load.get_by_role("button", name="Rename").press("Enter")
        page.keyboard.type("urn\n")
        expect(page.locator(".sums")).to_contain_text("urn≈ 300 Wh")
        for answer, count in (("Cancel", 1), ("Forget", 0)):
            load.get_by_role("button", name="Forget").click()
            dialog.get_by_role("button", name=answer).click()
            expect(dialog).to_be_hidden()
            expect(load).to_have_count(count)
        assert figures(page, "Everything else") == pytest.approx((300, 0.09), rel=0.02)
        rest = page.locator(".bar").nth(8).locator(".rest")
        assert rest.bounding_box()["height"] == pytest.approx(kettle_px, rel=0.03)
