"""Units of power, and what a sensor's name says of its unit."""

from streamseg.feeds.power_names import meaning_of

# Apparent power counts as watts: some meters give nothing else.
WATTS_PER_UNIT = {"mW": 1e-3, "W": 1.0, "kW": 1e3, "MW": 1e6, "VA": 1.0, "kVA": 1e3}

# A home that is measured in kW stays below this, and one in watts does not stay there for long.
KW_BELOW = 20.0


def unit_in_name(name: str) -> str | None:
    unit = meaning_of(name).unit
    return unit if unit in WATTS_PER_UNIT else None
