"""The readings that an earlier release stored become quarter hours, once."""

import sqlite3
from contextlib import closing
from itertools import pairwise
from pathlib import Path

import pytest

from streamseg.meters.bookings import Backfill
from streamseg.meters.registry import Registry
from streamseg.settings.model import Settings
from streamseg.store import history, quarters, saved_meters
from streamseg.store.database import FILE_NAME, Database
from tests.support.homes import reprice, stored_periods
from tests.support.streams import START_S

HERE = Path(__file__).parent
ALL_S = [0, 2 * START_S]


def released(tmp_path, dump, *statements):
    with closing(sqlite3.connect(tmp_path / FILE_NAME)) as connection:
        connection.executescript((HERE / dump).read_text())
        for statement, *values in statements:
            connection.execute(statement, values)
        connection.commit()
    return Settings(state_dir=tmp_path, tariff={"currency": "EUR", "price": 1000})


def backfill(database):
    filling = Backfill(database)
    while quarters.unbooked_meters(database):
        filling.tend()
        database.commit()


def energy_of_readings_wh(database, name):
    """Each stored reading until the next. Those of these meters have no gap."""
    readings = list(history.read(database, saved_meters.find(database, name)[0], *ALL_S))
    pairs = pairwise(readings)
    return (
        sum(max(power_w, 0) * (next_s - time_s) for (time_s, power_w), (next_s, _) in pairs) / 3600
    )


@pytest.mark.parametrize(
    ("dump", "name"),
    [
        ("killed-1.1.sql", "washer"),
        ("killed-1.1.sql", "solar"),
        ("learnt-1.1.sql", "soaker"),
        ("killed-daemon.sql", "after-both-steps"),
        ("../store/schema-1.sql", "a"),
    ],
)
def test_the_stored_readings_are_booked_once_and_without_a_price(tmp_path, dump, name):
    settings = released(tmp_path, dump)
    seen = stored_periods(settings, name, ALL_S)  # before any daemon has run
    for fills in (False, True, True):
        with closing(Database.open(tmp_path)) as database:
            registry = Registry(database, settings)
            registry.follow_settings(settings)
            registry.commit()
            expected_wh = energy_of_readings_wh(database, name)
            if fills:
                backfill(database)
        seen += stored_periods(settings, name, ALL_S)
    assert expected_wh > 50
    assert [each.energy_wh for each in seen] == pytest.approx([expected_wh] * 4, abs=0.01)
    assert [each.unpriced_wh for each in seen] == [each.energy_wh for each in seen]


def test_a_repricing_does_not_wait_for_the_backfill(tmp_path):
    settings = released(tmp_path, "finished-1.1.sql")
    with closing(Database.open(tmp_path)) as database:
        registry, filling = Registry(database, settings), Backfill(database)
        registry.commit()
        next(filling._steps)
        reprice(registry, database, "heater", 0, settings)
        filling.tend()
        registry.commit()
    (total,) = stored_periods(settings, "heater", ALL_S)
    assert total.cost == pytest.approx(total.energy_wh) == pytest.approx(300, abs=0.5)


def test_a_load_does_not_stand_through_readings_that_were_purged(tmp_path):
    """A labelled window keeps its readings long after those around it have gone."""
    old_s = [START_S - 86_400 + 100 * index for index in range(10)]
    chunk = (-5000, old_s[0], old_s[-1], history.pack(old_s, [3600] * 10))
    settings = released(
        tmp_path,
        "finished-1.1.sql",
        ("UPDATE history SET id = id + 1",),
        ("INSERT INTO history VALUES (1, 1, ?, ?, ?, ?)", *chunk),
        ("UPDATE meters SET record = json_set(record, '$.gap_after_s', 1e6)",),
    )
    (total,) = stored_periods(settings, "heater", ALL_S)
    assert total.energy_wh == pytest.approx(900 + 300, abs=0.5)


def test_the_daemon_books_them_by_itself_before_it_purges_them(broker, make_daemon):
    daemon = make_daemon()
    daemon.state_dir.mkdir()
    settings = released(daemon.state_dir, "finished-1.1.sql", ("UPDATE history SET age_s = 1",))
    with closing(Database.open(daemon.state_dir)) as database:
        history.purge(database, 1, before_age_s=1000)
        database.commit()
    daemon.start()
    daemon.stop()
    with Database.read(daemon.state_dir) as database:
        assert not quarters.unbooked_meters(database)
    assert stored_periods(settings, "heater", ALL_S)[0].energy_wh == pytest.approx(300, abs=0.5)


def test_damaged_readings_do_not_stop_the_daemon(tmp_path, caplog):
    released(tmp_path, "killed-1.1.sql", ("UPDATE history SET readings = x'00' WHERE id = 3",))
    with closing(Database.open(tmp_path)) as database:
        backfill(database)
        assert quarters.extent(database, 2)
    assert "damaged" in caplog.text
