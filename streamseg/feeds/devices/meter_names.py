"""Meter names: one topic level each, and different for different devices and channels."""

import re
from hashlib import sha256

from streamseg.core.errors import StreamsegError, quote

MAX_NAME_LENGTH = 128
_MAX_DEVICE_LENGTH = 100  # leaves room for a channel, so that `belongs_to` holds for long names

_NONCHARACTERS = "".join(chr(plane << 16 | low) for plane in range(17) for low in (0xFFFE, 0xFFFF))
# Brokers close the connection of a client that puts one of these in a topic.
NOT_IN_TOPICS = f"\x00-\x1f\x7f-\x9f\ud800-\udfff\ufdd0-\ufdef{_NONCHARACTERS}"

_NOT_IN_NAMES = re.compile(f"[/+#{NOT_IN_TOPICS}]")
_RESERVED = re.compile(f"[%:~+#{NOT_IN_TOPICS}]")


def check_meter_name(name: str) -> str:
    if not 0 < len(name) <= MAX_NAME_LENGTH:
        raise StreamsegError(f"a meter name has 1 to {MAX_NAME_LENGTH} characters: {quote(name)}")
    if found := _NOT_IN_NAMES.search(name):
        raise StreamsegError(
            f"a meter name is one MQTT topic level, without {quote(found[0])}: {quote(name)}"
        )
    return name


def belongs_to(meter: str, device: str) -> bool:
    """Whether it has the device's name, alone or with a channel."""
    return meter == device or meter.startswith(device + ":")


def device_name(text: str) -> str:
    return _fit(_escape(text), _MAX_DEVICE_LENGTH) or "%"


def meter_name(device: str, channel: tuple[str, ...]) -> str:
    return _fit(":".join([device, *map(_escape, channel)]), MAX_NAME_LENGTH)


def _escape(text: str) -> str:
    return _RESERVED.sub(_percent, text).replace("/", "~")


def _percent(found: re.Match[str]) -> str:
    return "".join(f"%{byte:02X}" for byte in found[0].encode(errors="surrogatepass"))


def _fit(name: str, length: int) -> str:
    if len(name) <= length:
        return name
    return f"{name[: length - 18]}%%{sha256(name.encode()).hexdigest()[:16]}"
