"""The detector of loads: which appliances run on a mains, learnt from plugs that are lent to them.

Theory of operation
-------------------
One detector has two roles. On a lent plug it only hands each minute over to the mains. On a mains
it does all the rest, once a minute:

    events ---> steps ----> pairs.py, rhythm.py --+
                                                  +-> guesser.py --+
    readings -> minutes --> templates.py ---------+                +-> load.py -> runs
                                                                   |
    the plug's minutes ---> plug.py ------------------> lesson.py -+-> memory.py

A load that is simply on or off is known by a pair of steps, and a machine by templates of its whole
programme. While a plug reports, the runs that are told are the plug's own, and the guesses are only
scored. When it has gone, the guesses are told.

An event or a plug's minute is not acted on when it arrives. It waits for the first minute of the
mains that ends after it was known. So the daemon and a file give the same runs, though their two
feeds interleave differently, and no run depends on anything after its `detected_at`.
"""

from dataclasses import dataclass, field
from typing import Self

from streamseg.core.account import Account
from streamseg.core.detector import (
    Context,
    Detector,
    Handover,
    Input,
    Json,
    Record,
    Records,
    RestoredFromBackup,
    record_id,
)
from streamseg.core.energy import Energy
from streamseg.core.events import Event
from streamseg.core.loads import saved as saved_format
from streamseg.core.loads.load import Ended, Load
from streamseg.core.loads.mains import Mains
from streamseg.core.loads.memory import LoadMemory
from streamseg.core.loads.minutes import Minute, Sampler
from streamseg.core.loads.plug import ON_W
from streamseg.core.loads.recent import step_of
from streamseg.core.loads.records import (
    SCHEMA,
    ForgetLoad,
    ImportLoad,
    LendPlug,
    LoadsChanged,
    MarkMains,
    PlugMinute,
    RenameLoad,
    ReportTo,
    Run,
    Unplug,
)
from streamseg.core.loads.summary import Totals, summary
from streamseg.core.notices import Gap, Hold, Notice, Silence
from streamseg.core.tariff import Tariff
from streamseg.core.times import DAY_MS, MINUTE_MS

_BRIDGED_MS = 5 * MINUTE_MS  # in a gap of up to this, the last reading is taken to stand
_LONGEST_STAND_MS = 7 * DAY_MS  # of one reading; a longer one comes of a wrong clock

_LoadCommand = MarkMains | LendPlug | Unplug | ImportLoad | RenameLoad | ForgetLoad


