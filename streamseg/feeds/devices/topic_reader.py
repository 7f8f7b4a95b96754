"""Turns the messages on one topic of one source into readings.

`TopicReader` takes each power value that the rule finds, scales it to watts, nets import against
export, checks its range and adds the device's time. A bad value does not cost the others in its
message. `GenericShortcut` is a fast path in front of it for the generic format.
"""

from collections.abc import Callable, Iterator
from contextlib import suppress
from functools import cache
from itertools import islice

import msgspec

from streamseg.core.errors import quote
from streamseg.core.feed import Feed
from streamseg.core.times import to_zone
from streamseg.feeds.devices.clock import EARLIEST_S, stated_time_s
from streamseg.feeds.devices.known_meters import STALE_AFTER_S, KnownMeter, KnownMeters, NetPower
from streamseg.feeds.devices.payloads import (
    MAX_DEPTH,
    MISSING,
    BadValue,
    Channel,
    FieldFinder,
    FieldPath,
    NoReading,
    PayloadPart,
    RawPower,
    lookup,
    to_number,
    to_text,
)
from streamseg.feeds.devices.power_keys import numeric_fields
from streamseg.feeds.devices.presets import PRESETS
from streamseg.feeds.devices.source import NO_TIME, Source, TopicMatch
from streamseg.feeds.devices.statestream import is_named_as_ours
from streamseg.feeds.devices.topics import MAX_TOPIC_LENGTH, meter_name
from streamseg.feeds.messages import BadPayloadError, Decoded, Ignored, Offline, PowerReport
from streamseg.feeds.power_names import is_power, quantity_of, unit_in_name
from streamseg.feeds.units import APPARENT_UNITS, POWER_UNITS, UNITS, Quantity, scaled

UNAVAILABLE = "unavailable"  # in place of the power, in a generic payload
MAX_READINGS = 2000  # in one message
NOT_NAMED_AS_POWER = "from a sensor not named as power; if it is, set its topic and unit"
NOT_CHOSEN = ("not_chosen", "of a meter that is not ticked in set-up, or not in its source's only")
_MAX_CHANNEL_PARTS = 32
_NO_METER = (Quantity.UNKNOWN, Quantity.OTHER)
_NOT_POWER = (Quantity.APPARENT_POWER, Quantity.ENERGY, Quantity.OTHER)


@cache
def _finder(power: str, export: str | None) -> FieldFinder:
    return FieldFinder(FieldPath(power, export))


def _with_stated_gap(feed: Feed, document: object) -> Feed:
    """The feed with the `gap_after` of a generic payload, unless the settings give one."""
    stated = document.get("gap_after") if isinstance(document, dict) else None
    if stated is None or feed.gap_after_s:
        return feed
    if type(stated) not in (int, float) or not stated > 0:
        raise BadValue("malformed", f"gap_after is not a number above 0: {quote(stated)}")
    return feed._replace(gap_after_s=stated)


