"""Chooses delta from a stream's own size and noise, for meters that have no labels."""

from collections.abc import Sequence
from dataclasses import dataclass
from operator import sub

BLOCK = 64  # samples between two looks at the stream
FIRST_BLOCK = 12  # a quiet plug must be known for one before its first switch

_LEAST_W = 5  # under this are standby flicker and the rounding of cheap plugs
_BUSY_W = 30  # on a meter with real loads, smaller steps are mostly those loads' own wobble
_LEVEL_SHARE = 0.15
_SWING_SHARE = 0.6
_NOISE_FACTOR = 5
_NOISE_BLOCKS = 64
_RESTING_BLOCKS = 3
_FADE = 0.5 ** (1 / 2700)  # a half-life of four days at 2 s: a load is remembered between uses
# Few values, so that delta, and with it the parameter version, seldom changes.
_RUNGS_W = [5, 7, *(step * 10**power for power in range(1, 8) for step in (1, 1.5, 2, 3, 5, 7))]


@dataclass(slots=True)
class Calibration:
    delta_w: float = _BUSY_W
    load_w: float = 0.0  # the delta that recent loads call for
    noise_w: float = 0.0
    level_w: float | None = None  # the last block's, for steps that fall between two blocks
    blocks: int = 0
    resting: int = 0  # blocks to pass over

    def observe(self, block_mw: Sequence[int]) -> bool:
        """Take the latest samples; tell whether delta changed."""
        if self.resting:
            self.resting -= 1
            self.load_w *= _FADE
            return False
        values = block_mw[:: len(block_mw) // 16 or 1]
        jumps = sorted(map(abs, map(sub, values[1:], values)))
        ordered = sorted(values)
        low_w, high_w = ordered[1] / 1000, ordered[-2] / 1000
        if self.level_w is not None:
            low_w, high_w = min(low_w, self.level_w), max(high_w, self.level_w)
        self.level_w = ordered[len(ordered) // 2] / 1000
        load_w = max(_LEVEL_SHARE * max(-low_w, high_w), _SWING_SHARE * (high_w - low_w))
        self.load_w = max(min(load_w, 1.3 * _BUSY_W), self.load_w * _FADE)
        # Below the median, so that the steps of a change-only feed do not pass for noise.
        noise_w = jumps[len(jumps) * 2 // 5] / 1000
        self.blocks += 1
        self.noise_w += (noise_w - self.noise_w) / min(self.blocks, _NOISE_BLOCKS)
        if self.load_w > _BUSY_W and self.blocks > _NOISE_BLOCKS:  # little is left to learn
            self.resting = _RESTING_BLOCKS

        wanted_w = max(_LEAST_W, min(self.load_w, _BUSY_W), _NOISE_FACTOR * self.noise_w)
        if 0.8 * self.delta_w <= wanted_w <= 1.3 * self.delta_w:
            return False
        before_w = self.delta_w
        self.delta_w = min(_RUNGS_W, key=lambda rung: abs(rung - wanted_w))
        return self.delta_w != before_w
