"""Home Assistant's MQTT discovery: one device for each meter."""

import json
import re
from hashlib import blake2b
from importlib.metadata import version
from typing import Any, get_args

from streamseg.core.events import State
from streamseg.feeds.messages import OWN_ATTRIBUTE
from streamseg.mqtt.topics import Topics

_ORIGIN = {"name": "streamseg", "sw_version": version("streamseg")}
_EVENT_TEMPLATE = "{{ dict(value_json, event_type=value_json.type) | tojson }}"


def discovery_topic(topics: Topics, meter: str) -> str:
    return topics.discovery(_slug(topics, meter))


def discovery_config(topics: Topics, meter: str) -> dict[str, Any]:
    device_id = f"streamseg_{_slug(topics, meter)}"
    state_topic = topics.of(meter, "state")
    watts = {"device_class": "power", "unit_of_measurement": "W"}

    def sensor(name: str, field: str, **more: Any) -> dict[str, Any]:
        template = "{{ value_json." + field + " }}"  # null renders as None, which clears it
        return {
            "platform": "sensor",
            "name": name,
            "state_topic": state_topic,
            "value_template": template,
            **more,
        }

    components = {
        "event": {
            "platform": "event",
            "name": "Event",
            "state_topic": topics.of(meter, "event"),
            "event_types": get_args(State),
            "value_template": _EVENT_TEMPLATE,
        },
        "state": sensor("State", "state", device_class="enum", options=get_args(State)),
        "level": sensor("Level", "power_w", state_class="measurement", **watts),
        "last_step": sensor("Last step", "step_w", **watts),
    }
    return {
        "device": {"identifiers": [device_id], "name": meter, "manufacturer": "streamseg"},
        "origin": _ORIGIN,
        "availability_topic": topics.status,
        "qos": 1,
        "components": {
            key: component | _own_mark(component) | {"unique_id": f"{device_id}_{key}"}
            for key, component in components.items()
        },
    }


def _own_mark(component: dict[str, Any]) -> dict[str, str]:
    """The statestream echoes every sensor, and by this attribute we tell ours from a meter."""
    if component["platform"] != "sensor":
        return {}
    return {
        "json_attributes_topic": component["state_topic"],  # so that no value comes without it
        "json_attributes_template": json.dumps({OWN_ATTRIBUTE: True}),
    }


def _slug(topics: Topics, meter: str) -> str:
    """Ids allow few characters; the digest keeps `a b` and `a:b`, or two prefixes, apart."""
    digest = blake2b(topics.of(meter, "").encode(), digest_size=4).hexdigest()
    return f"{re.sub(r'[^a-zA-Z0-9_-]', '_', meter)}_{digest}"
