"""`streamseg setup`, from nothing to a running daemon, and the same page later."""

import json
import os
import re
import socket
import stat
import subprocess
import tomllib
from contextlib import closing, contextmanager, suppress
from http.client import HTTPException
from urllib.parse import urlsplit

import pytest
from playwright.sync_api import expect

from streamseg.cli.setup import setup_links
from tests.support.broker import Broker, listening
from tests.support.programs import STREAMSEG, cli, free_port, make_certificate, program, wait_for
from tests.web.site import Site, serving

MARKUP = '<img src=x> "Wash" & dry'
FEEDS = {
    "tele/washer/SENSOR": {"ENERGY": {"Power": 2010}},
    "tele/strip/SENSOR": {"ENERGY": {"Power": [40, 7]}},
    "tele/neighbour/SENSOR": {"ENERGY": {"Power": 3}},
    "meters/house/power": "2500",
    "streamseg/washer/power": "5",
    "tariff/now": "31.5",
}


def publish(peer, feeds=FEEDS, retain=False):
    for topic, payload in feeds.items():
        peer.publish(topic, payload, retain)


def post(site, route, headers=None, **body):
    headers = {"Content-Type": "application/json"} | (headers or {})
    return json.loads(site.request(f"/api/{route}", json.dumps(body), headers).content)


def saved(state_dir):
    return tomllib.loads((state_dir / "setup.toml").read_text())


def wait_meters(site, peer, names, feeds=FEEDS):
    """Until these have had a reading, by when the others would have had one too."""

    def read():
        publish(peer, feeds)
        counts = {each["meter"]: each["readings"] for each in site.get("status")["meters"]}
        return all(counts.get(name, 0) > 1 for name in names) and counts

    return wait_for(read, f"readings of {names}")


@contextmanager
def setting_up(folder, *options, **environment):
    """Gives the page, and what the command printed."""
    ports = ["--port", str(free_port()), "--metrics-port", "0"]
    command = [*STREAMSEG, "setup", "--host", "127.0.0.1", *ports, *options]
    with (folder / "log").open("a") as log:
        process = subprocess.Popen(
            command, cwd=folder, stdout=-1, stderr=log, text=True, env=os.environ | environment
        )
    try:
        printed = ""
        while "stops" not in printed:
            printed += (line := process.stdout.readline())
            assert line, (folder / "log").read_text()
        yield Site(re.search(r"http://\S+/(?=setup)", printed)[0]), printed
    finally:
        process.terminate()
        process.communicate(timeout=20)
    assert process.returncode == 0
    assert "Traceback" not in (folder / "log").read_text()


@pytest.fixture
def locked_broker(idle_broker, tmp_path):
    passwords = tmp_path / "passwords"
    subprocess.check_call([program("mosquitto_passwd"), "-c", "-b", passwords, "me", "s3cret"])
    idle_broker.configure(f"password_file {passwords}")
    return idle_broker.start()


def assert_fits(page):
    """Nothing sticks out of the window, and no two fields or labels lie on each other."""
    width = page.viewport_size["width"]
    boxes = page.evaluate(
        """[...document.querySelectorAll(".card :is(label, .watts, button, #since)")]
        .filter((node) => node.checkVisibility()).map((node) => node.getBoundingClientRect())"""
    )
    assert page.evaluate("document.documentElement.scrollWidth") <= width
    for i, a in enumerate(boxes):
        assert 0 <= a["left"] < a["right"] <= width
        for b in boxes[:i]:
            across = min(a["right"], b["right"]) - max(a["left"], b["left"])
            down = min(a["bottom"], b["bottom"]) - max(a["top"], b["top"])
            assert min(across, down) < 1


