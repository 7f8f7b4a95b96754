"""All meters, kept in step with the database.

A commit writes the journal, not the engines. Each engine is saved every few minutes, or at once
after a change that the journal cannot express; a restart replays the journal on top of that.
"""

import json
import secrets
import time
from dataclasses import asdict, dataclass, field
from typing import Any

from streamseg.core.errors import StreamsegError
from streamseg.core.events import Event
from streamseg.core.params import Params
from streamseg.core.segmenter import Segmenter
from streamseg.core.times import format_time
from streamseg.daemon.meter import Meter
from streamseg.daemon.settings import Settings
from streamseg.daemon.stats import Stats
from streamseg.store import events, history, meters
from streamseg.store.database import Database
from streamseg.store.journal import Journal, read_entries

_SAVE_AFTER_S = 300.0
_SAVE_AFTER_READINGS = 2000  # for backlogs and replays
_SAVES_PER_COMMIT = 25  # so that no event waits behind many


@dataclass
class News:
    """What a commit lets us publish. The dictionaries stand for ordered sets."""

    events: list[tuple[int, str, float]] = field(default_factory=list)  # id, meter, when decided
    states: dict[Meter, None] = field(default_factory=dict)
    params: dict[Meter, None] = field(default_factory=dict)
    added: dict[Meter, None] = field(default_factory=dict)
    forgotten: list[str] = field(default_factory=list)
    responses: list[tuple[str, dict[str, Any]]] = field(default_factory=list)
    renewed: bool = False


