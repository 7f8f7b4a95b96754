"""The whole home: its mains or its plugs, and never both."""

from contextlib import closing

import pytest

from streamseg.meters.registry import Registry
from streamseg.settings.model import Settings
from streamseg.store.database import Database
from tests.support.homes import DAY_S, HOUR_S, at, reprice, store_home, stored_periods

START_S = at("2026-01-12T00:00Z")
DAYS_S = [START_S + day * DAY_S for day in range(4)]
TARIFF = {"currency": "EUR", "price": 0.25}


def constant(power_w, from_s=DAYS_S[0], until_s=DAYS_S[3]):
    return [(from_s, power_w), (until_s, None)]


def days(tmp_path, readings, *fields, **more):
    settings = Settings(state_dir=tmp_path, home={"zone": "UTC"}, **more)
    store_home(settings, readings)
    periods = stored_periods(settings, None, DAYS_S)
    found = [[getattr(each, field) for each in periods] for field in fields or ["energy_wh"]]
    return found if fields else found[0]


FRIDGE = [(START_S + 1800 * half, (0, 100, 0, 300)[half % 4]) for half in range(144)] + [
    (DAYS_S[3], None)
]


def house(*changes):
    """300 W by night and 700 W by day, which is 12 kWh."""
    steps = [
        (day_s + hour * HOUR_S, w) for day_s in DAYS_S[:3] for hour, w in ((0, 300), (12, 700))
    ]
    return sorted([*dict([*steps, *changes]).items(), (DAYS_S[3], None)])


@pytest.mark.parametrize(
    ("readings", "meters", "home_w"),
    [
        ({"a": constant(500), "b": constant(100)}, {"a": {"mains": True}}, 500),
        ({"a": house(), "b": constant(100)}, {}, 500),
        ({"a": house(), "b": constant(100)}, {"a": {"mains": False}}, 600),
        ({"a": constant(500), "b": constant(100)}, {}, 600),
        ({"a": house(), "b": constant(300), "c": constant(400)}, {}, 1200),
        ({"a": FRIDGE, "b": constant(10)}, {}, 110),
        ({"a": constant(-900), "b": constant(10)}, {}, 10),
        (
            {"a": constant(500), "b": constant(400), "c": constant(100)},
            {"a": {"mains": True}, "b": {"mains": True}},
            900,
        ),
    ],
    ids=[
        *("said", "guessed", "said not to be", "a server", "less than the others", "it idles"),
        *("an inverter", "two phases"),
    ],
)
def test_the_mains_are_not_added_to_the_plugs(tmp_path, readings, meters, home_w):
    assert days(tmp_path, readings, "energy_wh", "export_wh", meters=meters) == [
        [24 * home_w] * 3,
        [0] * 3,
    ]


def test_a_wash_in_the_first_hours_is_not_taken_for_the_mains(tmp_path):
    washer = [(START_S, 2000), (START_S + HOUR_S, 200), (START_S + 2 * HOUR_S, None)]
    assert (
        days(tmp_path, {"washer": washer, "lamp": constant(100, until_s=washer[2][0])})[0] == 2400
    )


def test_the_guess_outlasts_some_zeros_and_an_outage_of_the_mains(tmp_path):
    zeros = house((DAYS_S[2], 0), (DAYS_S[2] + 5 * HOUR_S, 300))
    fridge = constant(100, until_s=DAYS_S[3] + 3 * DAY_S)
    assert days(tmp_path, {"house": zeros, "fridge": fridge}) == [12_000, 12_000, 10_500]


def test_a_meter_that_imports_and_exports_is_taken_for_the_mains(tmp_path):
    grid = [(time_s, power_w and 400 - power_w) for time_s, power_w in house()]
    found = days(tmp_path, {"grid": grid, "fridge": constant(40)}, "energy_wh", "export_wh")
    assert found == [[1200] * 3, [3600] * 3]


def test_the_plugs_count_before_there_was_a_mains_and_not_in_its_gaps(tmp_path):
    mains = [(DAYS_S[1] + 12 * HOUR_S, 500), (DAYS_S[2] + HOUR_S, None)]
    readings, meters = {"house": mains, "fridge": constant(100)}, {"house": {"mains": True}}
    found = days(tmp_path, readings, "energy_wh", "heard_s", meters=meters)
    assert found == [[2400, 1200 + 6000, 500], [DAY_S, DAY_S, HOUR_S]]
    settings = Settings(state_dir=tmp_path, meters=meters)
    assert stored_periods(settings, None, DAYS_S[::3])[0].energy_wh == sum(found[0])


def test_a_silent_phase_is_a_gap(tmp_path):
    readings = {"a": constant(100), "b": constant(100, until_s=DAYS_S[2])}
    meters = {name: {"mains": True} for name in readings}
    assert days(tmp_path, readings, "heard_s", meters=meters) == [[DAY_S, DAY_S, DAY_S / 2]]


def test_the_daily_charge_is_paid_once_and_export_earns(tmp_path):
    house = [(DAYS_S[0], 1000), (DAYS_S[1], None), (DAYS_S[2], -500), (DAYS_S[3], None)]
    tariff = TARIFF | {"daily_charge": 0.40, "export_price": 0.10}
    fields = ("cost", "export_credit", "daily_charge", "net_cost")
    assert days(
        tmp_path,
        {"house": house, "plug": constant(0)},
        *fields,
        tariff=tariff,
        meters={"house": {"mains": True}},
    ) == [
        [6.0, None, 0],
        [0, None, 1.2],
        [0.4, 0.4, 0.4],
        [6.4, None, -0.8],
    ]


def test_only_the_days_from_the_first_reading_to_the_last_are_charged(tmp_path):
    settings = Settings(
        state_dir=tmp_path, home={"zone": "UTC"}, tariff=TARIFF | {"daily_charge": 1}
    )
    store_home(settings, {"a": constant(1000)})
    with closing(Database.open(tmp_path)) as database:
        reprice(Registry(database, settings), database, "a", 0, settings)
    (january,) = stored_periods(settings, None, [at("2026-01-01T00:00Z"), at("2026-02-01T00:00Z")])
    assert january.daily_charge == 3


def test_each_day_keeps_its_own_charge_and_currency(tmp_path):
    for day, more in enumerate([{"daily_charge": 1}, {"daily_charge": 2}, {"currency": "GBP"}]):
        settings = Settings(state_dir=tmp_path, home={"zone": "UTC"}, tariff=TARIFF | more)
        store_home(settings, {"a": constant(1000, *DAYS_S[day : day + 2])})
    each_day = [(p.net_cost, p.currency) for p in stored_periods(settings, None, DAYS_S)]
    assert each_day == [(7, "EUR"), (8, "EUR"), (6, "GBP")]
    (euros,), (mixed,) = (stored_periods(settings, None, DAYS_S[: end : end - 1]) for end in (3, 4))
    assert (euros.net_cost, mixed.cost, mixed.partial_cost, mixed.currency) == (
        15,
        None,
        None,
        None,
    )
