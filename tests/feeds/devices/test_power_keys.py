"""Tasmota's smart-meter scripts, whose keys the owner chooses."""

import pytest

from tests.feeds.devices.helpers import Home

TOPIC = "tele/ir/SENSOR"


def watts(home, values, at_s=0):
    return home.watts(TOPIC, {"M": values}, at_s)


@pytest.mark.parametrize(
    ("values", "expected"),
    [
        ({"E_in": 900.5, "P": 410, "L1": 400}, 410),
        ({"Watt_L1": 400, "Watt_L2": 10, "Watt_Summe": 410, "Verbrauch_Summe": 900}, 410),
        ({"P_L1_L2_L3": 410, "P_L1": 400}, 410),
        ({"P_total": 0, "P_L1": 0}, 0),
        ({"momentanwirkleistung": 410, "pos_wirk_tariflos": 900}, 410),
        ({"current_consumption": 410, "total_consumed_kwh": 900}, 410),
        ({"1-8-0": 900, "16-7-0": 410, "36-7-0": 400}, 410),
        ({"Power_total_in": 900, "Power_akt": 410}, 410),
        ({"Power_T1": 800, "Power_T2": 100, "Power_Sum": 900, "Power_Use_Sum": 410}, 410),
        ({"Leistung": 410, "Blindleistung": 90, "Wirkleistung_total": 900}, 410),
        ({"DDM_Power": 410, "DDM_Tot_Power": 900, "DDM_React_Power": 90}, 410),
        ({"power_in": 0, "power_out": 410}, -410),
        ({"Power_in": -410, "Total_in": 900}, -410),
        ({"kW_IN": 0.41, "kWh_IN": 900, "kvar_IN": 0.09}, 410),
    ],
)
def test_the_power_of_the_whole_meter_is_read(values, expected):
    assert watts(Home(preset="tasmota"), values) == {"ir:M": expected}


def test_phases_and_numbered_meters_stay_apart():
    home = Home(preset="tasmota")
    assert watts(home, {"Power_P1": 30, "Power_P2": 40}) == {"ir:M:L1": 30, "ir:M:L2": 40}
    assert watts(home, {"C1ActivePower": 30, "C3ActivePower": 40}) == {"ir:M:C1": 30, "ir:M:C3": 40}


def test_keys_that_come_one_at_a_time_do_not_mix():
    home = Home(preset="tasmota")
    messages = [{"P_act": 410}, {"Power_total": 9000}, {"Power_L1": 400}, {"P_act": 420}]
    assert [watts(home, each) for each in messages] == [{"ir:M": 410}, {}, {}, {"ir:M": 420}]
    assert watts(home, {"Power_total": 430}, at_s=4000) == {"ir:M": 430}  # a new script


def test_directions_that_come_one_at_a_time_are_netted():
    home, powers = Home(preset="tasmota"), []
    watts(home, {"power_in": 0, "power_out": 500})
    for second in range(10, 20):
        powers += watts(home, {"power_in": 0}, second).values()
        powers += watts(home, {"power_out": 500}, second + 0.1).values()
    assert set(powers) == {-500}


def test_kilowatts_are_not_taken_for_watts():
    home = Home(preset="tasmota")
    for value in (0.412, 0, 2):
        assert home.refused(TOPIC, {"M": {"pwr_imp": value}}) == "unit_unknown"
    assert watts(home, {"pwr_imp": 412}) == {"ir:M": 412}
    assert watts(home, {"pwr_imp": 0.25}) == {"ir:M": 0.25}
    assert watts(Home(preset="tasmota", unit="kW"), {"pwr_imp": 0.412}) == {"ir:M": 412}


def test_a_meter_without_power_is_told_from_a_thermometer():
    home = Home(preset="tasmota")
    assert home.send(TOPIC, {"M": {"Total_in": 9}})[0].may_be_meter
    assert not home.send(TOPIC, {"DS18B20": {"Temperature": 9}})[0].may_be_meter
