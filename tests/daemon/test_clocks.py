"""Outages and wrong clocks, from the broker to the subscriber and to `status`."""

import time

from tests.support.programs import wait_for

PLUGS = "[segmentation]\nsmooth = 0\n[[sources]]\npreset = 'zigbee2mqtt'\n[[sources]]"


def test_a_restart_is_a_gap_only_for_the_plug_whose_messages_the_broker_drops(broker, make_daemon):
    daemon, peer = make_daemon(PLUGS).start(), broker.peer("streamseg/#")
    for qos in (0, 1, 0, 1):
        peer.publish(f"zigbee2mqtt/qos{qos}", {"power": 2100}, qos=qos)
    peer.publish("meters/fast/power", {"power": 5, "time": time.time() + 3600})
    daemon.wait_metric("readings_total", 5)
    assert 3500 < daemon.metric("meter_clock_offset_seconds", meter="fast") <= 3600
    assert daemon.metric("meter_clock", meter="fast", clock="arrival") == 1
    daemon.stop()

    daemon.start(ready=False)
    wait_for(lambda: peer.events("qos0")[-1]["type"] == "gap", "the gap")
    status = daemon.cli("status").stdout
    assert "fast: its clock is ahead of ours, so arrival times are used (it is 60 min" in status
    assert "qos1: timed on arrival" in status
    assert [event["type"] for event in peer.events("qos1")] == ["steady"]
