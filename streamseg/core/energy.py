"""A meter's account of energy: what it has imported and exported, outside its gaps.

A reading lasts until the next one, or until a gap begins. The timeline alone says when that is, so
the events, which sum up the same readings by state, come to the same energy. The cycle detector
reads its energy from here.

A change-only feed says nothing while its load stays. So its totals also rise during a silence, once
a minute, as an advance on what the next reading will show. A device's clock may then date that
reading a little earlier than we counted to. The total does not fall for that, but waits until it is
true again.
"""

from dataclasses import dataclass
from typing import Self

from streamseg.core.detector import (
    Context,
    Created,
    Detector,
    Input,
    Json,
    Records,
    RestoredFromBackup,
)
from streamseg.core.notices import Gap, Hold, Notice, Silence
from streamseg.core.times import format_time

MW_MS_PER_WH = 3.6e9
JOULES_PER_WH = 3600

_COUNT_EVERY_MS = 60_000


def in_wh(totals_mw_ms: tuple[int, int]) -> tuple[float, float]:
    return round(totals_mw_ms[0] / MW_MS_PER_WH, 3), round(totals_mw_ms[1] / MW_MS_PER_WH, 3)


@dataclass(slots=True)
class Energy(Detector):
    """A detector with no records of its own. It gives its totals to the usage topic."""

    name = "energy"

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
        if self.held_until_ms is None or not self.last_mw:
            return None
        counts = (self.held_until_ms - self.last_ms) // _COUNT_EVERY_MS
        return self.last_ms + (counts + 1) * _COUNT_EVERY_MS

    def reading(self, time_ms: int, power_mw: int) -> Records:
        if self.last_mw > 0:
            self.import_mw_ms += self.last_mw * (time_ms - self.last_ms)
        elif self.last_mw:
            self.export_mw_ms -= self.last_mw * (time_ms - self.last_ms)
        self.last_ms, self.last_mw, self.held_until_ms = time_ms, power_mw, None
        return ()

    def follow(self, notice: Notice) -> Records:
        if isinstance(notice, Silence):
            self._advance(notice.until_ms)
        elif isinstance(notice, Hold) and notice.means_unchanged:
            self.held_until_ms = self.held_until_ms or self.last_ms
        elif isinstance(notice, Gap):
            self.reading(notice.time_ms, 0)
        return ()

    def take(self, given: Input, last_ms: int) -> Records:
        if isinstance(given, Created | RestoredFromBackup):
            self.baseline = (given.time_s, *in_wh(self.totals_mw_ms()))
        return ()

    def current(self, kind: str) -> Json:
        if kind != "usage":
            return {}
        baseline = None
        if self.baseline:
            time_s, import_wh, export_wh = self.baseline
            baseline = {"time": format_time(time_s), "energy_wh": import_wh, "export_wh": export_wh}
        import_wh, export_wh = in_wh(self.totals_mw_ms())
        return {"energy_wh": import_wh, "export_wh": export_wh, "baseline": baseline}

    def _advance(self, until_ms: int) -> None:
        if self.held_until_ms is None or until_ms <= self.held_until_ms:
            return
        self.held_until_ms = until_ms
        held_mw_ms = self.last_mw * (until_ms - self.last_ms)
        self.advanced_import_mw_ms = max(self.advanced_import_mw_ms, self.import_mw_ms + held_mw_ms)
        self.advanced_export_mw_ms = max(self.advanced_export_mw_ms, self.export_mw_ms - held_mw_ms)

    @classmethod
    def start(cls, context: Context) -> Self:
        return cls()

    def save(self) -> Json:
        return {
            "reading": [self.last_ms, self.last_mw, self.held_until_ms],
            "totals": [self.import_mw_ms, self.export_mw_ms],
            "advanced": [self.advanced_import_mw_ms, self.advanced_export_mw_ms],
            "baseline": self.baseline and list(self.baseline),
        }

    @classmethod
    def restore(cls, context: Context, saved: Json) -> Self:
        last_ms, last_mw, held_until_ms = saved["reading"]
        import_mw_ms, export_mw_ms = saved["totals"]
        advanced_import_mw_ms, advanced_export_mw_ms = saved["advanced"]
        return cls(
            *(last_ms, last_mw, import_mw_ms, export_mw_ms, held_until_ms),
            *(advanced_import_mw_ms, advanced_export_mw_ms),
            baseline=saved["baseline"] and tuple(saved["baseline"]),
        )
