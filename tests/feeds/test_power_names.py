import pytest

from streamseg.feeds.power_names import Direction, is_power, meaning_of
from streamseg.feeds.units import (
    Quantity,
)

NAMES = {
    Quantity.POWER: "power, Power_curr, curr_w, P_AC, Pac, P_tot, p_act, activePower, apower,"
    " C1ActivePower, Watt_Summe, Momentanwirkleistung, Momentanverbrauch, current_consumption,"
    " 16_7_0, 1-0:16.7.0*255, 36-7-0, energy_meter_power, Verbrauch (W), Puissance soutirée,"
    " Power 15 min (kW), EC_PowerVal, battery_power, power_current, relay_0_power, kW_L1+L2+L3,"
    " powerdc, electricity_currently_delivered, Global_active_power, wifi_plug_power, Sensor-1-W",
    Quantity.APPARENT_POWER: "ApparentPower, Power_va_L1, power_apparent, a_aprt_power, PAPP,"
    " Scheinleistung, 9.7.0",
    Quantity.ENERGY: "Power (kWh), kWh_IN, KWH, 1_8_0, power_meter_energy, Zählerstand, YieldDay,"
    " watt_hours, Energy(kW·h), L1Wirkenergie, totalkWh",
    Quantity.POWER_OR_ENERGY: "consumption, Verbrauch_T1, usage",
    Quantity.OTHER: "power_factor, Leistungsfaktor, P_Faktor, ReactivePower, Blindleistung,"
    " Power_var_L1, DDM_React_Power, power_limit, power_limit_w, max_power_w, max_charge_power,"
    " PowerSetpoint, target_power, set_power, power_on_behavior, PowerOnState, power_switch,"
    " PowerDelta, tx_power, available_power, power_plug_current, power_outage_count, 32.7.0,"
    " 3.8.0, Voltage_P1, Power (%), Strom (A), Pwr_SF, daily_power, reactive_energy, power_cmd",
    Quantity.UNKNOWN: "value, L1, Curr_p1, Total_in, kitchen, empowered, 2025-7-1, ",
}


@pytest.mark.parametrize("quantity", NAMES)
def test_a_name_says_its_quantity(quantity):
    names = NAMES[quantity].split(", ")
    assert {name: meaning_of(name).quantity for name in names} == dict.fromkeys(names, quantity)


def test_units_keep_milli_and_mega_apart():
    units = {"powerkW": "kW", "P [mW]": "mW", "load_MW": "MW", "power_mw": "mw", "E (Wh)": "Wh"}
    assert {name: meaning_of(name).unit for name in units} == units


def test_direction_phase_and_sum():
    assert meaning_of("pwr_imp").direction is meaning_of("1.7.0").direction is Direction.IMPORT
    assert meaning_of("P_out").direction is meaning_of("2_7_0").direction is Direction.EXPORT
    phases = [meaning_of(n).phase for n in ("Power_p1", "56_7_0", "power_phase_c", "P_L1_L2_L3")]
    assert phases == [1, 2, 3, None]
    assert all(meaning_of(name).is_total for name in ("P_L1_L2_L3", "Gesamtleistung", "16.7.0"))


def test_a_lone_p_may_be_pressure():
    assert meaning_of("P").quantity is Quantity.POWER
    assert not is_power("P")
    assert is_power("P_AC")


@pytest.mark.parametrize(
    ("unit", "spellings"),
    [
        ("kW", "kWatts, kWatt, KWatt, kwatts, Kilo-Watt, KW, kiloWatts"),
        ("kWh", "kWhs, kWhr, KWh, kilowatt-hours, Kilowattstunden"),
    ],
)
def test_spellings_of_kilo(unit, spellings):
    found = {text: meaning_of(f"Mains_A ({text})").unit for text in spellings.split(", ")}
    assert found == dict.fromkeys(found, unit)


def test_a_unit_in_the_devices_own_name_is_not_the_values():
    assert [meaning_of(name).unit for name in ("2kw_heater_power", "[kW] Power")] == [None, "kW"]
