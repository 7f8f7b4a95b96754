"""Brokers that go away, or keep a narrow window."""

import json
import time
from contextlib import closing

import pytest

from tests.support.broker import Broker
from tests.support.daemon import live_events, patched, wait_events
from tests.support.programs import wait_for
from tests.support.stand_ins import Proxy
from tests.support.streams import home, timed
from tests.support.strict_broker import PUBLISH, UNSUBSCRIBE, StrictBroker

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


@pytest.mark.parametrize(("protocol", "window"), [("5", 20), ("3.1.1", 20), ("5", 10), ("5", 1)])
def test_a_full_window_does_not_wait_for_the_commit_interval(make_daemon, protocol, window):
    with StrictBroker(window=window) as broker:
        toml = "[storage]\ncommit_interval = 20"
        make_daemon(toml, f"protocol = '{protocol}'", broker.port).start()
        for time_s, power_w in timed([5] * 100 * window):  # no events, which would hurry a commit
            broker.offer("meters/a/power", json.dumps({"power": power_w, "time": time_s}))
        wait_for(lambda: broker.acknowledged >= 99 * window, "100 windows")
        assert broker.wrong_acknowledgements == 0


def test_a_backlog_that_outruns_the_outbox_loses_nothing(broker, make_daemon):
    daemon = make_daemon("[storage]\nmax_outbox = 3", "receive_maximum = 300").start()
    daemon.stop()
    peer = broker.peer("streamseg/#")
    peer.send("a", READINGS)
    daemon.start(ready=False)
    wait_events(peer, "a", EXPECTED)
    assert daemon.metric("dropped_total") == 0


def test_a_reused_packet_id_is_a_new_message_though_it_comes_as_resent(make_daemon):
    with StrictBroker() as broker:
        daemon = make_daemon("[storage]\ncommit_interval = 0.05", port=broker.port).start()
        for count, delta in enumerate([70, 90], 1):
            broker.offer("streamseg/a/params/set", json.dumps({"delta": delta}))
            wait_for(lambda count=count: broker.acknowledged == count, "the acknowledgement")
        broker.lose("streamseg/a/params/set", json.dumps({"delta": 70}))
        wait_for(lambda: broker.acknowledged == 3, "the resent command")
        assert daemon.metric("meter_delta_watts") == 70


def test_a_backlog_that_new_readings_overtake_is_put_in_order(make_daemon):
    with StrictBroker(window=2000, speaks_5=False) as broker:
        daemon = make_daemon(port=broker.port).start()
        daemon.stop()
        queued, live = READINGS[:600], READINGS[600:604]
        for time_s, power_w in [*live[:2], *queued[:300], *live[2:], *queued[300:]]:
            broker.offer("meters/a/power", json.dumps({"power": power_w, "time": time_s}))
        daemon.start()
        wait_events(broker, "a", live_events("a", READINGS[:604]))
        assert daemon.metric("dropped_total") == 0


def test_a_lost_session_is_named_everywhere_but_stops_nothing(broker, daemon, tmp_path):
    assert daemon.get("/readyz") == (200, "ok\n")
    broker.stop()
    (tmp_path / "mosquitto.db").unlink()
    broker.start()
    daemon.wait_warning("session_lost", "no longer had our session")
    assert daemon.metric("mqtt_sessions_lost_total") == 1


@pytest.mark.parametrize(
    ("ignored", "words"),
    [({PUBLISH}, "neither accepts nor refuses"), ({PUBLISH, UNSUBSCRIBE}, "stopped answering")],
)
def test_a_broker_that_stops_answering_is_shown(make_daemon, ignored, words):
    source = "import streamseg.mqtt.connection as s; s.STALLED_S = 1; s.PROBE_QUIET_S = 0.2"
    with StrictBroker(ignored=ignored) as broker:
        daemon = make_daemon(port=broker.port).start(ready=False, command=patched(source))
        wait_for(lambda: words in daemon.get("/readyz")[1], "the stall")
        assert words in daemon.log
        assert daemon.metric("problem", problem="stalled") == 1
        broker.ignored = set()
        broker.cut()
        daemon.wait_ready()


def test_another_broker_has_not_lost_our_session(daemon, tmp_path):
    daemon.stop()
    (folder := tmp_path / "second").mkdir()
    with closing(Broker(folder).start()) as second:
        daemon.broker_port = second.port
        daemon.configure()
        daemon.start()
        assert daemon.metric("mqtt_connections_total") == 1
        assert daemon.metric("mqtt_sessions_lost_total") == 0
