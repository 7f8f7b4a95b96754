"""Loads through a real broker, whose access list may be that of release 1.1."""

import json
import re

import jsonschema
import pytest

from streamseg.daemon.control import ask
from streamseg.meters.commands import Request
from streamseg.settings.model import Settings
from tests.meters.taught import HOME, LENT_UNTIL_S, MAINS, PLUG, between, from_recordings
from tests.support.daemon import WITHOUT_SILENCES, comparable, patched
from tests.support.household import HOUR_S
from tests.support.programs import ROOT, wait_for

SETTINGS = "[meters]\nhouse.mains = true\n"
UNTAUGHT = between(MAINS, LENT_UNTIL_S, HOME.end_s)


def test_a_plug_teaches_its_mains_and_the_runs_are_those_of_the_files(broker, make_daemon):
    daemon = make_daemon(SETTINGS).start(command=patched(WITHOUT_SILENCES))
    peer = broker.peer("streamseg/#")
    peer.send("house", MAINS[:1])
    peer.send("plug", PLUG[:1])
    peer.publish("streamseg/house/loads/teach", {"load": "kettle", "plug": "plug"})
    for since_s in range(round(HOME.start_s) + 1, round(LENT_UNTIL_S), HOUR_S):
        peer.send("plug", between(PLUG, since_s, since_s + HOUR_S))
        peer.send("house", between(MAINS, since_s, since_s + HOUR_S))
    peer.send("house", UNTAUGHT[1:])
    daemon.wait_metric("load_runs_total", 4, meter="house", load="kettle")

    expected, _ = from_recordings()
    wait_for(lambda: len(peer.objects("streamseg/house/run")) == len(expected), "the runs")
    runs = peer.objects("streamseg/house/run")
    assert comparable(runs) == comparable(expected)
    schema = json.loads((ROOT / "docs/run.schema.json").read_text())
    jsonschema.validate(runs[-1], schema)
    assert runs[-1].keys() == schema["properties"].keys()
    (answer,) = peer.objects("streamseg/house/response")
    assert (answer["ok"], answer["load"], answer["plug"]) == (True, "kettle", "plug")
    wait_for(lambda: peer.objects("streamseg/house/loads")[-1]["loads"][0]["runs"] == 4, "loads")
    assert daemon.metric("load_energy_joules_total") == pytest.approx(400 * 3600, rel=0.02)
    assert (daemon.metric("load_uses_seen"), daemon.metric("load_reliable")) == (8, 1)
    assert daemon.metric("meter_always_on_watts") == pytest.approx(90, abs=2)
    assert not peer.heard("streamseg/plug/handover") + peer.heard("streamseg/plug/loads")


def test_refused_runs_are_a_warning_and_hold_up_nothing(idle_broker, make_daemon, tmp_path):
    shipped = (ROOT / "config/mosquitto/streamseg.acl").read_text()
    (tmp_path / "acl").write_text(re.sub(r".*\+/(run|loads|forecast|programmes).*\n", "", shipped))
    idle_broker.configure(f"{idle_broker.DEFAULT}\nacl_file {tmp_path / 'acl'}")
    idle_broker.start()
    daemon = make_daemon(SETTINGS + "[storage]\nmax_outbox = 2", "username = 'streamseg'").start()
    peer = idle_broker.peer("streamseg/#", login=("operator", ""))
    meter, settings = idle_broker.peer(login=("meter", "")), Settings(state_dir=daemon.state_dir)
    meter.send("house", UNTAUGHT[:1])
    daemon.wait_metric("meters")
    taught = {"load": "kettle", "learnt": from_recordings()[1] | {"padding": "x" * 500_000}}
    ask(settings, Request("loads/import", "house", taught), dict)
    meter.send("house", between(UNTAUGHT[1:], 0, LENT_UNTIL_S + 9 * HOUR_S))
    daemon.wait_warning("acl_outdated", "`topic write streamseg/+/")
    wait_for(lambda: "`topic write streamseg/+/run`" in daemon.get("/readyz")[1], "a refused run")
    meter.send("house", between(UNTAUGHT, LENT_UNTIL_S + 9 * HOUR_S, HOME.end_s))
    daemon.wait_metric("dropped_total", 2, reason="topic_refused")  # of four, with room for two
    wait_for(lambda: len(peer.events("house")) == 1 + 4 * 5, "the events of five uses")
    daemon.wait_ready()
    wait_for(lambda: daemon.metric("outbox_depth") == 0, "an empty outbox")

    ask(settings, Request("forget", "house"), dict)
    wait_for(lambda: "+/run`" not in daemon.get("/readyz")[1], "its runs to be given up")
    daemon.stop()
    daemon.start()
    meter.send("house", UNTAUGHT)  # whose records take the ids of those that were deleted
    wait_for(lambda: len(peer.events("house")) == 2 * (1 + 4 * 5), "its events anew")