class Meters:
    def __init__(self, database: Database, settings: Settings, stats: Stats) -> None:
        self.database = database
        self.journal = Journal(database)
        self.by_name: dict[str, Meter] = {}
        self.news = News()
        self.urgent = False  # there is news, so a commit should not wait
        self._settings = settings
        self._stats = stats
        self._next_event_id = events.next_id(database)
        # In order of first unsaved entry: its journal row, and when it came.
        self._unsaved: dict[Meter, tuple[int, float]] = {}
        self._save_now: dict[Meter, None] = {}
        self._load()
        self._next_id = max((meter.id for meter in self.by_name.values()), default=0) + 1

    @property
    def configured_params(self) -> Params:
        return self._settings.segmentation.params()

    def get(self, name: str) -> Meter:
        if name not in self.by_name:
            raise meters.unknown_meter(name)
        return self.by_name[name]

    def add(self, name: str) -> Meter:
        if len(self.by_name) >= (most := self._settings.storage.max_meters):
            raise StreamsegError(
                f"there are already {most} meters: raise storage.max_meters, or forget some"
            )
        params = self.configured_params
        segmenter = Segmenter(name, params, stream_id=secrets.token_hex(16))
        segmenter.drops = self._stats.drops
        meter = self.by_name[name] = Meter(self._next_id, name, segmenter, meters.MeterRecord())
        self._next_id += 1
        self.news.added[meter] = None
        self._add_version(meter, _configured_origin(params))
        return meter

    def forget(self, meter: Meter) -> None:
        del self.by_name[meter.name]
        news = self.news
        for ordered_set in (self._unsaved, self._save_now, news.states, news.params, news.added):
            ordered_set.pop(meter, None)
        meters.forget(self.database, meter.id)
        self.news.forgotten.append(meter.name)
        self.urgent = True

    def take(self, meter: Meter, time_s: float, power_w: float) -> None:
        """Journal an entry and act on it."""
        self.journal.entries.fromlist([meter.id, time_s, power_w])
        if meter not in self._unsaved:
            self._unsaved[meter] = (self.journal.open_id, time.monotonic())
        elif len(meter.unsaved) >= 2 * _SAVE_AFTER_READINGS:
            self._save_now[meter] = None
        if decided := meter.apply(time_s, power_w):
            self.emit(meter, decided)
        if meter.segmenter.params_version != meter.version:
            self._add_version(meter, "calibrated")

    def emit(self, meter: Meter, decided: list[Event]) -> None:
        for event in decided:
            event_id, self._next_event_id = self._next_event_id, self._next_event_id + 1
            payload = json.dumps(event.to_dict(), separators=(",", ":")).encode()
            age_s = meter.record.age_s
            events.append(self.database, event_id, meter.id, age_s, event.time_s, payload)
            meter.note(event)
            self._stats.events[event.type] += 1
            self.news.events.append((event_id, meter.name, time.monotonic()))
            self.news.states[meter] = None
            self.urgent = True

    def changed(self, meter: Meter) -> None:
        """Save it with the next commit."""
        self._save_now[meter] = None
        self.urgent = True

    def respond(self, name: str, response: dict[str, Any]) -> None:
        self.news.responses.append((name, response))
        self.urgent = True

    def renew_news(self) -> None:
        """Tell all again: the broker may have lost what it retained."""
        every = dict.fromkeys(self.by_name.values())
        self.news.added, self.news.params = every, dict(every)
        self.news.states = {meter: None for meter in every if meter.record.state}
        self.news.renewed = self.urgent = True

    def swap(self, meter: Meter, params: Params, origin: str, **details: Any) -> None:
        self.emit(meter, meter.segmenter.set_params(params))
        meter.record.follows_config = origin == "config"
        self._add_version(
            meter, _configured_origin(params) if origin == "config" else origin, **details
        )

    def follow_config(self, settings: Settings) -> None:
        self._settings = settings
        params = self.configured_params
        for meter in self.by_name.values():
            record = meter.record
            if record.follows_config and not record.pinned and meter.segmenter.params != params:
                self.swap(meter, params, "config")

    def commit(self, *, save_all: bool = False) -> News:
        """If this raises, all that was pending stays so."""
        saved_id = self.journal.open_id
        self.journal.close_row()
        due_s = time.monotonic() - _SAVE_AFTER_S
        for count, (meter, (_, since_s)) in enumerate(self._unsaved.items()):
            if not save_all and (since_s > due_s or count == _SAVES_PER_COMMIT):
                break
            self._save_now[meter] = None
        for meter in self._save_now:
            self._save(meter, saved_id)
        if self._save_now:
            self._save_now.clear()
            self.journal.trim(next(iter(self._unsaved.values()), (self.journal.open_id,))[0])
        if self.database.unsaved:
            self.database.commit()
        news, self.news, self.urgent = self.news, News(), False
        return news

    def _load(self) -> None:
        saved = {}
        for meter_id, name, journal_id, record, segmenter in meters.load_all(self.database):
            meter = self.by_name[name] = Meter(meter_id, name, segmenter, record)
            saved[meter_id] = (meter, journal_id)
        for row_id, meter_id, time_s, power_w in read_entries(self.database):
            if meter_id in saved and row_id > saved[meter_id][1]:
                meter = saved[meter_id][0]
                self._unsaved.setdefault(meter, (row_id, time.monotonic() - _SAVE_AFTER_S))
                for event in meter.apply(time_s, power_w):  # committed with that row already
                    meter.note(event)
        for meter in self.by_name.values():
            meter.version = meter.segmenter.params_version
            meter.segmenter.drops = self._stats.drops

    def _save(self, meter: Meter, journal_id: int) -> None:
        database, record = self.database, meter.record
        if meter.unsaved:
            if meter.follow_drift():
                self.news.states[meter] = None
            times_s, powers_w = meter.unsaved[::2], meter.unsaved[1::2]
            record.age_s += history.ageing_s([record.aged_until_s or times_s[0], *times_s])
            record.aged_until_s = times_s[-1]
            history.append(database, meter.id, record.age_s, times_s, powers_w)
            del meter.unsaved[:]
            if (expired_s := record.age_s - self._settings.storage.retention_days * 86_400) > 0:
                history.purge(database, meter.id, expired_s)
                events.purge(database, meter.id, expired_s)
        self._unsaved.pop(meter, None)
        meters.save(database, meter.id, meter.name, journal_id, record, meter.segmenter)

    def _add_version(
        self, meter: Meter, origin: str, scores: dict[str, float] | None = None, **details: Any
    ) -> None:
        segmenter = meter.segmenter
        meter.version = segmenter.params_version
        meter.record.origin, meter.record.scores = origin, scores
        last_s = segmenter.last_time_s
        record = meter.describe_params() | {
            "time": format_time(time.time()),
            "after_reading": None if last_s is None else format_time(last_s),
            "given": asdict(segmenter.params),
            **details,
        }
        del record["pinned"]  # of the meter, not of a version
        meters.add_version(self.database, meter.id, record)
        self.news.params[meter] = None
        self.changed(meter)


def _configured_origin(params: Params) -> str:
    return "calibrated" if params.delta is None else "config"
