"""A meter in a Kafka worker: what a message does to it, and how it is kept between messages.

Nothing here reads a clock or draws a random number, so messages that are read again after a crash
decide the same records, with the same ids.
"""

import json
import logging
from collections import Counter, OrderedDict
from collections.abc import Collection
from dataclasses import asdict, dataclass, field
from typing import TYPE_CHECKING, Self

import msgspec

from streamseg.core import kinds
from streamseg.core.detector import Record, Rewind, Switch
from streamseg.core.errors import StreamsegError, quote
from streamseg.core.formats import join_format_2
from streamseg.core.params import PARAM_NAMES, Params, parse_params
from streamseg.core.pipeline import Pipeline, SetFeed
from streamseg.core.states.detector import SetParams, States
from streamseg.core.times import MAX_TIME_S
from streamseg.feeds.devices import Router, Source, check_meter_name
from streamseg.feeds.messages import Offline, PowerReport
from streamseg.feeds.meter_clock import MeterClock
from streamseg.kafka.arrivals import Arrival, Arrivals
from streamseg.kafka.restating import GivenParams

if TYPE_CHECKING:
    from quixstreams import State

log = logging.getLogger(__name__)

# The key names the meter, so all payloads are decoded as those of one stand-in.
_STAND_IN = "meter"
_router = Router([Source(topic=_STAND_IN, meter=_STAND_IN)])

_KEYS = ("segmenter", "memory")  # of the pipeline and of the rest, in Quix's state
_MOST_CACHED = 2000  # the others are restored for each message, which takes half as long again


@dataclass(slots=True)
class _Memory:
    """What is kept of a meter beside its pipeline. Stored under the names of its fields."""

    clock: MeterClock = field(default_factory=MeterClock)
    arrivals: Arrivals = field(default_factory=Arrivals)
    given: GivenParams = field(default_factory=GivenParams)


def meter_of(key: bytes | None) -> str:
    try:
        return check_meter_name((key or b"").decode())
    except UnicodeDecodeError:
        raise StreamsegError(f"the key is not UTF-8: {quote(key)}") from None


