"""What is peculiar to Home Assistant's history export."""

from collections.abc import Iterator

from streamseg.feeds.files import names
from streamseg.feeds.files.report import Report
from streamseg.feeds.files.table import Table

Numbered = tuple[int, float, float | None]  # line, time and value


def is_history(table: Table) -> bool:
    found = {"_".join(names.words(name)) for name in table.names}
    return "state" in found and not found.isdisjoint({"last_changed", "last_updated"})


def without_statistics(readings: Iterator[Numbered], report: Report) -> Iterator[Numbered]:
    """Drops the hourly means that precede the states: their steps never happened."""
    hourly = []
    for reading in readings:
        if reading[1] % 3600 or reading[2] is None:
            break
        hourly.append(reading)
    else:
        if len(hourly) > 1:
            report.note("every row is an hourly mean, so steps and their times are rough")
        yield from hourly
        return
    if len(hourly) == 1:  # the state at the start of the exported range
        yield hourly.pop()
    for line, _, _ in hourly:
        report.skip("an hourly mean from the long-term statistics", line)
    yield reading
    yield from readings
