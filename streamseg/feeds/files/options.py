"""What a user can tell us that a file does not."""

from dataclasses import dataclass
from datetime import tzinfo

WATTS_PER_UNIT = {"mW": 1e-3, "W": 1.0, "kW": 1e3, "MW": 1e6}
WATT_HOURS_PER_UNIT = {"Wh": 1.0, "kWh": 1e3, "MWh": 1e6}
# Apparent power counts as watts, since some meters give nothing else.
SCALE_PER_UNIT = WATTS_PER_UNIT | {"VA": 1.0, "kVA": 1e3} | WATT_HOURS_PER_UNIT
COUNTER, DAILY, INTERVAL = "counter", "daily", "interval"  # the forms of an energy
SECONDS_PER_UNIT = {"ns": 1e-9, "us": 1e-6, "ms": 1e-3, "s": 1, "min": 60, "h": 3600}
EXCEL = "excel"  # the time format that counts days from 1900


@dataclass(frozen=True)
class FileOptions:
    """Each field is the command-line option that messages name; None leaves it to the file."""

    column: str | None = None
    time_column: str | None = None
    entity: str | None = None
    unit: str | None = None
    energy: str | None = None
    zone: tzinfo | None = None
    day_first: bool | None = None
    time_format: str | None = None
    period_s: float | None = None
    decimal: str | None = None
    encoding: str | None = None
    skip_bad_rows: bool = False