class KafkaMeter:
    def __init__(self, pipeline: Pipeline, memory: _Memory | None = None) -> None:
        memory = memory or _Memory()
        self._name, self._pipeline = pipeline.meter, pipeline
        self._clock, self._arrivals, self.given = memory.clock, memory.arrivals, memory.given

    @classmethod
    def restore(cls, engine: bytes, memory: bytes | None, defaults: Params) -> Self:
        saved, fields = json.loads(engine), msgspec.json.decode(memory or b"{}")
        if fields.get("detector"):
            saved = join_format_2(saved, fields["detector"], {})
        if "rhythm" in (arrivals := fields.get("arrivals", {})):  # where release 1.1 kept this
            arrivals["last_s"] = arrivals["rhythm"]["last_s"]
        pipeline = Pipeline.restore(saved, kinds.detectors())
        pipeline.add_missing(kinds.detectors())
        self = cls(pipeline, msgspec.convert(fields, _Memory))
        if not memory:  # release 1.0 kept only the engine
            self.given = GivenParams(dict(asdict(self._params).items() - asdict(defaults).items()))
            self._clock.catch_up(pipeline.last_time_s or 0.0, 0.0)
        return self

    def save(self) -> tuple[bytes, bytes]:
        """The pipeline, and the rest."""
        memory = _Memory(self._clock, self._arrivals, self.given)
        return msgspec.json.encode(self._pipeline.save()), msgspec.json.encode(memory)

    def switch_on(self, wanted: Collection[str]) -> None:
        """Turn these kinds of record on, and the others off. What has been learnt is kept."""
        for kind in kinds.stored_kinds():
            self._pipeline.take(Switch(kind, kind in wanted))

    @property
    def _params(self) -> Params:
        return self._pipeline.find(States).thresholds.given

    def take_readings(self, payload: bytes, timestamp_s: float) -> list[Record]:
        """The message's timestamp stands for the arrival time."""
        if not 0 < timestamp_s < MAX_TIME_S:
            raise StreamsegError(f"its timestamp is no time since 1970: {timestamp_s}")
        item = _router.decode(_STAND_IN, payload, False, timestamp_s)[0]
        if isinstance(item, Offline) and item.device == _STAND_IN:
            stated_s = item.time_s and self._clock.time_of(item.time_s, timestamp_s)
            return self._begin_gap(stated_s or timestamp_s)
        if not (isinstance(item, PowerReport) and item.meter == _STAND_IN):
            raise StreamsegError(f'expected watts or {{"power": W}}, not {quote(payload[:60])}')
        if item.feed != self._pipeline.timeline.feed:
            self._pipeline.take(SetFeed(item.feed))
        return self._admit(Arrival(timestamp_s, item.time_s, item.power_w))

    def take_params(self, payload: bytes, offset: int) -> list[Record]:
        try:
            fields = json.loads(payload)
        except (ValueError, RecursionError):
            raise StreamsegError(f"the parameters are not JSON: {quote(payload[:60])}") from None
        records = self._pipeline.take(SetParams(parse_params(fields, self._params)))
        self.given.add({name: fields[name] for name in PARAM_NAMES if name in fields}, offset)
        return records

    def withdraw_params(self, defaults: Params, offset: int) -> list[Record]:
        self.given.withdraw(offset)
        return [] if self._params == defaults else self._pipeline.take(SetParams(defaults))

    def _begin_gap(self, time_s: float) -> list[Record]:
        last_s = self._pipeline.last_time_s
        if last_s is None or time_s < last_s:
            return []
        self._clock.skip_to(time_s)
        return self._pipeline.interrupt(time_s - last_s)

    def _admit(self, new: Arrival) -> list[Record]:
        is_needed = new.stamp_s is None or self._clock.in_use != "device"
        admitted = self._arrivals.admit(new, is_needed, self._pipeline.timeline.rhythm)
        if admitted.strayed:
            log.warning("%d records of %r had wrong timestamps", admitted.strayed, self._name)
        if admitted.undoes_last and self._clock.is_set_back(new.arrival_s):
            self._clock = MeterClock()  # the timeline drops the one reading that jumped
        return [record for each in admitted.arrivals for record in self._take(each)]

    def _take(self, reading: Arrival) -> list[Record]:
        arrival_s, stamp_s, power_w = reading
        pipeline, records = self._pipeline, []
        if self._clock.is_set_back(arrival_s):
            log.warning("the timestamps of %r went back, so it restarts there", self._name)
            records += pipeline.take(Rewind())
            self._clock = MeterClock()
        clock, fault = self._clock, self._clock.describe_fault()
        drops, dropped_before = Counter[str](), pipeline.drops.total()
        for timed in clock.place(stamp_s, power_w, arrival_s, False, drops):
            records += pipeline.update(*timed)
        if clock.fault and clock.describe_fault() != fault:
            log.warning("the clock of %r %s", self._name, clock.describe_fault())
        if drops or pipeline.drops.total() > dropped_before:
            log.warning("dropped a reading of %r, as its time is out of order", self._name)
        return records


class KafkaMeters:
    """Takes each meter in and out of the state that Quix keeps for its key.

    That state is the truth, since another worker may have had the meter meanwhile. But restoring a
    meter takes longer than its reading does, so the meter is cached while the state is unchanged.
    """

    def __init__(self, defaults: Params, stream_id: str, wanted_kinds: Collection[str]) -> None:
        self._defaults = defaults
        self._stream_id = stream_id
        self._wanted_kinds = wanted_kinds
        self._cache: OrderedDict[str, tuple[tuple[bytes, bytes], KafkaMeter]] = OrderedDict()

    def load(self, name: str, state: "State[str, bytes]") -> KafkaMeter:
        engine, memory = (state.get_bytes(key) for key in _KEYS)
        cached = self._cache.pop(name, None)  # after a failure halfway, it must not be used again
        if cached and cached[0] == (engine, memory):
            return cached[1]
        if engine:
            meter = KafkaMeter.restore(engine, memory, self._defaults)
        else:
            meter = KafkaMeter(Pipeline(name, kinds.detectors(), self._defaults, self._stream_id))
        meter.switch_on(self._wanted_kinds)
        return meter

    def store(self, name: str, meter: KafkaMeter, state: "State[str, bytes]") -> None:
        saved = meter.save()
        for key, value in zip(_KEYS, saved, strict=True):
            state.set_bytes(key, value)
        self._cache[name] = (saved, meter)
        if len(self._cache) > _MOST_CACHED:
            self._cache.popitem(last=False)
