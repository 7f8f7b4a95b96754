"""What the child does: it reads the stored state, asks `tuning`, and changes nothing."""

from collections.abc import Sequence
from dataclasses import asdict
from pathlib import Path

import msgspec

from streamseg.core.errors import StreamsegError
from streamseg.core.times import format_time
from streamseg.retune.orders import Answer, Order, RetuneOrder, WatchOrder
from streamseg.store import history, versions, windows
from streamseg.store.database import Database
from streamseg.store.versions import LabelReport, Verdict
from streamseg.tuning.changes import Changes
from streamseg.tuning.guard import HISTORY_S, Expectation, History
from streamseg.tuning.labelled import Window
from streamseg.tuning.recording import Recording
from streamseg.tuning.review import ZONE_SPAN_S, Reviewed, review

_LEAST_HISTORY_READINGS = 300
# These keep the answer well within a pipe's buffer, and the reason readable.
_MOST_REPORTS, _MOST_TOLD, _MOST_UNMATCHED = 20, 3, 10


def retune(order: RetuneOrder) -> Answer:
    from streamseg.tuning.promotion import Retuning  # Optuna, which a watch does without

    with Database.read(Path(order.state_dir)) as database:
        stored = windows.read_all(database, order.meter_id)
        parts = windows.without_overlaps(stored)
        readings = windows.read_readings(database, order.meter_id, parts)
        recording = Recording.from_readings(readings, order.gap_after_s)
        reviewed = _review(database, order, recording, parts)
        latest = _latest_readings(database, order)
    if len(latest) < _LEAST_HISTORY_READINGS:  # a meter that has only imported windows
        latest = recording

    reports = _reports(parts, reviewed)
    told = "".join(f". Window {each.window}: {each.message}" for each in reports[:_MOST_TOLD])
    try:
        retuning = Retuning(
            recording, reviewed, History(latest.tail()), order.trials, order.max_delay
        )
    except StreamsegError as error:
        return Answer(Verdict("too_few_labels", f"{error}{told}", labels=reports))
    decision = retuning.decide(order.current)

    scores = asdict(decision.before), asdict(decision.after)
    reason = decision.reason + told
    verdict = Verdict(decision.outcome, reason, decision.params, *scores, labels=reports)
    used = {part.id for part, each in zip(parts, reviewed, strict=True) if not each.problem}
    spans = tuple((window.start_s, window.end_s) for window in stored if window.id in used)
    if not decision.expectation:
        return Answer(verdict)
    return Answer(
        verdict, spans, msgspec.convert(asdict(decision.expectation), versions.Expectation)
    )


def watch(order: WatchOrder) -> Answer:
    with Database.read(Path(order.state_dir)) as database:
        series = _latest_readings(database, order).tail()
    expectation = msgspec.convert(msgspec.to_builtins(order.expectation), Expectation)
    if len(series) and (found := History(series).watch(order.current, expectation, order.since_s)):
        assert found.kind != "untrue"  # levels are judged only before a promotion
        does = "chatter" if found.kind == "chatter" else "miss most changes"
        reason = f"the tuned parameters {does}: they gave {found.message}"
        return Answer(Verdict("rolled_back", reason), cause=found.kind)
    return Answer(Verdict("kept", "the tuned parameters behave"))


def _latest_readings(database: Database, order: Order) -> Recording:
    last_s = order.last_time_s or 0
    return _read_history(database, order, last_s - HISTORY_S, last_s)


def _read_history(database: Database, order: Order, start_s: float, end_s: float) -> Recording:
    readings = history.read(database, order.meter_id, start_s, end_s)
    return Recording.from_readings(readings, order.gap_after_s)


def _review(
    database: Database, order: Order, recording: Recording, parts: Sequence[windows.Window]
) -> list[Reviewed]:
    changes = recording.changes()
    imported_s = {part.start_s for part in parts if part.imported}

    def changes_around(window: Window) -> Changes:
        if window.start_s in imported_s:
            return changes
        start_s, end_s = window.labels_s[0][0], window.labels_s[-1][0]
        return _read_history(database, order, start_s - ZONE_SPAN_S, end_s + ZONE_SPAN_S).changes()

    return review(changes, [Window(p.start_s, p.end_s, p.labels) for p in parts], changes_around)


def _reports(
    parts: Sequence[windows.Window], reviewed: Sequence[Reviewed]
) -> tuple[LabelReport, ...]:
    """Of the windows that there is something to say about: the unusable first, then the newest."""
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
