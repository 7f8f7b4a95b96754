"""Home Assistant's MQTT discovery, with the entities of KINDS.

Each meter is a device, and so is each reliable load. `device` is a meter's name, or what
`kinds.load_device` gives.
"""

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
# Put before a template, this has it read one load's entry. That is undefined if the load has gone.
_ENTRY_TEMPLATE = (
    "{% set value_json = value_json.loads | selectattr('number', 'eq', NUMBER) | first"
    " if value_json is defined %}"
)


def discovery_topic(topics: Topics, device: str) -> str:
    return topics.discovery(_slug(topics, device))


def discovery_config(
    topics: Topics,
    device: str,
    title: str | None = None,
    currency: str | None = None,
    is_mains: bool = False,
) -> dict[str, Any]:
    """With no currency, it has no entities for money."""
    meter, _, number = device.partition("/")
    device_id = f"streamseg_{_slug(topics, device)}"
    about = {"identifiers": [device_id], "name": title or device, "manufacturer": "streamseg"}
    if number and title:  # one that is being withdrawn has no title, and its mains may be gone
        about["via_device"] = f"streamseg_{_slug(topics, meter)}"
    return {
        "device": about,
        "origin": _ORIGIN,
        "availability_topic": topics.status,
        "qos": 1,
        "components": {
            entity.key: _component(entity, topics.of(meter, name), currency, number)
            | {"unique_id": f"{device_id}_{entity.key}"}
            for name, kind in KINDS.items()
            for entity in (kind.load_entities if number else kind.entities)
            if (currency or not entity.is_money) and (is_mains or not entity.is_for_mains)
        },
    }


def _component(entity: Entity, topic: str, currency: str | None, number: str) -> dict[str, Any]:
    """`number` is that of the load, or empty for a meter."""
    if number and entity.platform == "event":
        condition = f"value_json.load_number == {number} and {entity.template}"
        entity = entity._replace(template=condition)
    component = {
        "platform": entity.platform,
        "name": entity.name,
        "state_topic": topic,
        "value_template": _value_template(entity),
        **entity.options,
    }
    if number and entity.platform == "sensor":
        for key in component.keys() & {"value_template", "last_reset_value_template"}:
            component[key] = _ENTRY_TEMPLATE.replace("NUMBER", number) + component[key]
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


def _slug(topics: Topics, device: str) -> str:
    """Ids allow few characters; the digest keeps `a b` and `a:b`, or two prefixes, apart."""
    digest = blake2b(topics.of(device, "").encode(), digest_size=4).hexdigest()
    return f"{re.sub(r'[^a-zA-Z0-9_-]', '_', device)}_{digest}"
