"""Prices through a real broker, to `finished`, the usage topic and Home Assistant's config."""

import json
import signal

import pytest

from tests.support.programs import wait_for
from tests.support.streams import START_S

TOML = """
[homeassistant]
discovery = true
[meters.heater]
title = "Bath heater"
[tariff]
currency = "SEK"
topic = "{topic}"
"""
HEATING = [(START_S + s, 3600 if 300 <= s < 900 else 0) for s in range(0, 1500, 10)]


def newest(peer, topic):
    return (peer.objects(topic) or [{}])[-1]


def test_a_published_price_reaches_the_notice_and_home_assistant(broker, make_daemon):
    peer = broker.peer("streamseg/#", "homeassistant/#")
    daemon = make_daemon(TOML.format(topic="meters/price/power")).start()
    peer.publish("meters/price/power", "dear")
    daemon.wait_metric("dropped_total", reason="bad_price")
    peer.publish("meters/price/power", "-1.5")
    peer.send("heater", HEATING)
    wait_for(lambda: newest(peer, "streamseg/heater/cycle").get("type") == "finished", "a finish")
    finished = newest(peer, "streamseg/heater/cycle")
    assert (finished["cost"], finished["currency"]) == (-0.9, "SEK")
    wait_for(lambda: newest(peer, "streamseg/heater/usage").get("cost") == -0.9, "the usage")
    assert daemon.metric("meter_cost", meter="heater") == -0.9
    assert [each["meter"] for each in daemon.json("status")["meters"]] == ["heater"]
    assert json.loads(daemon.cli("energy").stdout)["cost"] == -0.9

    def device():
        configs = (each for each in peer.messages if each.topic.endswith("/config"))
        config = json.loads([*configs][-1].payload)
        return config["device"]["name"], config["components"]["cost"]["unit_of_measurement"]

    assert device() == ("Bath heater", "SEK")
    daemon.configure(TOML.format(topic="spot").replace("SEK", "EUR") + 'field = "eur"')
    daemon.process.send_signal(signal.SIGHUP)
    wait_for(lambda: device() == ("Bath heater", "EUR"), "the new unit")
    daemon.wait_warning("price_unknown", "no price has come")
    peer.publish("spot", '{"eur": 0.2}')
    wait_for(lambda: not daemon.json("status")["warnings"], "the new topic's price")


def test_a_meter_may_send_the_price_beside_its_power(broker, make_daemon):
    peer = broker.peer("streamseg/#")
    daemon = make_daemon(TOML.format(topic="meters/heater/power") + 'field = "kr"').start()
    for time_s, power_w in HEATING:
        fields = {"time": time_s, "power": power_w, "kr": 1 if time_s <= START_S + 600 else 2}
        peer.publish("meters/heater/power", json.dumps(fields))
    daemon.wait_metric("cycles_total", type="finished")
    assert daemon.metric("meter_cost") == pytest.approx(0.3 + 0.6, abs=0.011)
