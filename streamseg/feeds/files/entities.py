"""Chooses one of the series in a long table. The user knows a series as an entity."""

from collections.abc import Iterable, Iterator, Sequence
from dataclasses import dataclass
from fnmatch import fnmatchcase

from streamseg.core.errors import quote
from streamseg.feeds.files import names
from streamseg.feeds.files.cells import Kind, clean, kind_of
from streamseg.feeds.files.report import listed
from streamseg.feeds.files.table import Batch, Table, cell
from streamseg.feeds.power_names import Direction, Quantity, meaning_of

Key = tuple[str, ...]  # a row's cells in the columns that tell series apart

_MOST_ENTITIES = 10_000


@dataclass(frozen=True)
class Entity:
    name: str
    description: str  # the words that say what it measures
    columns: Sequence[int]
    keys: frozenset[Key]

    def rows(self, batches: Iterable[Batch]) -> Iterator[Batch]:
        for lines, rows in batches:
            if kept := [i for i, row in enumerate(rows) if _key(row, self.columns) in self.keys]:
                yield [lines[index] for index in kept], [rows[index] for index in kept]


def _key(row: Sequence[str], columns: Sequence[int]) -> Key:
    return tuple([cell(row, index) for index in columns])


def column_holding(table: Table, wanted: str, taken: Sequence[int]) -> int:
    """The column of an entity that the user names, where nothing else has shown it."""
    free = [index for index in range(table.width) if index not in taken]
    for _, row in table.rows():
        for index in free:
            if fnmatchcase(cell(row, index), wanted):
                return index
    raise table.report.error(f"no column names entities, so --entity {quote(wanted)} is none")


def choose_entity(table: Table, columns: list[int], value: int, wanted: str | None) -> Entity:
    found = _entities(table, columns, value)
    if not found:
        raise table.report.error("no entity has a numeric state")
    if wanted is not None:
        found = _matching(table, found, wanted)
    if len(found) == 1:
        return found[0]
    # The keys of one message or measurement are quantities, so an unknown one is no other load.
    are_quantities = any(names.says(table.names[i], names.QUANTITY) for i in columns)
    rivals = {Quantity.POWER_OR_ENERGY} | (set() if are_quantities else {Quantity.UNKNOWN})
    for quantity, word in ((Quantity.POWER, "power"), (Quantity.ENERGY, "energy")):
        likely = [each for each in found if _quantity(each) in (quantity, *rivals)]
        drawn = [e for e in likely if meaning_of(e.description).direction is not Direction.EXPORT]
        if len(drawn) == 1 and _quantity(drawn[0]) is quantity:
            what = word if len(likely) == 1 else f"{word} that is not exported"
            table.report.note(f"reading {quote(drawn[0].name, 200)}, the only {what}; see --entity")
            return drawn[0]
        if likely:
            break
    raise table.report.error(
        f"the rows belong to several series; give --entity, one of {_listed(found)}"
        + _pattern_advice(found)
    )


def _quantity(entity: Entity) -> Quantity:
    return meaning_of(entity.description).quantity


def _entities(table: Table, columns: list[int], value: int) -> list[Entity]:
    """Those that have numbers, in the order of the file."""
    units = [i for i, name in enumerate(table.names) if names.is_only(name, names.UNIT)]
    unit_by_key: dict[Key, str] = {}
    seen: set[Key] = set()  # as written, which spares cleaning every row
    for _, rows in table.batches():
        for row in rows:
            written = tuple([row[index] if index < len(row) else "" for index in columns])
            if written in seen or len(seen) >= _MOST_ENTITIES:
                continue
            key = tuple(map(clean, written))
            is_footer = names.is_only(key[0], names.SUMMARY)
            if any(key) and not is_footer and kind_of(cell(row, value)) is Kind.NUMBER:
                seen.add(written)
                unit_by_key[key] = cell(row, units[0]) if units else ""
    telling: list[int] = []  # places in a key that the name needs
    for place in range(len(columns)):
        before, after = (
            len({tuple(key[i] for i in places) for key in unit_by_key})
            for places in (telling, [*telling, place])
        )
        telling += [place] * (after > before)
    return [
        Entity(
            " ".join(key[place] for place in telling or [0]).strip() or key[-1],
            _description(table, columns, key, unit),
            columns,
            frozenset([key]),
        )
        for key, unit in unit_by_key.items()
    ]


def _description(table: Table, columns: list[int], key: Key, unit: str) -> str:
    """A field or a JSON key speaks for itself: `rssi` in the measurement `power` is no power."""
    own = [
        text
        for index, text in zip(columns, key, strict=True)
        if names.says(table.names[index], names.QUANTITY)
        and text
        and not names.is_only(text, names.VALUE)
    ]
    return " ".join([*(own or key), *([f"({unit})"] if unit else [])])


def _matching(table: Table, found: list[Entity], wanted: str) -> list[Entity]:
    """By the whole name, by a part of it such as the topic, or by a pattern that joins several."""
    named = [each for each in found if each.name == wanted]
    if named := named or [each for each in found if any(wanted in key for key in each.keys)]:
        return named
    if joined := [each for each in found if fnmatchcase(each.name, wanted)]:
        keys = frozenset(key for each in joined for key in each.keys)
        name = joined[0].name if len(joined) == 1 else wanted.strip("* ")
        return [Entity(name, joined[0].description, joined[0].columns, keys)]
    raise table.report.error(f"--entity {quote(wanted)} is none of {_listed(found)}")


def _listed(found: list[Entity]) -> str:
    others = (Quantity.OTHER, Quantity.APPARENT_POWER)
    ranked = sorted(found, key=lambda each: _quantity(each) in others)
    ranked.sort(key=lambda each: _quantity(each) is not Quantity.POWER)
    return listed((quote(each.name, 200) for each in ranked), len(found))


def _pattern_advice(found: list[Entity]) -> str:
    """Utilities split one series by tariff, as in `Import day` and `Import night`."""
    stems = [names.without_tariff(each.name) for each in found]
    for each, stem in zip(found, stems, strict=True):
        if stem and stems.count(stem) > 1 and each.name.startswith(stem):
            return f", or {quote(stem + '*')} for all its tariffs"
    return ""
