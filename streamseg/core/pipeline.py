"""One meter's pipeline: the timeline in front, and the detectors side by side behind it.

The daemon, the Kafka worker, the file commands and the public `Segmenter` all drive this object.
Each call gives the records that it decides. The detectors are told everything in the same order, so
one may read those that stand before it.
"""

from collections import Counter
from collections.abc import Iterable, Iterator, Sequence
from dataclasses import dataclass
from math import floor
from typing import Protocol, Self, TypeVar

from streamseg.core.detector import (
    AssumeUnchanged,
    Context,
    Created,
    Detector,
    Input,
    Json,
    Record,
    RestoredFromBackup,
    Rewind,
    Switch,
)
from streamseg.core.errors import StreamsegError, quote
from streamseg.core.feed import Feed
from streamseg.core.formats import FORMAT, DamagedStateError, upgrade
from streamseg.core.notices import Accepted, Gap, Notice, Repeat, Silence
from streamseg.core.params import Params, as_float, as_time_s
from streamseg.core.timeline import HOLD_MS, Reading, Timeline
from streamseg.core.times import MAX_TIME_S

TIME_LIMIT_S = float(MAX_TIME_S)  # floats compare fastest with floats
POWER_LIMIT_W = 1e15  # its milliwatts must fit 64 bits

_AnyDetector = TypeVar("_AnyDetector", bound=Detector)
_AnyRecord = TypeVar("_AnyRecord", covariant=True)


@dataclass(frozen=True, slots=True)
class SetFeed(Input):
    """What is now stated about the meter's feed."""

    feed: Feed


_COMMON_INPUTS = (SetFeed, Rewind, Created, RestoredFromBackup, AssumeUnchanged, Switch)


