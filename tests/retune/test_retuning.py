import json
import sys

import pytest

from streamseg.core.times import parse_time
from tests.support.daemon import patched
from tests.support.programs import cli, wait_for
from tests.support.streams import START_S, home, write_csv

DEAF = "[segmentation]\nepsilon = 5000\ndelta = 5000\nsmooth = 0\n"
READINGS, TRUTH = home(3000)


def window(end_s=START_S + 2990):
    return {"start": START_S, "end": end_s, "events": [t for t in TRUTH if t <= end_s]}


def responses(peer, count):
    wait_for(lambda: len(peer.heard("streamseg/a/response")) >= count, f"{count} responses", 90)
    return peer.objects("streamseg/a/response")


def test_labels_lead_to_a_swap_and_better_events_with_no_restart(broker, make_daemon):
    daemon = make_daemon(DEAF + "[retune]\ninterval = 1\ntrials = 40").start()
    peer = broker.peer("streamseg/#")
    peer.send("a", READINGS[:1500])
    peer.publish("streamseg/a/labels", window())
    stored, verdict = responses(peer, 2)
    assert stored["ok"]
    assert verdict["outcome"] == "promoted"
    assert len(peer.events("a")) == 1

    peer.send("a", READINGS[1500:])
    due = [t for t in TRUTH if READINGS[1500][0] <= t < READINGS[-20][0]]
    daemon.wait_metric("readings_total", 3000)
    wait_for(lambda: len(peer.events("a")) == daemon.metric("events_total"), "the events")
    found = [parse_time(e["time"]) for e in peer.events("a") if e["type"] == "transition"]
    assert sum(any(abs(t - f) <= 6 for f in found) for t in due) >= 0.9 * max(len(due), len(found))
    assert {event["params_version"] for event in peer.events("a")[1:]} == {2}
    assert (
        daemon.metric("retune_runs_total")
        == daemon.metric("retune_runs_total", outcome="promoted")
        == 1
    )
    assert daemon.metric("meter_score", score="event_f1") > 0.9

    # The tuned version outlives a restart, and wins over the file until it is reset.
    tuned = peer.objects("streamseg/a/params")[-1]
    daemon.stop()
    daemon.start()
    assert daemon.json("params", "show", "a") == tuned
    assert daemon.json("params", "retune", "a")["outcome"] == "kept"
    assert daemon.json("params", "reset", "a")["delta"] == 5000

    # Restored, it still rests on its labels, and goes when they do.
    assert daemon.json("params", "rollback", "a", 2)["delta"] == tuned["delta"]
    daemon.cli("labels", "delete", "a", 1)
    wait_for(lambda: responses(peer, 2)[-1].get("outcome") == "rolled_back", "the rollback")
    assert daemon.json("params", "show", "a")["delta"] == 5000
    assert daemon.metric("retune_rollbacks_total", cause="labels_deleted") == 1
    assert "were deleted" in daemon.cli("params", "history", "a").stdout


@pytest.mark.parametrize(
    ("job", "outcome"),
    [("import os; os.abort()", "failed"), ("import time; time.sleep(99)", "timeout")],
)
def test_a_crashed_or_hung_job_changes_nothing_and_ingest_goes_on(
    broker, make_daemon, job, outcome
):
    source = (
        f"import streamseg.retune.runner as r; r.JOB_COMMAND[:] = {[sys.executable, '-c', job]}"
    )
    daemon = make_daemon("[retune]\ntime_limit = 2").start(command=patched(source))
    peer = broker.peer("streamseg/#")
    peer.send("a", READINGS[:100])
    before = daemon.json("params", "set", "a", "--delta", 40)
    peer.publish("streamseg/a/retune", "")
    peer.send("a", READINGS[100:200])
    daemon.wait_metric("readings_total", 200)
    assert responses(peer, 2)[1]["outcome"] == outcome
    assert daemon.metric("retune_runs_total", outcome=outcome) == 1
    assert daemon.json("params", "show", "a") == before


