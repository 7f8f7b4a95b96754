"""A real mosquitto on a free loopback port, and plain clients for it."""

import getpass
import json
import signal
import socket
import subprocess
from contextlib import suppress

from paho.mqtt.client import Client
from paho.mqtt.enums import CallbackAPIVersion

from tests.support.programs import free_port, program, wait_for


def listening(port):
    with suppress(OSError), socket.create_connection(("127.0.0.1", port), 1):
        return True
    return False


class Peer:
    """Publishes, and keeps all that it hears. With a `client_id` its session outlives outages."""

    def __init__(self, port, *filters, client_id="", login=None):
        self.messages = []
        self.client = Client(CallbackAPIVersion.VERSION2, client_id, clean_session=not client_id)
        if login:
            self.client.username_pw_set(*login)
        ready = []
        self.client.on_connect = lambda *_: self.client.subscribe(
            [(name, 1) for name in filters or ["nothing"]]
        )
        self.client.on_subscribe = lambda *_: ready.append(True)
        self.client.on_message = lambda _client, _data, message: self.messages.append(message)
        self.client.reconnect_delay_set(0.1, 0.2)
        self.client.max_inflight_messages = 500
        self.client.connect("127.0.0.1", port)
        self.client.loop_start()
        wait_for(lambda: ready, "a subscription")

    def publish(self, topic, payload, retain=False, qos=1):
        text = json.dumps(payload) if isinstance(payload, dict) else payload
        self.client.publish(topic, text, qos, retain).wait_for_publish(30)

    def send(self, meter, readings):
        for time_s, power_w in readings:
            payload = json.dumps({"power": power_w, "time": time_s})
            sent = self.client.publish(f"meters/{meter}/power", payload, 1)
        sent.wait_for_publish(30)

    def heard(self, topic):
        return [m.payload.decode() for m in list(self.messages) if m.topic == topic]

    def objects(self, topic):
        return [json.loads(text) for text in self.heard(topic) if text]

    def events(self, meter):
        """In order of arrival, without redeliveries, which must be identical."""
        unique = {}
        for event in self.objects(f"streamseg/{meter}/event"):
            assert unique.setdefault(event["id"], event) == event
        return list(unique.values())

    def close(self):
        self.client.disconnect()
        self.client.loop_stop()


class Broker:
    """mosquitto. A subclass gives another broker's `configure` and `command`."""

    DEFAULT = "allow_anonymous true\nmax_queued_messages 1000000"

    def __init__(self, folder, config=DEFAULT):
        self.port = free_port()
        self._folder, self._peers, self._process = folder, [], None
        self.configure(config)

    def configure(self, config):
        (self._folder / "mosquitto.conf").write_text(
            f"user {getpass.getuser()}\nlistener {self.port} 127.0.0.1\nset_tcp_nodelay true\n"
            f"persistence true\npersistence_location {self._folder}/\nlog_dest none\n{config}\n"
        )

    def command(self):
        return [program("mosquitto"), "-c", self._folder / "mosquitto.conf"]

    def start(self, timeout_s=30):
        self._process = subprocess.Popen(self.command())

        def is_up():
            assert self._process.poll() is None, "the broker has exited"
            return listening(self.port)

        wait_for(is_up, "the broker", timeout_s)
        return self

    def reload(self):
        self._process.send_signal(signal.SIGHUP)

    def stop(self):
        if self._process:
            self._process.terminate()
            self._process.wait(60)

    def peer(self, *filters, **options):
        self._peers.append(Peer(self.port, *filters, **options))
        return self._peers[-1]

    def publish(self, topic, payload, retain=False):
        (self._peers[0] if self._peers else self.peer()).publish(topic, payload, retain)

    def close(self):
        for peer in self._peers:
            peer.close()
        self.stop()
