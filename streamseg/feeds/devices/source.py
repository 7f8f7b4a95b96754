"""A source, which is one `[[sources]]` table of the settings, and how topics match it.

`Source` checks the settings. `related_topics` gives the further topics that it must subscribe to,
and `match_topic` says which rule, device and channel a topic stands for.
"""

import re
from typing import NamedTuple, Self

from pydantic import BaseModel, ConfigDict, Field, field_validator, model_validator

from streamseg.core.errors import StreamsegError, did_you_mean, quote
from streamseg.core.feed import Feed
from streamseg.core.params import MAX_POWER_W
from streamseg.core.times import to_zone
from streamseg.feeds.cycle_settings import CycleSettings
from streamseg.feeds.devices import topics
from streamseg.feeds.devices.known_meters import Device
from streamseg.feeds.devices.payloads import Channel
from streamseg.feeds.devices.presets import PRESETS, Role, Rule
from streamseg.feeds.devices.topics import (
    MAX_NAME_LENGTH,
    MAX_TOPIC_LENGTH,
    check_meter_name,
    device_name,
)
from streamseg.feeds.units import POWER_UNITS

NO_TIME = "none"

# Above a three-phase 80 A supply, and below a negative number wrapped to 16 bits.
_PLAUSIBLE_W = 56_000.0
MAX_PATH_LENGTH = 200

DEVICE_MARK = "{device}"

_GENERIC = PRESETS["generic"]
_UNKNOWN = Rule(".*", role=Role.OTHER)


class Source(BaseModel):
    """A family of devices, or one device, and how to read it."""

    model_config = ConfigDict(frozen=True, extra="forbid")

    preset: str = Field(default="generic", description=f"The device family: {', '.join(PRESETS)}.")
    topic: str | None = Field(
        default=None, description="The topic or filter to read. Default: the preset's usual topics."
    )
    meter: str | None = Field(
        default=None,
        description="The meter's name; {device} in it stands for the device's own name."
        " Default: taken from the topic.",
    )
    only: tuple[str, ...] | None = Field(
        default=None,
        min_length=1,
        description='The names of the meters to read, as ["washer", "strip:0"].'
        " Default: all that it finds.",
    )
    field: str | None = Field(
        default=None,
        min_length=1,
        max_length=MAX_PATH_LENGTH,
        description="Where the power is in the payload, as SML.Power or values.0."
        " Default: the preset's fields.",
    )
    unit: str | None = Field(
        default=None,
        description=f"One of {', '.join(POWER_UNITS)}."
        " Default: what the device states, or else the preset's.",
    )
    sign: int = Field(default=1, description="-1 for a meter that shows import as negative.")
    export_field: str | None = Field(
        default=None,
        min_length=1,
        max_length=MAX_PATH_LENGTH,
        description="Where the exported power is; it is subtracted from the imported.",
    )
    export_topic: str | None = Field(
        default=None, description="The topic of the exported power, if it has its own."
    )
    time_field: str | None = Field(
        default=None,
        min_length=1,
        max_length=MAX_PATH_LENGTH,
        description=f"Where the device's time is, or {NO_TIME} to use the arrival time."
        " Default: the preset's.",
    )
    zone: str | None = Field(
        default=None,
        description="The zone of device times that state none, as Europe/Berlin or +01:00."
        " Default: such times are not used.",
    )
    min_w: float = Field(
        default=-_PLAUSIBLE_W,
        ge=-MAX_POWER_W,
        description="A lower power is refused as an error code.",
    )
    max_w: float = Field(
        default=_PLAUSIBLE_W,
        le=MAX_POWER_W,
        description="A higher power is refused as an error code.",
    )
    off_is_zero: bool | None = Field(
        default=None,
        description="Whether a Zigbee device reads 0 W while its relay is off."
        " Default: it does, unless its power is seen to move meanwhile.",
    )
    availability_topic: str | None = Field(
        default=None,
        description="A topic on which offline, false or 0 gives a gap; a + in it stands for the"
        " same as in topic. Default: the preset's.",
    )
    gap_after: float | None = Field(
        default=None,
        gt=0,
        description="For how many seconds of silence a reading stands, before a gap begins."
        " Default: it follows from the kind of feed.",
    )
    cycles: CycleSettings | None = Field(
        default=None,
        description="false turns cycles off for its meters. A table such as {pause = 600} takes"
        " the place of those values in [cycles].",
    )

    @field_validator("preset")
    @classmethod
    def _known_preset(cls, name: str) -> str:
        if name not in PRESETS:
            remedy = did_you_mean(name, PRESETS, f"use one of {', '.join(PRESETS)}")
            raise ValueError(f"there is no preset {quote(name)}{remedy}")
        return name

    @field_validator("topic", "export_topic", "availability_topic")
    @classmethod
    def _valid_filter(cls, text: str | None) -> str | None:
        if text is not None and not topics.is_filter(text):
            raise ValueError(
                f"{quote(text)} is not an MQTT filter; give 1 to {MAX_TOPIC_LENGTH} printable"
                " characters, with + only as a whole level and # only as the last"
            )
        return text

    @field_validator("meter")
    @classmethod
    def _valid_name(cls, name: str | None) -> str | None:
        try:
            return name if name is None else check_meter_name(name)
        except StreamsegError as error:
            raise ValueError(str(error)) from None

    @field_validator("unit")
    @classmethod
    def _known_unit(cls, unit: str | None) -> str | None:
        if unit is not None and unit not in POWER_UNITS:
            raise ValueError(
                f"{quote(unit)} is not a unit of power; use one of {', '.join(POWER_UNITS)}"
            )
        return unit

    @field_validator("sign")
    @classmethod
    def _unit_sign(cls, sign: int) -> int:
        if abs(sign) != 1:
            raise ValueError("give 1, or -1 to turn the sign round")
        return sign

    @field_validator("zone")
    @classmethod
    def _known_zone(cls, name: str | None) -> str | None:
        if name is not None:
            to_zone(name)
        return name

    @model_validator(mode="after")
    def _consistent(self) -> Self:
        ours = topics.wildcards(self.topic or "")
        if not self.min_w < self.max_w:
            raise ValueError("min_w must be below max_w")
        if self.export_field and not (self.field or self.export_topic):
            raise ValueError("export_field needs field, which says where the imported power is")
        if self.export_topic and (
            self.topic in (None, self.export_topic) or topics.wildcards(self.export_topic) != ours
        ):
            raise ValueError(
                "export_topic needs topic: another one, with the same wildcards, for the import"
            )
        if not topics.wildcards(self.filters[0]).startswith(
            topics.wildcards(self.availability_topic or "")
        ):
            raise ValueError("availability_topic has wildcards that topic lacks; leave them out")
        return self

    def wants(self, meter: str) -> bool:
        return self.only is None or meter in self.only

    def wants_device(self, device: str) -> bool:
        return self.only is None or any(topics.belongs_to(meter, device) for meter in self.only)

    def feed(self, rule: Rule) -> Feed:
        preset = PRESETS[self.preset]
        tells_offline = preset.tells_offline or self.availability_topic is not None
        return Feed(rule.kind or preset.kind, self.gap_after, tells_offline)

    @property
    def filters(self) -> tuple[str, ...]:
        return (self.topic,) if self.topic else PRESETS[self.preset].topics


