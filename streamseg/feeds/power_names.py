"""What a name says that its values measure: one vocabulary for keys, topics and column headers.

A name is split into words, and these rules are tried in order:

1. An OBIS code, as electricity meters use, says it exactly: `16_7_0` is power, `1.8.0` energy.
2. A unit at the end decides: `Power (kWh)` is energy, and `Verbrauch_W` is power.
3. Otherwise the last word that names a quantity decides, because the device's own name comes
   first: `energy_meter_power` is power, and `power_plug_voltage` is not.
4. Power is not a measurement if a word close by makes it a limit, a setpoint, a command or a
   switch: `max_power`, `power_limit_w`, `power_state`.

A name can mislead. `Power_total` is watts in one script and kWh in the next, so a
caller that has the values, or the names beside this one, should weigh them too.
"""

import re
from enum import Enum, auto
from functools import lru_cache
from typing import NamedTuple

from streamseg.feeds.units import POWER_UNITS, UNITS, Quantity


class Direction(Enum):
    IMPORT = auto()
    EXPORT = auto()


class Meaning(NamedTuple):
    quantity: Quantity
    # W, kW, mW, MW, VA, kVA, Wh, kWh, mWh or MWh; mw or mwh where the case does not tell which.
    unit: str | None = None
    direction: Direction | None = None
    phase: int | None = None  # 1 to 3
    is_total: bool = False  # a sum: over the phases, or else over time
    is_present: bool = False  # it says "now", so it is no counter
    is_doubtful: bool = False  # only a P, which is pressure as often as power


def _any_of(*patterns: str) -> re.Pattern[str]:
    return re.compile("|".join(" ".join(patterns).split()))


# The words for units, in lower case, where milli and mega look the same.
_UNITS = {
    word: (unit.quantity, symbol)
    for symbol, unit in UNITS.items()
    for word in (symbol.lower(), *unit.words)
} | {"mw": (Quantity.POWER, "mw"), "mwh": (Quantity.ENERGY, "mwh")}
_NOW = "current currently curr cur akt aktuell(?:e[rs]?)? momentan(?:e[rs]?)? actual actueel"
_NOW += " actuelle? instant instantaneous instantan[ée]e? inst now live present huidig"
_TOTAL = "total tot totale totaal sum summe gesamt ges all"
_IMPORT = "in imp import imported pos plus consumed delivered bezug afname levering"
_EXPORT = "out exp export exported neg minus produced returned einspeisung feed injection"
_EXPORT += " injectie teruglevering"
_USE = "consumption usage demand load verbrauch verbruik consommation conso consumo f[öo]rbru[kg].*"

_QUANTITIES = (
    (Quantity.OTHER, _any_of("blind.* .*fa[ck]tor k?varh? k?vah reactivepower")),
    (Quantity.APPARENT_POWER, _any_of("apparentpower scheinleistung papp sinsts")),
    (
        Quantity.POWER,
        _any_of(
            "(?:a|act|active|real|cur|curr|current|total|net|grid)?power(?:[ad]c)?",
            "pwr wattage p[ad]c prms",
            ".*leistung .*vermogen puissance pot[eê]ncia potenza effekt teho moc v[ýy]kon",
            "momentanverbrauch",
        ),
    ),
    (
        Quantity.ENERGY,
        _any_of(
            "a?energy .*[eé]nergie energ[ií]a energi e?nrg yield.* z(?:ä|ae)hlerstand meterstand",
            "(?:gesamt|tages|jahres)verbrauch",
        ),
    ),
    (
        Quantity.OTHER,
        _any_of(
            "voltage volts? [vi]rms spannung tension amps? amperage amperes? frequency frequenz",
            "freq hz pf cos cosphi phi angle temp temperature humidity pressure signal rssi dbm",
            "linkquality uptime pulses? pulsecount cost price percent percentage pct soc sf",
            "count counter failures? outages? today yesterday daily weekly monthly yearly",
            "status state mode behaviou?r alarm",
        ),
    ),
)
# These are a quantity at the end of a name, and elsewhere name a device or mean "present".
_OTHER_IF_LAST = _any_of("current battery strom v")
_APPARENT = _any_of("apparent apparente aprt schein")
_REACTIVE = _any_of("rea[ck]t?(?:i[vf]e?)? réactive blind k?var")
_NOT_MEASURED = _any_of(
    "limit(?:s|ed)? threshold setpoint target desired requested cmd cmnd command",
    "max maximum min minimum peak rated nominal available allowed contracted subscribed",
    "calibration forecast daily",
)
# Further from the word for power, these are part of a device's name: `wifi_plug_power`.
_NOT_JUST_BEFORE = _any_of("set tx transmit rf wifi")
_NOT_JUST_AFTER = _any_of(
    "set on off relay switch button toggle level source save saving cycles? cal offset delta"
)

