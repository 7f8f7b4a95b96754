"""Each meter in a few fields, and why one is silent."""

import time
from typing import Any

from streamseg.core.times import format_time
from streamseg.daemon.ingest import Note
from streamseg.daemon.meter import Meter
from streamseg.daemon.meters import Meters
from streamseg.daemon.retuner import Retuner
from streamseg.feeds.devices import belongs_to

_SILENT_S = 60


def stored_status(meters: Meters, name: str) -> dict[str, Any]:
    problems = {"stopped": "the daemon is not running; start it with `streamseg run`"}
    described = [_describe(meter) for meter in _chosen(meters, name)]
    return {"running": False, "problems": problems, "meters": described, "unread": []}


def live_status(
    meters: Meters, name: str, notes: dict[str, Note], retuner: Retuner, problems: dict[str, str]
) -> dict[str, Any]:
    """`unread` lists the devices that have sent messages, but never a reading."""
    unread, described = dict(notes), []
    for meter in _chosen(meters, name):
        # A meter's name begins with its device's; this spares most of the comparisons.
        own = [d for d in notes if d[:1] == meter.name[:1] and belongs_to(meter.name, d)]
        silence = _explain_silence(meter, [notes[device] for device in own])
        described.append(
            _describe(meter) | {"silence": silence, "retuning": retuner.is_busy_with(meter)}
        )
        for device in own:
            unread.pop(device, None)
    return {
        "running": True,
        "problems": problems,
        "meters": described,
        "unread": [] if name else [{"device": d, "why": _say(n)} for d, n in unread.items()],
    }


def _chosen(meters: Meters, name: str) -> list[Meter]:
    return [meters.get(name)] if name else [meters.by_name[n] for n in sorted(meters.by_name)]


def _describe(meter: Meter) -> dict[str, Any]:
    last_s = meter.segmenter.last_time_s
    return {
        "meter": meter.name,
        **(meter.record.state or dict.fromkeys(("state", "power_w", "step_w", "since", "seq"))),
        "readings": meter.readings,
        "last_reading": None if last_s is None else format_time(last_s),
        "last_seen": None if meter.arrived_s is None else format_time(meter.arrived_s),
        "params": meter.describe_params(),
        "silence": None,
        "retuning": meter.record.retune_requested,
        "last_retune": meter.record.last_retune,
    }


def _explain_silence(meter: Meter, notes: list[Note]) -> str | None:
    if meter.offline:
        return "its device says that it is offline"
    if meter.arrived_s is not None and time.time() - meter.arrived_s < _SILENT_S:
        return None
    if later := [note for note in notes if note.arrived_s > (meter.arrived_s or 0)]:
        return _say(later[-1])
    if meter.arrived_s is None:
        return "no message since the daemon started; check the source's topic and the broker's ACL"
    held = "; its level is held" if meter.segmenter.state == "steady" else ""
    return f"no message for {(time.time() - meter.arrived_s) / 60:,.0f} min{held}"


def _say(note: Note) -> str:
    return f"{note.messages:,} message{'s' * (note.messages != 1)}, {note.detail}"
