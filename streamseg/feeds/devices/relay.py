"""Whether a device whose relay is off draws 0 W.

Some plugs stop measuring when they are switched off, and their last power is repeated from then
on. But a clamp meter may have a relay that switches something else, and goes on measuring. The
messages look the same. What tells them apart is that a power left over does not move.

So a relay that we saw open gives 0 W, until the power moves and shows it to be separate. Of one
that has been off ever since we met it we know nothing, and the device's own figure is believed.
That lasts for some minutes if the figure never moves, after which the power is unknown.
"""

from dataclasses import dataclass

from streamseg.feeds.devices.errors import NoReading

BELIEVED_S = 600.0

_MOVE_W = 5.0  # above the noise of a plug with no load
_MOVES = 2  # one may be a report that was on its way when the relay opened


@dataclass(slots=True)
class Relay:
    # These two are kept across restarts.
    has_been_on: bool = False
    is_separate: bool = False

    _off_w: float | None = None  # the last power reported while it was off
    _unmoved_since_s: float | None = None  # since when that power has been exactly the same
    _moves: int = 0
    _has_risen: bool = False

    @property
    def may_be_left_over(self) -> bool:
        """The power that is being believed."""
        is_known = self.has_been_on or self.is_separate
        return not is_known and self._unmoved_since_s is not None and bool(self._off_w)

    def cuts_power(self, is_off: bool, power_w: float, now_s: float, *, is_sure: bool) -> bool:
        """`is_sure`: the settings say that it does."""
        if is_sure:
            self.has_been_on, self.is_separate, self._off_w = True, False, None
        if not is_off:
            self.has_been_on, self._off_w, self._moves, self._has_risen = True, None, 0, False
            return False
        if self._off_w is None:
            self._off_w, self._unmoved_since_s = power_w, now_s
        if power_w != self._off_w:
            self._unmoved_since_s = None
        if abs(power_w - self._off_w) > _MOVE_W:
            self._moves += 1
            self._has_risen |= abs(power_w) > abs(self._off_w)  # a mean only dies away
            self._off_w = power_w
            self.is_separate |= self._has_risen and self._moves >= _MOVES
        if self.may_be_left_over and now_s - (self._unmoved_since_s or 0) > BELIEVED_S:
            detail = "each with one same power and its relay off; say what it means by off_is_zero"
            raise NoReading("no_value", detail)
        return self.has_been_on and not self.is_separate

    def is_left_over(self, power_w: float) -> bool:
        """For a message that does not say how the relay is."""
        return power_w == self._off_w and self.has_been_on and not self.is_separate
