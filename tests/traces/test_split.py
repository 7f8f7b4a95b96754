"""The estimated parts of the whole home, on made-up days whose energy is known."""

from contextlib import closing
from types import SimpleNamespace

import pytest
from pytest import approx

from streamseg.core.loads.records import Run
from streamseg.meters.registry import Registry
from streamseg.settings.model import Settings
from streamseg.store import records, saved_meters
from streamseg.store.database import Database
from streamseg.traces import split
from streamseg.traces.energy import StoredEnergy
from streamseg.traces.home import WholeHome
from tests.support.homes import HOUR_S, at, reprice, store_home

START_S = at("2026-01-12T00:00Z")
DAYS = (0, 24, 48)
FLAT = {"currency": "EUR", "price": 0.30}
NIGHT = FLAT | {"rates": [{"start": "00:00", "end": "07:00", "price": 0.10}]}
KETTLE = {"load": "kettle", "number": 1, "reliable": True}
FRIDGE = {"load": "cycling load", "number": 2, "reliable": True}
CYCLES = [(hour + 0.1, hour + 0.45, 100) for hour in range(48)]  # 840 Wh a day


def power(*uses, base_w=0, until_h=48):
    """Readings of the sum of these uses, each from an hour, until one, and its watts."""
    hours = sorted({0, *(hour for use in uses for hour in use[:2] if hour < until_h)})
    levels = [(hour, base_w + sum(w for a, b, w in uses if a <= hour < b)) for hour in hours]
    return [(START_S + round(hour * HOUR_S), w) for hour, w in [*levels, (until_h, None)]]


def run(load, from_h, until_h, power_w, reliable=True, plug=None):
    start_ms, end_ms = (round((START_S + hour * HOUR_S) * 1000) for hour in (from_h, until_h))
    measures = (start_ms, end_ms, end_ms, power_w * (until_h - from_h), 0.9, reliable, plug)
    return Run("id", "house", "its old name", load["number"], *measures, 99.0, "EUR")


@pytest.fixture
def home(tmp_path):
    def settings_with(tariff):
        meters = {name: {"mains": True} for name in ("house", "phase")}
        return Settings(state_dir=tmp_path, home={"zone": "UTC"}, tariff=tariff, meters=meters)

    def store(readings, runs=(), tariff=FLAT, repriced=None):
        store_home(settings_with(tariff), readings)
        with closing(Database.open(tmp_path)) as database:
            meter_id, first_id = saved_meters.find(database, "house")[0], records.next_id(database)
            for row_id, each in enumerate(runs, first_id):
                records.append(database, row_id, meter_id, "run", 0, each.to_dict())
            database.commit()
            if repriced:
                settings = settings_with(repriced)
                reprice(Registry(database, settings), database, "house", 0, settings)

    def parts(hours=DAYS, loads=(KETTLE, FRIDGE), field="energy_wh"):
        edges_s = [START_S + hour * HOUR_S for hour in hours]
        with Database.read(tmp_path) as database:
            stored = StoredEnergy(database)
            whole = WholeHome(stored, settings_with(FLAT))
            each = [stored.periods(name, edges_s) for name in whole.plugs]
            plugs = [[own[index] for own in each] for index in range(len(hours) - 1)]
            meters = [SimpleNamespace(meter="house", loads={"loads": loads})]
            found = split.estimates(stored, whole, meters, whole.periods(edges_s), plugs)
        return {
            load or "always": approx([getattr(p, field) for p in periods], abs=1e-3)
            for _, load, periods in found
        }

    return SimpleNamespace(store=store, parts=parts)


def test_always_on_is_each_days_quietest_quarter_less_the_plugs_in_it(home):
    lamp = [(0, 48, 30), (6, 48, 10)]
    house = power(*lamp, (4, 24, 500), (24, 48, 50), base_w=100)
    home.store({"house": house, "lamp": power(*lamp)}, tariff=NIGHT)
    assert home.parts() == {"always": [2400, 3600]}
    assert home.parts((6, 7, 8), field="cost") == {"always": [0.01, 0.03]}


def test_always_on_counts_the_time_heard_and_no_quarter_that_is_cut_short(home):
    house = [*power(base_w=100, until_h=10.1), (START_S + 22 * HOUR_S, 400)]
    home.store({"house": [*house, (START_S + 29 * HOUR_S, None)]})
    assert home.parts() == {"always": [1210, 0]}  # the second day has five hours


def test_hours_in_which_the_mains_reads_zero_are_not_its_quietest(home):
    home.store({"house": power((0, 48, 500), (2, 4, -400), (12, 14, -500))})
    assert home.parts()["always"] == [2400, 12_000]


def test_a_day_with_export_has_no_always_on(home):
    home.store({"house": power((12, 12.1, -150), base_w=100)})
    assert home.parts() == {"always": [0, 2400]}


def test_early_today_goes_by_the_last_24_hours(home, monkeypatch):
    home.store({"house": power((0, 1, -50), (23, 26, 500), base_w=100, until_h=26)})
    monkeypatch.setattr(split.time, "time", lambda: START_S + 26 * HOUR_S)
    assert home.parts((24, 48)) == {"always": [200]}


def test_the_phases_of_a_mains_are_added(home):
    home.store({"house": power((0, 12, 300), base_w=100), "phase": power((12, 48, 50), base_w=20)})
    assert home.parts() == {"always": [24 * 170] * 2}


