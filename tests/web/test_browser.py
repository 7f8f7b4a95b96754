"""The page in Chromium."""

import re
from urllib.parse import parse_qs

import pytest
from playwright.sync_api import expect

from streamseg.core.times import format_time
from streamseg.store import saved_meters, windows
from streamseg.store.database import Database
from tests.support import streams
from tests.support.programs import wait_for
from tests.support.streams import START_S
from tests.web.meter_page import PHONE, MeterPage
from tests.web.site import serving

# Steps at 200, 400, 600 and 800 s. The defaults miss the second, which is small.
STAIRS = streams.timed([w for w in (50, 550, 558, 1500, 50) for _ in range(100)])


def at(*offsets_s):
    return [START_S + offset_s for offset_s in offsets_s]


def saved(daemon, meter):
    with Database.read(daemon.state_dir) as database:
        [window] = windows.read_all(database, saved_meters.find(database, meter)[0])
    return [start_s for start_s, _ in window.labels]


def test_open_label_retune_and_see_the_swap(site, site_daemon, peer, visit):
    readings, true_s = streams.home(1300)
    site.command("house", "params/set", {"epsilon": 1500, "delta": 1500, "smooth": 16})
    site.feed(peer, "house", readings[:900])
    early_s = [time_s for time_s in true_s if time_s < readings[899][0]]
    meter = MeterPage(visit, site, "house")
    meter.start_labelling()
    transitions = [event for event in peer.events("house") if event["type"] == "transition"]
    meter.has_labels(sum(event["cause"] == "step" for event in transitions))
    meter.press("Clear")
    meter.click(*early_s)
    meter.has_labels(len(early_s))
    meter.save()
    # A soft start's label snaps to the middle of its ramp.
    assert saved(site_daemon, "house") == pytest.approx(early_s, abs=4, rel=0)

    meter.press("Retune")
    expect(meter.page.locator("#verdict")).to_contain_text("held-out labels", timeout=120_000)
    version = site.get("meter", meter="house")["params"]["version"]
    meter.shows("#verdict .notice", f"Promoted to version {version}")
    meter.shows("#verdict tr:has-text('Δ')", "1,500 W")
    meter.shows("#version", f"version {version} · tuned")
    meter.shows("#marks", f"v{version}")
    wait_for(lambda: peer.objects("streamseg/house/params")[-1]["origin"] == "tuned", "the swap")

    site.feed(peer, "house", readings[900:])
    meter.press("Live")
    late_s = [t for t in true_s if readings[920][0] < t < readings[-20][0]]
    assert late_s
    for time_s in late_s:
        near = (
            format_time(time_s + late_by_s)[11:19] for late_by_s in (0, 2)
        )  # noise can delay it
        meter.shows("#events", re.compile("|".join(near)))


def test_labels_are_added_removed_moved_undone_and_edited(site, site_daemon, peer, visit):
    site.feed(peer, "mouse", STAIRS)
    meter = MeterPage(visit, site, "mouse")
    meter.start_labelling()
    meter.has_labels(3)
    meter.click(*at(200))
    meter.has_labels(2)
    meter.drag(*at(600, 403))
    meter.drag(*at(800, 700))
    meter.press("Undo")
    meter.drag(*at(998, 1030))
    expect(meter.page.locator("#draft-end")).to_have_value(format_time(STAIRS[-1][0])[:19])
    meter.drag(*at(998, 500))
    meter.has_labels(1)
    meter.save()
    assert saved(site_daemon, "mouse") == at(400)

    meter.page.get_by_role("button", name="Edit window").click()
    expect(meter.page.locator("#chart")).to_be_focused()
    meter.page.locator("#draft-end").fill(format_time(START_S + 705)[:19])
    meter.page.keyboard.press("Enter")
    meter.has_labels(2)  # the window grew over a detected transition
    meter.save()
    meter.shows("#windows", "2 labels")
    expect(meter.page.locator("#windows tbody tr")).to_have_count(1)
    assert saved(site_daemon, "mouse") == at(400, 600)

    meter.page.get_by_role("button", name="Delete window").click()
    meter.shows("#windows", "Nothing is labelled yet")


def wait_marks(meter, selector, *spans):
    """Until each mark reaches from one drawn step to another, numbered from the left of the view.

    None stands for a step that is out of view on the left.
    """

    def are_placed():
        edges_px, [area] = meter.edges_px(), meter.boxes("#area")
        boxes = meter.boxes(f"#marks {selector}")
        return len(boxes) == len(spans) and all(
            last < len(edges_px)
            and (
                box["left"] < area["left"] if first is None else is_at(box["left"], edges_px[first])
            )
            and is_at(box["right"], edges_px[last])
            and box["top"] <= area["top"]
            and is_at(box["bottom"], area["bottom"])
            for box, (first, last) in zip(boxes, spans, strict=True)
        )

    wait_for(are_placed, f"{selector} to stand at the steps {spans}")


