import gzip
import json
import time
from itertools import islice

import pytest

from streamseg.feeds.simulator import WASHER_STANDBY_W, simulate_wash
from tests.support.daemon import comparable, live_events, wait_events
from tests.support.programs import cli, shared, wait_for
from tests.support.streams import START_S, home, timed


@pytest.mark.parametrize("protocol", ["5", "3.1.1"])
def test_a_replayed_file_gives_the_events_of_segment(broker, make_daemon, tmp_path, protocol):
    file = tmp_path / "office.csv"
    with gzip.open(shared("benchmark/office-1/test.csv.gz"), "rt") as rows:
        file.write_text("".join([next(rows), *islice(rows, 14_000, 22_000)]))
    expected = list(map(json.loads, cli("segment", file, "--meter", "office").stdout.splitlines()))
    assert len(expected) > 10

    daemon, peer = make_daemon(mqtt=f"protocol = '{protocol}'").start(), broker.peer("streamseg/#")
    daemon.cli("replay", file, "--meter", "office")
    wait_for(lambda: len(peer.events("office")) == len(expected), "the events")
    assert comparable(peer.events("office")) == comparable(expected)
    daemon.wait_metric("readings_total", 8000)
    assert daemon.metric("meter_readings_total", meter="office") == 8000
    assert daemon.metric("dropped_total") == 0


def test_a_restart_goes_on_where_it_stopped(broker, daemon):
    readings, peer = home(1200)[0], broker.peer("streamseg/#")
    peer.send("a", readings[:500])
    daemon.wait_metric("readings_total", 500)
    daemon.stop()
    wait_for(lambda: peer.heard("streamseg/status")[-1] == "offline", "offline")
    peer.send("a", readings[500:])
    daemon.start()
    expected = live_events("a", readings)
    wait_events(peer, "a", expected)
    assert len(peer.heard("streamseg/a/event")) == len(expected)

    wait_for(lambda: peer.objects("streamseg/a/state")[-1]["seq"] == len(expected), "the state")
    late = broker.peer("streamseg/#")
    wait_for(lambda: len(late.messages) >= 3, "retained messages")
    assert late.heard("streamseg/status") == ["online"]
    assert late.objects("streamseg/a/state")[0]["power_w"] == expected[-1].power_w
    assert late.objects("streamseg/a/params")[0]["origin"] == "calibrated"
    daemon.kill()
    wait_for(lambda: late.heard("streamseg/status")[-1] == "offline", "the will")


def test_the_broker_may_start_after_us(idle_broker, make_daemon):
    daemon = make_daemon().start(ready=False)
    wait_for(lambda: "cannot connect" in daemon.get("/readyz")[1], "the reason")
    assert (daemon.get("/healthz")[0], daemon.metric("mqtt_connected")) == (200, 0)
    idle_broker.start()
    daemon.wait_ready()


def test_ids_are_not_reused_after_the_state_is_deleted(broker, make_daemon):
    peer = broker.peer("streamseg/#")
    for count in (1, 2):
        daemon = make_daemon().start()
        peer.send("a", timed([5] * 20))
        wait_for(lambda count=count: len(peer.events("a")) == count, "a new id")
        daemon.stop()


def test_silence_settles_a_change_only_plug_and_offline_is_a_gap(broker, make_daemon):
    daemon = make_daemon("[[sources]]\npreset = 'shelly'\n[[sources]]\ngap_after = 2").start()
    peer = broker.peer("streamseg/#")
    readings = timed([0] * 20, start_s=time.time() - 40)
    peer.send("stops", readings)
    for _ in range(20):
        peer.publish("shellies/plug/relay/0/power", "0")
    peer.publish("shellies/plug/relay/0/power", "2000")
    wait_for(lambda: len(peer.events("plug:relay:0")) == 3, "the events of one message", 30)
    peer.publish("shellies/plug/online", "false")
    wait_for(lambda: len(peer.events("plug:relay:0")) == 4, "the gap")
    assert [(event["type"], event["power_w"]) for event in peer.events("plug:relay:0")] == [
        ("steady", 0),
        ("transition", 2000),
        ("steady", 2000),
        ("gap", None),
    ]
    assert [event["type"] for event in peer.events("stops")] == ["steady", "gap"]
    assert "plug:relay:0: its device says that it is offline" in daemon.cli("status").stdout


def test_status_explains_messages_that_give_no_reading(broker, daemon):
    for _ in range(3):
        broker.publish("meters/shed/power", {"watts": 5})
    daemon.wait_metric("ignored_total", 3)
    assert "3 messages, none with field power" in daemon.cli("status").stdout
    daemon.stop()
    assert "not running" in daemon.cli("status").stdout


def test_home_assistant_is_told_of_each_meter_and_again_on_its_birth(broker, make_daemon):
    daemon = make_daemon("[homeassistant]\ndiscovery = true").start()
    peer = broker.peer("homeassistant/device/#")
    for name in ("wash room", "wash_room"):
        peer.send(name, timed([5] * 20))
    wait_for(lambda: len(peer.messages) == 2, "two configs")
    assert len({message.topic for message in peer.messages}) == 2
    config = json.loads(peer.messages[0].payload)
    assert " " not in peer.messages[0].topic
    assert config["availability_topic"] == "streamseg/status"
    assert config["components"]["event"]["state_topic"] == "streamseg/wash room/event"
    assert set(config["components"]) > {"event", "state", "level", "last_step", "running"}

    peer.publish("homeassistant/status", "online")
    wait_for(lambda: len(peer.messages) == 4, "the configs again")
    daemon.cli("forget", "wash room")
    wait_for(lambda: peer.heard(peer.messages[0].topic)[-1] == "", "its removal")
    assert [meter["meter"] for meter in daemon.json("status")["meters"]] == ["wash_room"]


def test_a_subscriber_is_told_a_washs_drifts_and_its_return_to_standby(broker, daemon):
    readings, peer = list(simulate_wash(1, START_S, after_s=120)), broker.peer("streamseg/#")
    expected = live_events("washer", readings)
    for start in range(0, len(readings), 500):  # within the broker's queue
        peer.send("washer", readings[start : start + 500])
        daemon.wait_metric("readings_total", len(readings[: start + 500]))
    wait_events(peer, "washer", expected)
    state = "streamseg/washer/state"
    wait_for(lambda: peer.objects(state)[-1]["seq"] == len(expected), "the state")
    assert peer.objects(state)[-1]["power_w"] == pytest.approx(WASHER_STANDBY_W, abs=2.5)
    drifts = sum(event.type == "transition" and event.cause == "drift" for event in expected)
    assert daemon.metric("transitions_total", cause="drift") == drifts > 0
