"""The work of a retune job. It reads the stored state, calls `tuning`, and changes nothing."""

from collections.abc import Sequence
from dataclasses import asdict
from pathlib import Path

import msgspec

from streamseg.core.errors import StreamsegError
from streamseg.core.times import format_time
from streamseg.retune.job import JobInput, JobResult, RetuneInput, WatchInput
from streamseg.store import history, windows
from streamseg.store.database import Database
from streamseg.store.versions import LabelReport, Verdict
from streamseg.tuning.alignment import ZONE_SPAN_S, ReviewedWindow, review
from streamseg.tuning.behaviour import HISTORY_S, BehaviourCheck, Expectation
from streamseg.tuning.changes import Changes, find_changes_in_parts
from streamseg.tuning.scores import LabelledWindow
from streamseg.tuning.series import LongSeries

_LEAST_HISTORY_READINGS = 300
# These keep the result well within a pipe's buffer, and the reason readable.
_MOST_REPORTS, _MOST_TOLD, _MOST_UNMATCHED = 20, 3, 10


def retune(job: RetuneInput) -> JobResult:
    """Search on the meter's labelled windows, and decide on a promotion."""
    from streamseg.tuning.promotion import Retuning  # Optuna, which a watch does without

    with Database.read(Path(job.state_dir)) as database:
        stored = windows.read_all(database, job.meter_id)
        parts = windows.without_overlaps(stored)
        readings = windows.read_readings(database, job.meter_id, parts)
        recording = LongSeries.from_readings(readings, job.gap_after_s)
        reviewed = _review(database, job, recording, parts)
        latest = _latest_readings(database, job)
    if len(latest) < _LEAST_HISTORY_READINGS:  # a meter that has only imported windows
        latest = recording

    reports = _reports(parts, reviewed)
    told = "".join(f". Window {each.window}: {each.message}" for each in reports[:_MOST_TOLD])
    try:
        retuning = Retuning(
            recording, reviewed, BehaviourCheck(latest.tail()), job.trials, job.max_delay
        )
    except StreamsegError as error:
        return JobResult(Verdict("too_few_labels", f"{error}{told}", labels=reports))
    decision = retuning.decide(job.current)

    scores = asdict(decision.before), asdict(decision.after)
    reason = decision.reason + told
    verdict = Verdict(decision.outcome, reason, decision.params, *scores, labels=reports)
    used = {part.id for part, each in zip(parts, reviewed, strict=True) if not each.problem}
    spans = tuple((window.start_s, window.end_s) for window in stored if window.id in used)
    if not decision.expectation:
        return JobResult(verdict)
    return JobResult(verdict, spans, msgspec.to_builtins(decision.expectation))


def watch(job: WatchInput) -> JobResult:
    """Check how promoted parameters have behaved since their promotion."""
    with Database.read(Path(job.state_dir)) as database:
        series = _latest_readings(database, job).tail()
    expectation = msgspec.convert(job.expectation, Expectation)
    if len(series) and (
        anomaly := BehaviourCheck(series).after_promotion(job.current, expectation, job.since_s)
    ):
        assert anomaly.kind != "wrong_level"  # levels are checked only before a promotion
        does = "chatter" if anomaly.kind == "chatter" else "miss most changes"
        reason = f"the tuned parameters {does}: they gave {anomaly.message}"
        return JobResult(Verdict("rolled_back", reason), cause=anomaly.kind)
    return JobResult(Verdict("kept", "the tuned parameters behave"))


def _latest_readings(database: Database, job: JobInput) -> LongSeries:
    last_s = job.last_time_s or 0
    return _read_history(database, job, last_s - HISTORY_S, last_s)


def _read_history(database: Database, job: JobInput, start_s: float, end_s: float) -> LongSeries:
    readings = history.read(database, job.meter_id, start_s, end_s)
    return LongSeries.from_readings(readings, job.gap_after_s)


def _review(
    database: Database, job: JobInput, recording: LongSeries, parts: Sequence[windows.Window]
) -> list[ReviewedWindow]:
    changes = find_changes_in_parts(recording)
    imported_s = {part.start_s for part in parts if part.imported}

    def changes_around(window: LabelledWindow) -> Changes:
        if window.start_s in imported_s:
            return changes
        start_s, end_s = window.labels_s[0][0], window.labels_s[-1][0]
        around = _read_history(database, job, start_s - ZONE_SPAN_S, end_s + ZONE_SPAN_S)
        return find_changes_in_parts(around)

    given = [LabelledWindow(part.start_s, part.end_s, part.labels) for part in parts]
    return review(changes, given, changes_around)


def _reports(
    parts: Sequence[windows.Window], reviewed: Sequence[ReviewedWindow]
) -> tuple[LabelReport, ...]:
    """A report for each window that needs one: the unusable first, then the newest."""
    reports = []
    for part, each in zip(parts, reviewed, strict=True):
        if each.problem:
            message = f"left out, as {each.problem.message}"
            reports.append(LabelReport(part.id, message, problem=each.problem.kind))
        elif done := each.describe():
            unmatched = tuple(map(format_time, each.alignment.unmatched_s[:_MOST_UNMATCHED]))
            reports.append(LabelReport(part.id, done, len(each.alignment.moves_s), unmatched))
    reports.sort(key=lambda report: (not report.problem, -report.window))
    return tuple(reports[:_MOST_REPORTS])