def test_from_nothing_to_home_on_a_phone(locked_broker, visit, tmp_path):
    peer = locked_broker.peer(login=("me", "s3cret"))
    publish(peer, retain=True)
    phone = {"viewport": {"width": 360, "height": 740}, "timezone_id": "Europe/Berlin"}
    with setting_up(tmp_path, "--no-screen") as (site, printed):
        token = (tmp_path / "state/web-token").read_text().strip()
        assert site.request("/api/setup").status == 401
        page = visit(site, re.search(r"setup#token=\w+", printed)[0], **phone)
        expect(page.get_by_text("Welcome")).to_be_visible()
        assert token not in page.url
        page.get_by_label("Port", exact=True).fill(str(free_port()))
        page.keyboard.press("Enter")
        expect(page.locator("#broker-problem")).to_contain_text("refused; check the address")
        page.get_by_label("Port", exact=True).fill(str(locked_broker.port))
        page.get_by_label("User name").fill("me")
        page.get_by_label("Password").fill("wrong")
        page.keyboard.press("Enter")
        expect(page.locator("#broker-problem")).to_contain_text("check the user name and the pass")
        page.get_by_label("Password").fill("s3cret")
        page.keyboard.press("Enter")

        names = page.locator("#feeds b")
        expect(names).to_have_text(["house", "neighbour", "strip:0", "strip:1", "washer"])
        peer.publish("tele/washer/SENSOR", {"ENERGY": {"Power": 1234}})
        expect(page.locator(".feed", has_text="washer").locator(".watts")).to_have_text("1,234 W")
        page.get_by_label("A kWh costs").fill("0.31")
        page.get_by_label("Currency").fill("eur")
        page.keyboard.press("Enter")
        expect(page.locator("#outcome")).to_contain_text("Tick at least one")
        page.get_by_label("Follow strip:1").check()
        page.get_by_label("Follow washer").focus()
        for key in ("Space", "Tab"):
            page.keyboard.press(key)
        page.keyboard.type(MARKUP)
        page.get_by_label("Follow house").check()
        page.get_by_label("house is the mains").check()
        assert_fits(page)
        assert not (tmp_path / "state/streamseg.db").exists()
        page.get_by_role("button", name="Save and start").click()
        page.wait_for_url(site.url)

    assert saved(tmp_path / "state") == {
        "mqtt": {
            "host": "127.0.0.1",
            "port": locked_broker.port,
            "username": "me",
            "password": "s3cret",
        },
        "sources": [
            {"preset": "generic", "only": ["house"]},
            {"preset": "tasmota", "only": ["strip:1", "washer"]},
        ],
        "home": {"zone": "Europe/Berlin"},
        "tariff": {"currency": "EUR", "price": 0.31},
        "meters": {"house": {"mains": True}, "washer": {"title": MARKUP}},
    }
    for name in ("setup.toml", "web-token"):
        assert stat.S_IMODE((tmp_path / "state" / name).stat().st_mode) == 0o600
    report = cli("check-config", "--connect", cwd=tmp_path).stdout
    assert "meters.washer.title" in report.partition("From the set-up page")[2]

    (browser := tmp_path / "browser").write_text(f'#!/bin/sh\necho "$1" > {tmp_path}/opened')
    browser.chmod(0o700)
    with setting_up(tmp_path, "--screen", BROWSER=str(browser)) as (site, printed):
        wait_for(lambda: site.get("status").get("running"), "the daemon")
        ticked = {"house", "strip:1", "washer"}
        assert wait_meters(site, peer, ticked).keys() == ticked
        assert site.get("status")["unread"] == []
        assert (tmp_path / "opened").read_text() == f"{site.url}setup\n"
        assert "s3cret" not in str(site.get("setup"))
        with setting_up(tmp_path, "--no-screen") as (_, printed):  # beside that daemon
            assert token in printed


def test_the_links_for_another_machine(monkeypatch):
    monkeypatch.setenv("SSH_CONNECTION", "192.0.2.7 50000 192.0.2.9 22")
    monkeypatch.setattr("socket.gethostname", lambda: "pi")
    assert setup_links("http://0.0.0.0:9642/", "t0ken")[:2] == [
        "http://192.0.2.9:9642/setup#token=t0ken",
        "http://pi.local:9642/setup#token=t0ken",
    ]


