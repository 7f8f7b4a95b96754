"""The daemon's parts, and how they are wired. Each may call only those made before it."""

import json
import secrets

from streamseg.daemon.delivery import Delivery
from streamseg.daemon.dispatcher import Dispatcher
from streamseg.daemon.endpoints import Health
from streamseg.meters.bookings import Backfill
from streamseg.meters.commands import MQTT_COMMANDS
from streamseg.meters.intake import Intake
from streamseg.meters.prices import Prices
from streamseg.meters.registry import Registry
from streamseg.meters.timekeeper import Timekeeper
from streamseg.mqtt.session import Session
from streamseg.mqtt.topics import Topics
from streamseg.retune.runner import RetuneRunner
from streamseg.settings.model import Settings
from streamseg.store.database import Database


class Parts:
    def __init__(self, settings: Settings, database: Database) -> None:
        self.database = database
        self.topics = topics = Topics(settings, MQTT_COMMANDS)
        self.registry = registry = Registry(database, settings)
        client_id = settings.mqtt.client_id or f"streamseg{_instance(database)}"
        held_filters = _held_filters(database, f"{settings.mqtt.host}:{settings.mqtt.port}")
        self.session = Session(settings.mqtt, client_id, topics, held_filters)
        self.delivery = Delivery(settings, database, registry, self.session, topics)
        self.timekeeper = Timekeeper(registry, database)
        self.intake = Intake(settings.sources, registry, self.timekeeper, self.delivery.turns_away)
        self.prices = Prices(database, registry, self.timekeeper)
        self.dispatcher = Dispatcher(
            *(topics, database, registry, self.intake, self.prices, self.delivery),
            is_shard=bool(settings.shard),
        )
        self.backfill = Backfill(database)
        self.retunes = RetuneRunner(settings.retune, database, registry)
        self.health = Health(self.session.problems())


def _held_filters(database: Database, broker: str) -> list[str]:
    """What our session is subscribed to. Another broker cannot have that, nor have lost it."""
    earlier = database.get("broker")
    if earlier != broker:
        database.put("broker", broker)
    if earlier in (None, broker):
        return list(json.loads(database.get("filters") or "[]"))
    database.put("filters", "[]")
    return []


def _instance(database: Database) -> str:
    """A random name for this state directory, by which the broker knows our session."""
    if not (instance := database.get("instance")):
        instance = secrets.token_hex(7)
        database.put("instance", instance)
        database.commit()
    return instance
