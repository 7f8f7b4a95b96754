"""A sanity check of parameters on readings that nobody labelled.

Labels cover little of a meter's life, and parameters that fit them can still chatter at night or
miss the heater. With no ground truth, they are compared with baselines: other parameters, run over
the same readings. So a holiday does not look like missed steps, nor a party like false ones.

The check is made strictly on the history before a promotion, and loosely on the readings after it,
where a failure undoes the promotion.
"""

from array import array
from typing import Literal, NamedTuple

import numpy as np
from msgspec import Struct, field
from numpy.lib.stride_tricks import sliding_window_view

from streamseg.core.params import Params
from streamseg.tuning.series import Floats, Series

_DAY_S = 86_400
HISTORY_S = 3 * _DAY_S  # of a meter's latest readings are looked at

# Power is sampled every few seconds. A level is checked each minute in which it was flat for two.
_SAMPLE_S, _FLAT_SAMPLES, _MINUTE_SAMPLES = 4, 30, 15
_LONGEST_SAMPLED_S = 14 * _DAY_S
_FLAT_W, _FLAT_SHARE = 15.0, 0.05
_WRONG_W, _WRONG_SHARE = 30.0, 0.1
# The short spans catch recent trouble, which all the readings since a promotion would dilute.
_WATCHED_SPANS_S = (np.inf, 6 * 3600, 3600)


class Baseline(Struct, frozen=True):
    params: Params
    ratio: float = 1.0  # the labels call for this many transitions for each of the baseline's


class Expectation(Struct, frozen=True):
    """How promoted parameters should behave: like any one of the baselines.

    It is stored as JSON while a promotion is watched, so its keys never change.
    """

    baselines: tuple[Baseline, ...] = field(name="yardsticks")
    ignored_w: float = 0.0  # the labels clearly say that smaller steps do not matter
    labels_a_day: float = 0.0  # the labels' own rate, if the baselines miss most of them


class Anomaly(NamedTuple):
    """A failed check: too many transitions, too few, or a level that stays wrong."""

    kind: Literal["chatter", "deaf", "wrong_level"]
    message: str


class _Tolerance(NamedTuple):
    factor: float  # by which the number of transitions may differ, either way
    slack: int  # a difference of this many transitions is always allowed
    wrong_level_share: float  # of the time, beyond the baseline's


_BEFORE = _Tolerance(factor=2, slack=6, wrong_level_share=0.03)
_AFTER = _Tolerance(factor=4, slack=8, wrong_level_share=np.inf)


class _Behaviour(NamedTuple):
    """What the live engine did with some parameters."""

    times_s: Floats  # of its transitions, whatever their cause
    steps_w: Floats  # 0 where power drifted
    errors_w: Floats  # for each checked minute, how far the level was off; 0 if that is little
    calibrated: Params  # with calibration's median choice


class BehaviourCheck:
    """Checks parameters on one unlabelled series. Each set of parameters is run over it once."""

    def __init__(self, series: Series) -> None:
        self._series = series
        self._behaviours: dict[Params, _Behaviour] = {}
        self._times_s = series.ordered_ms() / 1000
        self._flat_at_s, self._flat_w = _flat_minutes(self._times_s, series.powers_mw / 1000)

    def calibrate(self, params: Params) -> Params:
        """`params`, with the thresholds that calibration mostly chooses on these readings."""
        return self._behaviour(params).calibrated

    def before_promotion(self, params: Params, expectation: Expectation) -> Anomaly | None:
        return self._check(params, expectation, _BEFORE, self._times_s[0])

    def after_promotion(
        self, params: Params, expectation: Expectation, since_s: float
    ) -> Anomaly | None:
        """Check the readings from `since_s` on. Earlier ones only let the baselines calibrate."""
        for start_s in sorted({max(since_s, self._times_s[-1] - s) for s in _WATCHED_SPANS_S}):
            if anomaly := self._check(params, expectation, _AFTER, start_s):
                return anomaly
        return None

    def _check(
        self, params: Params, expectation: Expectation, tolerance: _Tolerance, start_s: float
    ) -> Anomaly | None:
        span_s = self._times_s[-1] - start_s
        own = self._behaviour(params)
        others = [(self._behaviour(each.params), each.ratio) for each in expectation.baselines]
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
        if count > tolerance.factor * (most + tolerance.slack):
            return Anomaly("chatter", f"{gave}, where about {most:,.0f} are to be expected")
        if count < (least - tolerance.slack) / tolerance.factor:
            return Anomaly("deaf", f"{gave}, where about {least:,.0f} are to be expected")

        wrong, *usual = (
            int((each.errors_w > expectation.ignored_w).sum())
            for each in (own, *(other for other, _ in others))
        )
        allowed = max(tolerance.slack, tolerance.wrong_level_share * len(self._flat_w))
        if wrong > max(usual) + allowed:
            return Anomaly(
                "wrong_level",
                f"a wrong level for {wrong:,} minutes in {_describe_span(span_s)}, where "
                f"{max(usual):,} are to be expected",
            )
        return None

    def _behaviour(self, params: Params) -> _Behaviour:
        if params not in self._behaviours:
            self._behaviours[params] = self._run(params)
        return self._behaviours[params]

    def _run(self, params: Params) -> _Behaviour:
        run = self._series.stream_live(params)
        times_s, steps_w, published_at_s, published_w = (array("d", [0]) for _ in range(4))
        published_w[0] = np.nan  # until the first event
        for event in run:
            published_at_s.append(max(event.detected_at_s, published_at_s[-1]))
            published_w.append(np.nan if event.power_w is None else event.power_w)
            if event.type == "transition":
                times_s.append(event.time_s)
                steps_w.append(abs(event.step_w or 0) if event.cause == "step" else 0)
        in_force = np.searchsorted(published_at_s, self._flat_at_s) - 1
        errors_w = np.abs(np.array(published_w)[in_force] - self._flat_w)
        is_wrong = errors_w > np.maximum(_WRONG_W, _WRONG_SHARE * np.abs(self._flat_w))
        transitions = np.array(times_s[1:]), np.array(steps_w[1:])
        return _Behaviour(*transitions, np.where(is_wrong, errors_w, 0), run.median_params)


def _flat_minutes(times_s: Floats, powers_w: Floats) -> tuple[Floats, Floats]:
    """When power had been flat for two minutes, and its mean over them."""
    if not len(times_s):
        return np.empty(0), np.empty(0)
    samples_s = np.arange(max(times_s[0], times_s[-1] - _LONGEST_SAMPLED_S), times_s[-1], _SAMPLE_S)
    if len(samples_s) < _FLAT_SAMPLES:
        return np.empty(0), np.empty(0)
    samples_w = powers_w[times_s.searchsorted(samples_s, "right") - 1]
    windows_w = sliding_window_view(samples_w, _FLAT_SAMPLES)[::_MINUTE_SAMPLES]
    means_w = windows_w.mean(axis=1)
    flat = np.ptp(windows_w, axis=1) <= np.maximum(_FLAT_W, _FLAT_SHARE * np.abs(means_w))
    return samples_s[_FLAT_SAMPLES - 1 :: _MINUTE_SAMPLES][flat], means_w[flat]


def _describe_span(span_s: float) -> str:
    if span_s < 2 * 3600:
        return f"{span_s / 60:.0f} minutes"
    return f"{span_s / 3600:.0f} hours" if span_s < 3 * _DAY_S else f"{span_s / _DAY_S:.0f} days"
