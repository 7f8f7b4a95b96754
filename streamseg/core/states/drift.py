"""Drifts: the announced level has become untrue, with no step that could be timed.

Steps alone do not keep a level true. A ramp has no step, pulses are spikes to the median, a short
level can hide the step after it, and the last 20 W of a machine that switches off are under delta.
So the announced level is compared with the recent samples more than once a minute, by two rules:

- **Flat.** Power has been flat for a minute, away from the announced level. That is the new level.
- **Mean.** In each of the last three minutes, the mean power was off the announced level to the
  same side. That is a pulsing load or a ramp, and its mean is the new level.

Pulses that come often enough for the mean rule are less than 90 s apart. So once a mean has been
announced, the flat rule waits for 90 s, and the two rules do not take turns on even pulses.

A drift is dated back to where the samples began to fit the new level.
"""

from dataclasses import dataclass, field
from itertools import accumulate, pairwise
from typing import NamedTuple

from streamseg.core.states.lookahead import LookAhead
from streamseg.core.timeline import HOLD_MS, LONG_HOLD_MS
from streamseg.core.times import MINUTE_MS

# Wander that stays within delta of its mean can end a little more than delta from where it began.
_TOLERANCE_DELTAS = 1.4

_FLAT_MS = 60_000
_FLAT_RANGE_MW = 15_000
_FLAT_RANGE_SHARE = 0.06
_FLAT_TOLERANCE_SHARE = 0.03
_OFF_RATIO = 1.5
_OFF_MARGIN_MW = 1_500
_OFF_MOST_ERROR_MW = 9_000

_MEAN_MS = 3 * MINUTE_MS  # each must be off by itself, so that a spike or two move nothing
_MEAN_TOLERANCE_SHARE = 0.15
_PULSES_MARGIN_MW = 15_000
_PULSES_RANGE_DELTAS = 3


@dataclass(slots=True)
class Announced:
    """The steady state that subscribers believe in."""

    since_ms: int = 0
    level_mw: int = 0
    is_mean: bool = False  # of a pulsing load
    mean_near_mw: float = field(init=False, default=0)  # a mean this near to it is no drift

    def allow_for(self, delta_mw: int) -> None:
        size_mw, tolerance_mw = abs(self.level_mw), _TOLERANCE_DELTAS * delta_mw
        # Near 0 W this is under delta: a plug with a keep-warm heater of 30 W is not off.
        share_mw = _MEAN_TOLERANCE_SHARE * size_mw
        self.mean_near_mw = min(max(tolerance_mw, share_mw), _PULSES_MARGIN_MW + 1.5 * share_mw)


class Drift(NamedTuple):
    start: int  # the new level's first sample
    level_mw: int
    is_mean: bool


