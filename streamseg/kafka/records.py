"""What one Kafka record does to its meter.

Nothing here reads a clock or draws a random number, so records that are read again after a crash
decide the same events, with the same ids.
"""

import json
import logging
from collections import Counter
from dataclasses import asdict, dataclass, field
from typing import Any, Self

import msgspec

from streamseg.core.cycles.detector import CycleDetector
from streamseg.core.cycles.options import CycleOptions
from streamseg.core.cycles.records import CycleRecord
from streamseg.core.cycles.saved import restore_detector, restore_energy, save_detector
from streamseg.core.errors import StreamsegError, quote
from streamseg.core.events import Event
from streamseg.core.params import PARAM_NAMES, Params, parse_params
from streamseg.core.segmenter import Segmenter
from streamseg.core.times import MAX_TIME_S
from streamseg.feeds.devices import Router, Source, check_meter_name
from streamseg.feeds.messages import Offline, PowerReport
from streamseg.feeds.meter_clock import MeterClock
from streamseg.kafka.arrivals import Arrival, Arrivals
from streamseg.kafka.restating import GivenParams

log = logging.getLogger(__name__)

# The key names the meter, so all payloads are decoded as those of one stand-in.
_STAND_IN = "meter"
_router = Router([Source(topic=_STAND_IN, meter=_STAND_IN)])


@dataclass(slots=True)
class _Memory:
    """What is kept of a meter beside its engine. Stored under the names of its fields."""

    clock: MeterClock = field(default_factory=MeterClock)
    arrivals: Arrivals = field(default_factory=Arrivals)
    given: GivenParams = field(default_factory=GivenParams)
    detector: dict[str, Any] | None = None  # from `save_detector`
    energy: dict[str, Any] | None = None  # from `Energy.save`


def meter_of(key: bytes | None) -> str:
    try:
        return check_meter_name((key or b"").decode())
    except UnicodeDecodeError:
        raise StreamsegError(f"the key is not UTF-8: {quote(key)}") from None