class TopicMatch(NamedTuple):
    """What one topic means to one source."""

    source: Source
    topic: str
    rule: Rule
    device: Device
    name: str  # of the device, after the source's `meter`
    channel: Channel
    sensor: str | None
    is_many_devices: bool  # `topic` is a filter that leaves the device open

    @property
    def is_exact(self) -> bool:
        """Whether the source names exactly this topic, with no wildcard."""
        return topics.unshared(self.source.topic or "") == self.topic


def related_topics(source: Source) -> list[str]:
    """The availability and other topics that go with the source's own."""
    preset = PRESETS[source.preset]
    found = []
    for ours in map(topics.unshared, source.filters):
        # A filter that ends in # has the preset's usual shapes in it.
        shapes = [topics.overlap(ours, usual) for usual in preset.topics if ours.endswith("#")]
        for shape in filter(None, [ours.replace("#", "+"), *shapes]):
            rule, groups = _rule_for(source, shape)
            found += [template.format_map(groups) for template in rule.also]
    if source.availability_topic:
        found = [each for each in found if _rule_for(source, each)[0].role is not Role.AVAILABILITY]
    return [each for each in dict.fromkeys(found) if topics.is_filter(each)]


def match_topic(source: Source, topic: str) -> TopicMatch:
    rule, groups = _rule_for(source, topic)
    if "device" in groups:
        device = Device(source.preset, groups.get("root", ""), device_name(groups["device"]))
    else:
        device = _by_wildcards(source, topic)
    name = device.name
    if source.meter:
        name = source.meter.replace(DEVICE_MARK, name)[: MAX_NAME_LENGTH + 1]
    channel = tuple(re.split("[/:]", groups["channel"])) if groups.get("channel") else ()
    is_many_devices = bool(topics.wildcards(groups.get("device", topic)))
    return TopicMatch(
        source, topic, rule, device, name, channel, groups.get("sensor"), is_many_devices
    )


def _rule_for(source: Source, topic: str) -> tuple[Rule, dict[str, str]]:
    for rule in PRESETS[source.preset].rules:
        if found := re.fullmatch(rule.pattern, topic, re.DOTALL):
            return rule, found.groupdict("")
    # A source that gives both topic and field needs nothing of the preset's layout.
    is_ours = source.topic and topics.covers(topics.unshared(source.topic), topic)
    return (_GENERIC.rules[0] if source.field and is_ours else _UNKNOWN), {}


def _by_wildcards(source: Source, topic: str) -> Device:
    """The device for a rule that names none: what the source's wildcards stand for."""
    ours = topics.unshared(source.topic or _GENERIC.topics[0])
    if not topics.wildcards(ours) and topics.covers(_GENERIC.topics[0], topic):
        ours = _GENERIC.topics[0]
    values = topics.captures(ours, topic)
    if values and topics.wildcards(ours) == "+":
        return Device(source.preset, ours, values[0])
    return Device(source.preset, ours, device_name("/".join(values or []) or topic))
