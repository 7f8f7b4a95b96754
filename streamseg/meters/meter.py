"""One meter: its engine, its record, and the readings that are not yet in its history."""

import math
import time
from array import array
from collections import Counter
from dataclasses import replace as replace_params
from typing import Any, NamedTuple

from msgspec import Struct, convert
from msgspec.structs import replace

from streamseg.core.cycles.options import CycleOptions
from streamseg.core.cycles.records import CycleRecord
from streamseg.core.cycles.saved import restore_detector, restore_energy, save_detector
from streamseg.core.energy import in_wh
from streamseg.core.events import Event, State
from streamseg.core.feed import Feed
from streamseg.core.params import Params
from streamseg.core.segmenter import Segmenter
from streamseg.core.timeline import Timeline
from streamseg.core.times import format_time
from streamseg.feeds.cycle_settings import CycleSettings
from streamseg.feeds.devices.known_meters import DeviceMemory
from streamseg.meters.cycles import Usage, last_cycle, new_detector
from streamseg.meters.timing import Timing
from streamseg.store import history, journal
from streamseg.store.saved_meters import Baseline, CurrentState, MeterInfo, SavedMeter
from streamseg.store.versions import Origin, ParamsVersion, Scores, Verdict, Watch
from streamseg.store.windows import Interval

