"""Paces a meter's arrival and departure, so that Home Assistant can follow both.

It subscribes to a device's events only some time after it has read the device's config, and events
are not retained. So a new meter's events wait for a moment.

It removes a device on an empty config, but only if it is running and has read the full one since
it started. We seldom know that: it says `online` once, and only to those who are there. So a
forgotten meter is remembered, and whenever we connect or Home Assistant starts, the meter's config
is sent and then withdrawn. That ends once it was done while Home Assistant was known to be up. The
device of a load leaves in the same way.
"""

import math
import time

from streamseg.daemon.announcements import cleared_topics
from streamseg.meters.news import News, OutboxEntry
from streamseg.mqtt import homeassistant
from streamseg.mqtt.packets import Outgoing
from streamseg.mqtt.topics import Topics
from streamseg.store import saved_meters
from streamseg.store.database import Database, to_json

SETTLE_S = 3.0  # what Home Assistant is given to set up a device

_REMEMBERED_S = 30 * 86_400
_WITHDRAWALS = 2  # it misses one that comes while it is still setting the device up
_ANY_CURRENCY = "XXX"  # so that the config names all entities that the device may have had


class Introductions:
    """The meters whose devices Home Assistant is setting up or removing. Times are monotonic."""

    def __init__(self, topics: Topics, database: Database) -> None:
        self._topics = topics
        self._database = database
        # By meter: until when its records are held, and those records.
        self._held: dict[str, tuple[float, list[OutboxEntry]]] = {}
        self._leaving: dict[str, tuple[float, int]] = {}  # the next step's time; withdrawals to go
        self._due_s = math.inf
        self._listener_is_up = False

    @property
    def held_records(self) -> int:
        return sum(len(entries) for _, entries in list(self._held.values()))

    def hear_status(self, online: bool) -> None:
        """Note Home Assistant's status. After a reconnection it counts as offline."""
        self._listener_is_up = online

    def take(self, news: News, now_s: float) -> list[Outgoing]:
        """Gives what to send now."""
        for name in news.created:
            self._leaving.pop(name, None)
        for name in news.forgotten:
            self._held.pop(name, None)
        for name in news.first_read if self._topics.birth else ():
            self._held.setdefault(name, (now_s + SETTLE_S, []))
        messages = []
        if news.renewed:
            for name, forgotten_s in saved_meters.read_forgotten(self._database).items():
                messages += self._begin_again(name, forgotten_s, now_s)
        for name in set(news.forgotten) - set(news.created) - set(self._leaving):
            self._leaving[name] = (now_s + SETTLE_S, _WITHDRAWALS - 1)  # the first is in the news
        self._due_s = 0.0 if self._held or self._leaving else math.inf
        return messages

    def holds(self, entry: OutboxEntry) -> bool:
        """Hold the entry if its meter is new, and tell whether it was. `release` gives it back."""
        if held := self._held.get(entry.meter):
            held[1].append(entry)
        return held is not None

    def release_records(self) -> list[OutboxEntry]:
        """All that are held, since we are about to stop."""
        held, self._held = self._held, {}
        return [entry for _, entries in held.values() for entry in entries]

    def release(self, now_s: float) -> tuple[list[OutboxEntry], list[Outgoing]]:
        """What is due now. Call it only while the broker is connected."""
        entries: list[OutboxEntry] = []
        messages: list[Outgoing] = []
        if now_s < self._due_s:
            return entries, messages
        for name in [name for name, (until_s, _) in self._held.items() if until_s <= now_s]:
            entries += self._held.pop(name)[1]
        for name in [name for name, (due_s, _) in self._leaving.items() if due_s <= now_s]:
            if withdrawals := self._leaving.pop(name)[1]:
                self._leaving[name] = (now_s + SETTLE_S, withdrawals - 1)
                messages += cleared_topics(name, self._topics)
            elif self._listener_is_up or not self._topics.birth:
                saved_meters.drop_forgotten(self._database, name)
        waiting = (*self._held.values(), *self._leaving.values())
        self._due_s = min((due_s for due_s, _ in waiting), default=math.inf)
        return entries, messages

    def _begin_again(self, name: str, forgotten_s: float, now_s: float) -> list[Outgoing]:
        topics = self._topics
        if not topics.birth:
            self._leaving[name] = (now_s + SETTLE_S, 0)
            return cleared_topics(name, topics)
        if time.time() - forgotten_s > _REMEMBERED_S:
            saved_meters.drop_forgotten(self._database, name)
            return cleared_topics(name, topics)
        self._leaving[name] = (now_s + SETTLE_S, _WITHDRAWALS)
        config = homeassistant.discovery_config(topics, name, None, _ANY_CURRENCY, is_mains=True)
        topic = homeassistant.discovery_topic(topics, name)
        return [Outgoing(topic, to_json(config).encode())]  # not retained