class TopicReader:
    __slots__ = ("_feed", "_find", "_is_export", "_match", "_meters", "_preset", "_zone")

    def __init__(self, match: TopicMatch, meters: KnownMeters, is_export: bool) -> None:
        source = match.source
        self._match = match
        self._meters = meters
        self._is_export = is_export
        self._preset = PRESETS[source.preset]
        self._zone = to_zone(source.zone) if source.zone else None
        self._feed = source.feed(match.rule)
        self._find = match.rule.find
        if path := self._path():
            self._find = _finder(path, None if source.export_topic else source.export_field)

    def _path(self) -> str | None:
        source = self._match.source
        return (self._is_export and source.export_field) or source.field

    def __call__(
        self, payload: bytes, retained: bool, now_s: float, stated_unit: str | None = None
    ) -> list[Decoded]:
        device = self._match.name
        if (
            self._preset.offline_payload is not None
            and payload.strip() == self._preset.offline_payload.encode()
        ):
            return [self._offline(())]
        if retained:
            if self._match.source.export_topic:
                self._remember(payload, stated_unit)
            has_power = self._has_power(payload, stated_unit)
            return [Ignored(device, "retained", "all retained, so of unknown age", has_power)]
        readings, problems = self._read(payload, stated_unit, now_s)
        fault = next((each for each in problems if isinstance(each, BadValue)), None)
        if readings and fault:
            return [*readings, Ignored(device, fault.reason, f"in part bad: {fault.detail}", True)]
        if readings:
            return [*readings]
        if fault:
            raise BadPayloadError(device, fault.reason, fault.detail)
        if not problems:
            return [self._no_field(payload)]
        reason, detail = problems[0].reason, problems[0].detail
        if (reason, detail) == NOT_CHOSEN:
            return [Ignored(device, reason, detail)]
        return [Ignored(device, reason, detail, reason != "not_power" or self._match.is_exact)]

    def _offline(self, channel: Channel, time_s: float | None = None) -> Offline:
        name = self._name(channel)
        own = {name} & {*self._meters.names_of(self._match.device)}
        return Offline(name, tuple(own), time_s)

    def _remember(self, payload: bytes, stated_unit: str | None) -> None:
        """Keep a retained import or export for netting, as one at rest may not be sent again."""
        with suppress(NoReading):
            for part, found in islice(self._values(payload, []), MAX_READINGS):
                scale = self._scale(found.unit or part.unit or self._sensor_unit(stated_unit))
                if (power_w := self._watts(found.value, scale)) is not None:
                    _, meter = self._claim((*part.channel, *found.channel))
                    meter.net = meter.net or NetPower()
                    meter.net.remember(power_w, self._is_export)

    def _has_power(self, payload: bytes, stated_unit: str | None) -> bool:
        try:
            self._scale(self._sensor_unit(stated_unit))
            return next(self._values(payload, []), None) is not None
        except NoReading:
            return False

    def _no_field(self, payload: bytes) -> Ignored:
        """Say that the power field is missing, and whether the device may be a meter at all."""
        match, path = self._match, self._path()
        detail = f"none with {f'field {path}' if path else self._preset.looks_for}"
        fields = numeric_fields(payload)
        if named := [each for each in fields if fields[each].quantity is Quantity.POWER]:
            detail += f"; if {quote(named[0])} is the power, set field to that"
        is_wanted = match.is_exact or match.source.preset == "generic"
        is_metering = any(
            each.quantity not in _NO_METER or each.is_total for each in fields.values()
        )
        return Ignored(match.name, "no_field", detail, is_wanted or is_metering)

    def _read(
        self, payload: bytes, stated_unit: str | None, now_s: float
    ) -> tuple[list[PowerReport | Offline], list[NoReading]]:
        readings: list[PowerReport | Offline] = []
        problems: list[NoReading] = []
        try:
            unit = self._sensor_unit(stated_unit)
            values = self._values(payload, problems)
            for part, found in islice(values, MAX_READINGS):
                try:
                    readings.append(self._reading(part, found, unit, now_s))
                except NoReading as problem:
                    problems.append(problem)
            if next(values, None):
                raise BadValue("too_many", f"only {MAX_READINGS} readings of a message are used")
        except NoReading as problem:
            problems.append(problem)
        if len(readings) > 1 and all(reading.time_s for reading in readings):
            readings.sort(key=lambda reading: reading.time_s or 0)  # a batch may be newest first
        return readings, problems

    def _values(
        self, payload: bytes, problems: list[NoReading]
    ) -> Iterator[tuple[PayloadPart, RawPower]]:
        if not (text := to_text(payload)):
            raise NoReading("no_value", "all empty")
        source = self._match.source
        for part in self._match.rule.split(text, self._match.topic):
            try:
                for found in self._find(part):
                    if source.only and not source.wants(self._name(part.channel + found.channel)):
                        problems.append(NoReading(*NOT_CHOSEN))
                    else:
                        yield part, found
            except NoReading as problem:
                problems.append(problem)

    def _sensor_unit(self, stated: str | None) -> str | None:
        """The sensor's unit, where all sensors share a topic shape; NoReading if not power."""
        match = self._match
        if match.sensor is None:
            return None
        if match.is_exact and match.source.unit:
            return match.source.unit
        if match.is_exact:
            is_wanted = bool(stated) or quantity_of(match.sensor) not in _NOT_POWER
        elif stated:
            is_wanted = stated not in APPARENT_UNITS  # beside watts, a second view of one load
        elif is_named_as_ours(match.sensor):
            raise NoReading("not_power", "from a sensor named like one of streamseg's own")
        else:
            is_wanted = is_power(match.sensor)
        if not is_wanted:
            raise NoReading("not_power", f"in {stated}" if stated else NOT_NAMED_AS_POWER)
        return stated or unit_in_name(match.sensor)

    def _reading(
        self, part: PayloadPart, found: RawPower, unit: str | None, now_s: float
    ) -> PowerReport | Offline:
        match, source, feed = self._match, self._match.source, self._feed
        channel = (*part.channel, *found.channel)
        if source.preset == "generic":
            if found.value == UNAVAILABLE:
                return self._offline(channel, self._time_s(part, found, now_s))
            feed = _with_stated_gap(feed, part.document)
        scale = self._scale(found.unit or part.unit or unit)
        import_w, export_w = self._watts(found.value, scale), self._watts(found.export, scale)
        if import_w is None and export_w is None:
            raise NoReading("no_value", "each saying that it has no value")
        name, meter = self._claim(channel)
        meter.check_key(found.rank, now_s)
        if found.may_be_kw and not source.unit:
            meter.check_not_kw(import_w or export_w or 0.0)
        power_w = self._net(meter, import_w, export_w, found.is_one_way, now_s)
        if source.off_is_zero is not False:
            is_sure = bool(source.off_is_zero)
            if self._meters.is_cut_off(name, found.is_off, power_w, now_s, is_sure):
                power_w = 0.0
            elif meter.relay and meter.relay.may_be_stale:
                feed = feed._replace(
                    gap_after_s=min(feed.gap_after_s or STALE_AFTER_S, STALE_AFTER_S)
                )
        power_w = source.sign * power_w + 0.0  # never -0.0
        if not source.min_w <= power_w <= source.max_w:
            raise self._out_of_range(power_w)
        time_s = self._time_s(part, found, now_s)
        if self._preset.has_two_topics:
            time_s = meter.admit(match.topic, power_w, time_s, now_s)
        return PowerReport(name, power_w, time_s, feed, source)

    def _scale(self, unit: object) -> float:
        unit = unit or self._preset.unit
        if not isinstance(unit, str) or unit not in POWER_UNITS:
            raise NoReading("not_power", f"in {quote(unit)}, which is not a unit of power")
        return UNITS[self._match.source.unit or unit].scale

    def _watts(self, value: object, scale: float) -> float | None:
        if (number := to_number(value)) is None:
            return None
        power_w = scaled(number, scale)
        # Before netting, which would remember an error code or cancel two of them.
        if abs(power_w) > max(self._match.source.max_w, -self._match.source.min_w):
            raise self._out_of_range(power_w)
        return power_w

    def _out_of_range(self, power_w: float) -> BadValue:
        source = self._match.source
        return BadValue(
            "out_of_range",
            f"{power_w:.10g} W is outside {source.min_w:g} to {source.max_w:g} W;"
            " if it is no error code, check unit, min_w and max_w",
        )

    def _name(self, channel: Channel) -> str:
        match = self._match
        named = match.is_exact and (match.source.meter or match.source.export_topic)
        return meter_name(match.name, channel if named else match.channel + channel)

    def _claim(self, channel: Channel) -> tuple[str, KnownMeter]:
        if len(channel) > _MAX_CHANNEL_PARTS or sum(map(len, channel)) > MAX_TOPIC_LENGTH:
            raise BadValue("name", "a channel's name is too long")
        match, name = self._match, self._name(channel)
        identity = hash((match.device, match.channel + channel, match.source.field))
        return name, self._meters.claim(name, match.device, identity, match.topic)

    def _net(
        self,
        meter: KnownMeter,
        import_w: float | None,
        export_w: float | None,
        is_one_way: bool,
        now_s: float,
    ) -> float:
        source = self._match.source
        apart = bool(source.export_topic or source.export_field)
        if not (apart or meter.net) and export_w is None:
            return import_w or 0.0
        apart = apart or is_one_way
        net = meter.net = meter.net or NetPower()
        if apart and export_w is None:
            return net.half(import_w or 0.0, self._is_export, now_s)
        if apart and import_w is None:
            return net.half(export_w or 0.0, True, now_s)
        return net.frame(import_w, export_w)

    def _time_s(self, part: PayloadPart, found: RawPower, now_s: float) -> float | None:
        path = self._match.source.time_field
        if path == NO_TIME:
            return None
        if not path and (stated := found.time or part.time):
            return stated_time_s(stated, self._zone, now_s)
        for each in (path,) if path else self._preset.times:
            stated = lookup(part.document, each)
            if stated is not MISSING and (time_s := stated_time_s(stated, self._zone, now_s)):
                return time_s
        return None


