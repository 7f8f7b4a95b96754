"""Chooses delta from a stream's own loads and noise, for meters that have no labels.

Delta is the larger of two needs:

- **Loads.** A plug that only ever carries a lamp can be told of 5 W. Where there are real loads,
  steps under 30 W are mostly those loads' own wobble. A load is remembered for days. The surge
  with which a motor starts is no load, or it would hide the very motor that made it.
- **Noise.** A large building needs more than 30 W. Pulses are not noise: they jump far, but keep
  coming back to the same few levels. Noise is learnt over hours, and forgotten within minutes once
  it stops, so that a burst of cooking does not leave the meter deaf.
"""

from collections.abc import Sequence
from dataclasses import dataclass, field
from operator import sub

from streamseg.core.params import Params, threshold_mw

BLOCK_SAMPLES = 64  # between two looks at the stream
FIRST_BLOCK_SAMPLES = 12  # a quiet plug must be known for one before its first switch

_LEAST_W = 5  # under this are standby flicker and the rounding of cheap plugs
_BUSY_W = 30
_LEVEL_SHARE = 0.15
_SWING_SHARE = 0.6
# Loads are measured in time, so that a surge is as short on a fast feed as on a slow one. What the
# default look-ahead takes for a spike fills two of these values at most, which are passed over.
_LOAD_VALUES = 16
_LOAD_SPACING_MS = 8_000
_SURGE_VALUES = 2
_LOAD_FADE = 0.5 ** (1 / 2700)  # a half-life of four days at 2 s

_NOISE_FACTOR = 5
_NOISE_BLOCKS = 64  # about two hours
_NOISE_ENDED_RATIO = 5  # two blocks running must be this much quieter

_RESTING_BLOCKS = 3
# Few values, so that delta, and with it the parameter version, seldom changes.
_RUNGS_W = [5, 7, *(step * 10**power for power in range(1, 8) for step in (1, 1.5, 2, 3, 5, 7))]


@dataclass(slots=True)
class Calibration:
    delta_w: float = _BUSY_W
    load_w: float = 0.0  # the delta that recent loads call for
    noise_w: float = 0.0
    last_level_w: float | None = None  # the last block's, for steps that fall between two blocks
    last_noise_w: float | None = None
    blocks: int = 0
    resting: int = 0  # blocks to pass over

    def observe(self, samples_mw: Sequence[int], period_ms: int) -> bool:
        """Take the remembered samples, once in a block; tell whether delta changed."""
        if self.resting:
            self.resting -= 1
            self.load_w *= _LOAD_FADE
            return False
        newest_first_mw = samples_mw[:: -_LOAD_SPACING_MS // period_ms][:_LOAD_VALUES]
        load_w = self._learn_load(newest_first_mw)
        self._learn_noise(_noise_w(samples_mw[-BLOCK_SAMPLES:]))
        if self.load_w > _BUSY_W >= self.delta_w and self.blocks > _NOISE_BLOCKS:
            self.resting = _RESTING_BLOCKS  # little is left to learn, so save the time

        wanted_w = max(_LEAST_W, min(load_w, _BUSY_W), _NOISE_FACTOR * self.noise_w)
        if 0.8 * self.delta_w <= wanted_w <= 1.3 * self.delta_w:
            return False
        before_w = self.delta_w
        self.delta_w = min(_RUNGS_W, key=lambda rung: abs(rung - wanted_w))
        return self.delta_w != before_w

    def _learn_load(self, newest_first_mw: Sequence[int]) -> float:
        """Give the delta that the loads call for until the next block."""
        ordered_mw = sorted(newest_first_mw)
        surge = min(_SURGE_VALUES, (len(ordered_mw) - 1) // 2)  # a young stream has few values
        low_w, high_w = ordered_mw[surge] / 1000, ordered_mw[-1 - surge] / 1000
        if self.last_level_w is not None:
            low_w, high_w = min(low_w, self.last_level_w), max(high_w, self.last_level_w)
        self.last_level_w = level_w = ordered_mw[len(ordered_mw) // 2] / 1000
        knew_a_load = self.load_w >= _LEAST_W
        self.load_w = max(_load_w(low_w, high_w), self.load_w * _LOAD_FADE)
        if knew_a_load:
            return self.load_w
        # What has just come on may be a surge, so it is not remembered. But if it is this meter's
        # first load, a small delta would report all its wobble until the next block.
        newest_w = min(_load_w(level_w, mw / 1000) for mw in newest_first_mw[:_SURGE_VALUES])
        return max(self.load_w, newest_w)

    def _learn_noise(self, noise_w: float) -> None:
        self.blocks += 1
        self.noise_w += (noise_w - self.noise_w) / min(self.blocks, _NOISE_BLOCKS)
        if self.last_noise_w is not None:
            lately_w = max(noise_w, self.last_noise_w)
            if _NOISE_ENDED_RATIO * lately_w < self.noise_w:
                self.noise_w = lately_w
        self.last_noise_w = noise_w


def _load_w(one_w: float, other_w: float) -> float:
    """The delta that a load between these two levels calls for."""
    size_w, swing_w = max(abs(one_w), abs(other_w)), abs(one_w - other_w)
    return min(max(_LEVEL_SHARE * size_w, _SWING_SHARE * swing_w), 1.3 * _BUSY_W)


def _noise_w(block_mw: Sequence[int]) -> float:
    """The usual jump between values, unless a good third of them lie much closer together."""
    values_mw = block_mw[:: len(block_mw) // 16 or 1]
    ordered_mw = sorted(values_mw)
    jumps_mw: list[int] = sorted(map(abs, map(sub, values_mw[1:], values_mw)))
    # Below the median, so that the steps of a change-only feed do not pass for noise.
    jump_mw = jumps_mw[len(jumps_mw) * 2 // 5]
    closest_mw: int = min(map(sub, ordered_mw[len(ordered_mw) // 3 :], ordered_mw))
    return min(jump_mw, 2 * closest_mw) / 1000


@dataclass(slots=True)
class Thresholds:
    given: Params
    version: int = 1
    calibration: Calibration = field(default_factory=Calibration)

    def effective(self, params: Params | None = None) -> Params:
        """The given parameters, or these others, with the calibrated values filled in."""
        params = params or self.given
        return Params(*self._watts(params), params.smooth)

    def epsilon_and_delta_mw(self) -> tuple[int, int]:
        epsilon_w, delta_w = self._watts(self.given)
        return threshold_mw(epsilon_w), threshold_mw(delta_w)

    def swap(self, params: Params) -> None:
        self.given = params
        self.version += 1

    def calibrate(self, samples_mw: Sequence[int], period_ms: int) -> bool:
        """Learn from the latest samples, and tell whether that changed the thresholds."""
        changed = self.calibration.observe(samples_mw, period_ms) and self.given.delta is None
        self.version += changed
        return changed

    def _watts(self, given: Params) -> tuple[float, float]:
        delta_w = float(self.calibration.delta_w) if given.delta is None else given.delta
        return delta_w / 2 if given.epsilon is None else given.epsilon, delta_w
