"""Times as users write and read them."""

from datetime import UTC, datetime, timedelta

from streamseg.core.errors import StreamsegError, quote

_EPOCH = datetime(1970, 1, 1, tzinfo=UTC)

MAX_TIME_S = 253_370_764_800  # the year 9999, beyond which there is no ISO spelling


def format_time(time_s: float) -> str:
    """Epoch seconds as `2026-01-15T10:30:04.000Z`."""
    moment = _EPOCH + timedelta(milliseconds=round(time_s * 1000))
    return moment.isoformat(timespec="milliseconds")[:-6] + "Z"


def parse_time(value: object) -> float:
    """Epoch seconds from a number, or from ISO text that has its zone."""
    try:
        if isinstance(value, str) and ":" in value:
            moment = datetime.fromisoformat(value)
            if moment.tzinfo is None:
                raise StreamsegError(f"the time {quote(value)} has no zone: add Z or an offset")
            value = moment.timestamp()
        is_time = isinstance(value, int | float | str) and not isinstance(value, bool)
        if is_time and 0 <= (time_s := float(value)) < MAX_TIME_S:  # type: ignore[arg-type]
            return time_s
    except (ValueError, OverflowError):
        pass
    raise StreamsegError(
        f"{quote(value)} is not a time: give epoch seconds, or ISO as in 2026-01-15T10:30:00Z"
    )
