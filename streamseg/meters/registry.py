"""All meters, kept in step with the database.

Whatever drives a pipeline comes through here, so that it is journalled, its records go into the
outbox, and subscribers are told. Nothing reaches the disk before `commit`.
"""

import logging
import secrets
import time
from bisect import bisect_left, insort
from collections import Counter
from collections.abc import Iterator, Sequence
from typing import get_args

from streamseg.core import kinds
from streamseg.core.detector import Created, Handover, Input, Record, RestoredFromBackup
from streamseg.core.errors import StreamsegError
from streamseg.core.events import Cause, Event
from streamseg.core.feed import Feed
from streamseg.core.loads.records import LendPlug, MarkMains, ReportTo, Unplug
from streamseg.core.params import Params
from streamseg.core.pipeline import Pipeline, SetFeed
from streamseg.core.states.detector import SetParams
from streamseg.feeds.devices import Source
from streamseg.feeds.devices.known_meters import DeviceMemory
from streamseg.meters import loads
from streamseg.meters.checkpoints import Checkpoints
from streamseg.meters.meter import Meter, Provenance
from streamseg.meters.news import News, OutboxEntry, Response
from streamseg.meters.restore import restore_meters
from streamseg.settings.model import Settings
from streamseg.store import records, saved_meters, versions
from streamseg.store.database import Database
from streamseg.store.saved_meters import AppliedTeaches, MeterInfo
from streamseg.store.versions import RollbackCause

log = logging.getLogger(__name__)


