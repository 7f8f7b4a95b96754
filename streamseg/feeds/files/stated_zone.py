"""The time zone that a file names for its times: in their header, a title or a column."""

import re
from datetime import tzinfo

from streamseg.feeds.files import names
from streamseg.feeds.files.table import Table, cell
from streamseg.feeds.zones import to_zone

_ZONE_WORDS = {"zone", "timezone", "tz", "zeitzone"}
_PLACE = re.compile(r"[A-Z][A-Za-z]+(?:/[A-Z][\w+-]+){1,2}")
_OFFSET = re.compile(r"(?i)(?<![a-z])(?:utc|gmt) ?[-+]\d\d?(?::?\d\d)?|(?<![\w:])[-+]\d\d:\d\d")
# Exports head a whole year with one of these, and follow summer time below it.
_ABBREVIATIONS = {"utc": "UTC", "gmt": "UTC", "eet": "EET", "eest": "EET"}
_ABBREVIATIONS |= dict.fromkeys(("cet", "cest", "mez", "mesz"), "CET")
_ABBREVIATIONS |= dict.fromkeys(("est", "edt"), "America/New_York")
_ABBREVIATIONS |= dict.fromkeys(("pst", "pdt"), "America/Los_Angeles")


def stated_zone(table: Table, header: str) -> tzinfo | None:
    texts = [header]
    texts += [title for title in table.titles if names.says(title, _ZONE_WORDS | {"times"})]
    for index, name in enumerate(table.names):
        if names.says(name, _ZONE_WORDS) and names.is_only(name, _ZONE_WORDS | {"time"}):
            cells = {cell(row, index) for _, row in table.head}
            texts += cells if len(cells) == 1 else []
    return next(filter(None, map(_zone_in, texts)), None)


def _zone_in(text: str) -> tzinfo | None:
    text = text.replace("\u2212", "-")
    abbreviated = [_ABBREVIATIONS[word] for word in names.words(text) if word in _ABBREVIATIONS]
    for name in (*_PLACE.findall(text), *_OFFSET.findall(text), *abbreviated):
        try:
            return to_zone(name)
        except ValueError:
            continue  # such as "Date/Time"
    return None
