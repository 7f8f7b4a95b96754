"""The whole home: its mains or its plugs, and never both."""

import pytest

from streamseg.settings.model import Settings
from tests.support.homes import DAY_S, HOUR_S, at, store_home, stored_periods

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


HEATER = [(DAYS_S[day] + hour * HOUR_S, w) for day in range(3) for hour, w in ((0, 0), (8, 900))]
HEATER += [(DAYS_S[3], None)]
FRIDGE = [(START_S + 1800 * half, 200 * (half % 2)) for half in range(144)] + HEATER[-1:]


@pytest.mark.parametrize(
    ("readings", "meters", "home_w"),
    [
        ({"a": constant(500), "b": constant(100)}, {"a": {"mains": True}}, 500),
        ({"a": constant(500), "b": constant(100)}, {}, 500),
        ({"a": constant(500), "b": constant(100)}, {"a": {"mains": False}}, 600),
        ({"a": constant(500), "b": constant(300), "c": constant(400)}, {}, 1200),
        ({"a": FRIDGE, "b": constant(10)}, {}, 110),
        ({"a": constant(700), "b": HEATER}, {}, 1300),
        (
            {"a": constant(500), "b": constant(400), "c": constant(100)},
            {"a": {"mains": True}, "b": {"mains": True}},
            900,
        ),
    ],
    ids=[
        *("said", "guessed", "said not to be", "less than the others", "it idles"),
        *("less in some hours", "two phases"),
    ],
)
def test_the_mains_are_not_added_to_the_plugs(tmp_path, readings, meters, home_w):
    assert days(tmp_path, readings, meters=meters) == [24 * home_w] * 3


def test_mains_that_send_zeros_for_some_hours_are_still_taken_for_the_mains(tmp_path):
    house = [(DAYS_S[0], 500), (DAYS_S[2], 0), (DAYS_S[2] + 6 * HOUR_S, 500), (DAYS_S[3], None)]
    assert days(tmp_path, {"house": house, "fridge": constant(100)}) == [12_000, 12_000, 9000]


def test_a_meter_that_exports_is_taken_for_the_mains(tmp_path):
    readings = {"grid": [(time_s, w and -w) for time_s, w in HEATER], "fridge": constant(50)}
    assert days(tmp_path, readings, "energy_wh", "export_wh") == [[0] * 3, [14_400] * 3]


def test_the_plugs_stand_in_while_the_mains_is_not_heard(tmp_path):
    readings = {"house": constant(500, from_s=DAYS_S[2] - HOUR_S), "fridge": constant(100)}
    energies_wh, heard_s = days(
        tmp_path, readings, "energy_wh", "heard_s", meters={"house": {"mains": True}}
    )
    assert (energies_wh, heard_s) == ([2400, 2400, 12_000], [DAY_S, HOUR_S, DAY_S])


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
        [6.0, 0, 0],
        [0, 0, 1.2],
        [0.4, 0.4, 0.4],
        [6.4, 0.4, -0.8],
    ]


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
