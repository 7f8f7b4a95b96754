"""The promise on other brokers, with no setting but the port."""

import time

import pytest

from tests.real.brokers import Aedes, NewerMosquitto, NodeRedAedes, RabbitMq
from tests.support.daemon import live_events, wait_events
from tests.support.kill_test import run_kill_test
from tests.support.streams import home, timed


@pytest.fixture(
    params=[Aedes, NodeRedAedes, RabbitMq, NewerMosquitto], ids=lambda kind: kind.__name__.lower()
)
def broker(request, tmp_path):
    (folder := tmp_path / "broker").mkdir()
    broker = request.param(folder)
    try:
        yield broker.start(timeout_s=300)
    finally:
        broker.close()


def test_no_event_is_missing_or_different_after_kills(broker, make_daemon):
    daemon = run_kill_test(broker, make_daemon)
    assert daemon.get("/readyz") == (200, "ok\n")


def test_readings_that_come_during_a_long_backlog_do_not_overtake_it(broker, make_daemon):
    readings = home(6000)[0]
    daemon, peer = make_daemon(port=broker.port).start(), broker.peer("streamseg/#")
    peer.send("a", readings[:100])
    daemon.wait_metric("readings_total", 100)
    daemon.kill()
    peer.send("a", readings[100:4000])
    daemon.start(ready=False)
    sent = 4000
    while daemon.log.count("connected to") < 2 or sent % 500:
        peer.send("a", [readings[sent]])
        sent += 1
        time.sleep(0.002)
    wait_events(peer, "a", live_events("a", readings[:sent]))


def test_ten_quiet_meters_are_read_as_they_send(broker, make_daemon):
    """No event hurries a commit, so a window that went unnoticed would fill and stay full."""
    daemon, peer = make_daemon(port=broker.port).start(), broker.peer()
    for reading in timed([5] * 25):
        for meter in range(10):
            peer.send(f"m{meter}", [reading])
            time.sleep(0.1)
    assert daemon.metric("readings_total") >= 220


def test_a_reading_that_two_filters_match_counts_once(broker, make_daemon):
    sources = "[[sources]]\n[[sources]]\ntopic = '+/a/power'\nmeter = 'a'"
    daemon = make_daemon(sources, port=broker.port).start()
    for watts in "0000700":
        broker.publish("meters/a/power", watts)
    broker.publish("meters/end/power", "1")
    daemon.wait_metric("meter_readings_total", meter="end")
    assert daemon.metric("meter_readings_total", meter="a") == 7
