"""A meter's idle level: what it reads between cycles.

It is the lowest level of the last day or two that has lasted for two minutes in a row. A minute
here ends with a reading, so one wild reading lies in only one of them, and sets nothing.
"""

from dataclasses import dataclass

from streamseg.core.times import DAY_MS, MINUTE_MS

# No appliance's standby is higher, and hardly any house's base load is lower. A meter that goes as
# far below zero exports power, so it is a house's too.
_MOST_IDLE_MW = 30_000
_NOISE_MW = 5_000  # an idle plug can read this far below zero
FIRST_READINGS = 3


@dataclass(slots=True)
class IdleLevel:
    today_mw: int | None = None
    yesterday_mw: int | None = None
    day_age_ms: int = 0  # in time that readings covered, so that a gap forgets nothing
    minute_start_ms: int = 0
    minute_start_mw_ms: int = 0  # the meter's net energy at that time
    # The mean of the minute before; at first, the highest of the first readings.
    previous_mw: int | None = None
    readings: int = 0  # up to FIRST_READINGS

    @property
    def level_mw(self) -> int | None:
        """The idle level, or None for a meter that has not been seen to idle."""
        lowest_mw = self.today_mw
        if lowest_mw is None or (self.yesterday_mw is not None and self.yesterday_mw < lowest_mw):
            lowest_mw = self.yesterday_mw
        return None if lowest_mw is None or abs(lowest_mw) > _MOST_IDLE_MW else lowest_mw

    def guess(self, power_mw: int) -> None:
        """Take one of a meter's first readings, lest a cycle that soon follows go unannounced."""
        self.readings += 1
        self.previous_mw = power_mw if self.previous_mw is None else max(power_mw, self.previous_mw)
        if self.readings == FIRST_READINGS:
            self._observe(self.previous_mw)

    def hold(self, power_mw: int) -> None:
        """Take a reading that stands on a change-only feed, as none may come to end a minute."""
        if power_mw >= -_NOISE_MW:
            self._observe(power_mw)

    def begin_minute(self, time_ms: int, net_mw_ms: int) -> None:
        self.minute_start_ms, self.minute_start_mw_ms = time_ms, net_mw_ms

    def end_minute_if_due(self, time_ms: int, net_mw_ms: int) -> None:
        """Take in the minute's mean power. Where readings are far apart, it is a longer time."""
        lasted_ms = time_ms - self.minute_start_ms
        if lasted_ms < MINUTE_MS:
            return
        mean_mw = (net_mw_ms - self.minute_start_mw_ms) // lasted_ms
        if self.previous_mw is not None and self.readings == FIRST_READINGS:
            self._observe(max(mean_mw, self.previous_mw))
        self.previous_mw = mean_mw
        self.begin_minute(time_ms, net_mw_ms)
        self.day_age_ms += lasted_ms
        if self.day_age_ms >= DAY_MS:
            self.yesterday_mw, self.today_mw, self.day_age_ms = self.today_mw, None, 0

    def _observe(self, level_mw: int) -> None:
        if self.today_mw is None or level_mw < self.today_mw:
            self.today_mw = level_mw
