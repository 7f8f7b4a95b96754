"""Victron's Venus OS publishes only while someone keeps asking it to."""

import re

from streamseg.feeds.devices import topics

_PERIOD_S = 30.0  # it stops after 60
_MAX_PORTALS = 256
_PORTAL = re.compile(r"((?:.*?/)??)N/([^/]+)/")
# An empty request makes it send every value again, which is wanted only at first.
_QUIET = b'{"keepalive-options":["suppress-republish"]}'


class Keepalives:
    def __init__(self) -> None:
        self._sent_s: dict[str, float | None] = {}

    def notice(self, topic: str) -> None:
        if (found := _PORTAL.match(topic)) and len(self._sent_s) < _MAX_PORTALS:
            request = f"{found[1]}R/{found[2]}/keepalive"
            if topics.is_filter(request) and not topics.wildcards(request):
                self._sent_s.setdefault(request, None)

    def due(self, now_s: float) -> list[tuple[str, bytes]]:
        due = [
            (topic, b"" if sent_s is None else _QUIET)
            for topic, sent_s in self._sent_s.items()
            if sent_s is None or now_s - sent_s >= _PERIOD_S
        ]
        self._sent_s.update((topic, now_s) for topic, _ in due)
        return due

    def restart(self) -> None:
        self._sent_s = dict.fromkeys(self._sent_s)
