"""How long Home takes to load in Chromium, with a year of energy for each meter.

The peer is the query that sums the same quarter hours by month, as a table of plain amounts
would need. Each meter has just sent five minutes of readings, which are not yet in the table.
"""

import json
import random
import sqlite3
import statistics
import tempfile
import time
from contextlib import closing
from pathlib import Path

from playwright.sync_api import sync_playwright

from benchmarks.data import Inputs, print_table
from streamseg.core.account import Amounts, Booking
from streamseg.meters.prices import terms_of
from streamseg.meters.registry import Registry
from streamseg.settings.loading import load_settings
from streamseg.store import quarters, tariffs
from streamseg.store.database import FILE_NAME, Database
from tests.support.broker import Broker
from tests.support.daemon import Daemon
from tests.support.programs import program
from tests.web.site import serving

_TOML = '[home]\nzone = "Europe/Berlin"\n[tariff]\ncurrency = "EUR"\nprice = 0.3\ndaily_charge = 1'
_YEAR_QUARTERS = 365 * 96
_LOADS = 5
_IS_DRAWN = "() => document.querySelector('.appliance') && document.querySelector('.bar')"
_BY_MONTH = "SELECT meter_id, quarter / 2920, sum(import_wh), sum(cost) FROM quarters GROUP BY 1, 2"


def _store_year(config: Path, meters: int) -> None:
    settings, rng, last = load_settings(config), random.Random(1), int(time.time() // 900) - 1
    with closing(Database.open(settings.state_dir)) as database:
        registry = Registry(database, settings)
        tariffs.add_terms(database, terms_of(settings.tariff, 0, 0))
        for index in range(meters):
            energies_wh = {last - ago: rng.uniform(0, 50) for ago in range(_YEAR_QUARTERS, 0, -1)}
            year = [Booking(q, Amounts(900, wh, cost=wh * 3e-4)) for q, wh in energies_wh.items()]
            quarters.rewrite(database, registry.add(f"plug{index}").id, year)
            registry.commit()


def _load_s(browser, url: str) -> float:
    """With an empty cache, until the cards and the bars are there."""
    with closing(browser.new_page(bypass_csp=True)) as page:
        started_s = time.monotonic()
        page.goto(url, wait_until="commit")
        page.wait_for_function(_IS_DRAWN)
        return time.monotonic() - started_s


def _measure(browser, folder: Path, meters: int) -> list[str]:
    with closing(Broker(folder)) as broker:
        daemon = Daemon(folder, broker.start().port, _TOML)
        _store_year(daemon.config, meters)
        path = daemon.state_dir / FILE_NAME
        size_mb = path.stat().st_size / 1e6 / meters
        with closing(sqlite3.connect(path)) as connection:
            started_s = time.monotonic()
            connection.execute(_BY_MONTH).fetchall()
            peer_s = time.monotonic() - started_s
        try:
            daemon.start()
            peer, start_s = broker.peer(), time.time() - 300
            for turn in range(150):
                for index in range(meters):
                    payload = json.dumps({"power": 40 + index, "time": start_s + 2 * turn})
                    peer.client.publish(f"meters/plug{index}/power", payload, 1)
                daemon.wait_metric("readings_total", meters * (turn - 2))
            time.sleep(9)  # for the last commit
            with serving("--config", daemon.config) as site:
                loads_s = [
                    statistics.median(
                        _load_s(browser, f"{site.url}?by={by}") for _ in range(_LOADS)
                    )
                    for by in ("day", "month")
                ]
        finally:
            daemon.kill()
    figures = (*loads_s, peer_s, loads_s[1] / peer_s, size_mb)
    return [str(meters), *(f"{each:.2f}" for each in figures)]


def run(_: Inputs) -> None:
    with sync_playwright() as playwright:
        browser = playwright.chromium.launch(executable_path=program("chromium"))
        rows = []
        for meters in (30, 300):
            with tempfile.TemporaryDirectory() as folder:
                rows.append(_measure(browser, Path(folder), meters))
    headings = ["meters", "by days, s", "by months, s", "peer, s", "months / peer"]
    print_table([*headings, "MB for a meter's year"], rows)
