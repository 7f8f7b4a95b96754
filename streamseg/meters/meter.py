"""One meter: its pipeline, what is kept beside that, and the readings not yet in its history."""

import math
import time
from array import array
from dataclasses import replace as replace_params
from typing import NamedTuple

from msgspec import Struct, convert, to_builtins
from msgspec.structs import replace

from streamseg.core.account import Booking, BookNow
from streamseg.core.cycles.records import RenameProgramme
from streamseg.core.detector import Input, Json, Record
from streamseg.core.energy import Energy, in_wh
from streamseg.core.events import Event, State
from streamseg.core.feed import Feed
from streamseg.core.kinds import KINDS, retained_kinds
from streamseg.core.loads.detector import LoadDetector
from streamseg.core.loads.load import Load
from streamseg.core.loads.mains import Mains
from streamseg.core.params import Params
from streamseg.core.pipeline import Pipeline
from streamseg.core.states.detector import States
from streamseg.core.tariff import LivePrice, Tariff
from streamseg.core.times import format_time
from streamseg.feeds.devices import Source
from streamseg.feeds.devices.known_meters import DeviceMemory
from streamseg.meters.timing import Timing
from streamseg.store import history, journal
from streamseg.store.saved_meters import (
    AppliedTeaches,
    CurrentState,
    MeterInfo,
    Renaming,
    SavedMeter,
)
from streamseg.store.versions import Origin, ParamsVersion, Scores, Verdict, Watch
from streamseg.store.windows import Interval

_DRIFT_READINGS = 30  # enough for their median to be a level
_KEPT_RENAMINGS = 200  # each is written again at every checkpoint


class CurrentParams(Struct, frozen=True):
    """The payload of the params topic."""

    epsilon: float
    delta: float
    smooth: float
    version: int
    origin: Origin
    scores: Scores | None
    pinned: bool


class Provenance(NamedTuple):
    """Where parameters come from, as their `ParamsVersion` tells it."""

    origin: Origin
    scores: Scores | None = None
    restores: int | None = None
    windows: tuple[Interval, ...] = ()
    reason: str | None = None