def find_drift(
    samples: LookAhead, announced: Announced, delta_mw: int, now_ms: int
) -> Drift | None:
    """A drift that begins among the judged samples, so that no step can come before it."""
    drift, announced_mw, powers_mw = None, announced.level_mw, samples.powers_mw
    # Nearly always the level is true, and a glance at the newest samples shows that.
    if _is_untrue(announced_mw, powers_mw[-1], delta_mw, range_mw=0):
        drift = _find_flat(samples, announced, delta_mw, now_ms)
    if not drift:
        minute_mw = powers_mw[-MINUTE_MS // samples.period_ms :]
        if abs(sum(minute_mw) // len(minute_mw) - announced_mw) > announced.mean_near_mw:
            drift = _find_mean(samples, announced, delta_mw, now_ms)
    return drift if drift and drift.start < samples.unjudged else None


def _find_flat(
    samples: LookAhead, announced: Announced, delta_mw: int, now_ms: int
) -> Drift | None:
    is_held = now_ms - samples.times_ms[-1] >= HOLD_MS  # and so a level at once
    flat_ms = LONG_HOLD_MS if announced.is_mean else HOLD_MS if is_held else _FLAT_MS
    start = samples.index_at(now_ms - flat_ms)
    if start is None:
        return None
    ordered_mw = sorted(samples.powers(start, samples.end))
    # The middle half's mean: unlike a median, it is right for a plug that flickers by one digit.
    middle_mw = ordered_mw[len(ordered_mw) // 4 : len(ordered_mw) - len(ordered_mw) // 4]
    level_mw = sum(middle_mw) // len(middle_mw)
    range_mw = ordered_mw[-1] - ordered_mw[0]
    flat_mw = max(delta_mw, _FLAT_RANGE_MW, _FLAT_RANGE_SHARE * abs(level_mw))
    if range_mw > flat_mw or not _is_untrue(announced.level_mw, level_mw, delta_mw, range_mw):
        return None

    # The new level may have begun before these samples, or just after the first of them.
    near_mw = min(flat_mw, abs(level_mw - announced.level_mw) / 2)
    first = _first_start(samples, announced)
    while start > first and abs(samples.power_mw(start - 1) - level_mw) <= near_mw:
        start -= 1
    while start < samples.unjudged and abs(samples.power_mw(start) - level_mw) > near_mw:
        start += 1
    return Drift(max(start, first), level_mw, is_mean=False)


def _is_untrue(announced_mw: int, level_mw: int, delta_mw: int, range_mw: int) -> bool:
    """Whether the announced level is wrong.

    `range_mw` is the spread of the flat samples. It counts, as a slow wave is flat at its crest.
    """
    error_mw = abs(level_mw - announced_mw)
    # Off is off, whatever delta is. This only ever moves a level toward 0, so it cannot chatter.
    if abs(announced_mw) > _OFF_RATIO * abs(level_mw) + _OFF_MARGIN_MW:
        return error_mw > min(range_mw, _OFF_MOST_ERROR_MW)
    return (
        error_mw > _TOLERANCE_DELTAS * delta_mw
        and error_mw > _FLAT_TOLERANCE_SHARE * abs(level_mw)
        and error_mw > 3 * min(range_mw, _FLAT_RANGE_MW)
    )


def _find_mean(
    samples: LookAhead, announced: Announced, delta_mw: int, now_ms: int
) -> Drift | None:
    unjudged, announced_mw = samples.unjudged, announced.level_mw
    to_ms = samples.time_ms(unjudged) if unjudged < samples.end else now_ms
    from_ms = to_ms - _MEAN_MS
    if from_ms < announced.since_ms or from_ms < samples.times_ms[0]:
        return None
    tolerance_mw = announced.mean_near_mw
    side = 0
    for later_ms, earlier_ms in pairwise(range(to_ms, from_ms - 1, -MINUTE_MS)):
        error_mw = samples.mean_mw(earlier_ms, later_ms) - announced_mw
        side = side or (1 if error_mw > 0 else -1)
        if side * error_mw <= tolerance_mw:
            return None
    powers_mw = samples.powers(samples.index_from(from_ms), unjudged)
    range_mw = max(powers_mw, default=0) - min(powers_mw, default=0)
    mean_mw = samples.mean_mw(from_ms, to_ms)
    is_wander = abs(mean_mw - announced_mw) <= _TOLERANCE_DELTAS * delta_mw
    if is_wander and range_mw <= _PULSES_RANGE_DELTAS * delta_mw:
        return None

    start, stop = _place_change(samples, announced, mean_mw, from_ms + MINUTE_MS)
    if start >= unjudged or samples.time_ms(start) >= to_ms:
        return None
    from_ms = samples.time_ms(start)
    if samples.time_ms(stop) - from_ms >= MINUTE_MS:
        to_ms = samples.time_ms(stop)
    level_mw = samples.mean_mw(from_ms, to_ms)
    is_news = side * (level_mw - announced_mw) > tolerance_mw
    return Drift(start, level_mw, is_mean=True) if is_news else None


def _place_change(
    samples: LookAhead, announced: Announced, mean_mw: int, latest_ms: int
) -> tuple[int, int]:
    """The first sample of the new mean, and the last at which a like pulse begins.

    The change lies where the summed distance from the halfway level turns round. Between the two
    samples lie whole pulses, so their mean is not biased by half of one.
    """
    halfway_mw = (announced.level_mw + mean_mw) // 2
    side = 1 if mean_mw > announced.level_mw else -1
    first = min(_first_start(samples, announced), samples.unjudged - 1)
    beyond_mw = [side * (power - halfway_mw) for power in samples.powers(first, samples.unjudged)]
    sums_mw = [0, *accumulate(beyond_mw[: max(samples.index_from(latest_ms) - first, 0)])]
    pulses = [i for i in range(1, len(beyond_mw)) if beyond_mw[i - 1] <= 0 < beyond_mw[i]]
    return first + sums_mw.index(min(sums_mw)), first + max(pulses, default=0)


def _first_start(samples: LookAhead, announced: Announced) -> int:
    """The announced state keeps its first reading."""
    return samples.index_from(announced.since_ms + 1)
