from contextlib import closing

import pytest

from streamseg.core.account import Amounts, Booking
from streamseg.store import quarters, saved_meters
from streamseg.store.database import Database


@pytest.fixture
def database(tmp_path):
    with closing(Database.open(tmp_path)) as database:
        yield database


def book(database, energies_wh, meter_id=1):
    for quarter, energy_wh in energies_wh:
        quarters.add(database, meter_id, Booking(quarter, Amounts(900, energy_wh)))
    database.commit()


def energies_wh(database, *edges, meter_id=1):
    return [each.import_wh for each in quarters.between(database, meter_id, edges)]


def test_a_quarter_that_is_booked_late_changes_no_other(database):
    book(database, [(10, 1), (20, 2), (15, 4), (5, 8), (10, 16)])
    book(database, [(12, 100)], meter_id=2)
    assert energies_wh(database, 0, 6, 11, 16, 20, 99) == [8, 17, 4, 0, 2]
    assert quarters.extent(database, 1) == [5, 20]


def test_a_run_that_is_rewritten_changes_no_later_quarter(database):
    book(database, [(10, 1), (11, 2), (12, 4)])
    quarters.rewrite(database, 1, [Booking(11, Amounts(900, 100))])
    database.commit()
    assert energies_wh(database, 10, 11, 12, 13) == [1, 100, 4]


def test_a_purge_keeps_that_much_heard_time_whatever_the_dates(database):
    book(database, [(10, 1), (11, 2), (12, 4), (9_000_000, 8)])
    for _ in range(2):
        quarters.purge(database, 1, kept_s=1800)
        database.commit()
        assert energies_wh(database, 0, 12, 13, 9_000_001) == [0, 4, 8]
    assert quarters.extent(database, 1) == [12, 9_000_000]


def test_a_forgotten_meter_leaves_no_energy_to_the_next_with_its_id(database):
    book(database, [(10, 1)])
    saved_meters.forget(database, 1, "a")
    database.commit()
    assert energies_wh(database, 0, 99) == [0]
