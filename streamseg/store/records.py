"""What is stored of a meter beside its engine and its readings.

Each is stored, and published, as a JSON object under these field names. So a name never changes,
and a field that is added later needs a default.
"""

import json
from typing import Any, Literal, TypeVar

import msgspec
from msgspec import Struct

from streamseg.core.events import State
from streamseg.core.params import Params

Scores = dict[str, int | float]  # by name, as `evaluate --json` prints them
Origin = Literal["config", "calibrated", "set", "rollback", "tuned"]
Outcome = Literal["promoted", "kept", "too_few_labels", "superseded", "failed", "timeout"]
RollbackCause = Literal["chatter", "deaf", "labels_deleted"]
Span = tuple[float, float]  # a window's start and end, which outlast an edit of its labels

_Record = TypeVar("_Record")


class CurrentState(Struct, frozen=True):
    """The payload of the state topic."""

    state: State
    power_w: float | None
    step_w: float | None  # of the last step, however long ago
    since: str
    seq: int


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
    windows: tuple[Span, ...] = ()  # the labelled windows that tuned parameters rest on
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


class LastCycle(Struct, frozen=True):
    """A meter's newest finished cycle."""

    start: str
    end: str
    duration_s: float
    energy_wh: float
    peak_w: float
    complete: bool


class Baseline(Struct, frozen=True):
    """A meter's totals when it was made, or last restored from a backup."""

    time: str
    energy_wh: float
    export_wh: float


class Yardstick(Struct, frozen=True):
    params: Params
    ratio: float


class Expectation(Struct, frozen=True):
    """How promoted parameters should behave. tuning/guard.py explains the fields."""

    yardsticks: tuple[Yardstick, ...]
    ignored_w: float
    labels_a_day: float


class Watch(Struct, frozen=True):
    """A promotion that is still on trial. Times are those of the meter's readings."""

    expectation: Expectation
    since_s: float
    checked_s: float
    checks: int = 0


class MeterRecord(Struct, frozen=True):
    gap_after_s: float | None = None  # what to give an engine that is run on its stored readings
    age_s: float = 0.0  # the time that its readings have covered, in which retention counts
    aged_until_s: float | None = None  # the time of the last reading counted in `age_s`
    state: CurrentState | None = None
    origin: Origin = "config"
    scores: Scores | None = None
    follows_config: bool = True
    pinned: bool = False
    unpinned: Params | None = None  # calibrating parameters, for which a pin holds fixed numbers
    watch: Watch | None = None
    labels_revision: int = 0  # rises with each change to its labels
    tuned_revision: int = 0  # the revision that the last retune saw
    retune_requested: bool = False
    last_retune: Verdict | None = None
    last_cycle: LastCycle | None = None
    baseline: Baseline | None = None  # None if it was made by release 1.1 or earlier
    # In a checkpoint. Only `Timing`, `Energy` and `DeviceMemory` know what is in these.
    timing: dict[str, Any] | None = None
    energy: dict[str, Any] | None = None
    device: Any = None


def to_json(record: object) -> str:
    return json.dumps(msgspec.to_builtins(record))


def from_json(text: str, kind: type[_Record]) -> _Record:
    """Raises ValueError if the text is no such record."""
    return msgspec.convert(json.loads(text), kind)
