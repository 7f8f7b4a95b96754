"""Checks on the numbers that callers hand to the Python API, numpy's among them."""

from numbers import Real
from typing import Any

from streamseg.core.errors import StreamsegError, quote

_COARSEST_TIME_S = 0.05


def is_number(value: object) -> bool:
    return isinstance(value, Real) and not isinstance(value, bool)


def as_float(name: str, value: Any) -> float:
    if not isinstance(value, Real):
        raise StreamsegError(f"{name} must be a number, not {quote(value)}")
    try:
        return float(value)
    except OverflowError:
        raise StreamsegError(f"{name} must be finite, not {quote(value)}") from None


def as_time_s(value: Any) -> float:
    """A 32-bit float holds today's time to two minutes, so most readings would seem repeated."""
    time_s = as_float("time_s", value)
    if time_s + _COARSEST_TIME_S != time_s and value + _COARSEST_TIME_S == value:
        raise StreamsegError(
            f"time_s must be more exact than a {type(value).__name__} is at {time_s:.0f}:"
            " keep times as float64 or as integers"
        )
    return time_s
