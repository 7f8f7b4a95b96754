"""Our own topics."""

from collections.abc import Sequence
from typing import NamedTuple

from paho.mqtt.client import topic_matches_sub

from streamseg.core.kinds import KINDS
from streamseg.settings.model import Settings

# What release 1.1 used. Every later topic is optional, so that an upgrade needs no new ACL.
_REQUIRED = {
    *("event", "state", "cycle", "usage", "params", "response"),
    *("labels", "params/set", "retune"),
}


class OwnTopic(NamedTuple):
    """A topic that is never read as a reading, even where a source's filter matches it."""

    meter: str = ""
    command: str | None = None  # set if a message on it is to be obeyed


class Topics:
    """Makes and parses our topics. `commands` are those that may arrive over MQTT."""

    def __init__(self, settings: Settings, commands: Sequence[str] = ()) -> None:
        self._start = settings.mqtt.prefix + "/"
        self._discovery_start = f"{settings.homeassistant.prefix}/device/streamseg_"
        self._starts = (self._start, self._discovery_start)
        self._leaves = (*commands, *KINDS, "response")
        self._obeyed = commands if settings.mqtt.commands else ()
        self.status = self._start + "status" + (f"/{settings.shard}" if settings.shard else "")
        # Where Home Assistant says that it has started; None if discovery is off.
        discovery = settings.homeassistant.discovery
        self.birth = f"{settings.homeassistant.prefix}/status" if discovery else None

    def of(self, meter: str, leaf: str) -> str:
        return f"{self._start}{meter}/{leaf}"

    def discovery(self, slug: str) -> str:
        return f"{self._discovery_start}{slug}/config"

    def parse(self, topic: str) -> OwnTopic | None:
        """The meter and the command in a topic, or None if it is no topic of ours."""
        if not topic.startswith(self._starts):
            return None
        meter, _, leaf = topic.removeprefix(self._start).partition("/")
        if leaf in self._leaves:
            return OwnTopic(meter, leaf if leaf in self._obeyed else None)
        return OwnTopic() if meter == "status" or not topic.startswith(self._start) else None

    def is_optional(self, topic: str) -> bool:
        """Whether the daemon is ready though the broker refuses this topic or filter."""
        return self._leaf(topic) not in (None, *_REQUIRED)

    def acl_line(self, topic: str) -> str | None:
        """The line of mosquitto's ACL that allows a meter's topic, for every meter."""
        leaf = self._leaf(topic)
        return leaf and f"topic {'read' if leaf in self._obeyed else 'write'} {self.of('+', leaf)}"

    def optional_read_lines(self) -> list[str | None]:
        filters = (self.of("+", command) for command in self._obeyed)
        return [self.acl_line(each) for each in filters if self.is_optional(each)]

    def _leaf(self, topic: str) -> str | None:
        leaf = topic.removeprefix(self._start).partition("/")[2]
        return leaf if topic.startswith(self._start) and leaf in self._leaves else None

    def filters(self, source_filters: list[str], price_topic: str | None = None) -> list[str]:
        """All that the daemon subscribes to. Where two overlap, a broker may deliver twice."""
        own = [self.of("+", command) for command in self._obeyed]
        own += filter(None, (self.birth, price_topic))
        return source_filters + [
            each for each in own if not any(topic_matches_sub(o, each) for o in source_filters)
        ]