_IS_NOW, _IS_TOTAL, _IS_USE = _any_of(_NOW), _any_of(_TOTAL), _any_of(_USE)
_IS_IMPORT, _IS_EXPORT = _any_of(_IMPORT), _any_of(_EXPORT)
_BESIDE_SYMBOL = _any_of(_NOW, _TOTAL, _IMPORT, _EXPORT, "ac dc act active l grid load pv net")

_MAX_LENGTH = 200  # only the end of a longer name is read
_UNIT_IN_CASE = re.compile(r"(?:(?<![A-Za-z])|(?<=[a-z]{3}))([kKmM]Wh?|k?VA(?:[rR]h?)?)(?![a-z])")
_WORD_BREAK = re.compile(r"(?<=[a-zß-ÿ])(?=[A-Z])|(?<=[A-Z])(?=[A-Z][a-z])")
_DURATION = re.compile(r"(?i)\d[ _-]?min(?![a-z])")
_OTHER_UNIT = re.compile(r"[(\[](?:m?A|k?V|%|°C)[)\]]")
_UNIT_IN_BRACKETS = re.compile(r"(?i)[(\[][km]?(?:wh?|va)[)\]]")
_PHASE = re.compile(r"(?<![a-z])(?:l|p|ph|phase) ?([123])(?!\d)|phase ([abc])(?![a-z])")
_OBIS = re.compile(r"(?<![\d.])(\d{1,2})([._-])([78])\2(\d|255)(?!\d|[._-]\d)")


@lru_cache(maxsize=4096)
def meaning_of(name: str) -> Meaning:
    """What the name says, by the rules at the top of this module.

    >>> meaning_of("ActivePower_L2 (kW)")[:4]
    (<Quantity.POWER: 1>, 'kW', None, 2)
    """
    name = name[-_MAX_LENGTH:]
    spaced = _spaced(_DURATION.sub(" ", name))
    words = re.findall(r"[^\W\d_]+", spaced)
    # In `2kw_heater_power` the unit is part of the device's name.
    quantity_words = [word for word in words if _named_by(word)]
    quantity_words = quantity_words if _UNIT_IN_BRACKETS.search(name) else quantity_words[-1:]
    unit = next((_UNITS[word][1] for word in reversed(quantity_words) if word in _UNITS), None)
    if unit in ("mw", "mwh") and (exact := re.search(r"(?<![A-Z])[mM]Wh?(?![A-Za-z])", name)):
        unit = exact[0]
    if code := _OBIS.search(name):
        return _of_obis(int(code[1]), is_energy=code[3] == "8")._replace(unit=unit)
    quantity = Quantity.OTHER if _OTHER_UNIT.search(name) else _quantity(words)
    phases = {number or str(" abc".index(letter)) for number, letter in _PHASE.findall(spaced)}
    is_import, is_export = _has(_IS_IMPORT, words), _has(_IS_EXPORT, words)
    direction = Direction.IMPORT if is_import else Direction.EXPORT
    return Meaning(
        quantity,
        unit,
        direction if is_import != is_export else None,
        phase=int(min(phases)) if len(phases) == 1 else None,
        is_total=len(phases) > 1 or _has(_IS_TOTAL, words) or "gesamt" in spaced,
        is_present=_has(_IS_NOW, words) or "momentan" in spaced,
        is_doubtful=words == ["p"],
    )


