"""Times as users write and read them."""

from datetime import UTC, datetime, timedelta

_EPOCH = datetime(1970, 1, 1, tzinfo=UTC)

MAX_TIME_S = 253_370_764_800  # the year 9999, beyond which there is no ISO spelling


def format_time(time_s: float) -> str:
    """Epoch seconds as `2026-01-15T10:30:04.000Z`."""
    moment = _EPOCH + timedelta(milliseconds=round(time_s * 1000))
    return moment.isoformat(timespec="milliseconds")[:-6] + "Z"
