"""The daemon's parts, and how they are wired. Each may call only those made before it."""

import json
import secrets
from typing import NamedTuple

from streamseg.daemon.delivery import Delivery
from streamseg.daemon.dispatcher import Dispatcher
from streamseg.daemon.endpoints import Health
from streamseg.meters.commands import MQTT_COMMANDS
from streamseg.meters.intake import Intake
from streamseg.meters.registry import Registry
from streamseg.meters.timekeeper import Timekeeper
from streamseg.mqtt.session import Session
from streamseg.mqtt.topics import Topics
from streamseg.retune.runner import RetuneRunner
from streamseg.settings.model import Settings
from streamseg.store.database import Database


class Parts(NamedTuple):
    database: Database
    topics: Topics
    registry: Registry
    session: Session
    delivery: Delivery
    timekeeper: Timekeeper
    intake: Intake
    dispatcher: Dispatcher
    retunes: RetuneRunner
    health: Health


def assemble(settings: Settings, database: Database) -> Parts:
    topics = Topics(settings, MQTT_COMMANDS)
    registry = Registry(database, settings)
    client_id = settings.mqtt.client_id or f"streamseg{_instance(database)}"
    held_filters = json.loads(database.get("filters") or "[]")
    session = Session(settings.mqtt, client_id, topics.status, held_filters)
    delivery = Delivery(settings, database, registry, session, topics)
    timekeeper = Timekeeper(registry, database)
    intake = Intake(settings.sources, registry, timekeeper, delivery.turns_away)
    dispatcher = Dispatcher(
        topics, database, registry, intake, delivery, is_shard=bool(settings.shard)
    )
    retunes = RetuneRunner(settings.retune, database, registry)
    health = Health(session.problems())
    return Parts(
        database,
        topics,
        registry,
        session,
        delivery,
        timekeeper,
        intake,
        dispatcher,
        retunes,
        health,
    )


def _instance(database: Database) -> str:
    """A random name for this state directory, by which the broker knows our session."""
    if not (instance := database.get("instance")):
        instance = secrets.token_hex(7)
        database.put("instance", instance)
        database.commit()
    return instance
