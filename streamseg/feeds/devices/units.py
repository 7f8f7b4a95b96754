"""Units, and what a sensor's name says that it measures."""

import re

# Apparent power counts as watts: some meters give nothing else.
WATTS_PER_UNIT = {"mW": 1e-3, "W": 1.0, "kW": 1e3, "MW": 1e6, "VA": 1.0, "kVA": 1e3}

_POWER = re.compile(r"(?:a|active|real)?power|pwr|watts?|wattage|k?w|leistung|vermogen|puissance")
_OTHER = re.compile(
    r"factor|pf|(?:apparent|reactive)(?:power)?|aprt|k?va|k?var|k?wh|energy|today|yesterday|daily"
    r"|voltage|v?rms|volts?|amps?|frequency|freq|temp|temperature|humidity|signal|rssi|uptime"
    r"|pulse|pulsecount|limit|threshold|max|min|peak|failures?|outages?|cost|price|percent"
    r"|count|status|state|mode|behaviou?r"
)
_QUALIFIERS = {"apparent", "reactive", "aprt", "max", "min", "peak", "tx", "daily"}
# These name a device or mean "present" as often as they name a quantity.
_OTHER_IF_LAST = {"current", "battery"}
_WORD = re.compile(r"kWh?|[A-Z]?[a-z]+|[A-Z]+(?![a-z])")


def says_power(name: str) -> bool | None:
    """None if the name gives no hint. The last telling word counts: `energy_meter_power`."""
    words = [word.lower() for word in _WORD.findall(name)]
    if words[-2:] == ["current", "consumption"]:
        return True
    if words and words[-1] in _OTHER_IF_LAST and words[-2:] != ["power", "battery"]:
        return False
    for index in reversed(range(len(words))):
        if _POWER.fullmatch(words[index]):
            return not _QUALIFIERS.intersection(words[max(0, index - 1) : index])
        if _OTHER.fullmatch(words[index]):
            return False
    return None


def unit_in_name(name: str) -> str | None:
    return "kW" if re.search(r"(?i)[-_ ]kw$", name) else None
