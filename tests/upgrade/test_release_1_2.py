"""What release 1.2 saved goes on with its taught load, its programme and its costs.

killed-1.2.sql.gz is its database as at a `kill -9` at `LENT_UNTIL_S`, under `SETTINGS`. It had
heard the mains and the plug of tests/meters/taught.py, and a washer that had run `WASH` once. Never
edit or regenerate it.
"""

import gzip
import json
import math
import sqlite3
from contextlib import closing
from pathlib import Path

import pytest

from streamseg.meters.commands import Request, execute
from streamseg.meters.registry import Registry
from streamseg.settings.model import Settings
from streamseg.store import records
from streamseg.store.database import FILE_NAME, Database
from tests.meters.taught import HOME, LENT_UNTIL_S, MAINS, between
from tests.upgrade.crashes import CRASHES, start_and_crash

DUMP = Path(__file__).with_name("killed-1.2.sql.gz")
SETTINGS = Settings(meters={"house": {"mains": True}}, tariff={"currency": "EUR", "price": 0.3})
WASH = [(600, 1), (600, 1800), (1200, 300), (1200, 1)]  # seconds and watts, which come to 400 Wh


def wash(start_s):
    powers_w = [power_w for seconds, power_w in WASH for _ in range(seconds // 30)]
    return [(start_s + 30 * i, power_w) for i, power_w in enumerate(powers_w)]


@pytest.mark.parametrize("crash", CRASHES)
def test_the_state_of_a_killed_daemon_goes_on(tmp_path, crash):
    with closing(sqlite3.connect(tmp_path / FILE_NAME)) as connection:
        connection.executescript(gzip.decompress(DUMP.read_bytes()).decode())
    start_and_crash(tmp_path, crash)
    with closing(Database.open(tmp_path)) as database:
        registry = Registry(database, SETTINGS)
        execute(registry, database, Request("loads/unplug", "house", {"load": "kettle"}))
        house, washer = registry.get("house"), registry.get("washer")
        for reading in between(MAINS, LENT_UNTIL_S, HOME.end_s):
            registry.take(house, *reading)
        for reading in wash(LENT_UNTIL_S):
            registry.take(washer, *reading)
        registry.commit()
        runs = list(map(json.loads, records.stream(database, house.id, "run", 0, math.inf)))
        cycles = list(map(json.loads, records.stream(database, washer.id, "cycle", 0, math.inf)))
        usage = washer.current("usage")
    assert [(run["plug"], run["reliable"]) for run in runs[-4:]] == [(None, True)] * 4
    assert [run["energy_wh"] for run in runs] == pytest.approx([100] * 12, rel=0.02)
    assert [(each["programme"], each["cost"]) for each in cycles[1::2]] == [
        ("programme 1", pytest.approx(0.12))
    ] * 2
    assert usage["energy_wh"] == pytest.approx(800, abs=2)