def test_a_load_has_its_reliable_runs_with_no_plug_if_it_is_reliable_now(home):
    use, gone = (8, 8.1, 2000), {"number": 3}
    others = [run(KETTLE, 9, 9.1, 2000, reliable=False), run(KETTLE, 10, 10.1, 2000, plug="a")]
    runs = [run(KETTLE, *use), *others, run(FRIDGE, 11, 12, 100), run(gone, 12, 13, 100)]
    home.store({"house": power((7, 14, 3000))}, runs)
    assert home.parts(loads=[KETTLE, FRIDGE | {"reliable": False}]) == {"kettle": [200, 0]}


@pytest.mark.parametrize("tariffs", [(NIGHT,), (FLAT, NIGHT)], ids=["as heard", "repriced"])
def test_a_run_is_shared_by_time_and_priced_as_the_mains_was(home, tariffs):
    uses = [(6.9, 7.3, 1000), (23.8, 24.1, 1000)]
    home.store({"house": power(*uses, (5, 9, 700))}, [run(KETTLE, *use) for use in uses], *tariffs)
    assert home.parts((6, 7, 8, 24, 25)) == {"kettle": [100, 300, 200, 100]}
    assert home.parts(field="cost") == {"kettle": [0.01 + 0.09 + 0.06, 0.01]}


def test_a_run_is_priced_while_its_readings_are_only_in_the_journal(home, tmp_path):
    steady = [(START_S + second, 1000) for second in range(0, 901, 10)]
    home.store({"house": steady}, [run(KETTLE, 0.25, 0.26, 1000)])
    with closing(Database.open(tmp_path)) as database:
        registry = Registry(database, Settings(state_dir=tmp_path, tariff=FLAT))
        registry.commit(save_all=True)
        for second in range(910, 1000, 10):
            registry.take(registry.get("house"), START_S + second, 1000)
        registry.commit()
    assert home.parts((0, 1), field="cost") == {"kettle": [0.003]}


def test_a_mains_with_no_price_gives_estimates_none(home):
    home.store({"house": power(base_w=100)}, tariff={})
    assert home.parts(field="cost") == {"always": [None, None]}


def test_estimates_give_way_to_the_plugs(home):
    house, heater = power((8, 9, 1200), base_w=100), power((8, 9, 1000))
    home.store({"house": house, "heater": heater}, [run(KETTLE, 8, 9, 300), run(FRIDGE, 8, 9, 200)])
    found = home.parts((8, 9, 10))
    assert found == {"always": [50, 100], "kettle": [150, 0], "cycling load": [100, 0]}


def test_their_cost_gives_way_too(home):
    """The plug leaves 1 kWh of the night, and the run is put in the day."""
    house, heater = power((1, 2, 1000), (8, 9, 3000)), power((8, 9, 3000))
    home.store({"house": house, "heater": heater}, [run(KETTLE, 8, 9, 1000)], NIGHT)
    assert home.parts() == {"kettle": [1000, 0]}
    assert home.parts(field="cost") == {"kettle": [0.10, 0]}


def test_the_sum_of_the_bars_adds_up_though_the_plugs_exceed_the_mains_in_one(home):
    home.store({"house": power(base_w=100, until_h=24), "heater": power((30, 31, 1000))})
    assert home.parts() == {"always": [1400, 0]}


def test_a_load_may_run_on_the_sun_and_then_costs_nothing(home):
    sun, use = (8, 16, -3000), (12, 12.5, 2000)
    home.store({"house": power(sun, use), "sun": power(sun)}, [run(KETTLE, *use)])
    assert home.parts() == {"kettle": [1000, 0]}
    assert home.parts(field="cost") == {"kettle": [0, 0]}


@pytest.mark.parametrize(
    ("plug", "energies_wh"),
    [
        (power(*CYCLES[24:], base_w=40), [840, 0]),
        (power(base_w=70), [840, 840]),
        (power(*[(n * 0.7, n * 0.7 + 0.25, 100) for n in range(68)]), [840, 840]),
        (power(*[(a, b, 5 * w) for a, b, w in CYCLES]), [840, 840]),
        (power(*[(a, b, w / 4) for a, b, w in CYCLES]), [840, 840]),
        (power((9.1, 9.45, 2400)), [840, 840]),
    ],
    ids=["its own from the second day", "steady", "another fridge", "larger", "smaller", "a wash"],
)
def test_a_load_that_a_plug_measures_is_not_counted_again(home, plug, energies_wh):
    house = power(*CYCLES, (1, 23, 2000), (25, 47, 2000))
    home.store({"house": house, "plug": plug}, [run(FRIDGE, *use) for use in CYCLES])
    assert home.parts()["cycling load"] == energies_wh


def test_a_busy_plug_that_runs_with_a_load_by_chance_does_not_hide_it(home):
    boils = [(hour + 0.1, hour + 0.15, 2000) for hour in range(0, 24, 2)]
    washes = [(hour, hour + 0.25, 1600) for hour in (0, 2, 4, 6, 8, 10, 12)]
    washes += [(hour + 0.5, hour + 0.75, 1600) for hour in range(24)]
    house = power(*boils, *washes)
    home.store({"house": house, "washer": power(*washes)}, [run(KETTLE, *use) for use in boils])
    assert home.parts() == {"kettle": [1200, 0]}


def test_a_plug_that_is_found_on_one_day_is_compared_on_the_others(home, monkeypatch):
    monkeypatch.setattr(split, "_MOST_SEARCHED_PLUG_DAYS", 1)
    house = power(*CYCLES, (1, 23, 2000), (25, 47, 2000))
    home.store({"house": house, "plug": power(*CYCLES)}, [run(FRIDGE, *use) for use in CYCLES])
    assert "cycling load" not in home.parts()