def test_later_changes_apply_at_once_and_leave_the_config_alone(broker, make_daemon, visit):
    daemon = make_daemon("[tariff]\ncurrency = 'GBP'\nprice = 0.2\n[home]\nzone = 'UTC'").start()
    written, peer = daemon.config.read_bytes(), broker.peer()
    feeds = FEEDS | {"meters/a b.c/power": "9"}
    with serving("--config", daemon.config) as site:
        wait_meters(site, peer, {"house", "a b.c"}, feeds)
        publish(peer, retain=True)  # so the page hears nothing of "a b.c"
        page = visit(site, "setup#meter=a%20b.c", color_scheme="dark")
        repriced = []
        page.route(
            "**/api/reprice",
            lambda route: (
                repriced.append((route.request.post_data_json, site.get("setup")["tariff"])),
                route.fulfill(json={"meters": 2}),
            ),
        )
        expect(page.get_by_label("Name of a b.c")).to_be_focused()
        page.keyboard.type(MARKUP)
        expect(page.get_by_label("Name or address")).to_be_disabled()
        page.get_by_label("Follow washer").check()
        page.get_by_label("Follow house").uncheck()
        page.get_by_label("By time of day").check()
        page.get_by_label("A kWh then costs").fill("1,200")  # which may mean 1.2 or 1200
        expect(page.locator("input:invalid:visible")).to_have_value("1,200")
        page.get_by_label("A kWh then costs").fill("-0,05")
        page.get_by_label("Sun", exact=True).uncheck()
        expect(page.get_by_label("Reprice what")).not_to_be_checked()
        page.get_by_label("Reprice what").check()
        page.get_by_label("The first day").fill("2026-01-15")
        assert_fits(page)
        page.set_viewport_size({"width": 360, "height": 740})
        assert_fits(page)
        page.get_by_role("button", name="Save").click()
        expect(page.locator("#outcome")).to_have_text("Saved, and 2 meters repriced.")
        ((request, tariff),) = repriced
        days = ["mon", "tue", "wed", "thu", "fri", "sat"]
        assert request == {"since": "2026-01-15"}
        assert tariff["rates"] == [{"days": days, "start": "23:00", "end": "07:00", "price": -0.05}]
        assert site.get("meter", meter="a b.c")["title"] == MARKUP

        before = wait_meters(site, peer, {"washer"}, feeds)
        assert before.keys() == {"house", "a b.c", "washer"}

        def more():
            after = wait_meters(site, peer, {"washer"}, feeds)
            return after["a b.c"] > before["a b.c"] + 1 and after

        assert wait_for(more, "the default source's meter")["house"] == before["house"]

        page.goto(site.url + "setup#tariff")
        expect(page.get_by_label("By time of day")).to_be_focused()
        expect(page.get_by_label("Follow tariff~now")).to_have_count(1)
        page.locator("#price").fill("30c")  # which must not stop the form once it is hidden
        page.get_by_label("From MQTT").check()
        page.get_by_label("Topic", exact=True).fill("tariff/now")
        page.get_by_label("Multiply by").fill("0.01")
        page.keyboard.press("Enter")
        expect(page.locator("#outcome")).to_have_text("Saved.")
        live = {"currency": "GBP", "topic": "tariff/now", "scale": 0.01, "max_age": 10_800}
        assert saved(daemon.state_dir)["tariff"] == live
        assert "tariff~now" not in str(post(site, "setup/feeds"))
        assert len(repriced) == 1

        assert daemon.config.read_bytes() == written
        assert daemon.metric("mqtt_connections_total") == 1
        daemon.configure("[meters.washer]\ntitle = 'By hand'")
        assert site.get("meter", meter="washer")["title"] == "By hand"
        daemon.configure("[[")
        assert site.get("meter", meter="washer")["title"] == "By hand"
        assert "not valid TOML" in site.get("setup")["error"]


@pytest.fixture(scope="module")
def lone_site(tmp_path_factory, site_broker):
    """A page with no daemon, whose config reads one plug."""
    config = tmp_path_factory.mktemp("lone") / "config.toml"
    source = "[[sources]]\npreset = 'tasmota'\ntopic = 'tele/own/SENSOR'\nmeter = 'mine'"
    config.write_text(f"mqtt.port = {site_broker.port}\n{source}")
    site_broker.publish("tele/own/SENSOR", {"ENERGY": {"Power": 1}}, retain=True)
    with serving("--config", config, "--set", "home.zone=UTC") as site:
        site.state_dir = config.with_name("state")
        wait_for(lambda: "tele/own" in str(post(site, "setup/feeds")), "the config's plug")
        yield site


@pytest.mark.parametrize(
    ("changes", "cause"),
    [
        ({"zone": "Europe/Rome"}, "set by a flag"),
        ({"broker": {"host": "127.0.0.1", "port": 1}}, "set outside this page"),
        ({"tariff": {"price": 1}}, "give its currency"),
        ({"tariff": {"price": 1, "currency": "EUR", "prise": 2}}, "unknown setting"),
        ({"meters": {"a": {"title": "two\nlines"}}}, "one line"),
        ({"meters": {"a/b": {"title": "x"}}}, "one MQTT topic level"),
        ({"ticks": {"nobody": True}}, "has not been heard"),
        ({"ticks": {"mine": False, "nobody": True}}, "read by the config"),
        ({"ticks": {"nobody": True}, "topics": "a/#/b"}, "not an MQTT filter"),
        ({"tariff": {"currency": "EUR", "topic": "tele/own/SENSOR"}}, "that of the meter 'mine'"),
        ({"web": {"host": "::"}}, "unknown field"),
    ],
)
def test_a_bad_change_is_explained_and_not_saved(lone_site, changes, cause):
    assert cause in post(lone_site, "setup/save", **changes)["error"]
    assert not (lone_site.state_dir / "setup.toml").exists()


