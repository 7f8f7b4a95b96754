"""MQTT messages from real devices into readings.

A `Source` names a preset, whose rules say what each topic holds. The `Router` finds the source and
the rule for a topic, and a `TopicReader` turns that topic's payloads into readings.
"""

from streamseg.feeds.devices.router import Router
from streamseg.feeds.devices.source import Source
from streamseg.feeds.devices.topics import belongs_to, check_meter_name

__all__ = ["Router", "Source", "belongs_to", "check_meter_name"]
