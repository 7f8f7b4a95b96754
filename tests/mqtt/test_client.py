"""The fast path gives what paho's decoder gives, and leaves the unusual to it."""

import socket
from unittest.mock import Mock

import pytest
from paho.mqtt.client import MQTTv5, MQTTv311
from paho.mqtt.enums import CallbackAPIVersion

from streamseg.mqtt.client import FastClient

TWO_IDS = b"\x0b\x07\x0b\x80\x01"
LONG_PROPERTY = b"\x0b\x07\x03\x00\x7d" + b"x" * 125  # 130 bytes, with a content type


def heard(protocol, flags, body, fast):
    """Which path decoded the packet, and what it gave."""
    client, got = FastClient(CallbackAPIVersion.VERSION2, protocol=protocol, manual_ack=True), []
    client.receive_with(lambda message, ids: got.append((*message[:5], ids)))
    client.on_message = through_paho = Mock(wraps=client.on_message)
    if not fast:
        client._receive = None
    size = [len(body)] if len(body) < 128 else [len(body) % 128 + 128, len(body) // 128]
    with socket.create_server(("127.0.0.1", 0)) as server:
        client.connect(*server.getsockname())
        with server.accept()[0] as broker, client.socket() as ours:
            ours.setblocking(True)
            broker.sendall(bytes([0x30 | flags, *size]) + body)
            client.loop_read()
    (only,) = got
    return "paho" if through_paho.called else "fast", only


@pytest.mark.parametrize(
    ("protocol", "flags", "body", "way", "expected"),
    [
        (MQTTv311, 0, b"\0\3a/b12", "fast", ("a/b", b"12", False, None, False, ())),
        (MQTTv311, 3, b"\0\1a\1\2", "fast", ("a", b"", True, 258, False, ())),
        (MQTTv5, 0, b"\0\2\xc3\xa9\0on", "fast", ("é", b"on", False, None, False, ())),
        (
            *(MQTTv5, 10, b"\0\1a\0\x09\5" + TWO_IDS + b"12", "fast"),
            ("a", b"12", False, 9, True, (7, 128)),
        ),
        (
            *(MQTTv5, 2, b"\0\1a\0\x09\x82\1" + LONG_PROPERTY + b"12", "paho"),
            ("a", b"12", False, 9, False, (7,)),
        ),
    ],
)
def test_both_ways_give_the_same_message(protocol, flags, body, way, expected):
    assert heard(protocol, flags, body, fast=False) == ("paho", expected)
    assert heard(protocol, flags, body, fast=True) == (way, expected)
