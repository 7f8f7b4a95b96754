"""The page beside the daemon, and behind a proxy."""

import os
import signal
import socket
import threading
from http.server import BaseHTTPRequestHandler, ThreadingHTTPServer
from pathlib import Path

import pytest
from playwright.sync_api import expect

from tests.support.broker import listening
from tests.support.programs import cli, free_port, wait_for
from tests.web.site import Site, serving


def children(process):
    tasks = Path(f"/proc/{process.pid}/task")
    return [int(pid) for file in tasks.glob("*/children") for pid in file.read_text().split()]


def test_the_page_comes_back_and_never_outlives_or_stops_the_daemon(broker, make_daemon):
    with socket.create_server(("127.0.0.1", 0)) as taken:
        port = taken.getsockname()[1]
        daemon = make_daemon(f"[web]\nenabled = true\nport = {port}").start()
        wait_for(lambda: "again in 1 s: cannot serve the page" in daemon.log, "the cause")
    wait_for(lambda: "the page is at" in daemon.log, "the page")
    assert Site(f"http://127.0.0.1:{port}/").get("status")["running"]
    assert "numpy" not in Path(f"/proc/{daemon.process.pid}/maps").read_text()

    (page,) = children(daemon.process)
    os.kill(page, signal.SIGKILL)
    wait_for(lambda: "s: signal 9 ended it" in daemon.log, "the cause")
    assert daemon.log.count("again in 1 s") == 1  # it backs off
    assert daemon.get("/readyz")[0] == 200
    wait_for(lambda: listening(port), "the page again")
    daemon.kill()
    wait_for(lambda: not listening(port), "the page to end", 10)


def test_setup_ends_if_its_page_cannot_start(site_daemon, tmp_path):
    options = ("--screen", "--no-browser", "--port", site_daemon.port)
    done = cli("setup", *options, status=1, cwd=tmp_path, timeout=60)
    assert done.stderr.count("cannot serve the page") == 1


@pytest.fixture
def proxied(site_daemon, tmp_path):
    """The page under /power, with the Host header replaced as nginx does by default."""
    (tmp_path / "token").write_text(token := "0123456789abcdef")
    options = ("--token-file", tmp_path / "token", "--allow-host", "localhost")
    with serving("--config", site_daemon.config, *options) as site:

        class Proxy(BaseHTTPRequestHandler):
            def do_GET(self):
                if not self.path.startswith("/power"):
                    return self.send_error(404)
                body = self.rfile.read(int(self.headers.get("Content-Length", 0))) or None
                del self.headers["Host"]
                path = self.path.removeprefix("/power") or "/"
                response = site.request(path, body, dict(self.headers))
                self.send_response(response.status)
                for header in response.getheaders():
                    self.send_header(*header)
                self.end_headers()
                return self.wfile.write(response.content)

            do_POST = do_GET

        with ThreadingHTTPServer(("127.0.0.1", free_port()), Proxy) as proxy:
            threading.Thread(target=proxy.serve_forever, args=(0.05,)).start()
            yield Site(f"http://localhost:{proxy.server_port}/"), token
            proxy.shutdown()


def test_it_works_under_a_path_of_a_proxy(proxied, visit, site, peer):
    site.feed(peer, "proxied", [(1_700_000_000 + 2 * i, 50) for i in range(20)])
    proxy, token = proxied
    page = visit(proxy, f"power#token={token}")
    page.locator("a[href*='name=proxied']").first.click()
    expect(page.locator("h1")).to_contain_text("proxied")
    assert page.url.startswith(f"{proxy.url}power/meter")
    page.goto(f"{proxy.url}power/setup")
    expect(page.locator("#connection")).to_have_text("Connected")  # which takes a POST
    page.get_by_role("link", name="Home").click()
    page.wait_for_url(f"{proxy.url}power/")