@dataclass(slots=True)
class LoadDetector(Detector):
    name = "loads"
    inputs = (ReportTo, PlugMinute, MarkMains, LendPlug, Unplug, ImportLoad, RenameLoad, ForgetLoad)
    is_on_demand = True

    context: Context
    reports_to: str | None = None  # its role as a plug
    mains: Mains | None = None  # its role as a mains
    totals: dict[int, Totals] = field(default_factory=dict)  # by the number of each load
    sampler: Sampler | None = None
    held_ms: int | None = None  # since when the last reading is known to stand through a silence
    gap_ms: int | None = None  # when the present gap began
    price: float | None = None  # of the minute under way
    currency: str | None = None

    # What the timeline says.

    def reading(self, time_ms: int, power_mw: int) -> Records:
        if not (self.reports_to or self.mains):
            return ()
        sampler, power_w = self.sampler, (power_mw + 500) // 1000
        if sampler and self.gap_ms is not None and not 0 <= time_ms - self.gap_ms <= _BRIDGED_MS:
            sampler = None
        if not sampler or time_ms - sampler.end_ms > _LONGEST_STAND_MS:
            self.sampler = sampler = Sampler.begin(time_ms, power_w if self.mains else 0)
            self.price = self._price_at(time_ms)
        records = self._advance(time_ms, time_ms)
        sampler.power_w, self.held_ms, self.gap_ms = power_w, None, None
        return records

    def follow(self, notice: Notice) -> Records:
        if not self.sampler or self.gap_ms is not None:
            return ()
        if isinstance(notice, Hold) and notice.means_unchanged:
            self.held_ms = self.held_ms or notice.known_ms
        elif isinstance(notice, Silence) and self.held_ms:
            return self._advance(notice.until_ms, notice.until_ms)
        elif isinstance(notice, Gap):
            records = self._advance(notice.time_ms, notice.known_ms)
            self.held_ms, self.gap_ms = None, notice.time_ms
            if self.reports_to:
                records.append(self._report(self.sampler.end_ms, [], notice.known_ms))
            if self.mains:
                records += self._tell(self.mains.stop(notice.known_ms), notice.known_ms)
                records.append(LoadsChanged())
            return records
        return ()

    def overhear(self, records: Records) -> None:
        for record in records:
            if self.mains and isinstance(record, Event) and (step := step_of(record)):
                self.mains.new_steps.append((round(record.detected_at_s * 1000), step))

    @property
    def due_ms(self) -> int | None:
        return self.sampler.end_ms if self.sampler and self.held_ms else None

    def _advance(self, until_ms: int, known_ms: int) -> list[Record]:
        """Let the last reading stand until then, and act on each minute that it completes."""
        assert self.sampler
        records: list[Record] = []
        until_ms = min(until_ms, self.sampler.end_ms + _LONGEST_STAND_MS)
        for end_ms, samples_w in self.sampler.advance(until_ms):
            minute_known_ms = max(end_ms, self.held_ms) if self.held_ms else known_ms
            if self.reports_to:
                records.append(self._report(end_ms, samples_w, minute_known_ms))
            if self.mains:
                before = self._outline()
                ended = self.mains.add_minute(end_ms, Minute.of(samples_w), self.price)
                records += self._tell(ended, minute_known_ms)
                records += [LoadsChanged()] if self._outline() != before else []
                self.price = self._price_at(end_ms)
        return records

    def _report(self, end_ms: int, samples_w: list[int], known_ms: int) -> Handover:
        assert self.reports_to
        given = PlugMinute(self.context.meter, end_ms, tuple(samples_w), known_ms)
        return Handover(self.reports_to, given)

    def _price_at(self, time_ms: int) -> float | None:
        if not self.mains:
            return None
        account: Account = self.context.find(Energy).account
        if account.live and account.live[0].from_ms < time_ms + MINUTE_MS:
            time_ms = max(time_ms, account.live[0].from_ms)  # the price before it may be forgotten
        return account.tariff.price_at(time_ms, account.live)[0]

    # What the caller asks for.

    def take(self, given: Input, last_ms: int) -> Records:
        if isinstance(given, ReportTo):
            self.reports_to = given.mains
            self._settle_sampler(last_ms)
        elif isinstance(given, PlugMinute):
            if self.mains and any(load.plug == given.plug for load in self.mains.loads):
                self.mains.add_plug_minute(given)
        elif isinstance(given, _LoadCommand) and (self.mains or given.is_demand):
            if not self.mains:
                self.mains = Mains()
                self.currency = self.context.find(Energy).account.tariff.currency
                self._settle_sampler(last_ms)
            known_ms = max(last_ms, self.mains.recent.end_ms)
            return [*self._tell(_obey(self.mains, given), known_ms), LoadsChanged()]
        elif isinstance(given, RestoredFromBackup):
            self.totals = {number: Totals(round(given.time_s * 1000)) for number in self.totals}
        elif isinstance(given, Tariff) and self.mains and given.currency != self.currency:
            recent, self.currency, self.price = self.mains.recent, given.currency, None
            recent.prices = [None] * len(recent.prices)
            self.totals = {n: Totals(max(last_ms, t.since_ms + 1)) for n, t in self.totals.items()}
        return ()

    def _settle_sampler(self, last_ms: int) -> None:
        """Sample only while in a role. A change-only feed may be silent until its first use."""
        if not (self.reports_to or self.mains):
            self.sampler = self.held_ms = self.gap_ms = None
        elif last_ms and not self.sampler:
            energy = self.context.find(Energy)
            power_w = round(energy.last_mw / 1000)
            # A plug's load may still be that of the appliance from which it was pulled.
            if not energy.account.in_gap and (self.mains or power_w <= ON_W):
                self.held_ms = energy.held_until_ms
                self.sampler = Sampler.begin(self.held_ms or last_ms, power_w)

    # What it tells.

    def current(self, kind: str) -> Json:
        if kind != "loads" or not self.mains:
            return {}
        loads = [
            summary(load, self.totals[load.number], self.currency) for load in self.mains.loads
        ]
        return {"schema": SCHEMA, "always_on_w": self.mains.always_on_w, "loads": loads}

    def _outline(self) -> list[object]:
        """What subscribers are told of at once, and not only at the next checkpoint."""
        loads = self.mains.loads if self.mains else []
        return [(e.number, e.memory.status, e.memory.use_count, not e.lesson) for e in loads]

    def _tell(self, ended: list[Ended], known_ms: int) -> list[Record]:
        """Also give each new load its totals, and drop those of loads that are gone."""
        assert self.mains
        begun = {number: totals for number, totals in self.totals.items() if totals.since_ms}
        numbers = (load.number for load in self.mains.loads)
        self.totals = {number: begun.get(number) or Totals(known_ms) for number in numbers}
        runs = [self._run(self.mains, each, known_ms) for each in ended]
        for run in runs:
            self.totals[run.load_number].add(run)
        return [*runs]

    def _run(self, mains: Mains, ended: Ended, known_ms: int) -> Run:
        load, (start_ms, end_ms, energy_wh, confidence), plug = ended
        price = mains.recent.mean_price(start_ms, end_ms)
        cost = None if price is None else round(price * energy_wh / 1000, 6)
        content = (
            *(self.context.meter, load.name, load.number),
            *(start_ms, end_ms, max(known_ms, end_ms), round(energy_wh, 3), round(confidence, 2)),
            *(load.is_reliable, plug, cost, None if cost is None else self.currency),
        )
        return Run(record_id(self.context.stream_id, content), *content)

    # Saving it.

    @classmethod
    def start(cls, context: Context) -> Self:
        return cls(context)

    @classmethod
    def restore(cls, context: Context, saved: Json) -> Self:
        return cls(context, **saved_format.load(saved))

    def save(self) -> Json:
        return saved_format.dump(self)


def _obey(mains: Mains, given: _LoadCommand) -> list[Ended]:
    if isinstance(given, MarkMains):
        mains.is_marked = given.is_mains
        mains.loads = [load for load in mains.loads if given.is_mains or not load.is_found]
        return []
    load = mains.find(given.load)
    match given:
        case LendPlug(name, plug) if not (load and load.plug == plug):
            leaving = [each for each in mains.loads if each.plug == plug or each is load]
            ended = [each for other in leaving for each in mains.unplug(other)]
            _to_be_taught(mains, name).plug = plug
            return ended
        case ImportLoad(name, learnt):
            _to_be_taught(mains, name).add_learnt(saved_format.load_memory(learnt), mains.recent)
        case Unplug() if load:
            return mains.unplug(load)
        case RenameLoad(_, name) if load:
            load.name = name
        case ForgetLoad() if load:
            mains.forget(load)
    return []


def _to_be_taught(mains: Mains, name: str) -> Load:
    load = mains.find(name) or mains.add(name)
    if load.is_found:
        load.is_found, load.memory = False, LoadMemory()
    return load
