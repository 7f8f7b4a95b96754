"""Home Assistant's MQTT discovery: one device for each meter, with the entities of KINDS."""

import json
import re
from hashlib import blake2b
from importlib.metadata import version
from typing import Any

from streamseg.core.kinds import KINDS, Entity
from streamseg.feeds.messages import OWN_ATTRIBUTE
from streamseg.mqtt.topics import Topics

_ORIGIN = {"name": "streamseg", "sw_version": version("streamseg")}
_EVENT_TEMPLATE = "{{ dict(value_json, event_type=value_json.type) | tojson }}"
# A record may come again after a crash or a restore, and an automation has no memory. So the entity
# carries the times of its last 20 records, and is silent on those. To compare with the newest alone
# would silence it for as long as a clock had been ahead.
_ONCE_TEMPLATE = (
    "{% set told = this.attributes.get('told', [this.attributes.get('time')]) | select | list %}"
    "{% if (CONDITION) and value_json.time not in told %}"
    "{{ dict(value_json, event_type=value_json.type, told=told[-19:] + [value_json.time])"
    " | tojson }}{% endif %}"
)


def discovery_topic(topics: Topics, meter: str) -> str:
    return topics.discovery(_slug(topics, meter))


def discovery_config(
    topics: Topics, meter: str, title: str | None = None, currency: str | None = None
) -> dict[str, Any]:
    """With no currency, it has no entities for money."""
    device_id = f"streamseg_{_slug(topics, meter)}"
    return {
        "device": {"identifiers": [device_id], "name": title or meter, "manufacturer": "streamseg"},
        "origin": _ORIGIN,
        "availability_topic": topics.status,
        "qos": 1,
        "components": {
            entity.key: _component(entity, topics.of(meter, name), currency)
            | {"unique_id": f"{device_id}_{entity.key}"}
            for name, kind in KINDS.items()
            for entity in kind.entities
            if currency or not entity.is_money
        },
    }


def _component(entity: Entity, topic: str, currency: str | None) -> dict[str, Any]:
    component = {
        "platform": entity.platform,
        "name": entity.name,
        "state_topic": topic,
        "value_template": _value_template(entity),
        **entity.options,
    }
    if entity.is_money:
        component["unit_of_measurement"] = currency
    if entity.platform == "sensor":
        # The statestream echoes every sensor, and by this attribute we tell ours from a meter.
        component["json_attributes_topic"] = topic  # so that no value comes without it
        component["json_attributes_template"] = json.dumps({OWN_ATTRIBUTE: True})
    return component


def _value_template(entity: Entity) -> str:
    if entity.platform != "event":
        # None makes an entity unknown. A null renders as that, and so does a topic that is cleared.
        return f"{{{{ ({entity.template}) if value_json is defined else None }}}}"
    if entity.template:  # Home Assistant ignores an empty event
        return _ONCE_TEMPLATE.replace("CONDITION", entity.template)
    return _EVENT_TEMPLATE


def _slug(topics: Topics, meter: str) -> str:
    """Ids allow few characters; the digest keeps `a b` and `a:b`, or two prefixes, apart."""
    digest = blake2b(topics.of(meter, "").encode(), digest_size=4).hexdigest()
    return f"{re.sub(r'[^a-zA-Z0-9_-]', '_', meter)}_{digest}"
