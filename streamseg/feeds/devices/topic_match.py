"""Which topics a source listens to, and which device and channel each stands for."""

import re
from typing import NamedTuple

from streamseg.feeds.devices import topics
from streamseg.feeds.devices.known_meters import Device
from streamseg.feeds.devices.meter_names import MAX_NAME_LENGTH, device_name
from streamseg.feeds.devices.presets import PRESETS
from streamseg.feeds.devices.rules import Channel, Role, Rule
from streamseg.feeds.devices.source import Source

DEVICE_MARK = "{device}"

_GENERIC = PRESETS["generic"]
_UNKNOWN = Rule(".*", role=Role.OTHER)


class TopicMatch(NamedTuple):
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
        """The source names exactly this topic."""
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
    ours = topics.unshared(source.topic or _GENERIC.topics[0])
    if not topics.wildcards(ours) and topics.covers(_GENERIC.topics[0], topic):
        ours = _GENERIC.topics[0]
    values = topics.captures(ours, topic)
    if values and topics.wildcards(ours) == "+":
        return Device(source.preset, ours, values[0])
    return Device(source.preset, ours, device_name("/".join(values or []) or topic))
