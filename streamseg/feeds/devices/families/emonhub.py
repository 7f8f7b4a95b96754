"""emonHub: a node's values as JSON, or as a row in which only position tells them apart."""

import re
from collections.abc import Iterator

from streamseg.feeds.devices.errors import NoReading
from streamseg.feeds.devices.rules import Found, Record, as_object
from streamseg.feeds.power_names import is_power

SHORT_POWER_KEY = r"P\d+"
SHORT_OTHER_KEY = r"[EVITt]\d+|MSG"


def node(record: Record) -> Iterator[Found]:
    for key, value in as_object(record.document).items():
        if re.fullmatch(SHORT_POWER_KEY, key) or is_power(key):
            yield Found(value, (key,))


def split_row(text: str, topic: str) -> list[Record]:
    return [Record(text.split(","))]


def row(record: Record) -> Iterator[Found]:
    raise NoReading("no_field", "all rows without names; set field to a position, from 0")
