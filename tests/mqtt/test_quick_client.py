"""The short cut gives what paho's own way gives, and leaves the unusual to it."""

import socket

import pytest
from paho.mqtt.client import MQTTv5, MQTTv311
from paho.mqtt.enums import CallbackAPIVersion

from streamseg.mqtt.quick_client import Publish, QuickClient, subscription_ids

TWO_IDS = b"\x0b\x07\x0b\x80\x01"
LONG_PROPERTY = b"\x0b\x07\x03\x00\x7d" + b"x" * 125  # 130 bytes, with a content type


def heard(protocol, flags, body, short_cut):
    """By which way it came, and what."""
    client, got = QuickClient(CallbackAPIVersion.VERSION2, protocol=protocol, manual_ack=True), []

    def on_message(_client, _data, m):
        ids, packet_id = subscription_ids(m.properties), m.mid if m.qos else None
        got.append(("paho", Publish(m.topic, m.payload, m.retain, packet_id, m.dup, ids)))

    client.on_message = on_message
    client.on_usual_message = short_cut and (lambda publish: got.append(("short cut", publish)))
    size = [len(body)] if len(body) < 128 else [len(body) % 128 + 128, len(body) // 128]
    with socket.create_server(("127.0.0.1", 0)) as server:
        client.connect(*server.getsockname())
        with server.accept()[0] as broker, client.socket() as ours:
            ours.setblocking(True)
            broker.sendall(bytes([0x30 | flags, *size]) + body)
            client.loop_read()
    (only,) = got
    return only


@pytest.mark.parametrize(
    ("protocol", "flags", "body", "way", "expected"),
    [
        (MQTTv311, 0, b"\0\3a/b12", "short cut", ("a/b", b"12", False, None, False, ())),
        (MQTTv311, 3, b"\0\1a\1\2", "short cut", ("a", b"", True, 258, False, ())),
        (MQTTv5, 0, b"\0\2\xc3\xa9\0on", "short cut", ("é", b"on", False, None, False, ())),
        (
            *(MQTTv5, 10, b"\0\1a\0\x09\5" + TWO_IDS + b"12", "short cut"),
            ("a", b"12", False, 9, True, (7, 128)),
        ),
        (
            *(MQTTv5, 2, b"\0\1a\0\x09\x82\1" + LONG_PROPERTY + b"12", "paho"),
            ("a", b"12", False, 9, False, (7,)),
        ),
    ],
)
def test_both_ways_give_the_same_message(protocol, flags, body, way, expected):
    assert heard(protocol, flags, body, short_cut=None) == ("paho", expected)
    assert heard(protocol, flags, body, short_cut=True) == (way, expected)