def quantity_of(name: str) -> Quantity:
    return meaning_of(name).quantity


def unit_in_name(name: str) -> str | None:
    """The unit of power that the name states, if any."""
    unit = meaning_of(name).unit
    return unit if unit in POWER_UNITS else None


def is_power(name: str) -> bool:
    """Whether the name says, beyond doubt, that it is measured active power."""
    meaning = meaning_of(name)
    return meaning.quantity is Quantity.POWER and not meaning.is_doubtful


def _spaced(name: str) -> str:
    """The name as lower-case words: `activePower_kW` becomes `active power kw`."""
    name = _UNIT_IN_CASE.sub(lambda unit: f" {unit[1].lower()} ", name)
    spaced = re.sub(r"[\W_]+", " ", _WORD_BREAK.sub(" ", name)).lower()
    spaced = re.sub(r"\b(?:k|kilo) (?=watt|wh?r?s?\b)", "k", spaced)  # `kWatts` was split
    return re.sub(r"\b(k?)(?:ilo)?w(?:att)? ?(?:hr?s?|hours?|stunden?)\b", r"\1wh", spaced)


def _has(vocabulary: re.Pattern[str], words: list[str]) -> bool:
    return any(map(vocabulary.fullmatch, words))


def _quantity(words: list[str]) -> Quantity:
    if not words:
        return Quantity.UNKNOWN
    if _OTHER_IF_LAST.fullmatch(words[-1]) and words[-2:-1] not in (["power"], ["consumption"]):
        return Quantity.OTHER
    for index in reversed(range(len(words))):
        if quantity := _named_by(words[index]):
            if quantity is Quantity.ENERGY and _has(_REACTIVE, words):
                return Quantity.OTHER
            if quantity in (Quantity.POWER, Quantity.APPARENT_POWER):
                return _qualified(quantity, words, index)
            return quantity
    if "p" in words and all(word == "p" or _BESIDE_SYMBOL.fullmatch(word) for word in words):
        # In `Curr_p1` the P is a phase.
        return Quantity.POWER if words[0] == "p" else Quantity.UNKNOWN
    if _has(_NOT_MEASURED, words):
        return Quantity.OTHER
    if _has(_IS_NOW, words) and (_has(_IS_USE, words) or "currently" in words):
        return Quantity.POWER
    return Quantity.POWER_OR_ENERGY if _has(_IS_USE, words) else Quantity.UNKNOWN


def _named_by(word: str) -> Quantity | None:
    if word in _UNITS:
        return _UNITS[word][0]
    return next((quantity for quantity, names in _QUANTITIES if names.fullmatch(word)), None)


def _qualified(quantity: Quantity, words: list[str], index: int) -> Quantity:
    """The quantity of `words[index]`, a word for power, given the words around it."""
    while index and _named_by(words[index - 1]) is quantity:  # as in `max_power_w`
        index -= 1
    before, after = words[:index], words[index + 1 :]
    close_by = before[-2:] + after
    if (
        _has(_NOT_MEASURED, close_by)
        or _has(_REACTIVE, close_by)
        or _has(_NOT_JUST_BEFORE, before[-1:])
        or _has(_NOT_JUST_AFTER, after[:1])
    ):
        return Quantity.OTHER
    return Quantity.APPARENT_POWER if _has(_APPARENT, close_by) else quantity


def _of_obis(measured: int, is_energy: bool) -> Meaning:
    """The meaning of an OBIS code (IEC 62056-61).

    Codes 1 to 20 are sums over the phases, and each further 20 repeat them for one phase.
    """
    phase, kind = divmod(measured, 20)
    if phase <= 3 and kind in (1, 2, 15, 16):
        quantity = Quantity.ENERGY if is_energy else Quantity.POWER
    else:
        is_apparent = phase <= 3 and kind == 9 and not is_energy
        quantity = Quantity.APPARENT_POWER if is_apparent else Quantity.OTHER
    direction = {1: Direction.IMPORT, 2: Direction.EXPORT}.get(kind)
    return Meaning(quantity, None, direction, phase or None, not phase, is_present=not is_energy)