class Registry:
    def __init__(self, database: Database, settings: Settings) -> None:
        meters, replayed, upgraded = restore_meters(database)
        self._database = database
        self._max_meters = settings.storage.max_meters
        self._by_name = {meter.name: meter for meter in meters}
        self._sorted_names = sorted(self._by_name)
        self._uncommitted: set[Meter] = set()
        self._checkpoints = Checkpoints(database, settings.storage, replayed)
        self.settings = settings
        self._tariff_of = settings.tariff_by_meter()
        self._teachings = settings.teachings()
        self._for_new_meters: dict[type[Input], Input] = {}
        self._news = News()
        self._next_meter_id = max((meter.id for meter in meters), default=0) + 1
        self._next_row_id = records.next_id(database)
        # Corrects the pipelines' own counts, which include the replay and lose forgotten meters.
        self._drops_offset: Counter[str] = Counter()
        for meter in replayed:
            self._drops_offset.subtract(meter.pipeline.drops)
        self.configured_params = settings.segmentation.params()
        self.uncommitted_entries = 0
        self.urgent = False  # there is news, so the commit should not wait
        self.record_counts = {  # by kind, and then by type
            kind: Counter(dict.fromkeys(stored.types, 0))
            for kind, stored in kinds.stored_kinds().items()
        }
        self.transition_counts = Counter(dict.fromkeys(get_args(Cause), 0))
        self.rollbacks = Counter(dict.fromkeys(get_args(RollbackCause), 0))
        for meter, decided in upgraded.items():
            self._emit(meter, decided)
            if meter.has_recalibrated:
                self._add_version(meter, Provenance("calibrated"))
            self.changed(meter)
        if meters and database.is_from_backup:
            log.warning("the state is a restored copy, so the totals of energy get a new baseline")
            for meter in meters:
                self.give(meter, RestoredFromBackup(time.time()))
                meter.timing.set_qos(0)  # the broker has not kept what came after the backup
                self.changed(meter)
        database.mark_as_current()

    # Looking up.

    def __iter__(self) -> Iterator[Meter]:
        return iter(self._by_name.values())

    def find(self, name: str) -> Meter | None:
        return self._by_name.get(name)

    def get(self, name: str) -> Meter:
        if name not in self._by_name:
            raise saved_meters.unknown_meter(name, self._by_name)
        return self._by_name[name]

    def names_of_device(self, device: str) -> list[str]:
        """The names of a device's meters, found without a look at all the others."""
        names = self._sorted_names  # in which ";" follows ":"
        channels = names[bisect_left(names, device + ":") : bisect_left(names, device + ";")]
        return [device, *channels] if device in self._by_name else channels

    def snapshot(self) -> list[Meter]:
        """All meters. Unlike iterating, this is safe from another thread."""
        return list(self._by_name.values())

    def count_drops(self) -> Counter[str]:
        """Readings that the pipelines have left out since the start, by reason."""
        drops = self._drops_offset.copy()
        for meter in self.snapshot():
            if meter.pipeline.drops:
                drops.update(dict(meter.pipeline.drops))
        return drops

    # Adding and removing.

    def add(self, name: str) -> Meter:
        if len(self._by_name) >= self._max_meters:
            raise StreamsegError(
                f"there are already {self._max_meters} meters: raise storage.max_meters, "
                "or forget some"
            )
        pipeline = Pipeline(name, kinds.detectors(), self.configured_params, secrets.token_hex(16))
        meter = Meter(self._next_meter_id, pipeline, MeterInfo())
        meter.begin()
        self._by_name[name] = meter
        self.give(meter, Created(time.time()))
        for given in (self._tariff_of(name), *self._for_new_meters.values()):
            self.give(meter, given)
        meter.set_title(self.settings.title_of(name))
        insort(self._sorted_names, name)
        self._next_meter_id += 1
        self._news.created.append(name)
        saved_meters.drop_forgotten(self._database, name)
        self._add_version(meter, self._configured_provenance())
        self._settle_mains(meter)
        for plug_name, (mains, _) in self._teachings.items():
            if name in (plug_name, mains) and (plug := self.find(plug_name)):
                self._settle_teaching(plug)
        return meter

    def forget(self, meter: Meter) -> None:
        self._take_back(meter)
        for plug in filter(None, map(self.find, meter.plugs)):
            self.give(plug, ReportTo(None))
        for plug in self:
            if plug.info.teaching and plug.info.teaching.mains == meter.name:
                plug.note_teaching(None)  # so that the setting applies anew if the mains returns
                self.changed(plug)
        self._show_loads(meter, {})
        del self._by_name[meter.name]
        self._sorted_names.remove(meter.name)
        self._drops_offset.update(meter.pipeline.drops)
        self._checkpoints.forget(meter)
        self._news.forget(meter)
        self.urgent = True

    # Readings and other inputs.

    def take(self, meter: Meter, time_s: float, power_w: float) -> None:
        """Journal a reading or a silence, and act on it."""
        if not meter.has_had_reading:  # until now its name may have been a mistake
            self._news.added[meter] = None
            self._news.first_read.append(meter.name)
            self.urgent = True
        self.uncommitted_entries += 1
        self._uncommitted.add(meter)
        self._checkpoints.add_entry(meter, time_s, power_w)
        if decided := meter.apply(time_s, power_w):
            self._emit(meter, decided)
        if meter.has_recalibrated:
            self._add_version(meter, Provenance("calibrated"))

    def give(self, meter: Meter, given: Input) -> None:
        """Journal an input that is no reading, and act on it."""
        self.uncommitted_entries += 1
        self._uncommitted.add(meter)
        self._checkpoints.add_input(meter, given)
        self._emit(meter, meter.apply_input(given))

    def give_to_new_meters(self, given: Input) -> None:
        """Have each meter that is added get this, in place of the last of its type."""
        self._for_new_meters[type(given)] = given

    def set_feed(self, meter: Meter, of_source: Feed) -> None:
        if (feed := meter.note_source_feed(of_source)) != meter.timeline.feed:
            self.give(meter, SetFeed(feed))
            self.changed(meter)

    def remember_device(self, meter: Meter, device: DeviceMemory | None) -> None:
        if device and device != meter.device:
            if (feed := meter.remember_device(device)) != meter.timeline.feed:
                self.give(meter, SetFeed(feed))
            self.save_with_next_commit(meter)

    def configure(self, meter: Meter, source: Source | None) -> None:
        """Give it what the settings say of its detectors, for readings from this source."""
        configured = self.settings.detector_inputs(meter.name, source)
        for given in configured:
            if given not in meter.configured:
                self.give(meter, given)
        meter.note_source(source, configured)

    def follow_settings(self, settings: Settings) -> None:
        """Apply the settings. A meter not yet heard is configured at its first reading."""
        self.settings, self.configured_params = settings, settings.segmentation.params()
        self._tariff_of, self._teachings = settings.tariff_by_meter(), settings.teachings()
        for meter in self:
            title, tariff = settings.title_of(meter.name), self._tariff_of(meter.name)
            if (title, tariff.currency) != (meter.title, meter.tariff.currency):
                meter.set_title(title)
                self._announce_anew(meter)
            if tariff != meter.tariff:
                self.give(meter, tariff)
            self._settle_params(meter)
            self._settle_mains(meter)
            if meter.readings:
                self.configure(meter, meter.source)
        for meter in self:
            self._settle_teaching(meter)

    def _announce_anew(self, meter: Meter) -> None:
        """Its devices in Home Assistant depend on its title, its loads and the currency."""
        if meter.has_had_reading:
            self._news.added[meter] = None
            self.changed(meter)

    # Loads. A plug reports to a mains for just as long as a load of that mains is on it.

    def lend(self, mains: Meter, load: str, plug: Meter) -> None:
        if plug.reports_to != mains.name:
            self._take_back(plug)
        self.change_loads(mains, LendPlug(load, plug.name))

    def change_loads(self, mains: Meter, given: Input) -> None:
        """Give the input, and tell the plugs that come or go by it."""
        before = mains.plugs
        self.give(mains, given)
        self.changed(mains)
        for plug in filter(None, map(self.find, before ^ mains.plugs)):
            self.give(plug, ReportTo(None if plug.name in before else mains.name))

    def _take_back(self, plug: Meter) -> None:
        if mains := self.find(plug.reports_to or ""):
            for name in [load.name for load in mains.loads if load.plug == plug.name]:
                self.change_loads(mains, Unplug(name))

    def _settle_mains(self, meter: Meter) -> None:
        if (is_mains := bool(self.settings.is_mains(meter.name))) != meter.is_mains:
            if is_mains:
                self._take_back(meter)
            self.give(meter, MarkMains(is_mains))
            self._announce_anew(meter)

    def _settle_teaching(self, plug: Meter) -> None:
        """Apply `teaches` if it has changed. Otherwise what commands have done since stands."""
        wanted, applied = self._teachings.get(plug.name), plug.info.teaching
        if wanted == (applied and (applied.mains, applied.load)):
            return
        mains = self.find(wanted[0]) if wanted else None
        if applied and not mains:  # else the plug leaves its load by being lent anew
            on_plugs = [(load.number, load.plug) for load in self.get(applied.mains).loads]
            if (applied.number, plug.name) in on_plugs:
                self._take_back(plug)
        plug.note_teaching(None)
        self.changed(plug)
        if wanted and mains:
            try:
                self.lend(mains, loads.check_room(mains, wanted[1]), plug)
                plug.note_teaching(AppliedTeaches(*wanted, loads.entry(mains, wanted[1])["number"]))
            except StreamsegError as error:
                log.warning("meters.%s.teaches is not applied: %s", plug.name, error)
        elif wanted and self.settings.shard:
            log.warning("meters.%s.teaches waits for %r: %s", plug.name, wanted[0], loads.ONE_SHARD)

    def _show_loads(self, meter: Meter, devices: dict[str, str]) -> None:
        """Have Home Assistant show these devices for its loads, and no others."""
        before = meter.info.load_devices
        if devices == before:
            return
        for device in before.keys() - devices.keys():
            saved_meters.add_forgotten(self._database, device)
            self._news.withdraw(device)
        for device in devices.keys() - before.keys():
            saved_meters.drop_forgotten(self._database, device)
            self._news.created.append(device)
        meter.note_load_devices(devices)
        self.changed(meter)
        self._announce_anew(meter)

    # Parameters.

    def swap(
        self,
        meter: Meter,
        params: Params,
        provenance: Provenance,
        pinned_delta_w: float | None = None,
    ) -> None:
        """Give the meter parameters of its own, which win over the settings."""
        params = meter.note_params(params, follows_config=False, pinned_delta_w=pinned_delta_w)
        self.give(meter, SetParams(params))
        self._add_version(meter, provenance)

    def reset_params(self, meter: Meter, provenance: Provenance | None = None) -> None:
        """Have the meter follow the settings."""
        self.give(meter, SetParams(meter.note_params(self.configured_params, follows_config=True)))
        self._add_version(meter, provenance or self._configured_provenance())

    def set_pinned(self, meter: Meter, pinned: bool, params: Params | None = None) -> None:
        """While a meter is pinned only commands change its numbers. `params` are set as well."""
        meter.set_pinned(pinned)
        if params:
            self.swap(meter, params, Provenance("set"))
        self._settle_params(meter)
        self._news.retained[meter, "params"] = None
        self.changed(meter)

    def count_rollback(self, cause: RollbackCause) -> None:
        self.rollbacks[cause] += 1

    def _settle_params(self, meter: Meter) -> None:
        """Bring the pipeline into line with the meter's pin, and with the settings."""
        info = meter.info
        if info.follows_config and not info.pinned and meter.params != self.configured_params:
            self.reset_params(meter)
        elif meter.has_stale_pin:
            params = meter.note_params(meter.params, follows_config=info.follows_config)
            self.give(meter, SetParams(params))
            self._add_version(meter, Provenance(info.origin))

    # Saving and telling.

    @property
    def has_uncommitted(self) -> bool:
        return self.uncommitted_entries > 0 or self._database.unsaved

    def changed(self, meter: Meter) -> None:
        """Save it with the next commit, since the journal cannot express the change."""
        self._checkpoints.request(meter)
        self.urgent = True

    def save_with_next_commit(self, meter: Meter) -> None:
        """As `changed`, for a change that nobody waits to hear of."""
        self._checkpoints.request(meter)

    def respond(self, response: Response) -> None:
        self._news.responses.append(response)
        self.urgent = True

    def renew_news(self) -> None:
        """Tell all again: the broker may have lost what it retained."""
        self._news.renew(self.snapshot())
        self.urgent = True

    def commit(self, fingerprints: Sequence[int] = (), *, save_all: bool = False) -> News:
        """Write all that is pending in one transaction, and give what may now be published.

        If this raises, all stays pending, the fingerprints included.
        """
        written = self._checkpoints.write(fingerprints, save_all=save_all)
        for meter in written.drifted:
            self._news.retained[meter, "state"] = None
        for meter in written.saved:
            for kind in meter.take_changed_kinds():
                self._news.retained[meter, kind] = None
        if self._database.unsaved:
            self._database.commit()
        for meter in self._uncommitted:
            meter.note_commit()
        self._uncommitted.clear()
        self.uncommitted_entries = 0
        news, self._news, self.urgent = self._news, News(), False
        return news

    def _emit(self, meter: Meter, decided: list[Record]) -> None:
        for record in decided:
            if isinstance(record, Handover):
                if other := self.find(record.to_meter):
                    self.give(other, record.given)
                continue
            self.urgent = True
            if record.kind not in self.record_counts:
                self._news.retained[meter, record.kind] = None
                meter.note_told_early()
                continue
            row_id, self._next_row_id = self._next_row_id, self._next_row_id + 1
            fields = record.to_dict()
            records.append(self._database, row_id, meter.id, record.kind, meter.info.age_s, fields)
            self.record_counts[record.kind][fields["type"]] += 1
            self._news.records.append(
                OutboxEntry(row_id, meter.name, record.kind, time.monotonic())
            )
            if isinstance(record, Event):
                self._news.retained[meter, "state"] = None
                if record.type == "transition":
                    self.transition_counts[record.cause] += 1
            else:  # restore.py counts on this checkpoint, and it renews the retained messages
                self.changed(meter)
        if decided:
            shown = (load for load in meter.loads if load.is_reliable)
            self._show_loads(
                meter, {kinds.load_device(meter.name, e.number): e.name for e in shown}
            )

    def _add_version(self, meter: Meter, provenance: Provenance) -> None:
        versions.add(self._database, meter.id, meter.begin_version(provenance))
        self._news.retained[meter, "params"] = None
        self.changed(meter)

    def _configured_provenance(self) -> Provenance:
        return Provenance("calibrated" if self.configured_params.delta is None else "config")
