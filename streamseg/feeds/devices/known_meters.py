"""What is remembered of each meter between messages."""

import math
from collections import OrderedDict
from collections.abc import Iterator
from dataclasses import dataclass
from typing import NamedTuple

from streamseg.core.errors import quote
from streamseg.feeds.devices.errors import BadValue, NoReading
from streamseg.feeds.devices.net_power import NetPower
from streamseg.feeds.devices.power_keys import Rank
from streamseg.feeds.devices.relay import Relay
from streamseg.feeds.devices.units import KW_BELOW

MAX_REMEMBERED = 50_000  # topics, meters and sensors, each; past it the oldest is forgotten

_SAME_CHANGE_S = 2.0
_KEY_KEPT_S = 3600.0  # the longest TelePeriod; after it, the owner may have changed the script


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
    relay: Relay | None = None
    rank: Rank = (0, 0, "")  # of the key that it is read from
    rank_s: float = -math.inf  # when that key last came
    is_in_watts: bool | None = None  # None until a value has hinted at the unit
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

    def check_key(self, rank: Rank, now_s: float) -> None:
        """Keeps a meter to one key, where several that are named as power come in turn."""
        if rank > self.rank and now_s - self.rank_s < _KEY_KEPT_S:
            raise NoReading("duplicate", "each with a key that another one replaces")
        self.rank, self.rank_s = rank, now_s

    def check_not_kw(self, power: float) -> None:
        """For a value in an unknown unit. Small fractions are kW more often than watts."""
        if abs(power) >= KW_BELOW:
            self.is_in_watts = True
        elif self.is_in_watts is None and (round(power, 1) != power or 0 < abs(power) < 1):
            self.is_in_watts = False
        if self.is_in_watts is False:
            detail = f'{power:g} looks like kW; set unit = "kW", or unit = "W" if it is not'
            raise BadValue("unit_unknown", detail)

    def is_cut_off(self, is_off: bool | None, power_w: float, now_s: float) -> bool:
        """Whether the power is left over from before its relay was switched off."""
        if is_off is not None:
            self.relay = self.relay or Relay()
            return self.relay.cuts_power(is_off, power_w)
        is_same_change = abs(now_s - self.last_arrival_s) < _SAME_CHANGE_S
        return is_same_change and self.relay is not None and self.relay.is_left_over(power_w)


class KnownMeters:
    def __init__(self) -> None:
        self._by_name: OrderedDict[str, KnownMeter] = OrderedDict()
        self._names: dict[Device, list[str]] = {}

    def claim(self, name: str, device: Device, identity: int, topic: str) -> KnownMeter:
        """A name stays with the first feed to use it, so that two never mix."""
        meter = self._by_name.get(name)
        if meter is None:
            meter = self._by_name[name] = KnownMeter(device, identity, topic)
            self._names.setdefault(device, []).append(name)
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
        self._names[meter.device].remove(name)  # the first, so it is found at once
        if not self._names[meter.device]:
            del self._names[meter.device]

    def __iter__(self) -> Iterator[tuple[str, KnownMeter]]:
        return iter(self._by_name.items())

    def names_of(self, device: Device) -> tuple[str, ...]:
        return tuple(self._names.get(device, ()))

    def is_anothers(self, name: str, device: Device) -> bool:
        return name in self._by_name and self._by_name[name].device != device
