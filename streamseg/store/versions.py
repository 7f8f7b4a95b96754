"""Each meter's history of parameters, and the verdicts of its retunes.

The types here are stored, and published, as JSON objects under their field names. So a name never
changes, and a field that is added later needs a default.
"""

from typing import Any, Literal

from msgspec import Struct

from streamseg.core.params import Params
from streamseg.store.database import Database, from_json, to_json
from streamseg.store.windows import Interval

Scores = dict[str, int | float]  # by name, as `evaluate --json` prints them
StoredExpectation = dict[str, Any]  # tuning's `Expectation`, which only the retune job reads
Origin = Literal["config", "calibrated", "set", "rollback", "tuned"]
Outcome = Literal["promoted", "kept", "too_few_labels", "superseded", "failed", "timeout"]
RollbackCause = Literal["chatter", "deaf", "labels_deleted"]

_KEPT_VERSIONS = 200


class ParamsVersion(Struct, frozen=True, omit_defaults=True):
    """One entry of a meter's history of parameters."""

    epsilon: float
    delta: float
    smooth: float
    version: int
    origin: Origin
    scores: Scores | None
    time: str
    after_reading: str | None
    given: Params  # before calibration filled in the thresholds
    restores: int | None = None  # the version that a rollback went back to
    windows: tuple[Interval, ...] = ()  # the labelled windows that tuned parameters rest on
    reason: str | None = None  # for a rollback that nobody asked for


class LabelReport(Struct, frozen=True):
    """What a retune made of one window's labels."""

    window: int
    message: str
    moved: int = 0
    unmatched: tuple[str, ...] = ()  # the first few labels that match no change in power
    problem: Literal["zone", "no_change", "unmarked"] | None = None  # for which it was left out


class Verdict(Struct, frozen=True, omit_defaults=True):
    """How a retune ended; or that its promotion was undone later."""

    outcome: Outcome | Literal["rolled_back"]
    reason: str
    # After a search: the candidate, and the scores of the current parameters and of the candidate.
    params: Params | None = None
    before: Scores | None = None
    after: Scores | None = None
    # Added by the daemon: the version that a promotion made, and when the retune ended.
    version: int | None = None
    time: str | None = None
    labels: tuple[LabelReport, ...] = ()

    @property
    def failed(self) -> bool:
        """The job did not run to its end."""
        return self.outcome in ("failed", "timeout")


class Watch(Struct, frozen=True):
    """A promotion that is still being checked. Times are those of the meter's readings."""

    expectation: StoredExpectation
    since_s: float
    checked_s: float
    checks: int = 0


def add(database: Database, meter_id: int, entry: ParamsVersion) -> None:
    row = (meter_id, entry.version, to_json(entry))
    database.defer("INSERT OR REPLACE INTO versions VALUES (?, ?, ?)", *row)
    database.defer(
        "DELETE FROM versions WHERE meter_id = ? AND version <= ?",
        meter_id,
        entry.version - _KEPT_VERSIONS,
    )


def read_all(database: Database, meter_id: int) -> list[ParamsVersion]:
    """The meter's versions, newest first."""
    rows = database.query(
        "SELECT record FROM versions WHERE meter_id = ? ORDER BY version DESC", meter_id
    )
    return [from_json(record, ParamsVersion) for (record,) in rows]
