"""Each meter in a few fields, and why one is silent. This is what `status --json` prints."""

import time
from collections.abc import Mapping

from msgspec import Struct, field

from streamseg.core.detector import Json
from streamseg.core.events import State
from streamseg.core.times import format_time
from streamseg.feeds.devices import belongs_to
from streamseg.feeds.meter_clock import InUse, MeterClock
from streamseg.meters.intake import Note
from streamseg.meters.meter import CurrentParams, Meter
from streamseg.meters.registry import Registry
from streamseg.store.versions import Verdict

_SILENT_S = 60
_MANY_OLD_STAMPS = 10  # fewer are taken for messages that were sent twice


class ClockStatus(Struct):
    in_use: InUse
    offset_s: float | None  # how far the device's clock is ahead of ours, if it sends its time
    fault: str | None  # completes "its clock ..."


class MeterStatus(Struct, kw_only=True):
    meter: str
    state: State | None
    power_w: float | None
    step_w: float | None
    since: str | None
    seq: int | None
    in_cycle: bool = False  # a cycle has started and not finished
    forecast: Json | None = None
    usage: Json | None = None  # as on the usage topic
    loads: Json | None = None  # as on the loads topic, if it has one
    reading_w: float | None = None  # the newest reading, unless a gap has begun
    readings: int  # since the daemon started
    last_reading: str | None  # its time
    last_seen: str | None  # when it arrived
    clock: ClockStatus | None = None  # a daemon of release 1.0 gives none
    params: CurrentParams
    silence: str | None  # why nothing comes, if that is so
    retuning: bool
    last_retune: Verdict | None


class Unread(Struct):
    """A device that may be a meter, and has sent messages but never a reading."""

    device: str
    why: str


class Status(Struct):
    running: bool
    problems: dict[str, str]  # why the daemon is not ready: a short name, and a sentence
    meters: list[MeterStatus]
    unread: list[Unread]
    warnings: dict[str, str] = field(default_factory=dict)  # what was lost or left out, likewise


def stored_status(registry: Registry, name: str) -> Status:
    """The status with no daemon running: of the meter `name`, or of all if that is empty."""
    problems = {"stopped": "the daemon is not running; start it with `streamseg run`"}
    return Status(False, problems, [_describe(meter) for meter in _chosen(registry, name)], [])


def live_status(
    registry: Registry,
    name: str,
    notes: Mapping[str, Note],
    being_retuned: Meter | None,
    problems: dict[str, str],
    warnings: dict[str, str],
) -> Status:
    unread = {device: note for device, note in notes.items() if note.may_be_meter}
    described = []
    for meter in _chosen(registry, name):
        # A meter's name begins with its device's; this spares most of the comparisons.
        own = [d for d in notes if d[:1] == meter.name[:1] and belongs_to(meter.name, d)]
        silence = _explain_silence(meter, [notes[device] for device in own])
        described.append(_describe(meter, silence, meter is being_retuned))
        for device in own:
            unread.pop(device, None)
    devices = [] if name else [Unread(device, _say(note)) for device, note in unread.items()]
    return Status(True, problems, described, devices, warnings)


def _chosen(registry: Registry, name: str) -> list[Meter]:
    return [registry.get(name)] if name else sorted(registry, key=lambda meter: meter.name)


def _describe(meter: Meter, silence: str | None = None, job_runs: bool = False) -> MeterStatus:
    info = meter.info
    current, usage = info.state, meter.current("usage")
    return MeterStatus(
        meter=meter.name,
        state=current.state if current else None,
        power_w=current.power_w if current else None,
        step_w=current.step_w if current else None,
        since=current.since if current else None,
        seq=current.seq if current else None,
        in_cycle=usage["running"],
        forecast=meter.current("forecast") or None,
        usage=usage,
        loads=meter.current("loads") or None,
        reading_w=meter.timeline.newest_mw() / 1000 if meter.timeline.is_heard() else None,
        readings=meter.readings,
        last_reading=None if meter.last_time_s is None else format_time(meter.last_time_s),
        last_seen=None if meter.arrived_s is None else format_time(meter.arrived_s),
        clock=_describe_clock(meter.timing.clock),
        params=meter.current_params(),
        silence=silence,
        retuning=job_runs or info.retune_requested,
        last_retune=info.last_retune,
    )


def _describe_clock(clock: MeterClock) -> ClockStatus:
    offset_s = clock.shown_offset_s
    rounded_s = None if offset_s is None else round(offset_s, 1) + 0.0  # never -0.0
    return ClockStatus(clock.in_use, rounded_s, clock.describe_fault())


def _explain_silence(meter: Meter, notes: list[Note]) -> str | None:
    if meter.offline:
        return "its device says that it is offline"
    if meter.arrived_s is not None and time.time() - meter.arrived_s < _SILENT_S:
        return _explain_old_stamps(meter.timing.clock)
    if later := [note for note in notes if note.arrived_s > (meter.arrived_s or 0)]:
        return _say(later[-1])
    if meter.arrived_s is None:
        return "no message since the daemon started; if one is due, check its source and the ACL"
    held = "; its level is held" if meter.state == "steady" else ""
    return f"no message for {(time.time() - meter.arrived_s) / 60:,.0f} min{held}"


def _explain_old_stamps(clock: MeterClock) -> str | None:
    if clock.old_stamps < _MANY_OLD_STAMPS:
        return None
    return (
        f"its last {clock.old_stamps:,} readings were not used, as they are dated no later than an "
        "earlier one; to play a recording again, `streamseg forget` the meter first"
    )


def _say(note: Note) -> str:
    return f"{note.messages:,} message{'s' * (note.messages != 1)}, {note.detail}"
