"""MQTT topic filters."""

import re
from collections.abc import Iterable, Sequence

from streamseg.feeds.devices.meter_names import NOT_IN_TOPICS

MAX_TOPIC_LENGTH = 512

_SHARE = re.compile(r"\$share/[^/+#]+/")
_LEVEL = f"(?:\\+|[^/+#{NOT_IN_TOPICS}]*)"
_FILTER = re.compile(f"(?:{_LEVEL}/)*(?:{_LEVEL}|#)")
_WILDCARD = re.compile("[+#]")


def unshared(topic_filter: str) -> str:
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
    """What every topic that it covers begins with."""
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
