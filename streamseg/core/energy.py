"""A meter's energy: what it has imported and exported, outside its gaps.

A reading lasts until the next one, or until a gap begins. The timeline alone says when that is, so
the events, which sum up the same readings by state, come to the same energy. The cycle detector
reads its energy from here, and account.py gives it a price.

A change-only feed says nothing while its load stays. So its totals also rise during a silence, once
a minute, as an advance on what the next reading will show. A device's clock may then date that
reading a little earlier than we counted to. The total does not fall for that, but waits until it is
true again.
"""

from dataclasses import dataclass, field
from typing import Self

from streamseg.core.account import MW_MS_PER_WH, Account, BookNow
from streamseg.core.detector import (
    Context,
    Created,
    Detector,
    Input,
    Json,
    Record,
    Records,
    RestoredFromBackup,
    Rewind,
)
from streamseg.core.notices import Gap, Hold, Notice, Silence
from streamseg.core.tariff import LivePrice, Tariff
from streamseg.core.times import format_time

JOULES_PER_WH = 3600

_COUNT_EVERY_MS = 60_000
_LONGEST_PRICED_MS = 366 * 86_400_000  # of one reading; a longer stand comes of a wrong clock


def in_wh(totals_mw_ms: tuple[int, int]) -> tuple[float, float]:
    return round(totals_mw_ms[0] / MW_MS_PER_WH, 3), round(totals_mw_ms[1] / MW_MS_PER_WH, 3)