class KafkaMeter:
    def __init__(self, name: str, segmenter: Segmenter, memory: _Memory | None = None) -> None:
        memory = memory or _Memory()
        self._name = name
        self._segmenter = segmenter
        self._clock, self._arrivals, self.given = memory.clock, memory.arrivals, memory.given
        self._energy = restore_energy(memory.energy, memory.detector)
        self._detector = None
        if memory.detector:
            self._detector = restore_detector(memory.detector, self._energy)
            segmenter.attach(self._energy, self._detector)

    @classmethod
    def restore(cls, name: str, engine: bytes, memory: bytes | None, defaults: Params) -> Self:
        segmenter = Segmenter.restore(json.loads(engine))
        if memory:
            fields = msgspec.json.decode(memory)
            arrivals = fields["arrivals"]
            if "rhythm" in arrivals:  # where release 1.1 kept the last one
                arrivals["last_s"] = arrivals["rhythm"]["last_s"]
            return cls(name, segmenter, msgspec.convert(fields, _Memory))
        # Release 1.0 kept only the engine.
        given = dict(asdict(segmenter.params).items() - asdict(defaults).items())
        clock = MeterClock()
        clock.catch_up(segmenter.last_time_s or 0.0, 0.0)
        return cls(name, segmenter, _Memory(clock, given=GivenParams(given)))

    def save(self) -> tuple[bytes, bytes]:
        """The engine, and the rest. Only `json` can write the engine's very large integers."""
        engine = json.dumps(self._segmenter.save(), separators=(",", ":")).encode()
        detector = save_detector(self._detector) if self._detector else None
        memory = _Memory(self._clock, self._arrivals, self.given, detector, self._energy.save())
        return engine, msgspec.json.encode(memory)

    def follow_cycles(self, stream_id: str, enabled: bool) -> None:
        """`stream_id` goes into their ids. Turning them off keeps what has been learnt."""
        if enabled and not self._detector:
            seen_from_ms = None if self._segmenter.last_time_s else 0
            self._detector = CycleDetector(
                self._name, self._energy, stream_id, starts_seen_from_ms=seen_from_ms
            )
            self._segmenter.attach(self._energy, self._detector)
        if self._detector and self._detector.options.enabled != enabled:
            self._detector.set_options(CycleOptions(enabled=enabled))

    def take_cycle_records(self) -> list[CycleRecord]:
        """Those that the readings have decided. They must be taken before `save`."""
        return self._detector.take_records() if self._detector else []

    def take_readings(self, payload: bytes, timestamp_s: float) -> list[Event]:
        """The record's timestamp stands for the arrival time."""
        if not 0 < timestamp_s < MAX_TIME_S:
            raise StreamsegError(f"its timestamp is no time since 1970: {timestamp_s}")
        item = _router.decode(_STAND_IN, payload, False, timestamp_s)[0]
        if isinstance(item, Offline) and item.device == _STAND_IN:
            stated_s = item.time_s and self._clock.time_of(item.time_s, timestamp_s)
            return self._begin_gap(stated_s or timestamp_s)
        if not (isinstance(item, PowerReport) and item.meter == _STAND_IN):
            raise StreamsegError(f'expected watts or {{"power": W}}, not {quote(payload[:60])}')
        if item.feed != self._segmenter.timeline.feed:
            self._segmenter.set_feed(item.feed)
        return self._admit(Arrival(timestamp_s, item.time_s, item.power_w))

    def take_params(self, payload: bytes, offset: int) -> list[Event]:
        try:
            fields = json.loads(payload)
        except (ValueError, RecursionError):
            raise StreamsegError(f"the parameters are not JSON: {quote(payload[:60])}") from None
        events = self._segmenter.set_params(parse_params(fields, self._segmenter.params))
        self.given.add({name: fields[name] for name in PARAM_NAMES if name in fields}, offset)
        return events

    def withdraw_params(self, defaults: Params, offset: int) -> list[Event]:
        self.given.withdraw(offset)
        return [] if self._segmenter.params == defaults else self._segmenter.set_params(defaults)

    def _begin_gap(self, time_s: float) -> list[Event]:
        last_s = self._segmenter.last_time_s
        if last_s is None or time_s < last_s:
            return []
        self._clock.skip_to(time_s)
        return self._segmenter.interrupt(time_s - last_s)

    def _admit(self, new: Arrival) -> list[Event]:
        is_needed = new.stamp_s is None or self._clock.in_use != "device"
        admitted = self._arrivals.admit(new, is_needed, self._segmenter.timeline.rhythm)
        if admitted.strayed:
            log.warning("%d records of %r had wrong timestamps", admitted.strayed, self._name)
        if admitted.undoes_last and self._clock.is_set_back(new.arrival_s):
            self._clock = MeterClock()  # the engine drops the one reading that jumped
        return [event for each in admitted.arrivals for event in self._take(each)]

    def _take(self, reading: Arrival) -> list[Event]:
        arrival_s, stamp_s, power_w = reading
        segmenter, events = self._segmenter, []
        if self._clock.is_set_back(arrival_s):
            log.warning("the timestamps of %r went back, so it restarts there", self._name)
            events += segmenter.interrupt(rewind=True)
            self._clock = MeterClock()
        clock, fault = self._clock, self._clock.describe_fault()
        drops, dropped_before = Counter[str](), segmenter.drops.total()
        for timed in clock.place(stamp_s, power_w, arrival_s, False, drops):
            events += segmenter.update(*timed)
        if clock.fault and clock.describe_fault() != fault:
            log.warning("the clock of %r %s", self._name, clock.describe_fault())
        if drops or segmenter.drops.total() > dropped_before:
            log.warning("dropped a reading of %r, as its time is out of order", self._name)
        return events
