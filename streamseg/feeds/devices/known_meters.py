"""What is remembered of each meter between messages."""

import math
from bisect import bisect_left
from collections import OrderedDict
from collections.abc import Iterable, Iterator
from dataclasses import dataclass
from itertools import takewhile
from typing import NamedTuple

from streamseg.core.errors import quote
from streamseg.feeds.devices import topics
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


class DeviceMemory(NamedTuple):
    """What is kept of a `KnownMeter` across restarts. Stored as a list, which only grows."""

    device: Device
    topic: str
    tells_offline: bool
    relay_has_been_on: bool
    relay_is_separate: bool


@dataclass(slots=True)
class KnownMeter:
    device: Device
    identity: int | None  # None while it is known only from memory
    topic: str
    tells_offline: bool = False  # its device has been heard to say that it is online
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

    def memory(self) -> DeviceMemory:
        relay = self.relay or Relay()
        learnt = (self.tells_offline, relay.has_been_on, relay.is_separate)
        return DeviceMemory(self.device, self.topic, *learnt)


class KnownMeters:
    """`switched` are meters with no memory whose relays count as having been on."""

    def __init__(
        self, memories: Iterable[tuple[str, DeviceMemory]] = (), switched: Iterable[str] = ()
    ) -> None:
        self._by_name: OrderedDict[str, KnownMeter] = OrderedDict()
        self._names: dict[Device, list[str]] = {}
        self._by_topic: list[tuple[str, str]] | None = None  # sorted, and made when it is needed
        self._watched: OrderedDict[Device, bool] = OrderedDict()  # for meters yet to be heard
        self._switched = set(switched)
        self.news: set[str] = set()  # the meters whose memory may have changed
        for name, (device, topic, tells_offline, *relay) in memories:
            meter = self._add(name, KnownMeter(device, None, topic, tells_offline))
            meter.relay = Relay(relay[0], relay[1]) if any(relay) else None

    def claim(self, name: str, device: Device, identity: int, topic: str) -> KnownMeter:
        """A name stays with the first feed to use it since start-up, so that two never mix."""
        meter = self._by_name.get(name)
        if meter and meter.identity == identity:
            return meter
        if meter and meter.identity is not None:
            raise BadValue(
                "name_taken",
                f"the meter name {quote(name)} is in use by another feed, on"
                f" {quote(meter.topic)}; give one of them its own source and meter",
            )
        if not meter or meter.device != device:
            is_watched = self._watched.get(device, False)
            meter = self._add(name, KnownMeter(device, identity, topic, is_watched))
        meter.identity, meter.topic, self._by_topic = identity, topic, None
        self.news.add(name)
        return meter

    def take_news(self) -> set[str]:
        news, self.news = self.news, set()
        return news

    def memory(self, name: str) -> DeviceMemory | None:
        meter = self._by_name.get(name)
        return meter.memory() if meter else None

    def note_availability(self, device: Device, *, is_watched: bool) -> None:
        self._watched[device] = is_watched
        if len(self._watched) > MAX_REMEMBERED:
            self._watched.popitem(last=False)
        for name in self.names_of(device):
            self._by_name[name].tells_offline = is_watched
            self.news.add(name)

    def is_cut_off(
        self, name: str, is_off: bool | None, power_w: float, now_s: float, is_sure: bool
    ) -> bool:
        """Whether the power is left over from before its relay was switched off."""
        meter = self._by_name[name]
        if is_off is None:
            is_same_change = abs(now_s - meter.last_arrival_s) < _SAME_CHANGE_S
            return is_same_change and meter.relay is not None and meter.relay.is_left_over(power_w)
        relay = meter.relay = meter.relay or Relay(has_been_on=name in self._switched)
        self.news.add(name)
        return relay.cuts_power(is_off, power_w, now_s, is_sure=is_sure)

    def __iter__(self) -> Iterator[tuple[str, KnownMeter]]:
        return iter(self._by_name.items())

    def under(self, topic_filter: str) -> Iterator[tuple[str, KnownMeter]]:
        """Those whose topics the filter covers, at a cost that does not grow with the others."""
        if self._by_topic is None:
            self._by_topic = sorted((meter.topic, name) for name, meter in self)
        by_topic, start = self._by_topic, topics.fixed_start(topic_filter)
        later = (by_topic[i] for i in range(bisect_left(by_topic, (start,)), len(by_topic)))
        for topic, name in takewhile(lambda pair: pair[0].startswith(start), later):
            if topics.covers(topic_filter, topic):
                yield name, self._by_name[name]

    def names_of(self, device: Device) -> tuple[str, ...]:
        return tuple(self._names.get(device, ()))

    def is_anothers(self, name: str, device: Device) -> bool:
        return name in self._by_name and self._by_name[name].device != device

    def _add(self, name: str, meter: KnownMeter) -> KnownMeter:
        if name in self._by_name:
            self._remove(name)
        self._by_name[name] = meter
        self._names.setdefault(meter.device, []).append(name)
        if len(self._by_name) > MAX_REMEMBERED:
            self._remove(next(iter(self._by_name)))
        return meter

    def _remove(self, name: str) -> None:
        device = self._by_name.pop(name).device
        self._names[device].remove(name)
        if not self._names[device]:
            del self._names[device]
        self.news.discard(name)
