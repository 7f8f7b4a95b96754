"""Each meter's energy and cost by the quarter hour.

A row holds the meter's running totals at the end of its quarter, as a utility's meter shows them.
So any stretch of time is the difference of two rows, and a year by months takes thirteen look-ups,
in whichever zone. A quarter in which nothing was heard has no row.
"""

from collections.abc import Iterable, Sequence
from itertools import accumulate, pairwise
from operator import sub

from streamseg.core.account import Amounts, Booking
from streamseg.store.database import Database

_PURGED = -1  # the quarter whose row has the totals of all that was purged

_COLUMNS = ", ".join(Amounts._fields)
_BEFORE = "FROM quarters WHERE meter_id = ?1 AND quarter < ?2 ORDER BY quarter DESC LIMIT 1"
_INSERT = "INTO quarters VALUES (?, ?, ?, ?, ?, ?, ?, ?)"
_ADDED = ", ".join(f"{name} = {name} + ?" for name in Amounts._fields)
_ADD_FROM = f"UPDATE quarters SET {_ADDED} WHERE meter_id = ? AND quarter >= ?"


def add(database: Database, meter_id: int, booking: Booking) -> None:
    key = (meter_id, booking.quarter)
    database.defer(f"INSERT OR IGNORE INTO quarters SELECT ?1, ?2, {_COLUMNS} {_BEFORE}", *key)
    database.defer(f"INSERT OR IGNORE {_INSERT}", *key, *Amounts())
    # As a rule there is no later row, but a clock may have been set back.
    database.defer(_ADD_FROM, *booking.amounts, *key)


def between(database: Database, meter_id: int, edges: Sequence[int]) -> list[Amounts]:
    """The amounts from each of these quarters up to the next."""
    return _differences(_totals_before(database, meter_id, edge) for edge in edges)


def read_from(database: Database, meter_id: int, first: int, most: int) -> list[Booking]:
    query = f"SELECT quarter, {_COLUMNS} FROM quarters WHERE meter_id = ? AND quarter >= ?"
    rows = database.query(f"{query} ORDER BY quarter LIMIT ?", meter_id, first, most).fetchall()
    totals = [_totals_before(database, meter_id, first), *(row[1:] for row in rows)]
    return list(map(Booking, (row[0] for row in rows), _differences(totals)))


def rewrite(database: Database, meter_id: int, bookings: Sequence[Booking]) -> None:
    """Replace a run of rows. `bookings` are in order, with one for each of those rows."""
    before = Amounts(*_totals_before(database, meter_id, bookings[0].quarter))
    _, *totals = accumulate((each.amounts for each in bookings), Amounts.plus, initial=before)
    for booking, total in zip(bookings, totals, strict=True):
        database.defer(f"INSERT OR REPLACE {_INSERT}", meter_id, booking.quarter, *total)
    later = bookings[-1].quarter + 1
    change = map(sub, totals[-1], _totals_before(database, meter_id, later))
    database.defer(_ADD_FROM, *change, meter_id, later)


def extent(database: Database, meter_id: int) -> list[int]:
    """Its first quarter and its last; empty if it has none."""
    query = "SELECT {}(quarter) FROM quarters WHERE meter_id = ? AND quarter >= 0"
    ends = (database.query(query.format(end), meter_id).fetchone()[0] for end in ("min", "max"))
    return [end for end in ends if end is not None]


def purge(database: Database, meter_id: int, kept_s: float) -> None:
    """Keep that much heard time. So, as with readings, a wrong clock purges nothing."""
    expired_s = _totals_before(database, meter_id, 2**62)[0] - kept_s
    if expired_s <= 0:
        return
    own = "FROM quarters WHERE meter_id = ?1 AND quarter >= 0"
    oldest_kept = f"SELECT quarter {own} AND heard_s > ?2 ORDER BY quarter LIMIT 1"
    key = (meter_id, *database.query(oldest_kept, meter_id, expired_s).fetchone())
    purged = f"SELECT ?1, {_PURGED}, {_COLUMNS} {_BEFORE}"
    database.defer(f"INSERT OR REPLACE INTO quarters {purged}", *key)
    database.defer(f"DELETE {own} AND quarter < ?2", *key)


def _totals_before(database: Database, meter_id: int, quarter: int) -> Sequence[float]:
    return database.query(f"SELECT {_COLUMNS} {_BEFORE}", meter_id, quarter).fetchone() or Amounts()


def _differences(totals: Iterable[Sequence[float]]) -> list[Amounts]:
    return [Amounts(*map(sub, later, earlier)) for earlier, later in pairwise(totals)]


# The readings that an earlier release stored are booked after the upgrade, a meter at a time.


def unbooked_meters(database: Database) -> list[int]:
    return [meter_id for (meter_id,) in database.query("SELECT meter_id FROM unbooked")]


def last_unbooked_chunk(database: Database, meter_id: int) -> int | None:
    row = database.query("SELECT history_id FROM unbooked WHERE meter_id = ?", meter_id).fetchone()
    return int(row[0]) if row else None


def mark_booked(database: Database, meter_id: int) -> None:
    database.defer("DELETE FROM unbooked WHERE meter_id = ?", meter_id)
