"""The formats in which a pipeline has been saved, and how each is turned into the next.

Format 3 is written. Format 1 is that of release 1.0, and format 2 that of release 1.1. Each part of
the pipeline maps its own fields to keys that are never renamed or dropped, so that renaming a field
breaks no database. A new key needs a default, or a new format here.
"""

from bisect import bisect_left
from collections.abc import Iterator, Sequence
from itertools import accumulate
from operator import sub
from typing import Any

from streamseg.core.errors import StreamsegError, quote
from streamseg.core.feed import QUICK_MS, Rhythm

FORMAT = 3

_FIRST_REVIEW_SAMPLES = 12  # when an engine of format 1 first looks for a drift


class DamagedStateError(StreamsegError):
    """A saved state has a known format's number, but not its content."""


def to_list(part: object, names: Sequence[str]) -> list[Any]:
    """The fields of a part, in the order of `names`. Such a table of names only ever grows."""
    values = (getattr(part, name) for name in names)
    return [list(value) if isinstance(value, tuple | list) else value for value in values]


def to_fields(values: Sequence[Any], names: Sequence[str]) -> dict[str, Any]:
    return dict(zip(names, values, strict=True))


def pack(values: Sequence[int]) -> str:
    """Integers as the text of their differences, which are short and compress well."""
    return " ".join(map(str, map(sub, values, [0, *values])))


def unpack(text: str) -> Iterator[int]:
    return accumulate(map(int, text.split()))


def upgrade(saved: dict[str, Any]) -> dict[str, Any]:
    """The same state in today's format."""
    found = saved.get("format") if isinstance(saved, dict) else None
    if found not in (1, 2, FORMAT):
        raise StreamsegError(
            f"saved state has format {quote(found)}, and this release reads 1 to {FORMAT}:"
            " give what `Segmenter.save` gave, in this release or an earlier one"
        )
    for convert in (_from_format_1, _from_format_2)[found - 1 :]:
        saved = convert(saved)
    return saved


def has_other_rules(saved: dict[str, Any]) -> bool:
    """Whether the release that saved this may give other events than today's, from here on."""
    return bool(saved["format"] < FORMAT)


def join_format_2(
    engine: dict[str, Any], cycles: dict[str, Any], info: dict[str, Any]
) -> dict[str, Any]:
    """One state from the parts that release 1.1 stored apart."""
    return engine | {"cycles": cycles | {"last_cycle": info.get("last_cycle")}}


def _from_format_2(old: dict[str, Any]) -> dict[str, Any]:
    """Format 2 held a rhythm by votes, and its cycle detector also counted the energy."""
    gap_after_ms, *before, usual_ms, votes, breaks = old["timeline"][:8]
    if votes >= (64 if breaks >= 3 else 16):
        rhythm = Rhythm.proven(usual_ms)
    else:
        rhythm = Rhythm.erratic() if breaks >= 3 else Rhythm(usual_ms, votes)
    meter, stream_id, *ledger = old["ledger"]
    detectors = {"states": old | {"ledger": ledger}}
    timeline = before + old["timeline"][8:]
    last_ms, last_mw, _, _, _, _, _, in_gap, *_ = timeline
    held_ms, totals = None, [0, 0]
    if cycles := old.get("cycles"):
        (last_ms, last_mw, *_), (held_ms, in_gap, _) = cycles["reading"], cycles["feed"]
        totals = cycles["energy"]
        detectors["cycles"] = cycles | {"unseen": [0 if cycles["options"][0] else None, False]}
    detectors["energy"] = {
        "reading": [last_ms, 0 if in_gap else last_mw, None if held_ms is None else last_ms],
        "totals": totals,
        "advanced": [0, 0],
        "baseline": None,
        "is_heard": not in_gap,
    }
    saved = {
        "fields": timeline,
        "feed": [None, gap_after_ms and gap_after_ms / 1000, False],
        "rhythm": [rhythm.usual_ms, rhythm.evidence],
    }
    return {"meter": meter, "stream": stream_id, "timeline": saved, "detectors": detectors}


def _from_format_1(old: dict[str, Any]) -> dict[str, Any]:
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
            *(timeline["interval_ms"], timeline["started"], QUICK_MS if timeline["held"] else 0),
            *(timeline[name] for name in ("stopped", "suspect", "jumped_from_ms")),
            *(timeline["jumped_to_ms"], timeline["since_jump"]),
        ],
        "look_ahead": [
            *(ahead, old["tick_ms"], 0, max(unjudged - 1, 0) if old["filling"] else 0),
            *(unjudged, _FIRST_REVIEW_SAMPLES),
        ],
        "times_ms": pack(times_ms),
        "powers_mw": pack(powers_mw),
        "judge": run,
        "announced": [ledger["start_ms"], level_mw, False],
        "states": [old["before_mw"], settling_from, len(earlier_mw), 0, 0],
        "ledger": [
            *(ledger[name] for name in ("meter", "stream_id", "seq", "state", "start_ms")),
            *(len(earlier_mw), ledger["samples"]),
            *(ledger[name] for name in ("total_mw", "min_mw", "max_mw", "energy_mw_ms")),
        ],
    }
