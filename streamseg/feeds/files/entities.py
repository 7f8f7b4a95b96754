"""Files with the rows of several sensors, as Home Assistant's history export has."""

from collections.abc import Iterable, Iterator

from streamseg.core.errors import quote
from streamseg.feeds.files import names
from streamseg.feeds.files.cells import Kind, kind_of
from streamseg.feeds.files.report import Report
from streamseg.feeds.files.table import Batch, Table, cell

Numbered = tuple[int, float, float | None]  # line, time and power

_MOST_ENTITIES = 10_000
_ENTITIES_SHOWN = 12


def is_history(table: Table) -> bool:
    found = {"_".join(names.words(name)) for name in table.names}
    return "state" in found and not found.isdisjoint({"last_changed", "last_updated"})


def entity_column(table: Table) -> int | None:
    for index, name in enumerate(table.names):
        named = names.says(name, names.ENTITY) and names.is_only(
            name, names.ENTITY | {"id", "name"}
        )
        # A number under "meter" or "channel 1" is more likely its reading than its name.
        if named and (table.kinds[index] is Kind.TEXT or names.says(name, {"id", "name"})):
            return index
    return None


def choose_entity(table: Table, column: int, power_column: int, wanted: str | None) -> str:
    numeric: dict[str, bool] = {}
    for _, row in table.rows():
        entity = cell(row, column)
        if entity == wanted:
            return entity
        if entity and not numeric.get(entity) and len(numeric) < _MOST_ENTITIES:
            footer = names.is_only(entity, names.SUMMARY)
            numeric[entity] = not footer and kind_of(cell(row, power_column)) is Kind.NUMBER
    found = [entity for entity, has_numbers in numeric.items() if has_numbers]
    if not found:
        raise table.report.error("no entity has a numeric state")
    shown = ", ".join(map(quote, found[:_ENTITIES_SHOWN])) + ", ..." * (
        len(found) > _ENTITIES_SHOWN
    )
    if wanted is not None:
        raise table.report.error(f"--entity {quote(wanted)} is none of {shown}")
    if len(found) == 1:
        return found[0]
    powers = [entity for entity in found if names.is_power(entity)]
    others = (entity for entity in found if entity not in powers)
    if len(powers) != 1 or not all(map(names.is_other_quantity, others)):
        raise table.report.error(f"several entities have readings; give --entity, one of {shown}")
    table.report.note(f"reading {quote(powers[0])}, the only power; see --entity")
    return powers[0]


def rows_of(entity: str, column: int, batches: Iterable[Batch]) -> Iterator[Batch]:
    for lines, rows in batches:
        if kept := [index for index, row in enumerate(rows) if cell(row, column) == entity]:
            yield [lines[index] for index in kept], [rows[index] for index in kept]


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