def is_at(found_px, wanted_px):
    return abs(found_px - wanted_px) <= 1.5  # a mark's own line is 1 px wide


def test_a_label_stands_above_its_step_also_after_zooming_and_resizing(site, peer, visit):
    site.feed(peer, "placed", STAIRS)
    meter = MeterPage(visit, site, "placed")
    meter.start_labelling()
    wait_marks(meter, ".pin", (0, 0), (2, 2), (3, 3))
    meter.click(*at(400))
    all_four = [(step, step) for step in range(4)]
    wait_marks(meter, ".pin", *all_four)
    meter.save()
    wait_marks(meter, ".pin", *all_four)

    meter.page.mouse.move(*meter.points(*at(700))[0])
    meter.page.mouse.wheel(0, -450)
    wait_marks(meter, ".pin", (0, 0), (1, 1))
    meter.page.set_viewport_size({"width": 700, "height": 800})
    wait_for(lambda: meter.edges_px()[-1] < 700, "the chart to shrink")
    wait_marks(meter, ".pin", (0, 0), (1, 1))


def test_an_interval_and_a_window_reach_from_their_start_to_their_end(site, peer, visit):
    site.feed(peer, "interval", STAIRS)
    first_s, second_s, third_s, fourth_s = at(200, 400, 600, 800)
    label = {"start": second_s, "end": third_s}
    site.command("interval", "labels", {"start": first_s, "end": fourth_s, "events": [label]})
    meter = MeterPage(visit, site, "interval")
    wait_marks(meter, ".pin", (1, 2))
    [window], edges_px = meter.boxes("#marks .window"), meter.edges_px()
    bar = "parseFloat(getComputedStyle(document.querySelector('.pin'), '::before').width)"
    assert is_at(meter.page.evaluate(bar), edges_px[2] - edges_px[1] + 8)  # with its round ends
    assert is_at(window["left"], edges_px[0])
    assert is_at(window["right"], edges_px[3])

    meter.page.get_by_role("button", name="Edit window").click()
    wait_marks(meter, ".window.open", (0, 3))
    wait_marks(meter, ".pin.open", (1, 2))
    meter.click(*at(500))
    meter.has_labels(0)
    meter.press("Undo")
    meter.open_tab("Overview")
    wait_marks(meter, ".pin")
    meter.open_tab("Labels and parameters")
    wait_marks(meter, ".pin.open", (1, 2))
    meter.page.mouse.move(*meter.points(*at(650))[0])
    meter.page.mouse.wheel(0, -600)
    wait_marks(meter, ".pin.open", (None, 0))


def test_the_keyboard_alone_can_zoom_and_label(site, site_daemon, peer, visit):
    site.feed(peer, "keys", STAIRS)
    meter = MeterPage(visit, site, "keys", timezone_id="Asia/Kolkata")  # not the home's
    meter.page.locator("#chart").focus()
    meter.keys("+")
    assert meter.span_s() == 1800
    meter.keys("Shift+Tab", "Enter")
    expect(meter.page.locator("#chart")).to_be_focused()
    meter.keys("ArrowRight", "Enter", "ArrowRight", "Enter")
    meter.shows("#readout", "22:20:00 · +8 W · labelled")
    meter.keys("ArrowRight", "Shift+ArrowRight", "ArrowRight", "Enter", "Control+z")
    meter.page.locator("#save").press("Enter")
    meter.shows("#toast", "Saved 3 labels")
    assert saved(site_daemon, "keys") == at(400, 602, 800)


def test_parameters_are_previewed_applied_rolled_back_and_pinned(site, peer, visit):
    site.command("sliders", "params/set", {"epsilon": 20, "delta": 20})
    site.feed(peer, "sliders", STAIRS)
    first = site.get("meter", meter="sliders")["params"]
    meter = MeterPage(visit, site, "sliders")
    meter.page.locator("#epsilon").fill("2")
    meter.page.get_by_label("delta slider").fill("20")
    meter.shows("#count", "Preview: 4 transitions, against 3 published")
    assert site.get("meter", meter="sliders")["params"] == first

    meter.press("Apply")
    meter.shows("#versions tr:has-text('in use')", "ε 2 W · Δ 5 W")
    meter.shows("#count", "3 transitions in view")
    meter.press(f"Roll back to version {first['version']}")
    meter.shows("#version", "rollback")
    meter.press("Pin")
    meter.shows("#verdict", "Unpin them to retune")
    params = site.get("meter", meter="sliders")["params"]
    assert (params["delta"], params["pinned"]) == (20, True)


