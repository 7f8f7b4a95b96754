"""Keeps what is published on a broker, for `discover` and the set-up page to look for feeds in."""

import queue
import threading
import time
from collections import deque
from collections.abc import Callable
from contextlib import suppress
from typing import Any

from paho.mqtt.client import Client, MQTTMessage
from paho.mqtt.reasoncodes import ReasonCode

from streamseg.core.errors import StreamsegError, quote
from streamseg.feeds.devices import topics
from streamseg.feeds.devices.discovery import Heard
from streamseg.feeds.devices.families import Keepalives
from streamseg.feeds.devices.router import MAX_PAYLOAD_BYTES
from streamseg.settings.model import Settings

_MAX_HEARD_BYTES = 50_000_000
_BYTES_PER_MESSAGE = 250
_POLL_S = 0.1


class Listener:
    """Leaves out our own topics and the price. With `per_topic`, it keeps only the newest."""

    def __init__(self, settings: Settings, topic_filter: str, per_topic: int | None = None) -> None:
        if not topics.is_filter(topic_filter):
            raise StreamsegError(f"{quote(topic_filter)} is not an MQTT filter, such as tele/#")
        self._filter, self._per_topic = topic_filter, per_topic
        self._own_start, self._price_topic = settings.mqtt.prefix + "/", settings.tariff.own_topic
        self._by_topic: dict[str, deque[Heard]] = {}
        self._bytes = 0
        self._keepalives = Keepalives()
        self._keepalives.notice(topic_filter)
        self._lock = threading.Lock()  # messages come on paho's thread

    @property
    def is_full(self) -> bool:
        return self._bytes >= _MAX_HEARD_BYTES

    def heard(self) -> list[Heard]:
        with self._lock:
            messages = [each for kept in self._by_topic.values() for each in kept]
        return sorted(messages, key=lambda each: each.time_s)

    def listen(self, client: Client, goes_on: Callable[[], bool]) -> None:
        """Listens on a `connected_client`. Raises if the broker refuses or hangs up."""
        endings: queue.SimpleQueue[str] = queue.SimpleQueue()

        def on_subscribe(_c: Client, _d: Any, _id: int, codes: list[ReasonCode], _: Any) -> None:
            if codes[0].is_failure:
                endings.put(
                    f"the broker refused a subscription to {self._filter}; listen to fewer topics"
                )

        client.on_message, client.on_subscribe = self._keep, on_subscribe
        client.on_disconnect = lambda *_: endings.put("the broker closed the connection")
        client.subscribe(self._filter)
        while goes_on():
            with self._lock:
                due = self._keepalives.due(time.monotonic())
            for topic, payload in due:
                client.publish(topic, payload)
            with suppress(queue.Empty):
                raise StreamsegError(endings.get(timeout=_POLL_S))

    def _keep(self, _client: Client, _data: Any, message: MQTTMessage) -> None:
        new = Heard(message.topic, bytes(message.payload), message.retain, time.time())
        is_ours = new.topic.startswith(self._own_start) or new.topic == self._price_topic
        if is_ours or len(new.payload) > MAX_PAYLOAD_BYTES:
            return
        with self._lock:
            kept = self._by_topic.get(new.topic, deque())
            if len(kept) == self._per_topic:
                self._bytes -= _size(kept.popleft())
            if not self.is_full:
                self._by_topic.setdefault(new.topic, kept).append(new)
                self._bytes += _size(new)
                self._keepalives.notice(new.topic)


def _size(message: Heard) -> int:
    return len(message.topic) + len(message.payload) + _BYTES_PER_MESSAGE
