"""Sums up the raw readings of each segment, and numbers the events."""

from bisect import bisect_left
from dataclasses import dataclass, field
from hashlib import blake2b
from itertools import compress
from operator import mul, sub

from streamseg.core.events import Event, Segment, State
from streamseg.core.timeline import HOLD_MS


@dataclass(slots=True)
class Ledger:
    meter: str
    stream_id: str
    seq: int = 0
    state: State | None = None
    start_ms: int = 0
    # Samples whose segment is not yet certain. A repeated sample has its reading's time.
    times_ms: list[int] = field(default_factory=list)
    powers_mw: list[int] = field(default_factory=list)
    # The open segment's earlier readings.
    samples: int = 0
    total_mw: int = 0
    min_mw: int = 0
    max_mw: int = 0
    energy_mw_ms: int = 0

    def fold(self, end_ms: int) -> None:
        """Move the samples before `end_ms` into the open segment's sums."""
        count = bisect_left(self.times_ms, end_ms)
        if not count:
            return
        times, powers = self.times_ms[:count], self.powers_mw[:count]
        del self.times_ms[:count], self.powers_mw[:count]
        lasted_ms = list(map(sub, [*times[1:], end_ms], times))
        if lasted_ms.count(lasted_ms[0]) == count:
            self.energy_mw_ms += sum(powers) * lasted_ms[0]
        else:
            self.energy_mw_ms += sum(map(mul, powers, lasted_ms))
            powers = list(compress(powers, lasted_ms))
        low, high = min(powers), max(powers)
        self.min_mw = min(self.min_mw, low) if self.samples else low
        self.max_mw = max(self.max_mw, high) if self.samples else high
        self.samples += len(powers)
        self.total_mw += sum(powers)

    def is_near_mean(self, value_mw: int, end_ms: int, delta_mw: int) -> bool:
        """Whether the open segment's readings before `end_ms` have their mean within delta."""
        count = bisect_left(self.times_ms, end_ms)
        readings = dict(zip(self.times_ms[:count], self.powers_mw, strict=False))
        samples, total_mw = self.samples + len(readings), self.total_mw + sum(readings.values())
        return abs(value_mw * samples - total_mw) < delta_mw * samples

    def begin(
        self,
        state: State,
        time_ms: int,
        known_ms: int,
        power_mw: int | None,
        step_mw: int | None,
        params_version: int,
    ) -> Event:
        """Close the open segment at `time_ms` and announce the next."""
        held = state != "gap" and known_ms - self.times_ms[-1] >= HOLD_MS
        self.fold(time_ms)
        previous = self.state and Segment(
            self.state,
            self.start_ms / 1000,
            max(self.start_ms, time_ms) / 1000,  # a clock can be set back during a gap
            self.samples,
            _watts(self.total_mw / self.samples if self.samples else None),
            _watts(self.min_mw if self.samples else None),
            _watts(self.max_mw if self.samples else None),
            round(self.energy_mw_ms / 3.6e9, 6),
        )
        self.seq += 1
        self.state, self.start_ms = state, time_ms
        self.samples = self.total_mw = self.energy_mw_ms = 0
        content = (
            self.meter,
            self.seq,
            state,
            time_ms / 1000,
            known_ms / 1000,
            _watts(power_mw),
            _watts(step_mw),
            params_version,
            previous,
            held,
        )
        # With the content in it, an id stays unique when `seq` is wound back by restoring a backup.
        digest = blake2b(repr((self.stream_id, content)).encode(), digest_size=16)
        return Event(digest.hexdigest(), *content)


def _watts(milliwatts: float | None) -> float | None:
    return None if milliwatts is None else round(milliwatts) / 1000
