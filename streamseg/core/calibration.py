"""Chooses delta from a stream's own loads and noise, for meters that have no labels.

Delta is the larger of two needs:

- **Loads.** A plug that only ever carries a lamp can be told of 5 W. Where there are real loads,
  steps under 30 W are mostly those loads' own wobble. A load is remembered for days.
- **Noise.** A large building needs more than 30 W. Pulses are not noise: they jump far, but keep
  coming back to the same few levels. Noise is learnt over hours, and forgotten within minutes once
  it stops, so that a burst of cooking does not leave the meter deaf.
"""

from collections.abc import Sequence
from dataclasses import dataclass
from operator import sub

BLOCK_SAMPLES = 64  # between two looks at the stream
FIRST_BLOCK_SAMPLES = 12  # a quiet plug must be known for one before its first switch

_LEAST_W = 5  # under this are standby flicker and the rounding of cheap plugs
_BUSY_W = 30
_LEVEL_SHARE = 0.15
_SWING_SHARE = 0.6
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

    def observe(self, block_mw: Sequence[int]) -> bool:
        """Take the latest samples; tell whether delta changed."""
        if self.resting:
            self.resting -= 1
            self.load_w *= _LOAD_FADE
            return False
        values_mw = list(block_mw[:: len(block_mw) // 16 or 1])
        ordered_mw = sorted(values_mw)
        self._learn_load(ordered_mw)
        self._learn_noise(_noise_w(values_mw, ordered_mw))
        if self.load_w > _BUSY_W >= self.delta_w and self.blocks > _NOISE_BLOCKS:
            self.resting = _RESTING_BLOCKS  # little is left to learn, so save the time

        wanted_w = max(_LEAST_W, min(self.load_w, _BUSY_W), _NOISE_FACTOR * self.noise_w)
        if 0.8 * self.delta_w <= wanted_w <= 1.3 * self.delta_w:
            return False
        before_w = self.delta_w
        self.delta_w = min(_RUNGS_W, key=lambda rung: abs(rung - wanted_w))
        return self.delta_w != before_w

    def _learn_load(self, ordered_mw: Sequence[int]) -> None:
        low_w, high_w = ordered_mw[1] / 1000, ordered_mw[-2] / 1000
        if self.last_level_w is not None:
            low_w, high_w = min(low_w, self.last_level_w), max(high_w, self.last_level_w)
        self.last_level_w = ordered_mw[len(ordered_mw) // 2] / 1000
        load_w = max(_LEVEL_SHARE * max(-low_w, high_w), _SWING_SHARE * (high_w - low_w))
        self.load_w = max(min(load_w, 1.3 * _BUSY_W), self.load_w * _LOAD_FADE)

    def _learn_noise(self, noise_w: float) -> None:
        self.blocks += 1
        self.noise_w += (noise_w - self.noise_w) / min(self.blocks, _NOISE_BLOCKS)
        if self.last_noise_w is not None:
            lately_w = max(noise_w, self.last_noise_w)
            if _NOISE_ENDED_RATIO * lately_w < self.noise_w:
                self.noise_w = lately_w
        self.last_noise_w = noise_w


def _noise_w(values_mw: Sequence[int], ordered_mw: Sequence[int]) -> float:
    """The usual jump between values, unless a good third of them lie much closer together."""
    jumps_mw: list[int] = sorted(map(abs, map(sub, values_mw[1:], values_mw)))
    # Below the median, so that the steps of a change-only feed do not pass for noise.
    jump_mw = jumps_mw[len(jumps_mw) * 2 // 5]
    closest_mw: int = min(map(sub, ordered_mw[len(ordered_mw) // 3 :], ordered_mw))
    return min(jump_mw, 2 * closest_mw) / 1000
