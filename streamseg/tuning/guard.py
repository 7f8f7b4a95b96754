"""Whether parameters behave on readings that nobody labelled.

Labels cover little of a meter's life, and parameters that fit them can still chatter at night or
miss the heater. With no truth at hand, they are held against yardsticks: other parameters, run
over the same readings. So a holiday does not look like deafness, nor a party like chatter.

The same test is made twice: strictly on the history before a promotion, and loosely on the
readings after it, where a failure undoes the promotion.
"""

from array import array
from dataclasses import dataclass
from typing import Literal, NamedTuple

import numpy as np
from numpy.lib.stride_tricks import sliding_window_view

from streamseg.core.params import Params
from streamseg.tuning.series import Floats, Series

_DAY_S = 86_400
HISTORY_S = 3 * _DAY_S  # of a meter's latest readings are looked at

# A level is checked each minute in which power has been flat for two.
_LOOK_S, _FLAT_LOOKS, _CHECKED_LOOKS = 4, 30, 15
_LONGEST_LOOKED_S = 14 * _DAY_S
_FLAT_W, _FLAT_SHARE = 15.0, 0.05
_UNTRUE_W, _UNTRUE_SHARE = 30.0, 0.1
# Trouble that began lately would drown in all the readings since a promotion.
_WATCHED_SPANS_S = (np.inf, 6 * 3600, 3600)


@dataclass(frozen=True)
class Yardstick:
    params: Params
    ratio: float = 1.0  # of its transitions that the labels clearly call for


@dataclass(frozen=True)
class Expectation:
    """How a meter should behave. It passes if it is like any one yardstick."""

    yardsticks: tuple[Yardstick, ...]
    ignored_w: float = 0.0  # the labels clearly say that smaller steps do not matter
    labels_a_day: float = 0.0  # the labels' own rate, if the yardsticks miss most of them


class Misconduct(NamedTuple):
    kind: Literal["chatter", "deaf", "untrue"]
    message: str


class _Limits(NamedTuple):
    factor: float  # by which the number of transitions may differ, either way
    slack: int  # transitions that prove nothing
    untrue_share: float  # of the time, beyond the yardstick's


_BEFORE = _Limits(factor=2, slack=6, untrue_share=0.03)
_AFTER = _Limits(factor=4, slack=8, untrue_share=np.inf)


class Conduct(NamedTuple):
    """What the live engine did with some parameters."""

    times_s: Floats  # of its transitions, whatever their cause
    steps_w: Floats  # 0 where power drifted
    errors_w: Floats  # for each checked minute, how far the level was off; 0 if that is little
    usual: Params  # with what calibration mostly chose


class History:
    """Unlabelled readings. Each set of parameters is run over them once."""

    def __init__(self, series: Series) -> None:
        self._series = series
        self._conducts: dict[Params, Conduct] = {}
        self._times_s = np.minimum.accumulate(series.times_ms[::-1])[::-1] / 1000
        self._flat_at_s, self._flat_w = _flat_minutes(self._times_s, series.powers_mw / 1000)

    def conduct(self, params: Params) -> Conduct:
        if params not in self._conducts:
            self._conducts[params] = self._run(params)
        return self._conducts[params]

    def vet(self, params: Params, expectation: Expectation) -> Misconduct | None:
        """Before a promotion."""
        return self._judge(params, expectation, _BEFORE, self._times_s[0])

    def watch(self, params: Params, expectation: Expectation, since_s: float) -> Misconduct | None:
        """After one. Earlier readings only let the yardsticks calibrate."""
        for start_s in sorted({max(since_s, self._times_s[-1] - s) for s in _WATCHED_SPANS_S}):
            if misconduct := self._judge(params, expectation, _AFTER, start_s):
                return misconduct
        return None

    def _judge(
        self, params: Params, expectation: Expectation, limits: _Limits, start_s: float
    ) -> Misconduct | None:
        span_s = self._times_s[-1] - start_s
        own = self.conduct(params)
        others = [(self.conduct(each.params), each.ratio) for each in expectation.yardsticks]
        count = int((own.times_s >= start_s).sum())
        most = max(
            expectation.labels_a_day * span_s / _DAY_S,
            *((other.times_s >= start_s).sum() * max(ratio, 1) for other, ratio in others),
        )
        least = min(
            (other.steps_w[other.times_s >= start_s] > expectation.ignored_w).sum() * min(ratio, 1)
            for other, ratio in others
        )
        gave = f"{count:,} transitions in {_describe_span(span_s)}"
        if count > limits.factor * (most + limits.slack):
            return Misconduct("chatter", f"{gave}, where about {most:,.0f} are to be expected")
        if count < (least - limits.slack) / limits.factor:
            return Misconduct("deaf", f"{gave}, where about {least:,.0f} are to be expected")

        untrue, *usual = (
            int((conduct.errors_w > expectation.ignored_w).sum())
            for conduct in (own, *(other for other, _ in others))
        )
        if untrue > max(usual) + max(limits.slack, limits.untrue_share * len(self._flat_w)):
            return Misconduct(
                "untrue",
                f"a wrong level for {untrue:,} minutes in {_describe_span(span_s)}, where "
                f"{max(usual):,} are to be expected",
            )
        return None

    def _run(self, params: Params) -> Conduct:
        run = self._series.stream_live(params)
        times_s, steps_w, told_at_s, told_w = (array("d", [0]) for _ in range(4))
        told_w[0] = np.nan  # until the first event
        for event in run:
            told_at_s.append(max(event.detected_at_s, told_at_s[-1]))
            told_w.append(np.nan if event.power_w is None else event.power_w)
            if event.type == "transition":
                times_s.append(event.time_s)
                steps_w.append(abs(event.step_w or 0) if event.cause == "step" else 0)
        in_force = np.searchsorted(told_at_s, self._flat_at_s) - 1
        errors_w = np.abs(np.array(told_w)[in_force] - self._flat_w)
        is_untrue = errors_w > np.maximum(_UNTRUE_W, _UNTRUE_SHARE * np.abs(self._flat_w))
        transitions = np.array(times_s[1:]), np.array(steps_w[1:])
        return Conduct(*transitions, np.where(is_untrue, errors_w, 0), run.usual_params)


def _flat_minutes(times_s: Floats, powers_w: Floats) -> tuple[Floats, Floats]:
    """When power had been flat for two minutes, and its mean over them."""
    if not len(times_s):
        return np.empty(0), np.empty(0)
    looks_s = np.arange(max(times_s[0], times_s[-1] - _LONGEST_LOOKED_S), times_s[-1], _LOOK_S)
    if len(looks_s) < _FLAT_LOOKS:
        return np.empty(0), np.empty(0)
    looks_w = powers_w[times_s.searchsorted(looks_s, "right") - 1]
    windows_w = sliding_window_view(looks_w, _FLAT_LOOKS)[::_CHECKED_LOOKS]
    means_w = windows_w.mean(axis=1)
    flat = np.ptp(windows_w, axis=1) <= np.maximum(_FLAT_W, _FLAT_SHARE * np.abs(means_w))
    return looks_s[_FLAT_LOOKS - 1 :: _CHECKED_LOOKS][flat], means_w[flat]


def _describe_span(span_s: float) -> str:
    if span_s < 2 * 3600:
        return f"{span_s / 60:.0f} minutes"
    return f"{span_s / 3600:.0f} hours" if span_s < 3 * _DAY_S else f"{span_s / _DAY_S:.0f} days"
