"""MQTT topic filters, and the meter names that are made from topics.

A meter's name becomes one level of our own topics. So it is escaped, in a way that keeps the names
of different devices and channels different.
"""

import re
from collections.abc import Iterable, Sequence
from hashlib import sha256

from streamseg.core.errors import StreamsegError, quote

MAX_TOPIC_LENGTH = 512
MAX_NAME_LENGTH = 128
_MAX_DEVICE_LENGTH = 100  # leaves room for a channel, so that `belongs_to` holds for long names

_NONCHARACTERS = "".join(chr(plane << 16 | low) for plane in range(17) for low in (0xFFFE, 0xFFFF))
# Brokers close the connection of a client that puts one of these in a topic.
_NOT_IN_TOPICS = f"\x00-\x1f\x7f-\x9f\ud800-\udfff\ufdd0-\ufdef{_NONCHARACTERS}"

_SHARE = re.compile(r"\$share/[^/+#]+/")
_LEVEL = f"(?:\\+|[^/+#{_NOT_IN_TOPICS}]*)"
_FILTER = re.compile(f"(?:{_LEVEL}/)*(?:{_LEVEL}|#)")
_WILDCARD = re.compile("[+#]")
_NOT_IN_NAMES = re.compile(f"[/+#{_NOT_IN_TOPICS}]")
_RESERVED = re.compile(f"[%:~+#{_NOT_IN_TOPICS}]")


def unshared(topic_filter: str) -> str:
    """The filter without its `$share/<group>/` prefix."""
    share = _SHARE.match(topic_filter)
    return topic_filter[share.end() :] if share else topic_filter


def is_filter(text: str) -> bool:
    rest = unshared(text)
    fits = 0 < len(rest) <= MAX_TOPIC_LENGTH and not rest.startswith("$share/")
    return fits and _FILTER.fullmatch(rest) is not None


def is_topic(text: str) -> bool:
    """Whether a source could name exactly this topic."""
    return is_filter(text) and unshared(text) == text and not wildcards(text)


def wildcards(topic_filter: str) -> str:
    return "".join(_WILDCARD.findall(topic_filter))


def fixed_start(topic_filter: str) -> str:
    """The text that every topic under the filter begins with."""
    return re.split(r"\+|/?#", topic_filter)[0]


def captures(topic_filter: str, topic: str) -> list[str] | None:
    """What the wildcards stand for, or None unless the filter covers the topic (or filter)."""
    wanted, levels = topic_filter.split("/"), topic.split("/")
    if topic.startswith("$") and wanted[0] in ("+", "#"):
        return None
    found: list[str] = []
    for index, level in enumerate(wanted):
        if level == "#":
            return [*found, "/".join(levels[index:])]
        if index == len(levels) or levels[index] == "#" or level not in ("+", levels[index]):
            return None
        if level == "+":
            found.append(levels[index])
    return found if len(wanted) == len(levels) else None


def covers(topic_filter: str, topic: str) -> bool:
    return captures(topic_filter, topic) is not None


def fill(topic_filter: str, values: Sequence[str]) -> str:
    """The filter with its first wildcards replaced."""
    rest = iter(values)
    return _WILDCARD.sub(lambda wildcard: next(rest, wildcard[0]), topic_filter)


def overlap(first: str, second: str) -> str | None:
    """The filter for the topics that both match."""
    ours, theirs = first.split("/"), second.split("/")
    both: list[str] = []
    for index, (a, b) in enumerate(zip(ours, theirs, strict=False)):
        if "#" in (a, b):
            return "/".join(both + (theirs if a == "#" else ours)[index:])
        if a != b and "+" not in (a, b):
            return None
        both.append(b if a == "+" else a)
    return "/".join(both) if len(ours) == len(theirs) else None


def without_covered(filters: Iterable[str]) -> list[str]:
    by_rest: dict[str, str] = {}
    for each in filters:
        by_rest.setdefault(unshared(each), each)
    wide = [rest for rest in by_rest if wildcards(rest)]
    return [
        each
        for rest, each in by_rest.items()
        if not any(other != rest and covers(other, rest) for other in wide)
    ]


def check_meter_name(name: str) -> str:
    if not 0 < len(name) <= MAX_NAME_LENGTH:
        raise StreamsegError(f"a meter name has 1 to {MAX_NAME_LENGTH} characters: {quote(name)}")
    if found := _NOT_IN_NAMES.search(name):
        raise StreamsegError(
            f"a meter name is one MQTT topic level, without {quote(found[0])}: {quote(name)}"
        )
    return name


def belongs_to(meter: str, device: str) -> bool:
    """Whether the meter has the device's name, alone or with a channel."""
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
