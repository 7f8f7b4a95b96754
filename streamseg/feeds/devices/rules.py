"""The terms in which a preset is written.

A payload is split into records, a finder picks the power out of each, and a rule says which
topics that applies to and which device they belong to.
"""

from collections.abc import Callable, Iterable, Iterator
from dataclasses import dataclass
from enum import Enum, auto
from typing import Any, NamedTuple

from streamseg.core.errors import quote
from streamseg.core.feed import Kind
from streamseg.feeds.devices.errors import BadValue, NoReading
from streamseg.feeds.devices.payloads import MISSING, lookup, parse
from streamseg.feeds.devices.power_keys import Rank

Channel = tuple[str, ...]


class Record(NamedTuple):
    document: Any
    channel: Channel = ()
    time: Any = None
    unit: Any = None


class Found(NamedTuple):
    """Values as the device wrote them."""

    value: Any
    channel: Channel = ()
    export: Any = MISSING
    time: Any = None
    unit: Any = None
    rank: Rank = (0, 0, "")  # where a meter's keys come in separate messages, the lowest counts
    is_one_way: bool = False  # the other direction may come in a message of its own
    may_be_kw: bool = False  # the owner chose the unit, and nothing says which
    is_off: bool | None = None  # the relay that this power seems to pass through


Splitter = Callable[[str, str], Iterable[Record]]  # of the payload's text and the topic
Finder = Callable[[Record], Iterable[Found]]


def whole(text: str, topic: str) -> list[Record]:
    return [Record(parse(text))]


def as_object(document: Any) -> dict[str, Any]:
    if isinstance(document, NoReading):
        raise document
    if not isinstance(document, dict):
        raise BadValue("malformed", f"the payload is not a JSON object: {quote(document)}")
    return document


class Field(NamedTuple):
    """Dotted paths into a JSON payload."""

    power: str
    export: str | None = None
    unit: str | None = None
    channel: Channel = ()


class Fields:
    """A finder made of data. For each channel the first field present counts."""

    def __init__(self, *fields: Field, bare: bool = False) -> None:
        self._fields = fields
        self._bare = bare  # the payload may also be just the number

    def __call__(self, record: Record) -> Iterator[Found]:
        document = record.document
        if self._bare and isinstance(document, str):
            yield Found(document, self._fields[0].channel)
            return
        if not isinstance(document, list):
            as_object(document)
        seen = set()
        for field in self._fields:
            value = lookup(document, field.power)
            export = lookup(document, field.export) if field.export else MISSING
            if field.channel in seen or (value is MISSING and export is MISSING):
                continue
            seen.add(field.channel)
            unit = lookup(document, field.unit) if field.unit else None
            if isinstance(value, list):
                for index, each in enumerate(value):
                    yield Found(each, (*field.channel, str(index)), lookup(export, str(index)))
            else:
                yield Found(value, field.channel, export, unit=None if unit is MISSING else unit)


def bare(record: Record) -> list[Found]:
    return [Found(record.document)]


class Role(Enum):
    POWER = auto()
    AVAILABILITY = auto()  # of one device
    BRIDGE = auto()  # the availability of every device under the same root
    UNIT = auto()
    OWN_MARK = auto()  # says that the sensor is one of our own entities
    OTHER = auto()


@dataclass(frozen=True)
class Rule:
    """The pattern's groups: `device`; `channel`; `root`, which tells two installations apart
    and is not in the name; and `sensor`, a name that has to say whether it measures power."""

    pattern: str
    find: Finder = bare
    role: Role = Role.POWER
    split: Splitter = whole
    also: tuple[str, ...] = ()  # the topics that belong with this one, made of the same groups
    kind: Kind | None = None  # in place of the preset's
    has_attributes: bool = False  # its unit follows each value, on a topic of its own


@dataclass(frozen=True)
class Preset:
    topics: tuple[str, ...]  # for a source that names none
    rules: tuple[Rule, ...]  # the first match applies
    looks_for: str  # completes "none with ..."
    unit: str = "W"
    times: tuple[str, ...] = ()  # the first that can be trusted applies
    kind: Kind | None = None  # None: the feed's rhythm must tell
    offline_payload: str | None = None  # a payload on the power topic that means offline
    tells_offline: bool = False  # it can be relied on to send that
    has_two_topics: bool = False  # one change may arrive on two topics
