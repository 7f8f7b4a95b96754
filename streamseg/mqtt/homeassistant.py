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
# Home Assistant ignores an empty event, which is what a `started` record becomes.
_FINISHED_TEMPLATE = "{% if value_json.type == 'finished' %}" + _EVENT_TEMPLATE + "{% endif %}"
_BASELINE = "value_json.get('baseline') or {}"
_LAST_RESET_TEMPLATE = "{{ (" + _BASELINE + ").get('time', '') if value_json is defined }}"


def discovery_topic(topics: Topics, meter: str) -> str:
    return topics.discovery(_slug(topics, meter))


def discovery_config(topics: Topics, meter: str) -> dict[str, Any]:
    device_id = f"streamseg_{_slug(topics, meter)}"
    state_topic = topics.of(meter, "state")
    watts = {"device_class": "power", "unit_of_measurement": "W"}

    def sensor(name: str, field: str, **more: Any) -> dict[str, Any]:
        return {
            "platform": "sensor",
            "name": name,
            "state_topic": state_topic,
            "value_template": _state_template(f"value_json.{field}"),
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
        **_usage_components(topics, meter),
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


def _usage_components(topics: Topics, meter: str) -> dict[str, dict[str, Any]]:
    def entity(platform: str, name: str, value: str, **more: Any) -> dict[str, Any]:
        return {
            "platform": platform,
            "name": name,
            "state_topic": topics.of(meter, "usage"),
            "value_template": _state_template(value),
            **more,
        }

    def of_last_cycle(field: str, divisor: int) -> str:
        value = f"(value_json.last_cycle.{field} / {divisor}) | round(3)"
        return f"{value} if value_json.last_cycle else None"

    def total(name: str, field: str) -> dict[str, Any]:
        """Counted from the baseline, whose time tells the statistics that it begins again at 0.

        A restored total is lower than the last one. Given as it is, Home Assistant would book the
        fall as negative energy, or under `total_increasing` book the whole total once more.
        """
        now_wh, baseline_wh = (f"({of}).get('{field}', 0)" for of in ("value_json", _BASELINE))
        value = f"(({now_wh} - {baseline_wh}) / 1000) | round(6)"
        since = {"last_reset_value_template": _LAST_RESET_TEMPLATE}
        return entity("sensor", name, value, state_class="total", **since, **kwh)

    kwh = {"device_class": "energy", "unit_of_measurement": "kWh"}
    minutes = {"device_class": "duration", "unit_of_measurement": "min"}
    running = "'ON' if value_json.running else 'OFF'"
    return {
        "running": entity("binary_sensor", "Running", running, device_class="running"),
        "finished": {
            "platform": "event",
            "name": "Cycle finished",
            "state_topic": topics.of(meter, "cycle"),
            "event_types": ["finished"],
            "value_template": _FINISHED_TEMPLATE,
            # An automation would miss a finish that came while this entity was unavailable.
            "availability_template": "{{ 'online' }}",
        },
        "last_cycle_energy": entity(
            "sensor", "Last cycle energy", of_last_cycle("energy_wh", 1000), **kwh
        ),
        "last_cycle_duration": entity(
            "sensor", "Last cycle duration", of_last_cycle("duration_s", 60), **minutes
        ),
        "energy": total("Energy", "energy_wh"),
        "export": total("Exported energy", "export_wh"),
    }


def _state_template(value: str) -> str:
    """None makes an entity unknown. A null renders as that, and so does a topic that is cleared."""
    return "{{ (" + value + ") if value_json is defined else None }}"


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
