"""The cycle detector's stored format: JSON types, under names that outlive those of the fields."""

from typing import Any

from streamseg.core.cycles.detector import CycleDetector
from streamseg.core.cycles.habits import Habits, PastCycle, Pause, Stillness
from streamseg.core.cycles.idle import IdleLevel
from streamseg.core.cycles.options import CycleOptions
from streamseg.core.cycles.run import Mark, Run
from streamseg.core.energy import Energy
from streamseg.core.errors import StreamsegError

_FORMAT = 2  # format 1, of release 1.1, also held the meter's energy


def save_detector(detector: CycleDetector) -> dict[str, Any]:
    """Its records must have been taken."""
    options, idle, habits = detector.options, detector.idle, detector.habits
    return {
        "format": _FORMAT,
        "meter": detector.meter,
        "stream": detector.stream_id,
        "options": [options.enabled, options.idle_w, options.pause_s],
        "idle": [idle.today_mw, idle.yesterday_mw, idle.day_age_ms],
        "minute": [idle.minute_start_ms, idle.minute_start_mw_ms],
        "cycles": [list(cycle) for cycle in habits.cycles],
        "pauses": [[pause.age_ms, *pause.lasted] for pause in habits.pauses],
        "last_start": habits.last_start_ms,
        "run": detector.run and _save_run(detector.run),
        "cycle": [detector.cycle, detector.running, detector.peak_mw, detector.decision_ms],
        "reading": [detector.last_ms, detector.last_mw, detector.band, detector.interval_ms],
        "unseen": [detector.starts_seen_from_ms, detector.from_backup],
        "feed": [detector.held_ms, detector.in_gap, detector.after_long_gap],
        "plain": [detector.plain_until_ms, detector.plain_above_mw, detector.plain_top_mw],
    }


def restore_energy(saved: dict[str, Any] | None, detector: dict[str, Any] | None) -> Energy:
    """From what `Energy.save` gave, or else from a detector of format 1, or else a new account."""
    if saved:
        return Energy.restore(saved)
    if not detector:
        return Energy()
    (last_ms, last_mw, *_), (held_ms, in_gap, _) = detector["reading"], detector["feed"]
    import_mw_ms, export_mw_ms = detector["energy"]
    held_until_ms = None if held_ms is None else last_ms
    return Energy(last_ms, 0 if in_gap else last_mw, import_mw_ms, export_mw_ms, held_until_ms)


def restore_detector(saved: dict[str, Any], energy: Energy) -> CycleDetector:
    """A detector that goes on exactly as the saved one would have."""
    if saved.get("format") not in (1, _FORMAT):
        raise StreamsegError(f"saved cycles have format {saved.get('format')}, not 1 or {_FORMAT}")
    enabled, idle_w, pause_s = saved["options"]
    today_mw, yesterday_mw, day_age_ms = saved["idle"]
    minute_start_ms, minute_start_mw_ms = saved["minute"]
    cycle, running, peak_mw, decision_ms = saved["cycle"]
    last_ms, last_mw, band, interval_ms = saved["reading"]
    starts_seen_from_ms, from_backup = saved.get("unseen", (0 if enabled else None, False))
    held_ms, in_gap, after_long_gap = saved["feed"]
    plain_until_ms, plain_above_mw, plain_top_mw = saved["plain"]
    return CycleDetector(
        meter=saved["meter"],
        energy=energy,
        stream_id=saved["stream"],
        options=CycleOptions(enabled, idle_w, pause_s),
        idle=IdleLevel(today_mw, yesterday_mw, day_age_ms, minute_start_ms, minute_start_mw_ms),
        habits=Habits(
            [PastCycle(*past) for past in saved["cycles"]],
            [Pause(age_ms, Stillness(*lasted_ms)) for age_ms, *lasted_ms in saved["pauses"]],
            saved["last_start"],
        ),
        run=saved["run"] and _restore_run(saved["run"]),
        running=running,
        cycle=cycle,
        band=band,
        peak_mw=peak_mw,
        last_ms=last_ms,
        last_mw=last_mw,
        interval_ms=interval_ms,
        held_ms=held_ms,
        in_gap=in_gap,
        after_long_gap=after_long_gap,
        starts_seen_from_ms=starts_seen_from_ms,
        from_backup=from_backup,
        decision_ms=decision_ms,
        plain_until_ms=plain_until_ms,
        plain_above_mw=plain_above_mw,
        plain_top_mw=plain_top_mw,
    )


def _save_run(run: Run) -> dict[str, Any]:
    return {
        "marks": [list(run.start), list(run.worked), list(run.sustained)],
        "times": [run.awake_ms, run.counted_ms, run.watched_ms],
        "work": [run.busy_ms, run.heavy_ms],
        "longest": list(run.longest),
        "start_seen": run.start_is_seen,
        "is_cycle": run.is_cycle,
    }


def _restore_run(saved: dict[str, Any]) -> Run:
    start, worked, sustained = (Mark(*mark) for mark in saved["marks"])
    awake_ms, counted_ms, watched_ms = saved["times"]
    busy_ms, heavy_ms = saved["work"]
    return Run(
        start=start,
        worked=worked,
        sustained=sustained,
        awake_ms=awake_ms,
        counted_ms=counted_ms,
        watched_ms=watched_ms,
        start_is_seen=saved["start_seen"],
        busy_ms=busy_ms,
        heavy_ms=heavy_ms,
        longest=Stillness(*saved["longest"]),
        is_cycle=saved["is_cycle"],
    )
