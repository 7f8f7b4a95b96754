"""Our own topics."""

from paho.mqtt.client import topic_matches_sub

from streamseg.daemon.settings import Settings

COMMANDS = ("labels", "params/set", "retune")

_OUTPUTS = ("event", "state", "params", "response")


class Topics:
    def __init__(self, settings: Settings) -> None:
        self._start = settings.mqtt.prefix + "/"
        self._discovery_start = f"{settings.homeassistant.prefix}/device/streamseg_"
        self.starts = (self._start, self._discovery_start)  # a quick test before `parse`
        self.status = self._start + "status" + (f"/{settings.shard}" if settings.shard else "")
        discovery = settings.homeassistant.discovery
        self.birth = f"{settings.homeassistant.prefix}/status" if discovery else None
        self._filters = [self.of("+", name) for name in COMMANDS if settings.mqtt.commands]
        if self.birth:
            self._filters.append(self.birth)

    def of(self, meter: str, leaf: str) -> str:
        return f"{self._start}{meter}/{leaf}"

    def discovery(self, slug: str) -> str:
        return f"{self._discovery_start}{slug}/config"

    def parse(self, topic: str) -> tuple[str, str] | None:
        """Meter and leaf of a topic in `starts`; None if it is no topic of ours after all."""
        meter, _, leaf = topic.removeprefix(self._start).partition("/")
        if leaf in COMMANDS + _OUTPUTS:
            return meter, leaf
        return ("", "") if meter == "status" or not topic.startswith(self._start) else None

    def filters(self, source_filters: list[str]) -> list[str]:
        """Where two filters overlap, a broker may deliver twice."""
        return source_filters + [
            own
            for own in self._filters
            if not any(topic_matches_sub(other, own) for other in source_filters)
        ]
