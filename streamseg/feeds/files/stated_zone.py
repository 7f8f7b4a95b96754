"""The time zone that a file names for its times: in their header, a title or a column."""

import re
from datetime import tzinfo

from streamseg.feeds.files import names
from streamseg.feeds.files.table import Table, cell
from streamseg.feeds.zones import ABBREVIATIONS, to_zone

_ZONE_WORDS = {"zone", "timezone", "tz", "zeitzone"}
_PLACE = re.compile(r"[A-Z][A-Za-z]+(?:/[A-Z][\w+-]+){1,2}")
_OFFSET = re.compile(r"(?i)(?<![a-z])(?:utc|gmt) ?[-+]\d\d?(?::?\d\d)?|(?<![\w:])[-+]\d\d:\d\d")
_MOST_ZONES = 10


def is_zone_column(table: Table, index: int) -> bool:
    """By its name and its cells, since a column named "zone" may as well hold rooms."""
    name = table.names[index]
    is_named = names.says(name, _ZONE_WORDS) and names.is_only(name, _ZONE_WORDS | {"time"})
    return is_named and any(_is_zone(cell(row, index)) for _, row in table.head)


def zone_cells(table: Table) -> list[str]:
    """The different zones in the file's column of them, as written."""
    texts: dict[str, None] = {}
    columns = [index for index in range(table.width) if is_zone_column(table, index)]
    for _, row in table.rows() if columns else ():
        if (text := cell(row, columns[0])) not in texts and _is_zone(text):
            texts[text] = None
            if len(texts) == _MOST_ZONES:
                break
    return list(texts)


def _is_zone(text: str) -> bool:
    return bool(_zone_in(text) or re.fullmatch("[A-Z]{1,2}[SD]T|WET", text))


def stated_zone(table: Table, header: str, cells: list[str]) -> tzinfo | None:
    texts = [header]
    texts += [title for title in table.titles if names.says(title, _ZONE_WORDS | {"times"})]
    if len(set(map(_zone_in, cells))) == 1:  # PST and PDT are one zone
        texts.append(cells[0])
    return next(filter(None, map(_zone_in, texts)), None)


def _zone_in(text: str) -> tzinfo | None:
    text = text.replace("\u2212", "-")
    known = (ABBREVIATIONS.get(word.upper()) for word in names.words(text))
    abbreviated = [each.heads for each in known if each and each.heads]
    for name in (*_PLACE.findall(text), *_OFFSET.findall(text), *abbreviated):
        try:
            return to_zone(name)
        except ValueError:
            continue  # such as "Date/Time"
    return None
