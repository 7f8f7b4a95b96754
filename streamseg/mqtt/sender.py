"""Publishes a long run of readings no faster than a broker and a daemon can take them."""

import threading
import time
from typing import Any

from paho.mqtt.client import Client
from paho.mqtt.reasoncodes import ReasonCode

from streamseg.core.errors import StreamsegError
from streamseg.mqtt.client import limits_of

_WINDOW = 20
_BURST = 200
_TIMEOUT_S = 15.0


class Sender:
    """Keeps a few messages in flight, and stops at a refusal."""

    def __init__(self, client: Client) -> None:
        self.count = 0
        self._worked_s = 0.0
        self._client = client
        self._topics: set[str] = set()
        limits = limits_of(client)
        self._qos, self._window = limits.qos, min(_WINDOW, limits.publish_window)
        self._room = threading.Semaphore(self._window)
        self._refusal: ReasonCode | None = None
        client.on_publish = self._on_publish

    def send(self, topic: str, payload: str) -> None:
        started_s = time.monotonic()
        self._wait_for_room()
        self._topics.add(topic)
        self._client.publish(topic, payload, self._qos)
        self._worked_s += time.monotonic() - started_s
        self.count += 1

    def rest(self) -> None:
        """Half as long as we have worked, so that a daemon on a machine like this one keeps up.

        Reading a message takes it about as long as sending one takes us, and a broker silently
        drops what is left waiting.
        """
        if self.count % _BURST == 0:
            time.sleep(self._worked_s / 2)
            self._worked_s = 0.0

    def finish(self) -> None:
        for _ in range(self._window):
            self._wait_for_room()

    def _wait_for_room(self) -> None:
        if not self._room.acquire(timeout=_TIMEOUT_S):
            raise StreamsegError(f"the broker stopped answering after {self.count:,} readings")
        if self._refusal is not None:
            topics = " or ".join(sorted(self._topics))
            raise StreamsegError(f"the broker refused to publish on {topics}: {self._refusal}")

    def _on_publish(self, _c: Client, _d: Any, _mid: int, reason: ReasonCode, _: Any) -> None:
        if reason.is_failure:
            self._refusal = reason
        self._room.release()
