"""The tariffs that the home has had, and the prices that came over MQTT."""

from typing import NamedTuple

from streamseg.store.database import Database


class Terms(NamedTuple):
    """What must be known of a past tariff. Its prices are in the quarter hours already."""

    since_s: float
    set_s: float  # later than `since_s`, if the past was repriced
    currency: str | None  # None for a time with no tariff
    daily_charge: float | None
    pays_export: bool


class HeardPrice(NamedTuple):
    """A price as it was published, before `tariff.scale`."""

    from_s: float
    heard_s: float  # its age counts from here
    value: float | None


def read_terms(database: Database) -> list[Terms]:
    """Oldest first. Each lasts until the next."""
    return list(map(Terms._make, database.query("SELECT * FROM tariffs ORDER BY since_s")))


def add_terms(database: Database, terms: Terms) -> None:
    database.defer("DELETE FROM tariffs WHERE since_s >= ?", terms.since_s)
    database.defer("INSERT INTO tariffs VALUES (?, ?, ?, ?, ?)", *terms)


def add_price(database: Database, topic: str, price: HeardPrice, kept_s: float) -> None:
    """It replaces any later ones, which a clock that was ahead has dated."""
    delete = "DELETE FROM prices WHERE topic = ? AND from_s {} ?"
    database.defer(delete.format("<"), topic, price.from_s - kept_s)
    database.defer(delete.format(">="), topic, price.from_s)
    database.defer("INSERT INTO prices VALUES (?, ?, ?, ?)", topic, *price)


def read_prices(database: Database, topic: str, since_s: float, until_s: float) -> list[HeardPrice]:
    """Oldest first, from the one in force at the start."""
    rows = database.query(
        "SELECT from_s, heard_s, value FROM prices WHERE topic = ?1 AND from_s >= (SELECT"
        " coalesce(max(from_s), 0) FROM prices WHERE topic = ?1 AND from_s <= ?2)"
        " AND from_s <= ?3 ORDER BY from_s",
        *(topic, since_s, until_s),
    )
    return list(map(HeardPrice._make, rows))
