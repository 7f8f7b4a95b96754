"""Sums up the raw readings of each segment, and numbers the events."""

from dataclasses import dataclass
from itertools import compress
from operator import mul, sub
from typing import NamedTuple

from streamseg.core.account import MW_MS_PER_WH
from streamseg.core.detector import record_id
from streamseg.core.events import Cause, Event, Segment, State
from streamseg.core.states.lookahead import LookAhead
from streamseg.core.timeline import HOLD_MS


class Change(NamedTuple):
    """A state begins at `time_ms`, as was decided at `known_ms`."""

    state: State
    time_ms: int
    known_ms: int
    power_mw: int | None = None
    step_mw: int | None = None
    cause: Cause | None = None
    by_pause: bool = False  # decided by a silence that is shorter than a hold


@dataclass(slots=True)
class Ledger:
    meter: str
    stream_id: str
    seq: int = 0
    # The open segment, and the sums of its readings before the sample `summed_until`.
    state: State | None = None
    start_ms: int = 0
    summed_until: int = 0
    readings: int = 0
    total_mw: int = 0
    min_mw: int = 0
    max_mw: int = 0
    energy_mw_ms: int = 0

    def add_up(self, samples: LookAhead, end_ms: int) -> None:
        """Count the samples before `end_ms` to the open segment."""
        start, stop = self.summed_until, samples.index_from(end_ms)
        if stop <= start:
            return
        self.summed_until = stop
        times_ms = samples.times(start, stop).tolist()
        powers_mw = samples.powers(start, stop).tolist()
        interval_ms = end_ms - times_ms[-1]
        even_from_ms = end_ms - len(times_ms) * interval_ms
        if times_ms[0] == even_from_ms and times_ms == [*range(even_from_ms, end_ms, interval_ms)]:
            total_mw = sum(powers_mw)  # evenly spaced, which is usual and much quicker
            self.energy_mw_ms += total_mw * interval_ms
        else:
            lasted_ms = list(map(sub, [*times_ms[1:], end_ms], times_ms))
            # Of a reading's samples only the last has a duration, so this leaves out the repeats.
            powers_mw = list(compress(powers_mw, lasted_ms))
            total_mw = sum(powers_mw)
            self.energy_mw_ms += sum(map(mul, powers_mw, filter(None, lasted_ms)))
        low_mw, high_mw = min(powers_mw), max(powers_mw)
        self.min_mw = min(self.min_mw, low_mw) if self.readings else low_mw
        self.max_mw = max(self.max_mw, high_mw) if self.readings else high_mw
        self.readings += len(powers_mw)
        self.total_mw += total_mw

    def announce(self, samples: LookAhead, change: Change, params_version: int) -> Event:
        """Close the open segment, and give the event that begins the next."""
        state, time_ms, known_ms, power_mw, step_mw, cause, by_pause = change
        self.add_up(samples, time_ms)
        content = (
            self.meter,
            self.seq + 1,
            state,
            time_ms / 1000,
            known_ms / 1000,
            _watts(power_mw),
            _watts(step_mw),
            params_version,
            self._open_segment(time_ms),
            by_pause or (state != "gap" and known_ms - samples.times_ms[-1] >= HOLD_MS),
            cause,
        )
        self.begin(self.seq + 1, state, time_ms, self.summed_until)
        return Event(record_id(self.stream_id, content), *content)

    def begin(self, seq: int, state: State, time_ms: int, start: int) -> None:
        """Open a segment whose first sample is `start`."""
        self.seq, self.state, self.start_ms, self.summed_until = seq, state, time_ms, start
        self.readings = self.total_mw = self.energy_mw_ms = 0

    def _open_segment(self, end_ms: int) -> Segment | None:
        readings = self.readings
        return self.state and Segment(
            self.state,
            self.start_ms / 1000,
            max(self.start_ms, end_ms) / 1000,  # a clock can be set back during a gap
            readings,
            _watts(self.total_mw / readings if readings else None),
            _watts(self.min_mw if readings else None),
            _watts(self.max_mw if readings else None),
            round(self.energy_mw_ms / MW_MS_PER_WH, 6),
        )


def _watts(milliwatts: float | None) -> float | None:
    return None if milliwatts is None else round(milliwatts) / 1000