@dataclass(slots=True)
class Energy(Detector):
    """Gives its totals to the usage topic, and a `Booking` for each quarter hour."""

    name = "energy"
    inputs = (Tariff, LivePrice, BookNow)

    # The newest reading, and the totals up to its time.
    last_ms: int = 0
    last_mw: int = 0  # 0 in a gap
    import_mw_ms: int = 0
    export_mw_ms: int = 0
    # The time up to which the present silence is counted; None unless the last reading is held.
    held_until_ms: int | None = None
    advanced_import_mw_ms: int = 0
    advanced_export_mw_ms: int = 0
    # The time and the totals in Wh when the daemon made the meter, or last restored it.
    baseline: tuple[float, float, float] | None = None
    account: Account = field(default_factory=Account)

    def totals_mw_ms(self) -> tuple[int, int]:
        """Import and export, with the present silence."""
        return (
            max(self.import_mw_ms, self.advanced_import_mw_ms),
            max(self.export_mw_ms, self.advanced_export_mw_ms),
        )

    @property
    def net_mw_ms(self) -> int:
        return self.import_mw_ms - self.export_mw_ms

    @property
    def due_ms(self) -> int | None:
        if self.held_until_ms is None:
            return None
        if not self.last_mw:  # only the heard time grows
            return self.account.due_ms
        counts = (self.held_until_ms - self.last_ms) // _COUNT_EVERY_MS
        return self.last_ms + (counts + 1) * _COUNT_EVERY_MS

    def reading(self, time_ms: int, power_mw: int) -> Records:
        bookings = self._settle(time_ms) if time_ms >= self.account.due_ms else ()
        if self.last_mw > 0:
            self.import_mw_ms += self.last_mw * (time_ms - self.last_ms)
        elif self.last_mw:
            self.export_mw_ms -= self.last_mw * (time_ms - self.last_ms)
        self.last_ms, self.last_mw, self.held_until_ms = time_ms, power_mw, None
        return bookings

    def follow(self, notice: Notice) -> Records:
        if isinstance(notice, Silence):
            return self._advance(notice.until_ms)
        if isinstance(notice, Hold) and notice.means_unchanged and not self.account.in_gap:
            self.held_until_ms = self.held_until_ms or self.last_ms
        elif isinstance(notice, Gap):
            bookings = self.reading(notice.time_ms, 0)
            self.account.count(notice.time_ms, self.totals_mw_ms())
            return [*bookings, *self.account.stop()]
        return ()

    def take(self, given: Input, last_ms: int) -> Records:
        if not isinstance(given, (Created, RestoredFromBackup, Rewind, *self.inputs)):
            return ()
        account = self.account
        counted_ms = max(self.held_until_ms or self.last_ms, account.time_ms)
        if not account.in_gap:
            account.count(counted_ms, self.totals_mw_ms())
        if isinstance(given, Created | RestoredFromBackup):
            self.baseline = (given.time_s, *in_wh(self.totals_mw_ms()))
            account.start_totals(round(given.time_s * 1000))
        elif isinstance(given, Tariff):
            account.set_tariff(given, counted_ms)
        elif isinstance(given, LivePrice):
            account.add_price(given)
        elif isinstance(given, Rewind):
            account.rewind()
        if not account.in_gap:
            account.go_on(counted_ms)  # in the same quarter, as nothing is due
        return account.book() if isinstance(given, BookNow) else ()

    def current(self, kind: str) -> Json:
        if kind != "usage":
            return {}
        baseline = None
        if self.baseline:
            time_s, import_wh, export_wh = self.baseline
            baseline = {"time": format_time(time_s), "energy_wh": import_wh, "export_wh": export_wh}
        import_wh, export_wh = in_wh(self.totals_mw_ms())
        energy = {"energy_wh": import_wh, "export_wh": export_wh, "baseline": baseline}
        return energy | self.account.usage(self.totals_mw_ms())

    def _advance(self, until_ms: int) -> Records:
        if self.held_until_ms is None or until_ms <= self.held_until_ms:
            return ()
        bookings = self._settle(until_ms)
        self.held_until_ms = until_ms
        self.advanced_import_mw_ms, self.advanced_export_mw_ms = self._totals_at(until_ms)
        return bookings

    def _totals_at(self, time_ms: int) -> tuple[int, int]:
        """The totals if the last reading stands until then."""
        held_mw_ms = self.last_mw * (time_ms - self.last_ms)
        import_mw_ms, export_mw_ms = self.totals_mw_ms()
        return (
            max(import_mw_ms, self.import_mw_ms + held_mw_ms),
            max(export_mw_ms, self.export_mw_ms - held_mw_ms),
        )

    def _settle(self, until_ms: int) -> list[Record]:
        """Bring the account past each change of price or quarter, up to this time."""
        account, bookings = self.account, []
        if account.in_gap:
            return account.go_on(until_ms)
        if until_ms - account.time_ms > _LONGEST_PRICED_MS:  # it would take too long to go through
            return account.skip_to(until_ms, self._totals_at(until_ms))
        while (due_ms := account.due_ms) <= until_ms:
            account.count(due_ms, self._totals_at(due_ms))
            bookings += account.go_on(due_ms)
        return bookings

    @classmethod
    def start(cls, context: Context) -> Self:
        return cls()

    def save(self) -> Json:
        return {
            "reading": [self.last_ms, self.last_mw, self.held_until_ms],
            "totals": [self.import_mw_ms, self.export_mw_ms],
            "advanced": [self.advanced_import_mw_ms, self.advanced_export_mw_ms],
            "baseline": self.baseline and list(self.baseline),
            "account": self.account.save(),
        }

    @classmethod
    def restore(cls, context: Context, saved: Json) -> Self:
        last_ms, last_mw, held_until_ms = saved["reading"]
        import_mw_ms, export_mw_ms = saved["totals"]
        advanced_import_mw_ms, advanced_export_mw_ms = saved["advanced"]
        if "account" in saved:
            account = Account.restore(saved["account"])
        else:  # from release 1.1
            account = Account(totals_mw_ms=(import_mw_ms, export_mw_ms))
            if saved["is_heard"]:
                account.go_on(last_ms)
        return cls(
            *(last_ms, last_mw, import_mw_ms, export_mw_ms, held_until_ms),
            *(advanced_import_mw_ms, advanced_export_mw_ms),
            baseline=saved["baseline"] and tuple(saved["baseline"]),
            account=account,
        )
