"""The units of power and energy: one table for device payloads, files, names and options."""

from enum import Enum, auto
from typing import NamedTuple


class Quantity(Enum):
    POWER = auto()  # active power, as measured
    APPARENT_POWER = auto()
    ENERGY = auto()
    POWER_OR_ENERGY = auto()  # "consumption", "Verbrauch"
    OTHER = auto()  # voltage, reactive power, a relay, a limit, a command...
    UNKNOWN = auto()


class Unit(NamedTuple):
    quantity: Quantity
    scale: float  # in watts, or for energy in watt-hours
    words: tuple[str, ...] = ()  # its other spellings in a name


UNITS = {
    "mW": Unit(Quantity.POWER, 1e-3, ("milliwatt", "milliwatts")),
    "W": Unit(Quantity.POWER, 1.0, ("watt", "watts")),
    "kW": Unit(Quantity.POWER, 1e3, ("kwatt", "kwatts", "kilowatt", "kilowatts")),
    "MW": Unit(Quantity.POWER, 1e6, ("megawatt", "megawatts")),
    "VA": Unit(Quantity.APPARENT_POWER, 1.0),
    "kVA": Unit(Quantity.APPARENT_POWER, 1e3),
    "Wh": Unit(Quantity.ENERGY, 1.0),
    "kWh": Unit(Quantity.ENERGY, 1e3),
    "MWh": Unit(Quantity.ENERGY, 1e6),
}


def symbols_of(*quantities: Quantity) -> tuple[str, ...]:
    return tuple(symbol for symbol, unit in UNITS.items() if unit.quantity in quantities)


# Apparent power counts as watts, since some meters give nothing else.
POWER_UNITS = symbols_of(Quantity.POWER, Quantity.APPARENT_POWER)
APPARENT_UNITS = symbols_of(Quantity.APPARENT_POWER)
ENERGY_UNITS = symbols_of(Quantity.ENERGY)


def scaled(value: float, scale: float) -> float:
    """The value in watts or watt-hours. It is rounded, so that 1.005 kW is exactly 1005 W."""
    return value if scale == 1 else round(value * scale, 9)
