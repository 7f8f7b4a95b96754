"""`energy` and `reprice`, on a state with a known past in Berlin, where 29 March has 23 hours."""

import csv
import json

import pytest

from streamseg.settings.loading import load_settings
from tests.support.homes import at, store_home
from tests.support.programs import cli

CONFIG = """
[home]
zone = "Europe/Berlin"
[meters.house]
mains = true
[tariff]
currency = "EUR"
daily_charge = 0.5
price = {price}
"""


@pytest.fixture
def run(tmp_path):
    config = tmp_path / "config.toml"
    config.write_text(CONFIG.format(price=0.25))
    start_s, end_s = at("2026-03-28T00:00+01:00"), at("2026-04-02T00:00+02:00")
    lost_s, back_s = at("2026-03-30T00:00+02:00"), at("2026-03-31T12:00+02:00")
    house = [(start_s, 1000), (lost_s, None), (back_s, 1000), (end_s, None)]
    store_home(load_settings(config), {"house": house, "fridge": [(back_s, 100), (end_s, None)]})

    def run(*args, **options):
        return cli(*args, "--config", config, **options)

    run.config = config
    run.rows = lambda *args: list(map(json.loads, run("energy", *args).stdout.splitlines()))
    return run


def pick(rows, *fields):
    return [tuple(row[field] for field in fields) for row in rows]


def test_days_are_the_homes_and_a_gap_has_no_cost(run):
    assert pick(run.rows("house"), "start", "heard_s", "energy_wh", "cost") == [
        ("2026-03-28T00:00:00+01:00", 86_400, 24_000, 6),
        ("2026-03-29T00:00:00+01:00", 82_800, 23_000, 5.75),
        ("2026-03-30T00:00:00+02:00", 0, 0, None),
        ("2026-03-31T00:00:00+02:00", 43_200, 12_000, 3),
        ("2026-04-01T00:00:00+02:00", 86_400, 24_000, 6),
    ]


def test_each_meter_or_the_home_by_month(run):
    assert pick(run.rows("--by", "month"), "meter", "energy_wh", "daily_charge") == [
        *(("fridge", 1200, None), ("fridge", 2400, None)),
        *(("house", 59_000, None), ("house", 24_000, None)),
    ]
    march = next(
        csv.DictReader(run("energy", "--home", "--by", "month", "--csv").stdout.splitlines())
    )
    assert (march["energy_wh"], march["daily_charge"], march["net_cost"]) == (
        "59000.0",
        "2.0",
        "16.75",
    )


def test_a_bare_date_is_the_homes_and_a_time_cuts_its_row(run):
    hours = run.rows("house", "--by", "hour", "--since", "2026-03-29", "--until", "2026-03-30")
    assert [row["start"][11:13] for row in hours[:3]] == ["00", "01", "03"]
    assert [row["energy_wh"] for row in hours] == [1000] * 23
    rest = run.rows("house", "--since", "2026-04-01T18:00")
    assert pick(rest, "start", "energy_wh") == [("2026-04-01T18:00:00+02:00", 6000)]


def test_a_new_price_changes_the_past_only_from_the_day_that_is_asked(run):
    run.config.write_text(CONFIG.format(price=0.5))
    assert [row["cost"] for row in run.rows("house")] == [6, 5.75, None, 3, 6]
    assert "2 meters since 2026-03-29 00:00" in run("reprice", "--since", "2026-03-29").stdout
    assert [row["cost"] for row in run.rows("house")] == [6, 11.5, None, 6, 12]


def test_what_cannot_be_answered_gets_its_cause(run):
    assert "did you mean house?" in run("energy", "hous", status=1).stderr
    assert "not both" in run("energy", "house", "--home", status=1).stderr
    empty = run("energy", "--until", "2020-01-01")
    assert (empty.stdout, "no energy is stored for that time" in empty.stderr) == ("", True)
