"""A meter's stored readings and records as lines of CSV, one at a time."""

import json
import re
from collections.abc import Iterable, Iterator
from functools import lru_cache

from streamseg.core.kinds import stored_kinds
from streamseg.core.timeline import Reading
from streamseg.core.times import format_time
from streamseg.store import history
from streamseg.store.database import Database
from streamseg.traces.ranges import TimeRange

# What starts with a letter is text to a spreadsheet, except for these truth values and dates.
_CONVERTED = re.compile(
    r"(?i)true|false|(jan|feb|mar|apr|may|jun|jul|aug|sep|oct|nov|dec)[a-z]*[ .-]?\d+"
)


def readings_in(database: Database, meter_id: int, times: TimeRange) -> Iterator[Reading]:
    """The readings in a range, without the one that was in force when it began."""
    return (each for each in history.read(database, meter_id, *times) if each[0] >= times.start_s)


def readings_csv(readings: Iterable[Reading]) -> Iterator[str]:
    """The plain form that every command reads."""
    yield "timestamp,power\n"
    for time_s, power_w in readings:
        # The newest readings have not yet been rounded to the history's milliwatts.
        power = "unavailable" if power_w is None else round(power_w, 3)
        minute, ms = divmod(round(time_s * 1000), 60_000)
        yield f"{_up_to_seconds(minute)}{ms / 1000:06.3f}Z,{power}\n"


@lru_cache(maxsize=1)
def _up_to_seconds(minute: int) -> str:
    """Formatting a whole date for each reading would take most of an export's time."""
    return format_time(minute * 60).removesuffix("00.000Z")


def records_csv(kind: str, payloads: Iterable[bytes]) -> Iterator[str]:
    """Published JSON as rows. A field that a record lacks is an empty cell."""
    columns = stored_kinds()[kind].columns
    yield ",".join(columns) + "\n"
    for payload in payloads:
        record = json.loads(payload)
        for outer, inner in list(record.items()):
            if isinstance(inner, dict):
                record |= {f"{outer}_{name}": value for name, value in inner.items()}
        record["meter"] = _text_cell(record["meter"])
        for name in filter(record.get, ("programme", "load", "plug")):  # users write these too
            record[name] = _text_cell(record[name].replace(";", ","))
        yield ",".join(_cell(record.get(name)) for name in columns) + "\n"


def _cell(value: object) -> str:
    if isinstance(value, str):
        return value
    return "" if value is None else json.dumps(value)


def _text_cell(text: str) -> str:
    """Quoted, and marked as text where a spreadsheet would see a formula, a number or a date.

    A spreadsheet that splits at semicolons honours the quotes only at the start of a line, which is
    why the meter is the first column.
    """
    is_plain = text[:1].isalpha() and not _CONVERTED.fullmatch(text)
    marked = text if is_plain else "'" + text
    return '"' + marked.replace('"', '""') + '"'
