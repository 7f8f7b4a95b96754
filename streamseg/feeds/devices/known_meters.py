"""What is remembered of each meter between messages.

One message does not always give a meter's power. Import and export may come apart (`NetPower`), a
power may be stale because a relay is off (`Relay`), and one change may come on two topics
(`KnownMeter`). `KnownMeters` holds that state by meter name, and lets only one feed use a name.
"""

import math
from bisect import bisect_left
from collections import OrderedDict
from collections.abc import Iterable, Iterator
from dataclasses import dataclass, field
from itertools import takewhile
from typing import NamedTuple

from streamseg.core.errors import quote
from streamseg.feeds.devices import topics
from streamseg.feeds.devices.payloads import BadValue, NoReading, Rank

_TOGETHER_S = 0.4  # two halves of one telegram; the quickest meters send one a second

STALE_AFTER_S = 600.0  # for a power that never moves, behind a relay never seen on

_MOVE_W = 5.0  # above the noise of a plug with no load
_MOVES = 2  # one may be a report that was on its way when the relay opened

# So many topics take up to about 66 MB.
MAX_REMEMBERED = 50_000  # topics, meters and sensors, each; past it the oldest is forgotten

# A home that is measured in kW stays below this, and one in watts does not stay there for long.
KW_BELOW = 20.0

_SAME_CHANGE_S = 2.0
_KEY_KEPT_S = 3600.0  # the longest TelePeriod; after it, the owner may have changed the script


def _half_missing() -> NoReading:
    return NoReading("half", "each with only one of import and export")


@dataclass(slots=True)
class _Flow:
    """The last power in one direction, and how it came."""

    power_w: float | None = None
    at_s: float = 0.0
    repeats: bool = False  # so it is sent with every telegram, and not only on change
    follows: bool = False  # it came just after the other side
    waits: bool = False


@dataclass(slots=True)
class NetPower:
    """Import minus export, when the two do not always come together."""

    _flows: tuple[_Flow, _Flow] = field(default_factory=lambda: (_Flow(), _Flow()))

    def frame(self, import_w: float | None, export_w: float | None) -> float:
        """The net power of a frame that may leave out a direction, whose last value may be old."""
        imported, exported = self._flows
        if import_w is not None and export_w is not None:
            imported.power_w, exported.power_w = import_w, export_w
            return import_w - export_w
        power_w = import_w if export_w is None else -export_w
        ours, other = (imported, exported) if export_w is None else (exported, imported)
        # A zero says nothing while power flows the other way; nor does half of a two-way flow.
        if other.power_w and (not power_w or ours.power_w):
            raise _half_missing()
        if not power_w and ours is exported:
            raise _half_missing()
        return power_w or 0.0

    def remember(self, power_w: float, is_export: bool) -> None:
        self._flows[is_export].power_w = power_w

    def half(self, power_w: float, is_export: bool, now_s: float) -> float:
        """The net power after a message with one direction; NoReading if the other is due."""
        ours, other = self._flows[is_export], self._flows[not is_export]
        first = ours.power_w is None
        other_is_due = other.repeats and other.follows and other.at_s >= ours.at_s
        ours.repeats |= power_w == ours.power_w
        ours.follows = now_s - other.at_s < _TOGETHER_S
        ours.power_w, ours.at_s = power_w, now_s
        if other.power_w is None:
            # A direction that is sent only on change may never be heard of.
            ours.waits = first or not power_w
        else:
            # Netting against the last telegram's other half would show a level that never was.
            ours.waits = other_is_due and not other.waits and not ours.waits
        other.waits = False
        if ours.waits:
            raise _half_missing()
        return (self._flows[0].power_w or 0.0) - (self._flows[1].power_w or 0.0)