def test_other_sites_can_neither_save_nor_have_us_connect(lone_site):
    for route in ("save", "meter", "feeds", "apply"):
        answer = post(lone_site, f"setup/{route}", {"Origin": "http://other.example"})
        assert "other sites" in answer["error"]


def test_a_meter_changes_only_in_what_is_given(tmp_path):
    with serving("--state-dir", tmp_path) as site:
        for change, expected in [
            ({"title": "Hall", "mains": True}, {"title": "Hall", "mains": True}),
            ({"mains": False}, {"title": "Hall", "mains": False}),
            ({"title": None}, {"mains": False}),
        ]:
            assert post(site, "setup/meter", meter="a", **change) == {"is_starting": False}
            assert saved(tmp_path) == {"meters": {"a": expected}}
        assert "at least one" in post(site, "setup/save", ticks={"a": False})["error"]


def test_a_saved_password_goes_only_where_it_was_saved_for(locked_broker, tmp_path):
    login = {"host": "127.0.0.1", "port": locked_broker.port, "username": "me"}
    with serving("--state-dir", tmp_path / "state") as site:
        assert "refused the login" in post(site, "setup/save", broker=login)["error"]
        assert "error" not in post(site, "setup/save", broker=login | {"password": "s3cret"})
        assert post(site, "setup/feeds", broker=login, topics="a/#") == []
        for elsewhere in ({"host": "localhost"}, {"port": free_port()}):
            for route in ("setup/feeds", "setup/save"):
                assert "password again" in post(site, route, broker=login | elsewhere)["error"]
        url = login | {"host": "mqtt://localhost"}
        assert "only the broker's name" in post(site, "setup/feeds", broker=url)["error"]


def test_a_password_that_was_saved_for_tls_is_not_sent_without(idle_broker, tmp_path, monkeypatch):
    certificate, key = make_certificate(tmp_path, "broker")
    idle_broker.configure(f"allow_anonymous true\ncertfile {certificate}\nkeyfile {key}")
    monkeypatch.setenv("SSL_CERT_FILE", str(certificate))
    login = {"host": "127.0.0.1", "port": idle_broker.start().port, "username": "me"}
    with serving("--state-dir", tmp_path / "state") as site:
        assert "TLS" in post(site, "setup/feeds", broker=login)["error"]
        assert "error" not in post(
            site, "setup/save", broker=login | {"tls": True, "password": "p"}
        )
        assert "password again" in post(site, "setup/feeds", broker=login)["error"]


def test_a_running_daemon_moves_to_the_broker_that_is_saved(broker, tmp_path):
    (tmp_path / "state").mkdir()
    (tmp_path / "state/setup.toml").write_text(
        f"mqtt.port = {broker.port}\n[[sources]]\nonly = ['house']"
    )
    (folder := tmp_path / "second").mkdir()
    with (
        closing(Broker(folder).start()) as second,
        socket.socket(socket.AF_UNIX, socket.SOCK_DGRAM) as systemd,
    ):
        systemd.bind(f"\0streamseg-{second.port}")
        systemd.settimeout(30)
        environment = {"NOTIFY_SOCKET": f"@streamseg-{second.port}"}
        with setting_up(tmp_path, "--screen", "--no-browser", **environment) as (site, _):
            assert systemd.recv(99) == b"READY=1"
            moved = {"host": "127.0.0.1", "port": second.port}
            assert post(site, "setup/save", broker=moved) == {"is_starting": True}
            with suppress(OSError, HTTPException, ValueError):  # the page may end as it answers
                assert post(site, "setup/apply") == {"is_applied": False}
            assert systemd.recv(99).startswith(b"RELOADING=1")
            assert systemd.recv(99) == b"READY=1"
            wait_for(lambda: listening(urlsplit(site.url).port), "the page")
            assert post(site, "setup/apply") == {"is_applied": True}
            wait_meters(site, second.peer(), {"house"})
