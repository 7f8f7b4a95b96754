"""Brokers that go away, or keep a narrow window."""

import json
import time

import pytest

from tests.support.daemon import live_events, wait_events
from tests.support.programs import wait_for
from tests.support.stand_ins import Proxy, StrictBroker
from tests.support.streams import home, timed

READINGS = home(2000)[0]
EXPECTED = live_events("a", READINGS)
SHORT_GAP = "[[sources]]\ngap_after = 8"


def test_a_broker_restart_loses_nothing(broker, daemon):
    peer = broker.peer("streamseg/#", client_id="subscriber")
    peer.send("a", READINGS[:1000])
    broker.stop()
    wait_for(lambda: daemon.get("/readyz")[0] == 503, "not ready")
    broker.start()
    daemon.wait_ready()
    wait_for(peer.client.is_connected, "the subscriber")
    peer.send("a", READINGS[1000:])
    wait_events(peer, "a", EXPECTED)


def test_a_dead_link_gives_no_gap_for_the_backlog_that_follows(broker, make_daemon):
    with Proxy(broker.port) as proxy:
        daemon, peer = make_daemon(SHORT_GAP, port=proxy.port).start(), broker.peer("streamseg/#")
        peer.send("a", READINGS[:500])
        daemon.wait_metric("readings_total", 500)
        proxy.swallow = {"up"}  # our acknowledgements and events
        peer.send("a", READINGS[500:1000])
        daemon.wait_metric("readings_total", 1000)
        assert daemon.metric("outbox_depth") > 1
        proxy.swallow = {"up", "down"}
        peer.send("a", READINGS[1000:])
        time.sleep(10)
        proxy.cut()
        proxy.swallow = set()
        wait_events(peer, "a", EXPECTED)
        daemon.wait_metric("readings_total", 2000)
        assert daemon.metric("ignored_total", reason="redelivered") >= 500
        assert daemon.metric("dropped_total") == 0


def test_readings_without_a_time_do_not_count_twice_after_a_crash(broker, make_daemon):
    with Proxy(broker.port) as proxy:
        daemon = make_daemon("[storage]\ncommit_interval = 0.1", port=proxy.port).start()
        proxy.swallow = {"up"}
        for _ in range(10):
            broker.publish("meters/a/power", "5")
        wait_for(
            lambda: (daemon.metric("readings_total"), daemon.metric("queue_depth")) == (10, 0),
            "a commit",
        )
        daemon.kill()
        proxy.cut()
        proxy.swallow = set()
        daemon.start().wait_metric("ignored_total", 10, reason="redelivered")
        assert daemon.metric("readings_total") == 0


@pytest.mark.parametrize("protocol", ["5", "3.1.1"])
def test_a_strict_window_of_20_does_not_wait_for_the_commit_interval(make_daemon, protocol):
    with StrictBroker(v5=protocol == "5") as broker:
        toml = "[storage]\ncommit_interval = 20"
        make_daemon(toml, f"protocol = '{protocol}'", broker.port).start()
        for time_s, power_w in timed([5] * 4000):  # no events, which would hurry a commit
            broker.offer("meters/a/power", json.dumps({"power": power_w, "time": time_s}))
        wait_for(lambda: broker.acknowledged >= 3980, "200 windows")
        assert broker.wrong_acknowledgements == 0


def test_a_backlog_that_outruns_the_outbox_loses_nothing(broker, make_daemon):
    daemon = make_daemon("[storage]\nmax_outbox = 3", "receive_maximum = 300").start()
    daemon.stop()
    peer = broker.peer("streamseg/#")
    peer.send("a", READINGS)
    daemon.start(ready=False)
    wait_events(peer, "a", EXPECTED)
    assert daemon.metric("dropped_total") == 0