@dataclass(slots=True)
class Relay:
    """Decides whether a device whose relay is off draws 0 W.

    Some plugs stop measuring when they are switched off, and their last power is repeated from then
    on. But a clamp meter may have a relay that switches something else, and goes on measuring. The
    messages look the same, except that a stale power does not move.

    So a relay that we saw open gives 0 W, until the power moves and shows it to be separate. If it
    has been off since we first heard it, the device's own figure is used. If that figure never
    moves, the power is unknown after some minutes.
    """

    # These two are kept across restarts.
    has_been_on: bool = False
    is_separate: bool = False

    _off_w: float | None = None  # the last power reported while it was off
    _unmoved_since_s: float | None = None  # since when that power has been exactly the same
    _moves: int = 0
    _has_risen: bool = False

    @property
    def may_be_stale(self) -> bool:
        """Whether the power in use has not moved, behind a relay that was never seen on."""
        is_known = self.has_been_on or self.is_separate
        return not is_known and self._unmoved_since_s is not None and bool(self._off_w)

    def cuts_power(self, is_off: bool, power_w: float, now_s: float, *, is_sure: bool) -> bool:
        """Take in a report, and say whether it means 0 W. `is_sure` is `off_is_zero = true`."""
        if is_sure:
            self.has_been_on, self.is_separate, self._off_w = True, False, None
        if not is_off:
            self.has_been_on, self._off_w, self._moves, self._has_risen = True, None, 0, False
            return False
        if self._off_w is None:
            self._off_w, self._unmoved_since_s = power_w, now_s
        if power_w != self._off_w:
            self._unmoved_since_s = None
        if abs(power_w - self._off_w) > _MOVE_W:
            self._moves += 1
            self._has_risen |= abs(power_w) > abs(self._off_w)  # a mean only dies away
            self._off_w = power_w
            self.is_separate |= self._has_risen and self._moves >= _MOVES
        if self.may_be_stale and now_s - (self._unmoved_since_s or 0) > STALE_AFTER_S:
            detail = "each with one same power and its relay off; say what it means by off_is_zero"
            raise NoReading("no_value", detail)
        return self.has_been_on and not self.is_separate

    def is_stale(self, power_w: float) -> bool:
        """Whether a power that came without the relay's state repeats one that was cut to 0 W."""
        return power_w == self._off_w and self.has_been_on and not self.is_separate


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
        """Refuse a duplicate of the last reading, or else return the time to use.

        This is for a device that sends on two topics, of which only one has its time.
        """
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
        """Refuse a less certain key, where several that are named as power come in turn."""
        if rank > self.rank and now_s - self.rank_s < _KEY_KEPT_S:
            raise NoReading("duplicate", "each with a key that another one replaces")
        self.rank, self.rank_s = rank, now_s

    def check_not_kw(self, power: float) -> None:
        """Refuse a value of unknown unit that looks like kW, as small fractions mostly are."""
        if abs(power) >= KW_BELOW:
            self.is_in_watts = True
        elif self.is_in_watts is None and (round(power, 1) != power or 0 < abs(power) < 1):
            self.is_in_watts = False
        if self.is_in_watts is False:
            detail = f'{power:g} looks like kW; set unit = "kW", or unit = "W" if it is not'
            raise BadValue("unit_unknown", detail)


class KnownMeters:
    """The meters by name. `switched` are those with no memory whose relays count as seen on."""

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
        """The meter of that name. It stays with the first feed to use it since start-up."""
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
        if not (meter := self._by_name.get(name)):
            return None
        relay = meter.relay or Relay()
        learnt = (meter.tells_offline, relay.has_been_on, relay.is_separate)
        return DeviceMemory(meter.device, meter.topic, *learnt)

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
        """Whether the power is stale, from before the meter's relay was switched off."""
        meter = self._by_name[name]
        if is_off is None:
            is_same_change = abs(now_s - meter.last_arrival_s) < _SAME_CHANGE_S
            return is_same_change and meter.relay is not None and meter.relay.is_stale(power_w)
        relay = meter.relay = meter.relay or Relay(has_been_on=name in self._switched)
        self.news.add(name)
        return relay.cuts_power(is_off, power_w, now_s, is_sure=is_sure)

    def __iter__(self) -> Iterator[tuple[str, KnownMeter]]:
        return iter(self._by_name.items())

    def under(self, topic_filter: str) -> Iterator[tuple[str, KnownMeter]]:
        """The meters whose topics the filter covers, at a cost that does not grow with others."""
        if self._by_topic is None:
            self._by_topic = sorted((meter.topic, name) for name, meter in self)
        by_topic, start = self._by_topic, topics.fixed_start(topic_filter)
        later = (by_topic[i] for i in range(bisect_left(by_topic, (start,)), len(by_topic)))
        for topic, name in takewhile(lambda pair: pair[0].startswith(start), later):
            if topics.covers(topic_filter, topic):
                yield name, self._by_name[name]

    def names_of(self, device: Device) -> tuple[str, ...]:
        return tuple(self._names.get(device, ()))

    def belongs_to_other(self, name: str, device: Device) -> bool:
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
