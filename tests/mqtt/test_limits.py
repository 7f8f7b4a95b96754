"""Brokers that allow less than MQTT does, or speak it another way."""

import pytest

from streamseg.feeds.devices import Router, Source
from streamseg.mqtt.broker import publish_bytes
from tests.support.daemon import live_events, wait_events
from tests.support.programs import free_port, make_certificate, wait_for
from tests.support.streams import home, write_csv
from tests.support.strict_broker import StrictBroker

READINGS = home(600)[0]
EXPECTED = live_events("a", READINGS)
DISCOVERY = "[homeassistant]\ndiscovery = true"


def start(broker, config):
    broker.configure(f"{broker.DEFAULT}\n{config}")
    return broker.start()


@pytest.mark.parametrize(
    ("payload_bytes", "packet_bytes"), [(0, 8), (121, 129), (122, 131), (16_378, 16_388)]
)
def test_the_size_of_a_packet(payload_bytes, packet_bytes):
    assert publish_bytes("a", b"." * payload_bytes) == packet_bytes


@pytest.mark.parametrize(
    ("config", "protocol", "connections"),
    [
        ("max_packet_size 1024", "5", 1),
        ("message_size_limit 1024", "5", 1),
        ("max_packet_size 1024", "3.1.1", 6),  # it says nothing, so we learn it by trial
    ],
)
def test_what_is_too_large_is_left_out_and_events_go_on(
    idle_broker, make_daemon, config, protocol, connections
):
    peer = start(idle_broker, config).peer("streamseg/#")
    daemon = make_daemon(DISCOVERY, f"protocol = '{protocol}'").start()
    peer.send("a", READINGS)
    wait_events(peer, "a", EXPECTED)
    daemon.wait_warning("too_large", "homeassistant/device/")
    assert daemon.metric("mqtt_connections_total") <= connections


def test_a_response_is_shortened_but_an_event_waits_whole(idle_broker, make_daemon):
    peer = start(idle_broker, "max_packet_size 150").peer("streamseg/#")
    daemon = make_daemon().start()
    peer.publish("streamseg/a/params/set", {"smooth": 16})
    responses = wait_for(lambda: peer.objects("streamseg/a/response"), "the response")
    assert responses == [{"command": "params/set", "ok": True}]
    peer.send("a", READINGS[:20])
    daemon.wait_problem("publish_refused", "too large")
    assert (daemon.metric("outbox_depth"), daemon.metric("mqtt_connections_total")) == (1, 1)


@pytest.mark.parametrize(
    ("config", "words"), [("retain_available false", "retains nothing"), ("max_qos 0", "QoS 0")]
)
def test_a_broker_without_retain_or_qos_1(idle_broker, make_daemon, tmp_path, config, words):
    peer = start(idle_broker, config).peer("streamseg/#")
    daemon = make_daemon().start()
    daemon.cli("replay", write_csv(tmp_path / "r.csv", "time,power", READINGS), "--meter", "a")
    wait_events(peer, "a", EXPECTED)
    wait_for(lambda: peer.heard("streamseg/a/state"), "the state")
    daemon.wait_warning("broker_limited", words)
    assert daemon.metric("mqtt_connections_total") == 1
    assert "ERROR" not in daemon.log


def test_the_reason_for_a_disconnect_is_given_in_words(make_daemon):
    with StrictBroker() as broker:
        daemon = make_daemon(port=broker.port).start()
        for connections in range(2, 5):
            broker.disconnect(0x97)
            daemon.wait_metric("mqtt_connections_total", connections)
        assert "Quota exceeded" in daemon.log
        assert "client id" not in daemon.log


def test_a_broker_that_takes_eight_filters_at_a_time(make_daemon):
    with StrictBroker() as broker:
        daemon = make_daemon("[[sources]]\npreset = 'shelly'", port=broker.port).start()
        assert broker.filters > set(Router([Source(preset="shelly")]).filters)
        assert len(broker.filters) > 8
        daemon.stop()
        daemon.cli("check-config", "--connect")


def test_version_3_is_found_by_itself_unless_another_is_set(make_daemon):
    with StrictBroker(speaks_5=False) as broker:
        daemon = make_daemon(port=broker.port).start()
        assert "MQTT 3.1.1" in daemon.log
        assert "ERROR" not in daemon.log
        daemon.stop()
        daemon.cli("check-config", "--connect")
        fixed = make_daemon(mqtt="protocol = 5", port=broker.port).start(ready=False)
        wait_for(lambda: "mqtt.protocol" in fixed.get("/readyz")[1], "the remedy")


@pytest.mark.parametrize("tls", [False, True])
def test_websockets(idle_broker, make_daemon, tmp_path, tls):
    port, mqtt = free_port(), "transport = 'websockets'\n"
    config = f"listener {port} 127.0.0.1\nsocket_domain ipv4\nprotocol websockets\n"
    if tls:
        certificate, key = make_certificate(tmp_path, "broker")
        config += f"certfile {certificate}\nkeyfile {key}"
        mqtt += f"ca_file = '{certificate}'"
    peer = start(idle_broker, config).peer("streamseg/#")
    daemon = make_daemon(mqtt=mqtt, port=port).start()
    peer.send("a", READINGS)
    wait_events(peer, "a", EXPECTED)
    if not tls:
        refusal = daemon.cli("check-config", "--connect", "--set", "mqtt.transport=tcp", status=1)
        assert "websockets" in refusal.stderr
