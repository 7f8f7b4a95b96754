"""The engine's saved format. Only this file knows it, so renaming a field breaks no database.

Format 3 is written. Format 1, of release 1.0, and format 2, of release 1.1, are read by turning
each into the next. A key is never renamed or dropped; a new one needs a default, or a new format.
"""

from array import array
from bisect import bisect_left
from collections.abc import Iterator, Sequence
from itertools import accumulate
from operator import sub
from typing import Any

from streamseg.core.calibration import FIRST_BLOCK_SAMPLES, Calibration
from streamseg.core.drift import Announced
from streamseg.core.errors import StreamsegError, quote
from streamseg.core.feed import Feed, Rhythm
from streamseg.core.judge import JudgeState
from streamseg.core.ledger import Ledger
from streamseg.core.lookahead import LookAhead
from streamseg.core.params import Params
from streamseg.core.states import States
from streamseg.core.thresholds import Thresholds
from streamseg.core.timeline import HOLD_MS, Timeline

FORMAT = 3

Saved = dict[str, Any]

# Each part is saved as a list. These tables give the field at each place, so they only ever grow.
_PARAMS = ("epsilon", "delta", "smooth")
_TIMELINE = (
    *("last_ms", "last_mw", "period_ms", "period_votes", "interval_ms", "started", "silence_ms"),
    *("stopped", "suspect", "jumped_from_ms", "jumped_to_ms", "since_jump"),
)
_FEED = ("kind", "gap_after_s", "tells_offline")
_RHYTHM = ("usual_ms", "evidence")
_CALIBRATION = (
    *("delta_w", "load_w", "noise_w", "last_level_w", "last_noise_w", "blocks", "resting"),
)
_JUDGE = ("count", "total_mw", "last_mw")
_LEDGER = (
    *("meter", "stream_id", "seq", "state", "start_ms", "summed_until"),
    *("readings", "total_mw", "min_mw", "max_mw", "energy_mw_ms"),
)
_LOOK_AHEAD = ("ahead", "period_ms", "oldest", "window_from", "judged_until", "until_review")
_ANNOUNCED = ("since_ms", "level_mw", "is_mean")
_STATES = ("before_mw", "settling_from", "run_until", "probation_until", "until_block")


def dump(timeline: Timeline, states: States) -> Saved:
    thresholds, samples = states.thresholds, states.samples
    return {
        "format": FORMAT,
        "params": _values(thresholds.given, _PARAMS),
        "version": thresholds.version,
        "calibration": _values(thresholds.calibration, _CALIBRATION),
        "timeline": _values(timeline, _TIMELINE),
        "feed": _values(timeline.feed, _FEED),
        "rhythm": _values(timeline.rhythm, _RHYTHM),
        "look_ahead": _values(samples, _LOOK_AHEAD),
        "times_ms": _pack(samples.times_ms),
        "powers_mw": _pack(samples.powers_mw),
        "judge": _values(states.judge, _JUDGE),
        "announced": _values(states.announced, _ANNOUNCED),
        "states": _values(states, _STATES),
        "ledger": _values(states.ledger, _LEDGER),
    }


def load(saved: Saved) -> tuple[Timeline, States]:
    found = saved.get("format") if isinstance(saved, dict) else None
    if found not in (1, 2, FORMAT):
        raise StreamsegError(
            f"saved state has format {quote(found)}, and this release reads 1 to {FORMAT}:"
            " give what `Segmenter.save` gave, in this release or an earlier one"
        )
    try:
        for convert in (_from_format_1, _from_format_2)[found - 1 :]:
            saved = convert(saved)
        return _load(saved)
    except (KeyError, IndexError, TypeError, ValueError, AttributeError) as error:
        raise DamagedStateError(f"saved state is damaged: {error!r}") from None


def has_other_rules(saved: Saved) -> bool:
    """Whether the engine that saved this may give other events than today's, from here on."""
    return bool(saved["format"] < FORMAT)


class DamagedStateError(StreamsegError):
    """It has a known format's number, and not its content."""


def _load(saved: Saved) -> tuple[Timeline, States]:
    def fields(key: str, names: Sequence[str]) -> Saved:
        return dict(zip(names, saved[key], strict=True))

    thresholds = Thresholds(
        Params(**fields("params", _PARAMS)),
        saved["version"],
        Calibration(**fields("calibration", _CALIBRATION)),
    )
    samples = LookAhead(
        times_ms=array("Q", _unpack(saved["times_ms"])),
        powers_mw=array("q", _unpack(saved["powers_mw"])),
        **fields("look_ahead", _LOOK_AHEAD),
    )
    ledger, judge = Ledger(**fields("ledger", _LEDGER)), JudgeState(**fields("judge", _JUDGE))
    announced = Announced(**fields("announced", _ANNOUNCED))
    states = States(thresholds, ledger, samples, judge, announced, **fields("states", _STATES))
    feed, rhythm = Feed(**fields("feed", _FEED)), Rhythm(**fields("rhythm", _RHYTHM))
    return Timeline(feed, rhythm, **fields("timeline", _TIMELINE)), states


