"""The units are read by systemd's own tools, and their commands are run without systemd."""

import json
import os
import re
import subprocess
import sys
from functools import partial

import pytest

from tests.support.broker import listening
from tests.support.programs import ROOT, free_port, program, wait_for
from tests.support.streams import START_S, home
from tests.web.site import Site

DAEMON, PAGE = UNITS = ["streamseg@.service", "streamseg-ui@.service"]


def installed(unit):
    return (ROOT / "systemd" / unit).read_text().replace("/opt/streamseg", sys.prefix)


def values(unit, key):
    return re.findall(rf"(?m)^{key}=(.*)$", installed(unit))


def analyze(*args):
    command = [program("systemd-analyze"), *args]
    return subprocess.run(command, capture_output=True, text=True, check=True)


@pytest.mark.parametrize("unit", UNITS)
def test_systemd_accepts_the_unit_and_finds_it_little_exposed(unit, tmp_path):
    path = tmp_path / unit
    path.write_text(installed(unit))
    assert unit.partition("@")[0] not in analyze("verify", path).stderr  # a typo only warns
    report = analyze("security", "--offline=true", path).stdout
    assert float(re.search(r"Overall exposure level.*: ([\d.]+)", report)[1]) <= 2.0


def test_the_units_run_as_the_user_that_sysusers_makes(tmp_path):
    (tmp_path / "etc").mkdir()
    command = [program("systemd-sysusers"), "--dry-run", "--root", tmp_path]
    done = subprocess.run(
        [*command, ROOT / "systemd/sysusers.conf"], capture_output=True, text=True, check=True
    )
    made = re.findall(r"Creating user '?([\w-]+)", done.stderr)
    assert values(DAEMON, "User") == values(PAGE, "User") == made


def system_calls(name):
    if not name.startswith("@"):
        return {name}
    members = re.findall(r"(?m)^ +([@\w-]+)$", analyze("syscall-filter", name).stdout)
    return set().union(*map(system_calls, members))


def assert_fits_the_sandbox(unit, trace):
    allowed = set()
    for line in values(unit, "SystemCallFilter"):
        calls = set().union(*map(system_calls, line.removeprefix("~").split()))
        allowed = allowed - calls if line.startswith("~") else allowed | calls
    if os.geteuid() == 0:
        allowed.add("fchown")  # SQLite calls it only as root, which a unit never is
    assert set(re.findall(r"(?m)^\d+ +(\w+)\(", trace)) - allowed == set()
    families = values(unit, "RestrictAddressFamilies")[0].split()
    assert set(re.findall(r" socket\((\w+)", trace)) <= set(families)
    assert "PROT_WRITE|PROT_EXEC" not in trace


@pytest.fixture
def start_unit(tmp_path):
    """Runs ExecStart under strace, with the unit's environment and its paths under tmp_path."""
    started = []

    def start(unit, **more):
        environment = os.environ | more
        for line in values(unit, "Environment"):
            name, _, value = line.replace("%i", "home").replace("%d", "/credentials").partition("=")
            environment[name] = f"{tmp_path}{value}" if value.startswith("/") else value
        # -D keeps the traced program as our own child.
        strace = [program("strace"), "-D", "-f", "-s0", "-o", tmp_path / f"{unit}.trace"]
        command = [*strace, *values(unit, "ExecStart")[0].split()]
        started.append(subprocess.Popen(command, env=environment))
        return started[-1]

    yield start
    for process in started:
        process.kill()
        process.wait()


def test_the_commands_work_together_and_need_nothing_that_is_forbidden(
    broker, start_unit, tmp_path
):
    port, own_port = free_port(), free_port()
    for folder in ("etc/streamseg", "credentials"):
        (tmp_path / folder).mkdir(parents=True)
    (tmp_path / "etc/streamseg/home.toml").write_text(
        f"mqtt.port = {broker.port}\nmetrics.port = 0\nweb.port = {port}\nretune.trials = 2"
    )
    token = "a-token-for-this-test"
    (tmp_path / "credentials" / values(PAGE, "LoadCredential")[0].split(":")[0]).write_text(token)
    peer = broker.peer("streamseg/#")
    own_page = {"STREAMSEG_WEB__ENABLED": "true", "STREAMSEG_WEB__PORT": str(own_port)}
    processes = {DAEMON: start_unit(DAEMON, **own_page), PAGE: start_unit(PAGE)}
    wait_for(lambda: "online" in peer.heard("streamseg/status"), "the daemon", 90)
    readings, truth = home(1000)
    peer.send("kitchen", readings)
    window = {"start": START_S, "end": readings[-1][0], "events": truth}
    peer.publish("streamseg/kitchen/labels", window)
    peer.publish("streamseg/kitchen/retune", "")

    def is_retuned():
        responses = peer.objects("streamseg/kitchen/response")
        assert all(response["ok"] for response in responses), responses
        return any("after" in response for response in responses)

    wait_for(is_retuned, "a retune", 120)

    for each in (port, own_port):
        wait_for(partial(listening, each), "the page")
        site = Site(f"http://127.0.0.1:{each}/")
        assert site.request("/api/status").status == 401
        headers = {"Authorization": f"Bearer {token}", "Content-Type": "application/json"}
        assert b"kitchen" in site.request("/api/setup/feeds", "{}", headers).content
        title = json.dumps({"meter": "kitchen", "title": str(each)})
        assert site.request("/api/setup/meter", title, headers).status == 200

    for unit, process in processes.items():
        process.terminate()
        process.wait(20)
        assert_fits_the_sandbox(unit, (tmp_path / f"{unit}.trace").read_text())
    assert (tmp_path / "var/lib" / values(DAEMON, "StateDirectory")[0]).with_name("home").is_dir()