def test_commands_are_answered_with_the_cause_of_a_refusal(broker, daemon):
    peer = broker.peer("streamseg/#")
    peer.publish("streamseg/a/retune", "")
    peer.send("a", READINGS[:200])
    for leaf, payload in [
        ("params/set", "{"),
        ("params/set", {"delta": -1}),
        ("params/set", {"detla": 1}),
        ("labels", {"start": "2023-11-14T22:13:20", "end": 2e9, "events": []}),
        ("labels", {"start": 5, "end": 9, "events": []}),
        ("labels", {"start": START_S, "end": START_S + 9, "events": [START_S + 10]}),
        ("retune", ""),
    ]:
        peer.publish(f"streamseg/a/{leaf}", payload)
    errors = [response["error"] for response in responses(peer, 9) if not response["ok"]]
    causes = [
        "unknown meter",
        "not JSON",
        "delta must",
        "detla",
        "no zone",
        "no readings",
        "outside",
        "too few",
    ]
    for error, cause in zip(errors, causes, strict=True):
        assert cause in error


def test_a_retained_command_runs_once(broker, daemon):
    peer = broker.peer("streamseg/#")
    peer.publish("streamseg/a/params/set", {"epsilon": 7, "delta": 9}, retain=True)
    version = responses(peer, 1)[0]["version"]
    daemon.stop()
    daemon.start().wait_metric("ignored_total", reason="retained_command")
    assert daemon.json("params", "show", "a")["version"] == version


def test_commands_can_be_turned_off_and_our_output_never_feeds_back(broker, make_daemon):
    daemon = make_daemon("[[sources]]\ntopic = '#'\nfield = 'power_w'", "commands = false").start()
    peer = broker.peer("streamseg/#")
    peer.publish("streamseg/a/params/set", {"delta": 9})
    for i in range(30):
        peer.publish("a", {"power_w": 5, "time": START_S + 2 * i})
    wait_for(lambda: peer.heard("streamseg/a/state"), "a state")
    peer.publish("a", {"power_w": 5, "time": START_S + 60})  # comes after our own echo
    daemon.wait_metric("readings_total", 31)
    (meter,) = daemon.json("status")["meters"]
    assert (meter["readings"], meter["params"]["origin"]) == (31, "calibrated")


@pytest.mark.parametrize("running", [True, False])
def test_params_are_set_pinned_and_rolled_back(broker, daemon, running):
    if not running:
        daemon.stop()
    for delta in (10, 20, 30):
        daemon.cli("params", "set", "a", "--delta", delta)
    assert [daemon.json("params", "rollback", "a")["delta"] for _ in range(2)] == [20, 10]
    assert daemon.json("params", "rollback", "a", 4)["delta"] == 30
    assert "no version 99" in daemon.cli("params", "rollback", "a", 99, status=1).stderr
    assert daemon.json("params", "pin", "a")["pinned"]
    assert "pinned" in daemon.cli("params", "retune", "a", status=1).stderr
    history = daemon.json("params", "history", "a")
    assert [v["origin"] for v in history] == ["rollback"] * 3 + ["set"] * 3 + ["calibrated"]
    assert "rollback to 4" in daemon.cli("params", "history", "a").stdout


def test_labels_are_imported_added_exported_and_deleted(broker, daemon, tmp_path):
    readings = write_csv(tmp_path / "r.csv", "timestamp,power", READINGS[:1500])
    labels = write_csv(tmp_path / "l.csv", "timestamp", [[t] for t in window()["events"]])
    daemon.cli("labels", "import", "a", readings, "--labels", labels)
    broker.peer().send("a", READINGS[1000:2000])
    daemon.wait_metric("readings_total", 1000)
    later = [t for t in TRUTH if START_S + 2400 <= t <= START_S + 3900]
    events = [word for t in later for word in ("--event", t)]
    daemon.cli("labels", "add", "a", "--start", START_S + 2400, "--end", START_S + 3900, *events)
    assert len(daemon.cli("labels", "list", "a", "--json").stdout.splitlines()) == 2

    # The overlap counts once, and the export is what `evaluate` and `tune` read.
    labels.write_text(daemon.cli("labels", "export", "a", "--readings", readings).stdout)
    assert len(readings.read_text().splitlines()) == 1 + 1951
    scores = json.loads(cli("evaluate", readings, "--labels", labels, "--json").stdout)
    assert scores["labels"] == sum(t <= START_S + 3900 for t in TRUTH)
    assert scores["event_f1"] > 0.9

    daemon.cli("labels", "delete", "a", 1)
    assert json.loads(daemon.cli("labels", "list", "a", "--json").stdout)["id"] == 2
    assert "no window 1" in daemon.cli("labels", "delete", "a", 1, status=1).stderr
