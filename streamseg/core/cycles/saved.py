"""The cycle detector's saved format. core/formats.py converts earlier ones to it."""

from typing import TYPE_CHECKING, Any

from streamseg.core.cycles.activity import Activity, Moment
from streamseg.core.cycles.learning import (
    CycleHistory,
    IdleLevel,
    PastCycle,
    PastPause,
    PauseLengths,
)
from streamseg.core.cycles.records import CycleOptions
from streamseg.core.detector import Json
from streamseg.core.formats import to_fields, to_list

if TYPE_CHECKING:
    from streamseg.core.cycles.detector import CycleDetector

# Each key holds a list of these fields.
_DETECTOR = {
    "cycle": ("cycle", "running", "peak_mw", "decision_ms"),
    "reading": ("last_ms", "last_mw", "band", "interval_ms"),
    "unseen": ("starts_seen_from_ms", "from_backup"),
    "feed": ("held_ms", "in_gap", "after_long_gap"),
    "plain": ("skip_until_ms", "skip_above_mw", "skip_top_mw"),
}


def dump(detector: "CycleDetector") -> Json:
    options, idle, history = detector.options, detector.idle, detector.history
    return {
        "options": [options.enabled, options.idle_w, options.pause_s],
        "idle": [idle.today_mw, idle.yesterday_mw, idle.day_age_ms],
        "minute": [idle.minute_start_ms, idle.minute_start_mw_ms],
        "cycles": [list(cycle) for cycle in history.cycles],
        "pauses": [[pause.age_ms, *pause.lasted] for pause in history.pauses],
        "last_start": history.last_start_ms,
        "run": detector.activity and _save_activity(detector.activity),
        "last_cycle": detector.last_cycle,
        **{key: to_list(detector, names) for key, names in _DETECTOR.items()},
    }


def load(saved: Json) -> dict[str, Any]:
    """The fields of `CycleDetector`."""
    fields = {
        "options": CycleOptions(*saved["options"]),
        "idle": IdleLevel(*saved["idle"], *saved["minute"]),
        "history": CycleHistory(
            [PastCycle(*past) for past in saved["cycles"]],
            [PastPause(age_ms, PauseLengths(*lasted_ms)) for age_ms, *lasted_ms in saved["pauses"]],
            saved["last_start"],
        ),
        "activity": saved["run"] and _restore_activity(saved["run"]),
        "last_cycle": saved["last_cycle"],
    }
    for key, names in _DETECTOR.items():
        fields |= to_fields(saved[key], names)
    return fields


def _save_activity(activity: Activity) -> dict[str, Any]:
    return {
        "marks": [list(activity.start), list(activity.worked), list(activity.sustained)],
        "times": [activity.above_idle_ms, activity.counted_ms, activity.unbroken_from_ms],
        "work": [activity.bucket_ms, activity.heavy_ms],
        "longest": list(activity.longest),
        "start_seen": activity.start_is_seen,
        "is_cycle": activity.is_cycle,
    }


def _restore_activity(saved: dict[str, Any]) -> Activity:
    start, worked, sustained = (Moment(*moment) for moment in saved["marks"])
    above_idle_ms, counted_ms, unbroken_from_ms = saved["times"]
    bucket_ms, heavy_ms = saved["work"]
    return Activity(
        start=start,
        worked=worked,
        sustained=sustained,
        above_idle_ms=above_idle_ms,
        counted_ms=counted_ms,
        unbroken_from_ms=unbroken_from_ms,
        start_is_seen=saved["start_seen"],
        bucket_ms=bucket_ms,
        heavy_ms=heavy_ms,
        longest=PauseLengths(*saved["longest"]),
        is_cycle=saved["is_cycle"],
    )
