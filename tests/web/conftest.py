"""One daemon serves all these tests, so each test takes a meter of its own."""

from contextlib import closing

import pytest
from playwright.sync_api import expect, sync_playwright

from tests.support.broker import Broker
from tests.support.daemon import Daemon
from tests.support.programs import program
from tests.web.site import serving

CHROMIUM_ARGS = [
    "--disable-gpu",
    "--disable-quic",
    "--no-first-run",
    "--disable-background-networking",
    "--disable-component-update",
    "--disable-sync",
]


@pytest.fixture(scope="package")
def site_broker(tmp_path_factory):
    with closing(Broker(tmp_path_factory.mktemp("broker"))) as broker:
        yield broker.start()


@pytest.fixture(scope="package")
def peer(site_broker):
    return site_broker.peer("streamseg/#")


@pytest.fixture(scope="package")
def site_daemon(tmp_path_factory, site_broker):
    toml = "[storage]\ncommit_interval = 0.1\n[retune]\ntrials = 15\n[home]\nzone = 'UTC'"
    daemon = Daemon(tmp_path_factory.mktemp("daemon"), site_broker.port, toml)
    try:
        yield daemon.start()
    finally:
        daemon.kill()
    assert "Traceback" not in daemon.log, daemon.log


@pytest.fixture(scope="package")
def site(site_daemon):
    with serving("--config", site_daemon.config) as site:
        yield site


@pytest.fixture(scope="module")
def chromium():
    expect.set_options(timeout=30_000)
    with sync_playwright() as playwright:
        yield playwright.chromium.launch(executable_path=program("chromium"), args=CHROMIUM_ARGS)


@pytest.fixture
def visit(chromium):
    """Opens a page, and fails the test if a script throws or another host is asked."""
    pages, faults = [], []

    def open_page(site, path="", **options):
        options = {"viewport": {"width": 1360, "height": 1000}, "timezone_id": "UTC"} | options
        pages.append(page := chromium.new_page(**options))
        page.on("pageerror", faults.append)
        page.on("request", lambda sent: sent.url.startswith(site.url) or faults.append(sent.url))
        page.on("dialog", lambda dialog: dialog.accept())
        page.goto(site.url + path)
        return page

    yield open_page
    for page in pages:
        page.close()
    assert not faults
