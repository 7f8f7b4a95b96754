"""The parameters, and the checks on the numbers that callers hand to the Python API."""

from dataclasses import dataclass, replace
from numbers import Real
from typing import Any

from streamseg.core.errors import StreamsegError, quote

MAX_POWER_W = 1e9
MAX_SMOOTH_S = 120.0
DEFAULT_SMOOTH_S = 16.0
PARAM_NAMES = ("epsilon", "delta", "smooth")
_COARSEST_TIME_S = 0.05

# What the params topic carries beside them, so that its payload can be sent back as it is.
_REMARKS = ("version", "origin", "scores", "pinned", "time")


@dataclass(frozen=True, slots=True)
class Params:
    """The parameters of the states. A threshold left as None calibrates itself on the stream."""

    epsilon: float | None = None  # watts from the last value within which a reading joins the run
    delta: float | None = None  # watts from the run's mean within which a reading joins the run
    smooth: float = DEFAULT_SMOOTH_S  # seconds of look-ahead; 0 is the paper's algorithm alone

    def __post_init__(self) -> None:
        if self.epsilon is not None:
            self._check("epsilon", MAX_POWER_W, "watts")
        if self.delta is not None:
            self._check("delta", MAX_POWER_W, "watts")
        self._check("smooth", MAX_SMOOTH_S, "seconds")

    def _check(self, name: str, most: float, unit: str) -> None:
        value = getattr(self, name)
        if not (is_number(value) and 0 <= value <= most):
            raise StreamsegError(f"{name} must be 0 to {most:,.0f} {unit}, not {quote(value)}")
        if type(value) not in (int, float):  # such as numpy's, which JSON cannot hold
            object.__setattr__(self, name, float(value))

    def describe(self) -> str:
        """The three values in words. Nothing may be left to calibrate."""
        return f"ε {self.epsilon:g} W, Δ {self.delta:g} W, smooth {self.smooth:g} s"


def parse_params(fields: object, base: Params) -> Params:
    """`base`, changed by a decoded JSON object."""
    if not isinstance(fields, dict) or all(name in _REMARKS for name in fields):
        raise StreamsegError(
            'expected an object such as {"epsilon": 10, "delta": 30, "smooth": 16}'
        )
    for name in fields:
        if name not in PARAM_NAMES + _REMARKS:
            raise StreamsegError(f"unknown parameter {quote(name)}: use epsilon, delta or smooth")
    return replace(base, **{name: fields[name] for name in PARAM_NAMES if name in fields})


def threshold_mw(threshold_w: float) -> int:
    """A threshold in whole milliwatts, which make ties exact. It is never rounded down to 0."""
    return max(round(threshold_w * 1000), int(threshold_w > 0))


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
    """A time as a float. A 32-bit one is refused, as it holds today's time only to minutes."""
    time_s = as_float("time_s", value)
    if time_s + _COARSEST_TIME_S != time_s and value + _COARSEST_TIME_S == value:
        raise StreamsegError(
            f"time_s must be more exact than a {type(value).__name__} is at {time_s:.0f}:"
            " keep times as float64 or as integers"
        )
    return time_s
