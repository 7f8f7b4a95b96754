"""Which meters a device's "offline" concerns."""

from streamseg.feeds.devices import topics
from streamseg.feeds.devices.known_meters import KnownMeters
from streamseg.feeds.devices.payloads import to_word
from streamseg.feeds.devices.rules import Role
from streamseg.feeds.devices.topic_match import DEVICE_MARK, TopicMatch
from streamseg.feeds.messages import Decoded, Ignored, Offline

_OFFLINE = {"offline", "false", "0", "off", "unavailable", "disconnected", "lost", "dead"}


def read_availability(
    match: TopicMatch, meters: KnownMeters, payload: bytes, retained: bool, now_s: float
) -> list[Decoded]:
    """`match` is the availability topic, or the topics that a configured one speaks for."""
    word = to_word(payload).lower()
    if word not in _OFFLINE:
        # An empty message clears the topic, as when a device is renamed or no longer watched.
        # A topic from the settings is not remembered, since it may be taken out of them.
        is_watched = bool(word) and not match.source.availability_topic
        meters.note_availability(match.device, is_watched=is_watched)
        return [Ignored(match.name, "availability", "only saying that it is online")]
    if match.rule.role is Role.BRIDGE:
        behind = {name: m for name, m in meters if m.device[:2] == match.device[:2]}
        for meter in behind.values():
            meter.cache_due = True
        return [Offline(_no_meter(match), tuple(behind))]
    source = match.source
    if match.is_many_devices:
        spoken_for = (match.topic,) if source.topic else source.filters
        names = [
            name
            for each in spoken_for
            for name, meter in meters.under(each)
            if meter.device.preset == source.preset
        ]
        return [Offline(match.name, tuple(names))]
    seen = meters.names_of(match.device)
    # Under a fixed name, any device that the filter matches might be mistaken for ours.
    fixed = source.meter and DEVICE_MARK not in source.meter
    unsure = fixed and not seen and topics.wildcards(source.filters[0])
    if unsure or meters.is_anothers(match.name, match.device):
        return [Offline(_no_meter(match), seen)]
    return [Offline(match.name, seen)]


def _no_meter(match: TopicMatch) -> str:
    """A device name to which no meter belongs, because of its slash."""
    return f"{match.device.preset}/{match.device.name}"