class Pipeline:
    __slots__ = ("_detectors", "_stream_id", "_types", "drops", "gap_ms", "meter", "timeline")

    def __init__(
        self,
        meter: str,
        detectors: Sequence[type[Detector]],
        params: Params = Params(),
        stream_id: str = "",
    ) -> None:
        self.meter = meter
        self.timeline = Timeline()  # to be read, not changed
        self.drops: Counter[str] = Counter()  # readings that were out of order, by reason
        self.gap_ms = 0  # when the latest gap began; like `drops`, it is not saved
        self._stream_id = stream_id
        self._detectors: tuple[Detector, ...] = ()
        self.add_missing(detectors, params)

    # What it knows.

    def find(self, of_type: type[_AnyDetector]) -> _AnyDetector:
        """To be read, not changed."""
        for detector in self._detectors:
            if isinstance(detector, of_type):
                return detector
        raise KeyError(of_type.name)

    def has(self, of_type: type[Detector]) -> bool:
        return any(isinstance(detector, of_type) for detector in self._detectors)

    def current(self, kind: str) -> Json:
        """The message of a retained kind, to which several detectors may give fields."""
        return {key: value for each in self._detectors for key, value in each.current(kind).items()}

    def input_type(self, name: str) -> type[Input]:
        own = (of_type for detector in self._types for of_type in detector.inputs)
        return {of_type.__name__: of_type for of_type in (*_COMMON_INPUTS, *own)}[name]

    @property
    def last_time_s(self) -> float | None:
        """The time of the newest reading."""
        return self.timeline.newest_ms() / 1000 if self.timeline.started else None

    @property
    def idle_due_s(self) -> float | None:
        """The silence at which `idle` is next worth calling, if any."""
        timeline = self.timeline
        due_ms = timeline.idle_due_ms()
        for detector in () if timeline.has_suspect_ahead() else self._detectors:
            if (detector_ms := detector.due_ms) is not None:
                silent_ms = detector_ms - timeline.last_ms
                due_ms = silent_ms if due_ms is None else min(due_ms, silent_ms)
        return None if due_ms is None else due_ms / 1000

    # Driving it.

    def update(self, time_s: float, power_w: float) -> list[Record]:
        """Take one reading."""
        if type(time_s) is not float or type(power_w) is not float:
            time_s, power_w = as_time_s(time_s), as_float("power_w", power_w)
        if not (time_s >= 0.0 and time_s < TIME_LIMIT_S):
            raise StreamsegError(f"time_s must be in seconds since 1970, not {time_s}")
        if not (power_w > -POWER_LIMIT_W and power_w < POWER_LIMIT_W):
            raise StreamsegError(f"power_w must be finite and below 1e15 W, not {power_w}")
        time_ms = floor(time_s * 1000.0 + 0.5)  # twice as fast as round()
        power_mw = floor(power_w * 1000.0 + 0.5)
        repeats = self.timeline.take_if_on_time(time_ms, power_mw)
        if repeats is None:
            return self._tell(self.timeline.update(time_ms, power_mw, self.drops))
        records: list[Record] = []
        if repeats:
            for detector in self._detectors:
                records += detector.repeat(repeats, time_ms)
        for detector in self._detectors:
            if decided := detector.reading(time_ms, power_mw):
                records += decided
        return records and self._share(records)

    def idle(self, silent_s: float) -> list[Record]:
        """Say that nothing has come for `silent_s` since the newest reading."""
        timeline, silent_ms = self.timeline, _silent_ms(silent_s)
        notices = timeline.idle(silent_ms)
        if not timeline.has_suspect_ahead():
            notices.append(Silence(timeline.last_ms + silent_ms))
        return self._tell(notices)

    def interrupt(self, silent_s: float = 0.0) -> list[Record]:
        """Say that the feed stopped, `silent_s` after the newest reading."""
        return self._tell(self.timeline.interrupt(_silent_ms(silent_s)))

    def take(self, given: Input) -> list[Record]:
        """Take an input that is no reading."""
        records: list[Record] = []
        if isinstance(given, SetFeed):
            self.timeline.set_feed(given.feed)
        elif isinstance(given, Rewind):
            records += self.interrupt()
            self.timeline.rewind()
        elif given.is_demand:
            owners = [of_type for of_type in self._types if isinstance(given, of_type.inputs)]
            if not all(map(self.has, owners)):
                self.add_missing(self._types, demanded=owners)
        last_ms = self.timeline.last_ms
        decided = [record for each in self._detectors for record in each.take(given, last_ms)]
        return records + self._share(decided)

    def run(self, readings: Iterable[Reading]) -> Iterator[Record]:
        return run_recording(self, readings)

    def _tell(self, notices: list[Notice]) -> list[Record]:
        told: list[Record] = []
        for notice in notices:
            records: list[Record] = []
            if isinstance(notice, Gap):
                self.gap_ms = notice.time_ms
            for detector in self._detectors:
                if isinstance(notice, Accepted):
                    records += detector.reading(*notice)
                elif isinstance(notice, Repeat):
                    records += detector.repeat(*notice)
                else:
                    records += detector.follow(notice)
            told += records and self._share(records)
        return told

    def _share(self, records: list[Record]) -> list[Record]:
        for detector in self._detectors:
            if detector.is_on_demand:
                detector.overhear(records)
        return records

    # Saving it.

    def save(self) -> Json:
        return {
            "format": FORMAT,
            "meter": self.meter,
            "stream": self._stream_id,
            "timeline": self.timeline.save(),
            "detectors": {detector.name: detector.save() for detector in self._detectors},
        }

    @classmethod
    def restore(cls, saved: Json, detectors: Sequence[type[Detector]]) -> Self:
        """A pipeline that goes on exactly as the saved one would. No detector is added."""
        try:
            saved = upgrade(saved)
            self = cls(saved["meter"], (), stream_id=saved["stream"])
            self.timeline, self._types = Timeline.restore(saved["timeline"]), detectors
            context = self._context(Params())
            for of_type in detectors:
                if of_type.name in saved["detectors"]:
                    self._detectors += (of_type.restore(context, saved["detectors"][of_type.name]),)
        except (KeyError, IndexError, TypeError, ValueError, AttributeError) as error:
            raise DamagedStateError(f"saved state is damaged: {error!r}") from None
        return self

    def add_missing(
        self,
        detectors: Sequence[type[Detector]],
        params: Params = Params(),
        demanded: Sequence[type[Detector]] = (),
    ) -> bool:
        """Start those that it lacks, as after an upgrade. Tell whether there were any."""
        had, context = {type(each): each for each in self._detectors}, self._context(params)
        self._types, count = detectors, len(had)
        for of_type in detectors:
            if of_type not in had and (not of_type.is_on_demand or of_type in demanded):
                had[of_type] = of_type.start(context)
                self._detectors = tuple(had[each] for each in detectors if each in had)
        return len(had) > count

    def _context(self, params: Params) -> Context:
        return Context(self.meter, self._stream_id, params, self.timeline.started, self.find)


class _Driven(Protocol[_AnyRecord]):
    """A pipeline, or the public `Segmenter`, whose methods a subclass may override."""

    @property
    def last_time_s(self) -> float | None: ...
    def update(self, time_s: float, power_w: float) -> Sequence[_AnyRecord]: ...
    def idle(self, silent_s: float) -> Sequence[_AnyRecord]: ...
    def interrupt(self, silent_s: float) -> Sequence[_AnyRecord]: ...


def run_recording(driven: _Driven[_AnyRecord], readings: Iterable[Reading]) -> Iterator[_AnyRecord]:
    """Give it a whole recording, and then the silence that decides what waits on look-ahead."""
    for reading in readings:
        try:
            time_s, power_w = reading
        except (TypeError, ValueError):
            raise StreamsegError(
                f"a reading must be a pair of time_s and power_w, not {quote(reading)}"
            ) from None
        if power_w is not None:
            if records := driven.update(time_s, power_w):
                yield from records
        elif (last_s := driven.last_time_s) is not None:
            silent_s = as_time_s(time_s) - last_s
            if silent_s > -0.0005:
                yield from driven.interrupt(silent_s)
    yield from driven.idle(HOLD_MS / 1000)


def _silent_ms(silent_s: float) -> int:
    silent_s = as_float("silent_s", silent_s)
    if silent_s != silent_s:
        raise StreamsegError("silent_s must be a number of seconds, not nan")
    return round(max(-TIME_LIMIT_S, min(silent_s, TIME_LIMIT_S)) * 1000)
