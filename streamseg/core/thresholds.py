"""The parameters in force: those that were given, with calibration filling in the rest."""

from collections.abc import Sequence
from dataclasses import dataclass, field

from streamseg.core.calibration import Calibration
from streamseg.core.params import Params, threshold_mw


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
