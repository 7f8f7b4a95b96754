"""MQTT messages from real devices into readings."""

from streamseg.feeds.devices.meter_names import belongs_to, check_meter_name
from streamseg.feeds.devices.router import Router
from streamseg.feeds.devices.source import Source

__all__ = ["Router", "Source", "belongs_to", "check_meter_name"]
