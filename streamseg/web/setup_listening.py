"""The set-up page's connection to a broker, which lasts for as long as the page asks for feeds."""

import threading
import time
from contextlib import ExitStack

from paho.mqtt.client import Client

from streamseg.core.errors import StreamsegError
from streamseg.feeds.devices.discovery import Heard
from streamseg.mqtt.client import connected_client
from streamseg.mqtt.listener import Listener
from streamseg.settings.model import Settings

_LINGER_S = 300.0  # a phone stops asking while its owner goes to switch something on
_KEPT_PER_TOPIC = 20  # a device may send other things between its readings


class PageListener:
    """Listens to one broker at a time: the one that was asked about last."""

    def __init__(self) -> None:
        self._lock = threading.Lock()
        self._asked_for: object = None
        self._listener: Listener | None = None
        self._thread: threading.Thread | None = None
        self._until_s = 0.0
        self._ending: StreamsegError | None = None

    def heard(self, settings: Settings, topic_filter: str) -> list[Heard]:
        """Connects if need be. Raises if that fails, or if the broker ended the last connection."""
        with self._lock:
            asked_for = (settings.mqtt, topic_filter)
            if not self._listener or asked_for != self._asked_for:
                self._until_s = 0.0
                if self._thread:
                    self._thread.join()
                self._listener = Listener(settings, topic_filter, _KEPT_PER_TOPIC)
                self._asked_for, self._ending = asked_for, None
            self._until_s = time.monotonic() + _LINGER_S
            if not (self._thread and self._thread.is_alive()):
                if ending := self._ending:
                    self._ending = None
                    raise ending
                connection = ExitStack()
                client = connection.enter_context(connected_client(settings.mqtt))
                self._thread = threading.Thread(
                    target=self._listen, args=(self._listener, client, connection), daemon=True
                )
                self._thread.start()
            return self._listener.heard()

    def _listen(self, listener: Listener, client: Client, connection: ExitStack) -> None:
        try:
            with connection:
                listener.listen(client, lambda: time.monotonic() < self._until_s)
        except StreamsegError as error:
            self._ending = error
