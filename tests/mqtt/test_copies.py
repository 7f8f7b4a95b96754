"""A message counts once, however many subscriptions match it."""

import signal

import pytest

from streamseg.mqtt.connection import CopyDetector
from tests.support.broker import Peer

TOPIC = "home/kitchen/power"


def count_readings(broker, daemon, payloads):
    """Those of the kitchen, once a last one of `end` shows that all have been read."""
    for payload in payloads:
        broker.publish(TOPIC, payload)
    broker.publish("home/end/power", "1")
    daemon.wait_metric("meter_readings_total", meter="end")
    return daemon.metric("meter_readings_total", meter="kitchen")


@pytest.mark.parametrize("protocol", ["5", "3.1.1"])
def test_filters_that_overlap_in_part(broker, make_daemon, protocol):
    sources = "[[sources]]\ntopic = 'home/+/power'\n"
    sources += "[[sources]]\ntopic = '+/kitchen/power'\nmeter = 'kitchen'\n"
    daemon = make_daemon(sources, f"protocol = '{protocol}'").start()
    assert count_readings(broker, daemon, ["0", "0", "0", "0", "7", "0"]) == 6


def test_subscriptions_that_an_earlier_state_directory_left(broker, make_daemon):
    Peer(broker.port, "home/#", "+/kitchen/+", client_id="gateway").close()
    daemon = make_daemon("[[sources]]\ntopic = 'home/+/power'", "client_id = 'gateway'").start()
    count_before = count_readings(broker, daemon, ["3"])
    for payload in ["0", "0", "7"]:
        broker.publish(TOPIC, payload)
    broker.publish("home/end/power", "2")
    daemon.wait_metric("meter_readings_total", 2, meter="end")
    assert count_before == 1
    assert daemon.metric("meter_readings_total", meter="kitchen") == 4


def test_a_reload_neither_loses_nor_doubles_a_reading(broker, make_daemon):
    sources = [
        "[[sources]]\ntopic = 'home/+/power'",
        "[[sources]]\ntopic = '+/kitchen/power'\nmeter = 'kitchen'",
    ]
    daemon, peer, sent = make_daemon(sources[0]).start(), broker.peer(), 0

    def keep_sending(reloads):
        nonlocal sent
        for _ in range(40):
            peer.publish(TOPIC, str(sent := sent + 1))
        return daemon.log.count("reloaded") >= reloads

    for reloads in range(1, 11):
        daemon.configure(sources[reloads % 2])
        daemon.process.send_signal(signal.SIGHUP)
        while not keep_sending(reloads):
            assert sent < 100_000
    keep_sending(0)
    assert count_readings(broker, daemon, []) == sent


@pytest.mark.parametrize("copies_each", [1, 2])
def test_without_ids_the_broker_is_watched_for_whether_it_sends_copies(copies_each):
    copies, counted = CopyDetector(), []
    copies.set_filters(["home/+/power", "+/kitchen/power"])
    sent = [(0, 1), (1, 2), (2, 0), (2, 0), (3, 0), (4, 7)]  # time and watts
    for now_s, watts in sent:
        for _ in range(copies_each):
            if not copies.is_copy(TOPIC, watts, (), now_s):
                counted.append((now_s, watts))
    assert counted == [each for each in sent[:2] for _ in range(copies_each)] + sent[2:]
