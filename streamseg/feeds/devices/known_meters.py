"""What is remembered of each meter between messages."""

import math
from collections import OrderedDict
from collections.abc import Iterator
from dataclasses import dataclass
from typing import NamedTuple

from streamseg.core.errors import quote
from streamseg.feeds.devices.errors import BadValue, NoReading
from streamseg.feeds.devices.net_power import NetPower

MAX_REMEMBERED = 50_000  # topics, meters and units, each; past it the oldest is forgotten

_SAME_CHANGE_S = 2.0


class Device(NamedTuple):
    preset: str
    root: str
    name: str


@dataclass(slots=True)
class KnownMeter:
    device: Device
    identity: int
    topic: str
    net: NetPower | None = None
    cache_due: bool = False  # its bridge went down, and will send its old state when it is back
    last_w: float = math.nan
    last_topic: str = ""
    last_arrival_s: float = 0.0
    untimed_s: float = 0.0  # the last arrival that had to stand in for the device's time

    def admit(self, topic: str, power_w: float, time_s: float | None, now_s: float) -> float | None:
        """The time to use, for a device with two topics of which only one has its clock."""
        cached, self.cache_due = self.cache_due, False
        crossed = topic != self.last_topic
        if power_w == self.last_w:
            if cached:
                raise NoReading("duplicate", "each the bridge's cached state, not a new reading")
            if crossed and abs(now_s - self.last_arrival_s) < _SAME_CHANGE_S:
                raise NoReading("duplicate", "each a change that came on another topic too")
        if time_s is not None and time_s <= self.untimed_s <= now_s:
            time_s = None  # or the change would be dropped as older than the one before it
        if time_s is None:
            self.untimed_s = now_s
        self.last_w, self.last_topic, self.last_arrival_s = power_w, topic, now_s
        return time_s


class KnownMeters:
    def __init__(self) -> None:
        self._by_name: OrderedDict[str, KnownMeter] = OrderedDict()
        self._names: dict[Device, dict[str, None]] = {}
        self._units: OrderedDict[Device, str] = OrderedDict()

    def claim(self, name: str, device: Device, identity: int, topic: str) -> KnownMeter:
        """A name stays with the first feed to use it, so that two never mix."""
        meter = self._by_name.get(name)
        if meter is None:
            meter = self._by_name[name] = KnownMeter(device, identity, topic)
            self._names.setdefault(device, {})[name] = None
            if len(self._by_name) > MAX_REMEMBERED:
                self._forget_oldest()
        elif meter.identity != identity:
            raise BadValue(
                "name_taken",
                f"the meter name {quote(name)} is in use by another feed, on"
                f" {quote(meter.topic)}; give one of them its own source and meter",
            )
        return meter

    def _forget_oldest(self) -> None:
        name, meter = self._by_name.popitem(last=False)
        del self._names[meter.device][name]
        if not self._names[meter.device]:
            del self._names[meter.device]

    def __iter__(self) -> Iterator[tuple[str, KnownMeter]]:
        return iter(self._by_name.items())

    def names_of(self, device: Device) -> tuple[str, ...]:
        return tuple(self._names.get(device, ()))

    def is_anothers(self, name: str, device: Device) -> bool:
        return name in self._by_name and self._by_name[name].device != device

    def unit_of(self, device: Device) -> str | None:
        return self._units.get(device)

    def set_unit(self, device: Device, unit: str) -> None:
        self._units[device] = unit
        if len(self._units) > MAX_REMEMBERED:
            self._units.popitem(last=False)
