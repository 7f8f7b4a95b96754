"""Learns what a meter reads between cycles: its lowest one-minute mean of the last day or two."""

from dataclasses import dataclass

MINUTE_MS = 60_000

_DAY_MS = 86_400_000
# No appliance's standby is higher, and hardly any house's base load is lower. A meter that goes as
# far below zero exports power, so it is a house's too.
_MOST_IDLE_MW = 30_000


@dataclass(slots=True)
class IdleLevel:
    today_mw: int | None = None
    yesterday_mw: int | None = None
    day_age_ms: int = 0  # in time that readings covered, so that a gap forgets nothing
    minute_start_ms: int = 0
    minute_start_mw_ms: int = 0  # the meter's net energy at that time

    @property
    def level_mw(self) -> int | None:
        """None for a meter that has not been seen to idle."""
        lowest_mw = self.today_mw
        if lowest_mw is None or (self.yesterday_mw is not None and self.yesterday_mw < lowest_mw):
            lowest_mw = self.yesterday_mw
        return lowest_mw if lowest_mw is not None and abs(lowest_mw) <= _MOST_IDLE_MW else None

    def observe(self, level_mw: int) -> None:
        if self.today_mw is None or level_mw < self.today_mw:
            self.today_mw = level_mw

    def begin_minute(self, time_ms: int, net_mw_ms: int) -> None:
        self.minute_start_ms, self.minute_start_mw_ms = time_ms, net_mw_ms

    def end_minute(self, time_ms: int, net_mw_ms: int) -> None:
        """It is longer than a minute where readings are far apart."""
        lasted_ms = time_ms - self.minute_start_ms
        self.observe((net_mw_ms - self.minute_start_mw_ms) // lasted_ms)
        self.begin_minute(time_ms, net_mw_ms)
        self.day_age_ms += lasted_ms
        if self.day_age_ms >= _DAY_MS:
            self.yesterday_mw, self.today_mw, self.day_age_ms = self.today_mw, None, 0