def _values(part: object, names: Sequence[str]) -> list[Any]:
    values = (getattr(part, name) for name in names)
    return [list(value) if isinstance(value, tuple | list) else value for value in values]


def _pack(values: Sequence[int]) -> str:
    """Differences are short, and compress well."""
    return " ".join(map(str, map(sub, values, [0, *values])))


def _unpack(text: str) -> Iterator[int]:
    return accumulate(map(int, text.split()))


def _from_format_2(old: Saved) -> Saved:
    """Format 2 held a rhythm by votes, and after three broken ones asked for more of them."""
    gap_after_ms, *before, usual_ms, votes, breaks = old["timeline"][:8]
    if votes >= (64 if breaks >= 3 else 16):
        rhythm = Rhythm.proven(usual_ms)
    else:
        rhythm = Rhythm.erratic() if breaks >= 3 else Rhythm(usual_ms, votes)
    return old | {
        "timeline": before + old["timeline"][8:],
        "feed": [None, gap_after_ms and gap_after_ms / 1000, False],
        "rhythm": _values(rhythm, _RHYTHM),
    }


def _from_format_1(old: Saved) -> Saved:
    """Format 1 had no recent past: only a window of powers, and the samples not yet summed up."""
    timeline, calibration, ledger, judge = (
        old[part] for part in ("timeline", "calibration", "ledger", "judge")
    )
    times_ms, powers_mw, ahead = ledger["times_ms"], ledger["powers_mw"], old["reach"]
    waiting = ahead - old["filling"] if old["window"] else 0
    # What the window has beyond those samples is summed up already. Its times are made up.
    earlier_mw = old["window"][: -len(powers_mw)] if powers_mw else []
    first_ms = times_ms[0] if times_ms else 0
    earlier_ms = [max(first_ms - i * old["tick_ms"], 0) for i in range(len(earlier_mw), 0, -1)]
    times_ms, powers_mw = earlier_ms + times_ms, earlier_mw + powers_mw
    unjudged = len(times_ms) - waiting

    run = [judge["count"], judge["total_mw"], judge["last_mw"]]
    level_mw = judge["last_mw"]  # in a smoothed steady state, the median that it settled at
    if ledger["state"] == "steady" and ahead:
        run[:2] = ledger["samples"], ledger["total_mw"]
    elif judge["count"] and ledger["state"] == "steady":
        level_mw = judge["total_mw"] // judge["count"]
    settling_from = bisect_left(times_ms, old["run_start_ms"]) if judge["count"] else unjudged

    return {
        "params": [old["params"][name] for name in ("epsilon", "delta", "smooth")],
        "version": old["version"],
        "calibration": [
            *(calibration[name] for name in ("delta_w", "load_w", "noise_w", "level_w")),
            *(None, calibration["blocks"], 0),
        ],
        "timeline": [
            *(timeline[name] for name in ("gap_after_ms", "last_ms", "last_mw", "tick_ms")),
            *(timeline["tick_votes"], timeline["beat_ms"], timeline["beat_votes"], 0),
            *(timeline["interval_ms"], timeline["started"], HOLD_MS if timeline["held"] else 0),
            *(timeline[name] for name in ("stopped", "suspect", "jumped_from_ms")),
            *(timeline["jumped_to_ms"], timeline["since_jump"]),
        ],
        "look_ahead": [
            *(ahead, old["tick_ms"], 0, max(unjudged - 1, 0) if old["filling"] else 0),
            *(unjudged, FIRST_BLOCK_SAMPLES),
        ],
        "times_ms": _pack(times_ms),
        "powers_mw": _pack(powers_mw),
        "judge": run,
        "announced": [ledger["start_ms"], level_mw, False],
        "states": [old["before_mw"], settling_from, len(earlier_mw), 0, 0],
        "ledger": [
            *(ledger[name] for name in ("meter", "stream_id", "seq", "state", "start_ms")),
            *(len(earlier_mw), ledger["samples"]),
            *(ledger[name] for name in ("total_mw", "min_mw", "max_mw", "energy_mw_ms")),
        ],
    }
