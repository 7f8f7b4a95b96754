"""The cycle detector's saved format, and how that of release 1.1 is turned into it."""

from operator import attrgetter
from typing import TYPE_CHECKING, Any

from streamseg.core.account import MW_MS_PER_WH
from streamseg.core.cycles.activity import (
    SOAK_MS,
    WORK,
    Activity,
    Burst,
    Moment,
    PastPause,
    Waits,
    Way,
    longest,
)
from streamseg.core.cycles.forecaster import Forecaster
from streamseg.core.cycles.idle import FIRST_READINGS, IdleLevel
from streamseg.core.cycles.memory import Profiles
from streamseg.core.cycles.profiles import Profile
from streamseg.core.cycles.records import CycleOptions, Forecast
from streamseg.core.cycles.shapes import MOST_MINUTES, UNSEEN
from streamseg.core.detector import Json
from streamseg.core.energy import Energy
from streamseg.core.formats import to_fields, to_list
from streamseg.core.times import MINUTE_MS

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
_IDLE = (
    *("today_mw", "yesterday_mw", "day_age_ms", "minute_start_ms", "minute_start_mw_ms"),
    *("previous_mw", "readings"),
)
_MOMENTS = ("start", "entered", "burst", "worked", "sustained")
_ACTIVITY = (
    *("start_is_seen", "unbroken_from_ms", "minute_mw_ms", "band", "join_ms", "rested_ms"),
    *("burst_rested_ms", "earlier_rested_ms", "is_cycle", "is_over", "went_on_ms"),
)
_PROFILE = ("cycle", "programme", "start_ms", "duration_ms", "energy_wh", "ends_faintly")
_fields_of = attrgetter(*_PROFILE)
_FORECASTER = ("due_ms", "overdue_ms", "is_near_end", "like_level", "left_ms", "left_since_ms")
_FORECAST = ("cycle", "detected_at_ms", "end_ms", "programme", "overdue")
_NEW_IN_SUMMARY = dict.fromkeys(("programme", "cost", "currency"))  # since release 1.1

# A level is saved as one character, from "#" on.
_TO_TEXT = bytes((level + 35) % 256 for level in range(256))
_FROM_TEXT = bytes((code - 35) % 256 for code in range(256))


def dump(detector: "CycleDetector") -> Json:
    options, forecaster = detector.options, detector.forecaster
    return {
        "options": [options.enabled, options.idle_w, options.pause_s],
        "idle": to_list(detector.idle, _IDLE),
        "profiles": [_dump_profile(profile) for profile in detector.profiles.kept],
        "named": detector.profiles.named,
        "activity": detector.activity and _dump_activity(detector.activity),
        "tail": detector.tail and _dump_activity(detector.tail),
        "waits": detector.waits and list(detector.waits),
        "stop": detector.stop_ms,
        "forecaster": to_list(forecaster, _FORECASTER),
        "forecast": forecaster.told and to_list(forecaster.told, _FORECAST),
        "last_cycle": detector.last_cycle,
        **{key: to_list(detector, names) for key, names in _DETECTOR.items()},
    }


def load(saved: Json, meter: str, energy: Energy) -> dict[str, Any]:
    """The fields of `CycleDetector`."""
    fields = {"options": CycleOptions(*saved["options"]), "last_cycle": saved["last_cycle"]}
    for key, names in _DETECTOR.items():
        fields |= to_fields(saved[key], names)
    if "profiles" not in saved:
        return _from_release_1_1(saved, fields, energy)
    told = saved["forecast"] and Forecast(meter, **to_fields(saved["forecast"], _FORECAST))
    return fields | {
        "idle": IdleLevel(**to_fields(saved["idle"], _IDLE)),
        "profiles": Profiles(tuple(map(_load_profile, saved["profiles"])), saved["named"]),
        "activity": saved["activity"] and _load_activity(saved["activity"]),
        "tail": saved["tail"] and _load_activity(saved["tail"]),
        "waits": saved["waits"] and Waits(*saved["waits"]),
        "stop_ms": saved["stop"],
        "forecaster": Forecaster(told, **to_fields(saved["forecaster"], _FORECASTER)),
    }


