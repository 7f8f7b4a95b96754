import signal
import time
from contextlib import closing

import pytest

from streamseg import Segmenter
from tests.mqtt.nats import SHARDS, Fleet
from tests.support.daemon import comparable
from tests.support.programs import wait_for
from tests.support.streams import home

HOMES = {f"home{seed}": home(600, seed)[0] for seed in range(9)}


@pytest.fixture(scope="module")
def fleet(tmp_path_factory):
    with closing(Fleet(tmp_path_factory.mktemp("nats"))) as fleet:
        fleet.start()
        fleet.peer.send("plug", [(time.time(), 60)])  # now, so that its silence passes meanwhile
        fleet.plug_sent_s = time.monotonic()
        yield fleet
    assert not any("Traceback" in shard.log for shard in fleet.shards)


def send(peer, start=0, end=None):
    for meter, readings in HOMES.items():
        peer.send(meter, readings[start:end])


def decided(peer, meter):
    """The events that the readings decide; the silence after them may add more."""
    segmenter = Segmenter()
    count = sum(len(segmenter.update(*reading)) for reading in HOMES[meter])
    assert count > 2
    wait_for(lambda: len(peer.events(meter)) >= count, f"the events of {meter}", 60)
    return comparable(peer.events(meter)[:count])


def test_shards_give_the_events_of_one_daemon_though_one_is_killed(fleet, broker, daemon):
    alone = broker.peer("streamseg/#")
    send(alone)
    peer, victim = fleet.peer, fleet.shards[1]
    send(peer, 0, 200)
    victim.wait_metric("events_total")
    victim.process.send_signal(signal.SIGSTOP)  # so that it dies with readings unacknowledged
    send(peer, 200, 400)
    victim.kill()
    send(peer, 400)
    victim.start()

    for meter in HOMES:
        assert decided(peer, meter) == decided(alone, meter)
    held = [
        HOMES.keys() & {meter["meter"] for meter in shard.json("status")["meters"]}
        for shard in fleet.shards
    ]
    assert all(held)
    assert sorted(meter for meters in held for meter in meters) == sorted(HOMES)
    assert [peer.heard(f"streamseg/status/{number}") for number in range(SHARDS)] == [
        ["online"],
        ["online", "offline", "online"],
        ["online"],
    ]


def test_one_message_gives_its_event_and_only_its_shard_answers_commands(fleet):
    peer = fleet.peer
    # Only an answered probe lets a silence count, so this fails if NATS ignores ours.
    (event,) = wait_for(lambda: peer.events("plug"), "the plug's event")
    assert (event["type"], event["power_w"]) == ("steady", 60)
    heard_s = next(m.timestamp for m in peer.messages if m.topic == "streamseg/plug/event")
    assert heard_s - fleet.plug_sent_s < 30

    peer.publish("streamseg/plug/params/set", {"delta": 77})
    wait_for(lambda: peer.objects("streamseg/plug/params")[-1]["delta"] == 77, "the parameters")
    assert sum(shard.metric("commands_total") for shard in fleet.shards) == 1
    responses = wait_for(lambda: peer.objects("streamseg/plug/response"), "the response")
    assert responses[0]["ok"]