class Meter:
    """A live meter. It does no I/O, so whoever changes it must see that it is saved.

    Only the registry drives the pipeline, since it also journals. After a method that changes only
    `info`, call `Registry.changed`.
    """

    __slots__ = (
        *("id", "name", "pipeline", "timeline", "states", "info", "device", "timing", "version"),
        *("readings", "heard_s", "arrived_s", "offline", "source", "source_feed", "configured"),
        *("_energy", "_committed", "_told", "_unsaved", "_eventful", "_bookings", "title"),
        "committed_loads",
    )

    def __init__(self, meter_id: int, pipeline: Pipeline, info: MeterInfo) -> None:
        """Call `begin` once the journal has been replayed, and the pipeline has all detectors."""
        self.id, self.name = meter_id, pipeline.meter
        self.pipeline, self.timeline = pipeline, pipeline.timeline
        self.states = pipeline.find(States)
        self.info = replace(info, timing=None, device=None)
        self.device = convert(info.device, DeviceMemory | None)
        self.timing = Timing.restore(info.timing, pipeline.last_time_s)
        self.version = self.states.thresholds.version  # the newest in its history of parameters
        self._told: tuple[int, ...] = ()  # hashes of the retained messages at the last checkpoint
        self._unsaved = array("d")  # time and watts in turn: in the journal, not yet in the history
        self._bookings: tuple[Booking, ...] = ()  # likewise not yet in the table of quarters
        self._eventful = True  # those readings decided an event
        # Since this process started:
        self.title = self.name
        self.readings = 0
        self.heard_s = 0.0  # the last reading's arrival, in listening time
        self.arrived_s: float | None = None  # the same, on the wall clock
        self.offline = False
        # What its last reading came from, and the inputs that the settings gave it for that:
        self.source: Source | None = None
        self.source_feed: Feed | None = None
        self.configured: tuple[Input, ...] = ()

    # What it knows.

    @property
    def params(self) -> Params:
        """Its parameters as they were given."""
        return self.info.unpinned or self.states.thresholds.given

    @property
    def effective_params(self) -> Params:
        """Its parameters with the calibrated values filled in."""
        return self.states.thresholds.effective()

    @property
    def has_stale_pin(self) -> bool:
        """Whether it calibrates though pinned, or is held at fixed numbers though it is not."""
        if self.info.pinned:
            return self.states.thresholds.given.delta is None
        return self.info.unpinned is not None

    @property
    def has_recalibrated(self) -> bool:
        """Calibration has made a version that is not yet in the history of parameters."""
        return self.states.thresholds.version != self.version

    @property
    def state(self) -> State | None:
        return self.states.ledger.state

    @property
    def last_time_s(self) -> float | None:
        return self.pipeline.last_time_s

    @property
    def has_had_reading(self) -> bool:
        """Whether it ever had one. `last_time_s` does not tell, since a rewind clears it."""
        return bool(self._unsaved) or self.info.aged_until_s is not None

    @property
    def unsaved_readings(self) -> int:
        return len(self._unsaved) // 2

    @property
    def committed_wh(self) -> tuple[float, float]:
        """The totals of import and export that no crash can take back."""
        return in_wh(self._committed)

    @property
    def tariff(self) -> Tariff:
        return self._energy.account.tariff

    @property
    def newest_price(self) -> LivePrice | None:
        live = self._energy.account.live
        return live[-1] if live else None

    @property
    def is_mains(self) -> bool:
        """Whether it is marked as one. Any meter may be taught loads."""
        return bool((mains := self._as_mains()) and mains.is_marked)

    @property
    def loads(self) -> list[Load]:
        """To be read, not changed."""
        return mains.loads if (mains := self._as_mains()) else []

    @property
    def plugs(self) -> set[str]:
        """The meters that are lent to its loads."""
        return {load.plug for load in self.loads if load.plug}

    @property
    def reports_to(self) -> str | None:
        """The mains to which it is lent as a plug."""
        pipeline = self.pipeline
        return pipeline.find(LoadDetector).reports_to if pipeline.has(LoadDetector) else None

    def _as_mains(self) -> Mains | None:
        return self.pipeline.find(LoadDetector).mains if self.pipeline.has(LoadDetector) else None

    def current_params(self) -> CurrentParams:
        params, info = self.effective_params, self.info
        values = (params.epsilon or 0.0, params.delta or 0.0, params.smooth)
        return CurrentParams(*values, self.version, info.origin, info.scores, info.pinned)

    def current(self, kind: str) -> Json:
        """The message of a retained kind; empty while there is none."""
        if kind == "state":
            return dict(to_builtins(self.info.state or {}))
        if kind == "params":
            return dict(to_builtins(self.current_params()))
        return self.pipeline.current(kind)

    def take_changed_kinds(self) -> list[str]:
        """The detectors' retained kinds whose messages have changed since the last call."""
        kinds = [kind for kind in retained_kinds() if KINDS[kind].detector]
        told, self._told = self._told, tuple(hash((k, repr(self.current(k)))) for k in kinds)
        return [kind for kind, hashed in zip(kinds, self._told, strict=True) if hashed not in told]

    # What is known only to this process.

    def note_told_early(self) -> None:
        """Note a retained message between checkpoints, so that the next one publishes it anew."""
        self._told = ()

    def note_arrival(self, listened_s: float, now_s: float) -> None:
        self.readings += 1
        self.heard_s, self.arrived_s, self.offline = listened_s, now_s, False

    def note_offline(self) -> None:
        self.offline = True

    def note_silence(self, since_s: float) -> None:
        """Count its present silence from this moment of listening time."""
        self.heard_s = since_s

    def note_commit(self) -> None:
        self._committed = self._energy.totals_mw_ms()
        # For the metrics' thread, which must not walk through loads while they change.
        self.committed_loads = self.current("loads") if self._as_mains() else None

    def set_title(self, title: str) -> None:
        self.title = title

    def note_source(self, source: Source | None, configured: tuple[Input, ...]) -> None:
        self.source, self.configured = source, configured

    # Changes to `info` alone.

    def note_labels_changed(self) -> None:
        self.info = replace(self.info, labels_revision=self.info.labels_revision + 1)

    def request_retune(self) -> None:
        self.info = replace(self.info, retune_requested=True)

    def note_retune(self, verdict: Verdict) -> None:
        info = replace(self.info, retune_requested=False, last_retune=verdict)
        if not verdict.failed and verdict.outcome != "superseded":
            info = replace(info, tuned_revision=info.labels_revision)
        self.info = info

    def note_rollback(self, verdict: Verdict) -> None:
        self.info = replace(self.info, last_retune=verdict)

    def set_watch(self, watch: Watch | None) -> None:
        self.info = replace(self.info, watch=watch)

    def set_pinned(self, pinned: bool) -> None:
        self.info = replace(self.info, pinned=pinned)

    def note_teaching(self, teaching: AppliedTeaches | None) -> None:
        self.info = replace(self.info, teaching=teaching)

    def note_load_devices(self, devices: dict[str, str]) -> None:
        self.info = replace(self.info, load_devices=devices)

    def note_source_feed(self, of_source: Feed) -> Feed:
        """Take what its source states. Give that, with what its device has shown."""
        self.source_feed = of_source
        gap_after_s = of_source.gap_after_s or (math.inf if of_source.kind == "changes" else None)
        self.info = replace(self.info, gap_after_s=gap_after_s)
        return self._with_availability(of_source).checked()

    def remember_device(self, device: DeviceMemory) -> Feed:
        """Give its feed as it is with this device."""
        before, self.device = self.device, device
        if device.tells_offline == (before is not None and before.tells_offline):
            return self.timeline.feed
        return self._with_availability(self.timeline.feed)

    def _with_availability(self, feed: Feed) -> Feed:
        sayers = filter(None, (self.source_feed, self.device))
        return feed._replace(tells_offline=any(each.tells_offline for each in sayers))

    def note_params(
        self, params: Params, *, follows_config: bool, pinned_delta_w: float | None = None
    ) -> Params:
        """Take new parameters, and give those that the pipeline is to use for them.

        A pinned meter never calibrates, so it gets a fixed number for a delta left open. That is
        `pinned_delta_w`, or else the one that calibration chose for it last.
        """
        unpinned = params if self.info.pinned and params.delta is None else None
        if unpinned:
            if pinned_delta_w is None and self.params.delta is None:
                pinned_delta_w = self.effective_params.delta
            params = self.states.thresholds.effective(replace_params(params, delta=pinned_delta_w))
        self.info = replace(self.info, follows_config=follows_config, unpinned=unpinned, watch=None)
        return params

    def begin_version(self, provenance: Provenance) -> ParamsVersion:
        """Give the entry for the history of parameters that describes the present ones."""
        self.version = self.states.thresholds.version
        self.info = replace(self.info, origin=provenance.origin, scores=provenance.scores)
        current, last_s = self.current_params(), self.last_time_s
        return ParamsVersion(
            epsilon=current.epsilon,
            delta=current.delta,
            smooth=current.smooth,
            version=self.version,
            time=format_time(time.time()),
            after_reading=None if last_s is None else format_time(last_s),
            given=self.params,
            **provenance._asdict(),
        )

    # Driving the pipeline.

    def apply(self, time_s: float, power_w: float) -> list[Record]:
        """Give it a reading or a silence, as the journal spells them."""
        pipeline = self.pipeline
        if power_w == journal.IDLE:
            return self._take_silence(time_s)
        self._unsaved.append(time_s)
        self._unsaved.append(power_w)
        if power_w != power_w:  # journal.UNAVAILABLE, which is NaN
            decided = pipeline.interrupt(time_s - (pipeline.last_time_s or 0))
            self._note_gap()
            return self._follow(decided)
        decided = pipeline.update(time_s, power_w)
        return decided and self._follow(decided)

    def apply_input(self, given: Input) -> list[Record]:
        if isinstance(given, RenameProgramme):
            self._note_renaming(given)
        return self._follow(self.pipeline.take(given))

    def _note_renaming(self, given: RenameProgramme) -> None:
        usage = self.current("usage")
        new = Renaming(given.programme, given.name, usage["cycles"] - usage["running"])
        self.info = replace(self.info, renamings=(*self.info.renamings, new)[-_KEPT_RENAMINGS:])

    def _take_silence(self, silent_s: float) -> list[Record]:
        timeline = self.timeline
        was_heard, decided = timeline.is_heard(), self.pipeline.idle(silent_s)
        if was_heard and not timeline.is_heard():
            gap_s = self._note_gap()
            if timeline.reports_changes():  # its readings alone do not show how long it was held
                self._unsaved.extend((gap_s, journal.UNAVAILABLE))
        return self._follow(decided)

    def _note_gap(self) -> float:
        """Give the gap's time, before which no late reading may be timed: it would count twice."""
        gap_s = self.pipeline.gap_ms / 1000
        self.timing.clock.skip_to(gap_s)
        return gap_s

    def _follow(self, decided: list[Record]) -> list[Record]:
        """Keep the current state up with the events. Give all records but the bookings."""
        if bookings := [record for record in decided if isinstance(record, Booking)]:
            self._bookings += tuple(bookings)
            decided = [record for record in decided if not isinstance(record, Booking)]
        for event in decided:
            if isinstance(event, Event):
                before, self._eventful = self.info.state, True
                step_w = before.step_w if before else None
                if event.type == "steady" and event.cause == "step":
                    step_w = event.step_w
                since = format_time(event.time_s)
                state = CurrentState(event.type, event.power_w, step_w, since, event.seq)
                self.info = replace(self.info, state=state)
        return decided

    # Replaying the journal (see restore.py).

    def replay(self, time_s: float, power_w: float) -> list[Record]:
        """As `apply`, for an entry that an earlier process took in."""
        self.timing.replay(time_s, power_w)
        return self.apply(time_s, power_w)

    def replay_input(self, saved: journal.SavedInput) -> None:
        self.apply_input(convert(saved.fields, self.pipeline.input_type(saved.type_name)))

    def adopt(self, saved_state: CurrentState | None, told: list[Event]) -> None:
        """Go on from the events that an earlier release told after its checkpoint."""
        self.states.adopt(told[-1])
        self.info = replace(self.info, state=saved_state)
        self._follow([*told])

    def begin(self) -> None:
        self._energy = self.pipeline.find(Energy)
        self.note_commit()

    # Checkpoints.

    def follow_drift(self) -> bool:
        """Move the retained level if it has crept off with no event; tell whether it had.

        That happens only with `smooth` 0, which is the paper's algorithm and has no drift events.
        """
        if self.params.smooth or not self._unsaved:
            return False
        current, eventful, self._eventful = self.info.state, self._eventful, False
        if eventful or not current or current.state != "steady" or current.power_w is None:
            return False
        powers_w = sorted(self._unsaved[1::2])
        if len(powers_w) < _DRIFT_READINGS:
            return False
        level_w = powers_w[len(powers_w) // 2]
        if not abs(level_w - current.power_w) > (self.effective_params.delta or 0) / 2:
            return False
        self.info = replace(self.info, state=replace(current, power_w=level_w))
        return True

    def release_readings(self) -> "tuple[array[float], array[float]]":
        """Hand over the times and watts of the unsaved readings, and grow older by them."""
        info, times_s, powers_w = self.info, self._unsaved[::2], self._unsaved[1::2]
        age_s = info.age_s + history.ageing_s([info.aged_until_s or times_s[0], *times_s])
        self.info = replace(info, age_s=age_s, aged_until_s=times_s[-1])
        del self._unsaved[:]
        return times_s, powers_w

    def release_bookings(self) -> tuple[Booking, ...]:
        """Hand over all that it has not yet booked. The same commit must save its pipeline."""
        self.apply_input(BookNow())
        bookings, self._bookings = self._bookings, ()
        return bookings

    def checkpoint(self, journal_id: int) -> SavedMeter:
        info = replace(self.info, timing=self.timing.save(), device=self.device)
        return SavedMeter(self.id, self.name, journal_id, info, self.pipeline.save())
