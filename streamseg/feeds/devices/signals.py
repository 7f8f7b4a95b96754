"""Topics that tell about a device and hold no power: availability and units."""

from streamseg.feeds.devices import topics
from streamseg.feeds.devices.documents import parse, to_text
from streamseg.feeds.devices.meters import Meters
from streamseg.feeds.devices.places import DEVICE_MARK, Place
from streamseg.feeds.devices.problems import Fault
from streamseg.feeds.devices.rules import Role
from streamseg.feeds.messages import Ignored, Offline, Outcome

_OFFLINE = {"offline", "false", "0", "off", "unavailable", "disconnected", "lost"}
_MAX_UNIT_LENGTH = 20


def _word(payload: bytes) -> str:
    try:
        document = parse(to_text(payload))
    except Fault:
        return ""
    if isinstance(document, dict):
        document = next((document[k] for k in ("state", "status", "online") if k in document), "")
    return str(document)


def availability(
    place: Place, meters: Meters, payload: bytes, retained: bool, now_s: float
) -> list[Outcome]:
    """`place` is the availability topic, or the topics that a configured one speaks for."""
    if _word(payload).lower() not in _OFFLINE:
        return [Ignored(place.name, "availability", "only saying that it is online")]
    if place.rule.role is Role.BRIDGE:
        behind = {name: m for name, m in meters if m.device[:2] == place.device[:2]}
        for meter in behind.values():
            meter.cache_due = True
        return [Offline(_no_meter(place), tuple(behind))]
    source = place.source
    if place.is_several:
        spoken_for = (place.topic,) if source.topic else source.filters
        names = [
            name
            for name, meter in meters
            if meter.device.preset == source.preset
            and any(topics.covers(each, meter.topic) for each in spoken_for)
        ]
        return [Offline(place.name, tuple(names))]
    seen = meters.names_of(place.device)
    # Under a fixed name, any device that the filter matches might be mistaken for ours.
    fixed = source.meter and DEVICE_MARK not in source.meter
    unsure = fixed and not seen and topics.wildcards(source.filters[0])
    if unsure or meters.is_anothers(place.name, place.device):
        return [Offline(_no_meter(place), seen)]
    return [Offline(place.name, seen)]


def _no_meter(place: Place) -> str:
    """A device name to which no meter belongs, because of its slash."""
    return f"{place.device.preset}/{place.device.name}"


def unit(
    place: Place, meters: Meters, payload: bytes, retained: bool, now_s: float
) -> list[Outcome]:
    meters.set_unit(place.device, _word(payload)[:_MAX_UNIT_LENGTH])
    return [Ignored(place.name, "other_topic", "only giving the unit")]