_DRIFT_READINGS = 30  # enough for their median to be a level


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
    """Anyone may read it. It does no I/O, so whoever changes it must see that it is saved.

    The methods that drive the engine are for the registry alone, which does that. After a method
    that changes only the record, call `Registry.changed`.
    """

    __slots__ = (
        *("_eventful", "_segmenter", "_unsaved", "arrived_s", "heard_s", "id", "name", "offline"),
        *("readings", "info", "timing", "version"),
        *("_detector", "_energy", "_told_usage", "_committed", "device"),
        *("source_cycles", "source_feed"),
    )

    def __init__(
        self,
        meter_id: int,
        name: str,
        segmenter: Segmenter,
        record: MeterInfo,
        saved_detector: dict[str, Any] | None = None,
    ) -> None:
        self.id = meter_id
        self.name = name
        self.info = replace(record, timing=None, energy=None, device=None)
        self.device = convert(record.device, DeviceMemory | None)
        self.timing = Timing.restore(record.timing, segmenter.last_time_s)
        self.version = segmenter.params_version  # the newest in its history of parameters
        self._segmenter = segmenter
        self._energy = energy = restore_energy(record.energy, saved_detector)
        if saved_detector:
            self._detector = restore_detector(saved_detector, energy)
        else:
            self._detector = new_detector(name, energy, is_late=segmenter.last_time_s is not None)
        segmenter.attach(energy, self._detector)
        self.note_commit()
        self._told_usage = 0  # the hash of the last one that was published
        self._unsaved = array("d")  # time and watts in turn: in the journal, not yet in the history
        self._eventful = True  # those readings decided an event
        # Since this process started:
        self.readings = 0
        self.heard_s = 0.0  # the last reading's arrival, in listening time
        self.arrived_s: float | None = None  # the same, on the wall clock
        self.offline = False
        # As its last reading brought them:
        self.source_cycles: CycleSettings | None = None
        self.source_feed: Feed | None = None

    # What the engine knows.

    @property
    def params(self) -> Params:
        """As they were given."""
        return self.info.unpinned or self._segmenter.params

    @property
    def effective_params(self) -> Params:
        """With the calibrated values filled in."""
        return self._segmenter.effective_params

    @property
    def has_stale_pin(self) -> bool:
        """It calibrates though pinned, or is held at fixed numbers though it is not."""
        if self.info.pinned:
            return self._segmenter.params.delta is None
        return self.info.unpinned is not None

    @property
    def has_recalibrated(self) -> bool:
        """Calibration has made a version that is not yet in the history of parameters."""
        return self._segmenter.params_version != self.version

    @property
    def state(self) -> State | None:
        return self._segmenter.state

    @property
    def last_time_s(self) -> float | None:
        return self._segmenter.last_time_s

    @property
    def timeline(self) -> Timeline:
        return self._segmenter.timeline

    @property
    def idle_due_s(self) -> float | None:
        """The silence that the engine should next be told of, if any."""
        return self._segmenter.idle_due_s

    @property
    def drops(self) -> Counter[str]:
        """Readings that the engine left out for their times, by reason."""
        return self._segmenter.drops

    @property
    def has_had_reading(self) -> bool:
        """Ever. `last_time_s` does not tell, since a rewind clears it."""
        return bool(self._unsaved) or self.info.aged_until_s is not None

    @property
    def unsaved_readings(self) -> int:
        return len(self._unsaved) // 2

    def current_params(self) -> CurrentParams:
        params, record = self.effective_params, self.info
        values = (params.epsilon or 0.0, params.delta or 0.0, params.smooth)
        return CurrentParams(*values, self.version, record.origin, record.scores, record.pinned)

    # What the cycle detector and the account of energy know.

    @property
    def has_cycle_records(self) -> bool:
        return bool(self._detector.records)

    def usage(self) -> Usage:
        detector, record = self._detector, self.info
        import_wh, export_wh = in_wh(self._energy.totals_mw_ms())
        return Usage(
            running=detector.running,
            energy_wh=import_wh,
            export_wh=export_wh,
            baseline=record.baseline,
            cycles=detector.cycle,
            last_cycle=record.last_cycle,
        )

    @property
    def committed_wh(self) -> tuple[float, float]:
        """The totals of import and export that no crash can take back."""
        return in_wh(self._committed)

    # Signs of life. These are not saved.

    def note_arrival(self, listened_s: float, now_s: float) -> None:
        self.readings += 1
        self.heard_s, self.arrived_s, self.offline = listened_s, now_s, False

    def note_offline(self) -> None:
        self.offline = True

    def note_silence(self, since_s: float) -> None:
        """Its last reading has stood since then, in listening time."""
        self.heard_s = since_s

    def note_commit(self) -> None:
        self._committed = self._energy.totals_mw_ms()

    # Changes to the record alone.

    def note_labels_changed(self) -> None:
        self.info = replace(self.info, labels_revision=self.info.labels_revision + 1)

    def request_retune(self) -> None:
        self.info = replace(self.info, retune_requested=True)

    def note_retune(self, verdict: Verdict) -> None:
        record = replace(self.info, retune_requested=False, last_retune=verdict)
        if not verdict.failed and verdict.outcome != "superseded":
            record = replace(record, tuned_revision=record.labels_revision)
        self.info = record

    def note_rollback(self, verdict: Verdict) -> None:
        self.info = replace(self.info, last_retune=verdict)

    def set_watch(self, watch: Watch | None) -> None:
        self.info = replace(self.info, watch=watch)

    # For the registry.

    def apply(self, time_s: float, power_w: float) -> list[Event]:
        """Give the engine one entry of the journal."""
        segmenter = self._segmenter
        if power_w == journal.IDLE:
            return self._take_silence(time_s)
        self._unsaved.append(time_s)
        self._unsaved.append(power_w)
        if power_w != power_w:  # journal.UNAVAILABLE, which is NaN
            decided = segmenter.interrupt(time_s - (segmenter.last_time_s or 0))
            self._note_gap()
            return self._follow(decided)
        decided = segmenter.update(time_s, power_w)
        return decided and self._follow(decided)

    def replay(self, time_s: float, power_w: float) -> None:
        """As `apply`, after a restart: all that it decides is stored already."""
        self.apply_again(time_s, power_w)
        self.take_cycle_records()
        self.version = self._segmenter.params_version

    def apply_again(self, time_s: float, power_w: float) -> list[Event]:
        """As `apply`, for an entry that an earlier process took in."""
        self.timing.replay(time_s, power_w)
        return self.apply(time_s, power_w)

    def adopt(self, saved_state: CurrentState | None, told: list[Event]) -> None:
        """Go on from the events that an earlier release told after its checkpoint."""
        self._segmenter.adopt(told[-1])
        self.info = replace(self.info, state=saved_state)
        self._follow(told)

    def adopt_level(self, told: Event) -> None:
        self._segmenter.adopt(told, level_only=True)

    def rewind(self) -> list[Event]:
        """End the stream here, so that the next reading may have any time."""
        return self._follow(self._segmenter.interrupt(rewind=True))

    def set_feed(self, of_source: Feed) -> bool:
        """Whether that changes anything."""
        self.source_feed, before = of_source, self.timeline.feed
        says_online = self.device is not None and self.device.tells_offline
        tells_offline = of_source.tells_offline or says_online
        self._segmenter.set_feed(of_source._replace(tells_offline=tells_offline))
        gap_after_s = of_source.gap_after_s or (math.inf if of_source.kind == "changes" else None)
        self.info = replace(self.info, gap_after_s=gap_after_s)
        return self.timeline.feed != before

    def remember_device(self, device: DeviceMemory) -> bool:
        """Whether that changes anything."""
        before, self.device = self.device, device
        if device.tells_offline != (before is not None and before.tells_offline):
            by_source = self.source_feed is not None and self.source_feed.tells_offline
            feed = self.timeline.feed._replace(tells_offline=device.tells_offline or by_source)
            self._segmenter.set_feed(feed)
        return device != before

    def begin_baseline(self) -> None:
        baseline = Baseline(format_time(time.time()), *in_wh(self._energy.totals_mw_ms()))
        self.info = replace(self.info, baseline=baseline)

    def note_restore(self) -> None:
        """It is from a backup, so subscribers may have heard of later things than it knows."""
        self.begin_baseline()
        self._detector.note_restore()
        self.timing.set_qos(0)  # the broker has not kept what we acknowledged after the backup

    def set_params(
        self, params: Params, *, follows_config: bool, pinned_delta_w: float | None = None
    ) -> list[Event]:
        """A pinned meter never calibrates, so it gets a fixed number for a delta left open.

        That is `pinned_delta_w`, or else the one that calibration chose for it last.
        """
        unpinned = params if self.info.pinned and params.delta is None else None
        if unpinned:
            if pinned_delta_w is None and self.params.delta is None:
                pinned_delta_w = self.effective_params.delta
            twin = Segmenter.restore(self._segmenter.save())
            twin.set_params(replace_params(params, delta=pinned_delta_w))
            params = twin.effective_params
        record = self.info
        self.info = replace(record, follows_config=follows_config, unpinned=unpinned, watch=None)
        return self._follow(self._segmenter.set_params(params))

    def set_cycle_options(self, options: CycleOptions, of_source: CycleSettings | None) -> bool:
        """Whether they differ from those that it had."""
        self.source_cycles = of_source
        if changed := options != self._detector.options:
            self._detector.set_options(options)
        return changed

    def wait_through_gap(self, waits: bool) -> bool:
        """Whether silence may finish a cycle in the present gap. Tell if that changes anything."""
        return self._detector.wait_through_gap(waits)

    def take_cycle_records(self) -> list[CycleRecord]:
        """Those that driving the engine has decided since the last call."""
        records = self._detector.take_records()
        for record in records:
            if finished := last_cycle(record):
                self.info = replace(self.info, last_cycle=finished)
        return records

    def renew_usage(self) -> bool:
        """Whether the usage has changed since the last call."""
        told, self._told_usage = self._told_usage, hash(self.usage())
        return told != self._told_usage

    def set_pinned(self, pinned: bool) -> None:
        self.info = replace(self.info, pinned=pinned)

    def begin_version(self, provenance: Provenance) -> ParamsVersion:
        """Give the entry for the history of parameters that describes the engine's present ones."""
        self.version = self._segmenter.params_version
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
        record, times_s, powers_w = self.info, self._unsaved[::2], self._unsaved[1::2]
        age_s = record.age_s + history.ageing_s([record.aged_until_s or times_s[0], *times_s])
        self.info = replace(record, age_s=age_s, aged_until_s=times_s[-1])
        del self._unsaved[:]
        return times_s, powers_w

    def checkpoint(self, journal_id: int) -> SavedMeter:
        record = replace(
            self.info, timing=self.timing.save(), energy=self._energy.save(), device=self.device
        )
        engine, detector = self._segmenter.save(), save_detector(self._detector)
        return SavedMeter(self.id, self.name, journal_id, record, engine, detector)

    def _take_silence(self, silent_s: float) -> list[Event]:
        timeline = self.timeline
        was_heard, decided = timeline.is_heard(), self._segmenter.idle(silent_s)
        if was_heard and not timeline.is_heard():
            gap_s = self._note_gap()
            if timeline.reports_changes():  # its readings alone do not show how long it was held
                self._unsaved.extend((gap_s, journal.UNAVAILABLE))
        return self._follow(decided)

    def _note_gap(self) -> float:
        """Give its time. A late reading must not be timed before that, or it would count twice."""
        gap_s = self._energy.last_ms / 1000
        self.timing.clock.skip_to(gap_s)
        return gap_s

    def _follow(self, decided: list[Event]) -> list[Event]:
        """Keep the current state up with the events."""
        for event in decided:
            before, self._eventful = self.info.state, True
            step_w = before.step_w if before else None
            if event.type == "steady" and event.cause == "step":
                step_w = event.step_w
            since = format_time(event.time_s)
            state = CurrentState(event.type, event.power_w, step_w, since, event.seq)
            self.info = replace(self.info, state=state)
        return decided
