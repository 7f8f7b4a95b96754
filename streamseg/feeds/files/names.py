"""What a column's name says about it."""

import re
from collections.abc import Set

from streamseg.feeds.files.cells import clean


def _set(text: str) -> frozenset[str]:
    return frozenset(text.split())


START = _set("start begin from onset on von beginn anfang début inicio")
END = _set("end stop to until finish off bis ende fin")
DURATION = _set("duration length dauer")
TIME = _set(
    "time times timestamp timestamps datetime date ts t epoch unix unixtime utc seconds elapsed"
    " millis changed updated zeit datum uhrzeit zeitstempel zeitpunkt heure horodatage temps"
    " fecha hora tiempo tijd"
)
POWER = _set(
    "power p w kw mw watt watts kilowatt kilowatts apower pwr active leistung wirkleistung"
    " puissance potencia potência potenza vermogen effekt moc"
)
_NEVER_POWER = _set("wh kwh mwh va kva var kvar varh reactive apparent factor pf cos")
_OTHER_QUANTITY = _set(
    "voltage volt volts v u vrms current amps i irms q s energy frequency freq hz temperature"
    " temp humidity battery rssi spannung strom energie"
)
INDEX = _set("index idx id row no nr n unnamed")
ENTITY = _set("entity sensor device meter channel statistic topic")
UNIT = _set("unit units uom einheit")
SUMMARY = _set("total totals sum average mean min max count summe gesamt mittelwert")
KNOWN = TIME | START | END | POWER | ENTITY | _set("state value label labels event events")

_POWER_UNITS = {"w": "W", "watt": "W", "watts": "W", "kw": "kW", "kilowatt": "kW"}
_POWER_UNITS |= {"kilowatts": "kW", "milliwatts": "mW", "megawatts": "MW", "mw": "mw"}
_TIME_UNITS = {"ms": "ms", "millis": "ms", "milliseconds": "ms", "us": "us", "μs": "us"}
_TIME_UNITS |= {"ns": "ns", "s": "s", "sec": "s", "seconds": "s", "min": "min", "minutes": "min"}
_TIME_UNITS |= {"h": "h", "hours": "h"}


def words(name: str) -> list[str]:
    """`activePower_kW` is active, power and kw."""
    parted = re.sub(r"(?<=[a-z]{2})(?=[A-Z])|(?<=[a-z]{2})(?=[km]W)", " ", clean(name))
    return re.findall(r"[^\W\d_]+", parted.lower())


def says(name: str, vocabulary: Set[str]) -> bool:
    return not vocabulary.isdisjoint(words(name))


def is_only(name: str, vocabulary: Set[str]) -> bool:
    return bool(found := words(name)) and vocabulary >= set(found)


def is_power(name: str) -> bool:
    return says(name, POWER) and not says(name, _NEVER_POWER)


def is_other_quantity(name: str) -> bool:
    amperes = re.search(r"[(\[]m?A[)\]]", name)  # a bare A may be a phase
    return bool(amperes or says(name, _NEVER_POWER | _OTHER_QUANTITY)) and not is_power(name)


def power_unit(name: str) -> str | None:
    """A key of WATTS_PER_UNIT, or `mw` when the case does not tell milli from mega."""
    if exact := re.search(r"(?<![A-Z])[mM]W(?![A-Za-z])", name):
        return exact[0]
    return next((_POWER_UNITS[word] for word in words(name)[::-1] if word in _POWER_UNITS), None)


def time_unit(name: str) -> str | None:
    return next((_TIME_UNITS[word] for word in words(name)[::-1] if word in _TIME_UNITS), None)
