"""On a Raspberry Pi's processors, streamseg gives what it gives here."""

import json
import subprocess

import pytest

from tests.real.arm import ARM64, ARMHF, streamseg_on
from tests.support.daemon import live_events, wait_events
from tests.support.programs import cli, wait_for
from tests.support.streams import home, write_csv

READINGS, SWITCHES_S = home(3000)


@pytest.fixture(params=[ARM64, ARMHF], ids=lambda processor: processor.debian)
def streamseg(request, tmp_path):
    return streamseg_on(request.param, tmp_path)


@pytest.fixture
def readings(tmp_path):
    return write_csv(tmp_path / "home.csv", "timestamp,power", READINGS)


def output(*command):
    done = subprocess.run(command, capture_output=True, text=True, timeout=900)
    assert done.returncode == 0, done.stderr
    return done.stdout


def test_segment_gives_the_same_events(streamseg, readings):
    assert output(streamseg[0], "-c", "import os; print(os.uname().machine)")[:3] in ("aar", "arm")
    events = output(*streamseg, "segment", readings)
    assert events.count("transition") > len(SWITCHES_S)
    assert events == cli("segment", readings).stdout


def test_tune_finds_parameters_that_score_as_well(streamseg, readings, tmp_path):
    labels = write_csv(tmp_path / "labels.csv", "time", [[time_s] for time_s in SWITCHES_S])
    found = tmp_path / "params.json"
    output(*streamseg, "tune", readings, "--labels", labels, "--seed", "1", "--out", found)
    evaluate = ["evaluate", readings, "--labels", labels, "--params", found, "--json"]
    scores = json.loads(output(*streamseg, *evaluate))
    assert scores["event_f1"] > 0.9
    assert scores == pytest.approx(json.loads(cli(*evaluate).stdout))


def start(daemon, streamseg):
    daemon.start(ready=False, command=streamseg)
    wait_for(lambda: daemon.process.poll() or daemon.get("/readyz")[0], "it to start", 300)
    daemon.wait_ready()


def test_the_daemon_keeps_its_promise_across_a_kill(streamseg, broker, make_daemon):
    daemon, peer = make_daemon(), broker.peer("streamseg/#")
    start(daemon, streamseg)
    peer.send("a", READINGS[:1500])
    wait_for(lambda: len(peer.events("a")) > 5, "some events", 120)
    daemon.kill()
    peer.send("a", READINGS[1500:])
    start(daemon, streamseg)
    wait_events(peer, "a", live_events("a", READINGS))


def test_the_daemon_retunes_on_late_labels(streamseg, broker, make_daemon):
    toml = "segmentation.delta = 5000\nretune = {trials = 12, time_limit = 900}"
    daemon, peer = make_daemon(toml), broker.peer("streamseg/#")
    start(daemon, streamseg)
    peer.send("a", READINGS[:1500])
    end_s = READINGS[1499][0]
    late_s = [time_s + 10 for time_s in SWITCHES_S if time_s + 10 < end_s]
    peer.publish("streamseg/a/labels", {"start": READINGS[0][0], "end": end_s, "events": late_s})
    peer.publish("streamseg/a/retune", "")
    wait_for(lambda: len(peer.heard("streamseg/a/response")) == 3, "the verdict", 900)
    assert peer.objects("streamseg/a/response")[2]["outcome"] == "promoted"
