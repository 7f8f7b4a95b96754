"""The peer for the daemon: paho counting QoS 1 messages. Prints its count for each input line."""

import sys

from paho.mqtt.client import Client, MQTTv5
from paho.mqtt.enums import CallbackAPIVersion

count = 0


def on_message(*_: object) -> None:
    global count
    count += 1


client = Client(CallbackAPIVersion.VERSION2, protocol=MQTTv5)
client.on_message = on_message
client.on_subscribe = lambda *_: print(0, flush=True)
client.connect("127.0.0.1", int(sys.argv[1]))
client.subscribe("meters/+/power", 1)
client.loop_start()
for _ in sys.stdin:
    print(count, flush=True)
