"""What decoding an MQTT message gives: a reading, an offline notice, nothing, or an error."""

from typing import TYPE_CHECKING, NamedTuple

from streamseg.core.errors import StreamsegError
from streamseg.core.feed import Feed

if TYPE_CHECKING:
    from streamseg.feeds.devices.source import Source

# Our entities in Home Assistant have this attribute, so that we know them when they come back.
OWN_ATTRIBUTE = "streamseg"


class PowerReport(NamedTuple):
    """One reading of a meter, as its device sent it."""

    meter: str
    power_w: float  # finite, within the source's plausible range; import is positive
    time_s: float | None  # as the device states it; a MeterClock decides whether it is used
    feed: Feed  # what its source says about silences
    source: "Source | None" = None  # the entry of the settings that read it


class Offline(NamedTuple):
    """A device's notice that it is offline. `meters` are those known to be its own."""

    device: str
    meters: tuple[str, ...]
    time_s: float | None = None  # as the device states it


class Ignored(NamedTuple):
    """A well-formed message with no reading in it."""

    device: str
    reason: str  # one of a few fixed words: it becomes a metric label
    detail: str  # completes "412 messages, ...", as in "none with field ENERGY.Power"
    may_be_meter: bool = False  # the user may expect readings from it, so status shows the detail


Decoded = PowerReport | Offline | Ignored


class BadPayloadError(StreamsegError):
    """A message that should hold a reading and does not."""

    def __init__(self, device: str, reason: str, detail: str) -> None:
        super().__init__(detail)
        self.device = device
        self.reason = reason  # one of a few fixed words: it becomes a metric label
