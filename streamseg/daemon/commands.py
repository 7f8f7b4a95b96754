"""What users can ask of a meter, whether over MQTT, from the command line or from the web page.

Each command reads the database, so all that is pending must be committed before it.
"""

from typing import Any

from streamseg.core.errors import StreamsegError, quote
from streamseg.core.params import Params, parse_params
from streamseg.core.times import format_time
from streamseg.daemon.labels import check_room, parse_window
from streamseg.daemon.meter import Meter
from streamseg.daemon.meters import Meters
from streamseg.feeds.devices import check_meter_name
from streamseg.store import events, history, windows
from streamseg.store.meters import read_versions

Result = dict[str, Any]


def execute(meters: Meters, command: str, name: str, argument: Any) -> Result:
    """A refusal raises StreamsegError and changes nothing."""
    if command not in _COMMANDS:
        raise StreamsegError(f"the daemon does not know {quote(command)}: is it an older release?")
    return _COMMANDS[command](meters, check_meter_name(name), argument)


def _add_labels(meters: Meters, name: str, fields: object) -> Result:
    meter, database = meters.get(name), meters.database
    window = parse_window(fields, windows.next_id(database), imported=False)
    readings = history.read(database, meter.id, window.start_s, window.end_s)
    if not any(time_s >= window.start_s for time_s, _ in readings):
        last_s = meter.segmenter.last_time_s
        raise StreamsegError(
            f"there are no readings from {format_time(window.start_s)} to "
            f"{format_time(window.end_s)} (the latest: {last_s and format_time(last_s)}); "
            "check the time zone, or import the labels with their readings"
        )
    return _store_window(meters, name, window, None)


def _import_labels(meters: Meters, name: str, fields: dict[str, Any]) -> Result:
    window = parse_window(fields, windows.next_id(meters.database), imported=True)
    return _store_window(meters, name, window, fields["readings"])


def _store_window(
    meters: Meters, name: str, window: windows.Window, readings: bytes | None
) -> Result:
    meter = meters.by_name.get(name)
    others = windows.read_all(meters.database, meter.id) if meter else []
    replaced = [w for w in others if (w.start_s, w.end_s) == (window.start_s, window.end_s)]
    check_room([window, *(other for other in others if other not in replaced)])
    meter = meter or meters.add(name)
    for other in replaced:
        windows.delete(meters.database, other.id)
    windows.add(meters.database, meter.id, window, readings)
    _labels_changed(meters, meter)
    return {"window": window.id, "labels": len(window.labels)}


def _delete_labels(meters: Meters, name: str, window_id: object) -> Result:
    meter = meters.get(name)
    known = [window.id for window in windows.read_all(meters.database, meter.id)]
    if window_id not in known:
        raise StreamsegError(f"{quote(name)} has no window {quote(window_id)}")
    windows.delete(meters.database, known[known.index(window_id)])
    _labels_changed(meters, meter)
    return {"window": window_id}


def _labels_changed(meters: Meters, meter: Meter) -> None:
    meter.record.labels_revision += 1
    meters.changed(meter)


def _set_params(meters: Meters, name: str, fields: Any) -> Result:
    meter = meters.by_name.get(name)
    params = parse_params(fields, meter.segmenter.params if meter else meters.configured_params)
    meter = meter or meters.add(name)  # so that a meter can be set up before its first reading
    if isinstance(fields.get("pinned"), bool):
        meter.record.pinned = fields["pinned"]
    meters.swap(meter, params, "set")
    return meter.describe_params()


def _reset_params(meters: Meters, name: str, _: object) -> Result:
    meter = meters.get(name)
    meters.swap(meter, meters.configured_params, "config")
    return meter.describe_params()


def _roll_back(meters: Meters, name: str, version: object) -> Result:
    meter = meters.get(name)
    versions = read_versions(meters.database, meter.id)
    if version is None:
        # Going on from where the last rollback went, so that repeating it walks further back.
        here = versions[0].get("restores", meter.version)
        earlier = [
            v for v in versions if v["version"] < here and v["given"] != versions[0]["given"]
        ]
    else:
        earlier = [v for v in versions if v["version"] == version]
    if not earlier:
        wanted = "earlier parameters" if version is None else f"version {quote(version)}"
        raise StreamsegError(f"{quote(name)} has no {wanted} to roll back to")
    target = earlier[0]
    params = Params(**target["given"])
    meters.swap(meter, params, "rollback", scores=target["scores"], restores=target["version"])
    return meter.describe_params()


def _pin(meters: Meters, name: str, pinned: object) -> Result:
    meter = meters.get(name)
    if pinned and meter.segmenter.params.delta is None:
        meters.swap(meter, meter.segmenter.effective_params, "set")  # or calibration would go on
    meter.record.pinned = bool(pinned)
    meters.news.params[meter] = None
    meters.changed(meter)
    return meter.describe_params()


def _retune(meters: Meters, name: str, _: object) -> Result:
    meter = meters.get(name)
    if meter.record.pinned:
        raise StreamsegError(f"the parameters of {quote(name)} are pinned: unpin them first")
    meter.record.retune_requested = True
    meters.changed(meter)
    return {"outcome": "queued"}


def _forget(meters: Meters, name: str, _: object) -> Result:
    meter = meters.get(name)
    if any(owner == name for _, owner in events.waiting(meters.database)):
        raise StreamsegError(f"{quote(name)} has events that the broker has not yet taken")
    meters.forget(meter)
    return {}


_COMMANDS = {
    "labels": _add_labels,
    "labels/import": _import_labels,
    "labels/delete": _delete_labels,
    "params/set": _set_params,
    "params/reset": _reset_params,
    "params/rollback": _roll_back,
    "params/pin": _pin,
    "retune": _retune,
    "forget": _forget,
}