class _Payload(msgspec.Struct, gc=False):
    power: float
    time: float | str | None = None
    gap_after: None = None  # any other value is left to the reader


_decode: Callable[[bytes], float | _Payload] = msgspec.json.Decoder(float | _Payload).decode


def has_shortcut(source: Source) -> bool:
    changes_meaning = source.field or source.unit or source.export_topic or source.time_field
    return source.preset == "generic" and source.sign == 1 and not (changes_meaning or source.zone)


class GenericShortcut:
    """A fast path for the generic format, which large installations and replays send.

    It gives what `reader` would, and leaves the first message and anything unusual to it.
    """

    __slots__ = ("_feed", "_max_w", "_meter", "_min_w", "_reader", "_source")

    def __init__(self, reader: TopicReader, match: TopicMatch) -> None:
        source = match.source
        self._reader = reader
        self._meter: str | None = None
        self._min_w, self._max_w, self._feed = source.min_w, source.max_w, source.feed(match.rule)
        self._source = source

    def __call__(self, payload: bytes, retained: bool, now_s: float) -> list[Decoded]:
        # Fields that msgspec skips are checked for neither encoding nor depth.
        shallow = len(payload) <= 2 * MAX_DEPTH or payload.count(b"{") + payload.count(b"[") == 1
        if self._meter and not retained and shallow and payload.isascii():
            try:
                value = _decode(payload)
            except msgspec.DecodeError:
                return self._reader(payload, retained, now_s)
            power_w, time = (value, None) if isinstance(value, float) else (value.power, value.time)
            if self._min_w <= power_w <= self._max_w:
                if not (time is None or (type(time) is float and EARLIEST_S < time <= now_s)):
                    time = stated_time_s(time, None, now_s)
                return [PowerReport(self._meter, power_w + 0.0, time, self._feed, self._source)]
        outcomes = self._reader(payload, retained, now_s)
        if isinstance(first := outcomes[0], PowerReport) and b"[" not in payload:  # not a channel's
            self._meter = first.meter
        return outcomes
