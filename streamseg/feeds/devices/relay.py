"""Whether a device whose relay is off draws 0 W.

Some plugs stop measuring when they are switched off, and their last power is repeated from then
on. But a clamp meter may have a relay that switches something else, and goes on measuring. The
messages look the same. What tells them apart is that a power left over does not move.
"""

from dataclasses import dataclass

_MOVE_W = 5.0  # above the noise of a plug with no load
_MOVES = 2  # one may be a report that was on its way when the relay opened


@dataclass(slots=True)
class Relay:
    _is_separate: bool = False
    _off_w: float | None = None  # the last power reported while it was off
    _moves: int = 0
    _has_risen: bool = False

    def cuts_power(self, is_off: bool, power_w: float) -> bool:
        if not is_off:
            self._off_w, self._moves, self._has_risen = None, 0, False
            return False
        if self._off_w is None:
            self._off_w = power_w
        elif abs(power_w - self._off_w) > _MOVE_W:
            self._moves += 1
            self._has_risen |= abs(power_w) > abs(self._off_w)  # a mean only dies away
            self._off_w = power_w
            self._is_separate |= self._has_risen and self._moves >= _MOVES
        return not self._is_separate

    def is_left_over(self, power_w: float) -> bool:
        """For a message that does not say how the relay is."""
        return power_w == self._off_w and not self._is_separate
