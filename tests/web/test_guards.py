"""What the server refuses."""

import gzip
import json

import pytest

from tests.support import streams
from tests.support.daemon import patched
from tests.support.programs import cli
from tests.web.site import serving

TOKEN = "0123456789abcdef"


@pytest.fixture(scope="module")
def meter(site, peer):
    site.feed(peer, "guarded", streams.timed([50] * 20))
    return "guarded"


@pytest.mark.parametrize(
    ("options", "cause"),
    [
        (["--host", "0.0.0.0"], "needs a token"),
        (["--allow-host", "power.example"], "needs a token"),
        (["--set", "web.token="], "at least 16 characters"),
        (["--token-file", "missing"], "missing"),
    ],
)
def test_it_does_not_start_unprotected(options, cause, tmp_path):
    assert cause in cli("ui", "--port", 0, *options, status=1, cwd=tmp_path, timeout=60).stderr


def test_a_taken_port_is_explained(site_daemon):
    assert "give another" in cli("ui", "--port", site_daemon.port, status=1, timeout=60).stderr


def test_without_plotly_only_its_script_is_missing(monkeypatch):
    monkeypatch.setattr(
        "tests.web.site.STREAMSEG", patched("import sys; sys.modules['plotly'] = None")
    )
    with serving() as site:
        paths = ("/", "/setup", "/meter", "/static/plotly.min.js")
        assert [site.request(path).status for path in paths] == [200, 200, 200, 404]


def test_the_token_that_setup_made_serves_where_one_is_needed(tmp_path):
    (tmp_path / "web-token").write_text(TOKEN)
    with serving("--state-dir", tmp_path, "--set", "web.allow_hosts=a.example,b.example") as site:
        right = {"Authorization": f"Bearer {TOKEN}", "Host": "b.example"}
        assert site.request("/api/setup", headers=right).status == 200
        assert site.request("/api/setup").status == 401


def test_the_token_guards_all_data_and_can_be_rotated(site_daemon, meter, tmp_path):
    (file := tmp_path / "token").write_text(TOKEN)
    options = [
        "--config",
        site_daemon.config,
        "--token-file",
        file,
        "--allow-host",
        "Power.example",
    ]
    right = {"Authorization": f"Bearer {TOKEN}"}
    with serving(*options) as site:
        for wrong in ({}, {"Authorization": f"Bearer {TOKEN[:-1]}é"}):
            for route in ("status", "meter", "trace", "suggestion", "readings.csv", "events.csv"):
                assert site.request(f"/api/{route}", headers=wrong).status == 401
            assert site.command(meter, "params/pin", True, wrong).status == 401
        for host, status in [("power.example", 200), ("192.0.2.1:80", 200), ("a.example", 403)]:
            assert site.request("/api/status", headers=right | {"Host": host}).status == status
        file.write_text(TOKEN[::-1])
        assert site.request("/api/status", headers=right).status == 401


@pytest.mark.parametrize(
    ("host", "status"),
    [
        *[(host, 200) for host in ("localhost:8000", "[::1]:9642", "127.0.0.1")],
        *[(host, 403) for host in ("other.example", "127.0.0.1.example", "192.0.2.1", "[", "")],
    ],
)
def test_the_host_is_checked(site, host, status):
    for path in ("/", "/api/status"):
        assert site.request(path, headers={"Host": host}).status == status


@pytest.mark.parametrize(
    ("headers", "status"),
    [
        ({"Origin": "http://other.example"}, 403),
        ({"Origin": "http://127.0.0.1:1"}, 403),
        ({"Origin": "null"}, 403),
        ({"Sec-Fetch-Site": "same-site"}, 403),
        ({"Content-Type": "text/plain"}, 415),
    ],
)
def test_other_sites_cannot_write(site, meter, headers, status):
    assert site.command(meter, "params/pin", True, headers).status == status
    assert not site.get("meter", meter=meter)["params"]["pinned"]


@pytest.mark.parametrize(
    "path", ["/static/../server.py", "/static/%2e%2e/server.py", "/static/", "/api/command"]
)
def test_other_paths_are_not_found(site, path):
    assert site.request(path).status == 404


@pytest.mark.parametrize(
    ("query", "cause"),
    [
        ({"start_s": "soon"}, "start_s"),
        ({"start_s": "nan"}, "start_s"),
        ({"start_s": 200}, "after its start"),
        ({"end_s": 1e9}, "within 62 days"),
        ({"smooth": 1, "delta": -1}, "delta must be"),
        ({"meter": "nobody\0"}, "unknown meter"),
    ],
)
def test_a_bad_view_is_explained(site, meter, query, cause):
    assert (
        cause in site.get("trace", **{"meter": meter, "start_s": 0, "end_s": 99} | query)["error"]
    )


@pytest.mark.parametrize(
    ("command", "argument", "cause"),
    [
        ("forget", None, "command"),
        ("labels", [], "expected"),
        ("labels", {"start": 1, "end": 2, "events": []}, "no readings"),
        ("labels/delete", {}, "no window"),
        ("params/set", {"delta": "big"}, "delta must be"),
        ("params/set", {"delta": 10**30}, "too large"),
        ("labels/delete", 2**63, "no window"),
        ("labels/delete", 2**64, "too large"),
        ("params/rollback", 99, "no version"),
    ],
)
def test_a_bad_command_is_explained(site, meter, command, argument, cause):
    response = site.command(meter, command, argument)
    assert response.status == 400
    assert cause in json.loads(response.content)["error"]


@pytest.mark.parametrize(
    ("body", "length"),
    [(b"{", 1), (b'{"meter":"\xff"}', 13), (b"", -1), (b"", "many"), (b"", 2**30)],
)
def test_a_bad_body_is_refused(site, body, length):
    headers = {"Content-Type": "application/json", "Content-Length": length}
    assert site.request("/api/command", body, headers).status == 400


def test_files_come_with_a_policy_compressed_and_only_once(site):
    plain = site.request("/meter")
    policy = plain.headers["Content-Security-Policy"]
    assert "default-src 'none'" in policy
    assert "unsafe" not in policy
    packed = site.request("/meter", headers={"Accept-Encoding": "gzip"})
    assert gzip.decompress(packed.content) == plain.content
    assert site.request("/meter", headers={"If-None-Match": plain.headers["ETag"]}).status == 304