def test_a_dark_phone_can_pinch_and_tap(site, peer, visit):
    site.feed(peer, "phone", STAIRS)
    meter = MeterPage(visit, site, "phone", color_scheme="dark", **PHONE)
    meter.start_labelling()
    meter.has_labels(3)
    meter.page.touchscreen.tap(*meter.points(*at(400), off_px=8)[0])
    meter.has_labels(4)
    assert meter.page.evaluate("document.documentElement.scrollWidth") == 360
    expect(meter.page.locator("body")).to_have_css("background-color", "rgb(14, 19, 27)")

    before_s = meter.span_s()
    [(x, y)] = meter.points(*at(500))
    touch = meter.page.context.new_cdp_session(meter.page)
    for kind, apart in [("touchStart", 15), ("touchMove", 40), ("touchMove", 90), ("touchEnd", 0)]:
        fingers = [{"x": x + side * apart, "y": y} for side in (-1, 1) if apart]
        touch.send("Input.dispatchTouchEvent", {"type": kind, "touchPoints": fingers})
    wait_for(lambda: meter.span_s() < before_s / 3, "the pinch")
    meter.has_labels(4)

    meter.page.get_by_role("button", name="22:26:40").first.tap()
    assert meter.span_s() == 120
    assert set(at(798, 800, 802)) <= set(meter.drawn()[1])


def test_a_meter_name_stays_text(site, peer, visit):
    name = "<img src=x onerror=alert(1)> \"'`&name=é?"
    site.feed(peer, name, STAIRS[:50])
    page = MeterPage(visit, site, name).page
    expect(page.locator("h1")).to_have_text(name)
    expect(page.locator("#now")).to_contain_text("50 W")
    link = page.locator("#set-up").get_attribute("href")
    assert parse_qs(link.removeprefix("setup#")) == {"meter": [name]}
    expect(page.locator("img")).to_have_count(1)  # the logo


def test_empty_and_error_states_say_what_to_do(make_daemon, broker, visit):
    daemon = make_daemon()
    with serving("--config", daemon.config) as site:
        page = visit(site)
        problems = page.locator("#problems")
        expect(problems).to_contain_text("start streamseg run")
        daemon.start()
        page.reload()
        expect(page.locator("#empty a")).to_have_attribute("href", "setup")
        expect(page.locator("#empty")).to_be_visible()
        daemon.stop()
        page.reload()
        expect(problems).to_contain_text("The daemon is not running")
        page.goto(site.url + "meter?name=nobody")
        expect(problems).to_contain_text("Unknown meter 'nobody'")
    expect(problems).to_contain_text("check that streamseg is running")


def test_the_page_asks_for_its_token_once(site_daemon, tmp_path, visit):
    token = "a long pass phrase, 100% ünicode"
    (tmp_path / "token").write_text(token + "\n", encoding="utf-8")
    with serving("--config", site_daemon.config, "--token-file", tmp_path / "token") as site:
        page = visit(site)
        page.get_by_label("Token").fill("wrong")
        page.keyboard.press("Enter")
        expect(page.get_by_role("dialog")).to_contain_text("not the right one")
        page.get_by_label("Token").fill(token)
        page.keyboard.press("Enter")
        expect(page.locator("#empty:visible, #home:visible")).to_be_visible()
        page.reload()
        expect(page.locator("#empty:visible, #home:visible")).to_be_visible()


def test_a_late_refusal_of_an_earlier_token_does_not_ask_again(site_daemon, tmp_path, visit):
    (tmp_path / "token").write_text(token := "0123456789abcdef")
    with serving("--config", site_daemon.config, "--token-file", tmp_path / "token") as site:
        page, held = visit(site), []
        expect(page.get_by_role("dialog")).to_be_visible()
        page.route("**/api/energy?*", lambda asked: held.append(asked), times=1)
        page.reload()
        page.get_by_label("Token").fill(token)
        page.keyboard.press("Enter")
        expect(page.locator("#empty:visible, #home:visible")).to_be_visible()
        with page.expect_response(lambda each: "api/energy" in each.url and each.ok):
            held[0].continue_()
        expect(page.get_by_role("dialog")).to_be_hidden()