def _dump_profile(profile: Profile) -> list[Any]:
    """A Kafka worker saves all profiles with each message, so this copies as little as it can."""
    shape = profile.shape.translate(_TO_TEXT).decode()
    return [shape, profile.pauses, profile.way, *_fields_of(profile)]


def _load_profile(saved: list[Any]) -> Profile:
    shape, pauses, way, *fields = saved
    return Profile(
        shape=shape.encode().translate(_FROM_TEXT),
        pauses=tuple(map(_load_pause, pauses)),
        way=Way(way),
        **to_fields(fields, _PROFILE),
    )


def _load_pause(saved: list[int]) -> PastPause:
    length_s, age_s, way = saved
    return PastPause(length_s, age_s, Way(way))


def _dump_activity(activity: Activity) -> Json:
    return {
        "moments": to_list(activity, _MOMENTS),
        "fields": to_list(activity, _ACTIVITY),
        "levels": activity.levels.translate(_TO_TEXT).decode(),
        "pauses": [*map(list, activity.pauses)],
        "pulses": [*map(list, activity.pulses)],
    }


def _load_activity(saved: Json) -> Activity:
    return Activity(
        **to_fields([Moment(*moment) for moment in saved["moments"]], _MOMENTS),
        **to_fields(saved["fields"], _ACTIVITY),
        levels=bytearray(saved["levels"].encode().translate(_FROM_TEXT)),
        pauses=list(map(_load_pause, saved["pauses"])),
        pulses=[Burst(*pulse) for pulse in saved["pulses"]],
    )


def _from_release_1_1(saved: Json, fields: dict[str, Any], energy: Energy) -> dict[str, Any]:
    """That release knew the ages at which cycles paused and ended, and no shapes.

    So each of its cycles becomes a profile whose minutes are all unseen. Any cycle is fairly like
    such a profile, which therefore decides by age until one with a shape fits better.
    """
    pauses = [
        PastPause(length_ms // 1000, age_ms // 1000, way)
        for age_ms, *lengths_ms in saved["pauses"]
        for way, length_ms in zip((Way.REST, Way.LOW, Way.PULSING), lengths_ms, strict=True)
        if length_ms
    ]
    profiles = []
    for age_ms, energy_mw_ms, ended_lit in saved["cycles"]:
        if (minutes := age_ms // MINUTE_MS) < MOST_MINUTES:
            own = tuple(longest([pause for pause in pauses if pause.age_s // 60 <= minutes + 1]))
            energy_wh, way = round(energy_mw_ms / MW_MS_PER_WH), Way.LOW if ended_lit else Way.REST
            shape = bytes([UNSEEN] * minutes)
            profiles.append(Profile(0, None, 0, age_ms, energy_wh, way, shape, own))
    fields |= {
        "idle": IdleLevel(
            **to_fields([*saved["idle"], *saved["minute"], None, FIRST_READINGS], _IDLE)
        ),
        "profiles": Profiles(tuple(profiles)),
        "band": min(fields["band"], WORK),  # it had two bands of work
        "skip_until_ms": 0,
        "last_cycle": saved["last_cycle"] and saved["last_cycle"] | _NEW_IN_SUMMARY,
    }
    if run := saved["run"]:
        start, worked, sustained = (Moment(*moment) for moment in run["marks"])
        above_idle_ms, _, unbroken_from_ms = run["times"]
        is_working = fields["band"] == WORK
        entered = start if is_working else worked._replace(time_ms=above_idle_ms)
        minutes = min((fields["last_ms"] - start.time_ms) // MINUTE_MS, MOST_MINUTES)
        fields["activity"] = Activity(
            *(start, run["start_seen"], entered, start, worked, sustained, unbroken_from_ms),
            minute_mw_ms=energy.import_mw_ms,
            band=fields["band"],
            levels=bytearray([UNSEEN] * minutes),
            is_cycle=run["is_cycle"],
        )
        if run["is_cycle"] and not is_working:  # the wait that it had set goes on
            wait_ms = fields["decision_ms"] - max(worked.time_ms, unbroken_from_ms)
            fields["waits"] = Waits(wait_ms, wait_ms, SOAK_MS, SOAK_MS)
            fields["stop_ms"] = worked.time_ms
        if fields["running"]:
            fields["forecaster"] = Forecaster(due_ms=fields["last_ms"])
    return fields
