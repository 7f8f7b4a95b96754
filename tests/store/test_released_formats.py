"""What an earlier release stored opens whole."""

import sqlite3
from contextlib import closing
from pathlib import Path

from streamseg.meters.registry import Registry
from streamseg.settings.model import Settings
from streamseg.store import history, records, versions, windows
from streamseg.store.database import FILE_NAME, Database
from tests.support.streams import START_S, timed


def test_schema_1(tmp_path):
    with closing(sqlite3.connect(tmp_path / FILE_NAME)) as connection:
        connection.executescript(Path(__file__).with_name("schema-1.sql").read_text())
    with closing(Database.open(tmp_path)) as database:
        meter = Registry(database, Settings()).get("a")
        assert len(list(history.read(database, meter.id, 0, 1e11))) == 200
        assert len(windows.read_all(database, meter.id)[0].labels) == 4
        assert len(records.waiting(database)) == 11
        assert versions.read_all(database, meter.id)[0].delta == 25
    readings = timed([3300] * 20 + [5000] * 20, start_s=START_S + 400)
    later = [event for reading in readings for event in meter.apply(*reading)]
    later = [record for record in later if record.kind == "event"]
    assert [(e.type, e.seq, e.step_w, e.params_version) for e in later] == [
        ("transition", 12, 1700, 4),
        ("steady", 13, 1700, 4),
    ]
