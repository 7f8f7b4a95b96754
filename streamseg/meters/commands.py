"""What users can ask of a meter: one table, whichever way a command arrives.

To add a command, write its function and give it a row in COMMANDS. A function checks first and
changes afterwards, so that a refusal changes nothing. It may read the database, because all that
was pending has been committed before it runs.
"""

from collections.abc import Callable
from typing import Any, NamedTuple

from msgspec import Struct
from msgspec.structs import asdict

from streamseg.core.detector import Json
from streamseg.core.errors import StreamsegError, did_you_mean, quote
from streamseg.core.loads.records import ForgetLoad, RenameLoad, Unplug
from streamseg.core.params import parse_params
from streamseg.core.times import format_time
from streamseg.feeds.devices import check_meter_name
from streamseg.meters import loads, programmes, repricing, rollback
from streamseg.meters.labels import check_room, keeps_most_labels, parse_window
from streamseg.meters.meter import CurrentParams, Meter
from streamseg.meters.news import CommandResult
from streamseg.meters.registry import Registry
from streamseg.store import history, records, versions, windows
from streamseg.store.database import Database


class NotYetError(StreamsegError):
    """A refusal for now: a running daemon may well accept the same command in a moment."""


class Request(NamedTuple):
    command: str
    meter: str = ""
    argument: Any = None  # as the user sent it: the command's function checks it


class WindowStored(Struct, omit_defaults=True):
    window: int
    labels: int
    note: str | None = None  # as for `ParamsSet`


class WindowDeleted(Struct):
    window: int


class ParamsSet(CurrentParams, frozen=True, omit_defaults=True):
    note: str | None = None  # if the meter was never seen, as its name may be mistyped


class Queued(Struct):
    outcome: str = "queued"


class Done(Struct):
    pass


def execute(registry: Registry, database: Database, request: Request) -> CommandResult:
    """Gives the command's result. A refusal raises StreamsegError."""
    if request.command not in COMMANDS:
        raise StreamsegError(
            f"the daemon does not know {quote(request.command)}: is it an older release?"
        )
    command = COMMANDS[request.command]
    return command.run(registry, database, check_meter_name(request.meter), request.argument)


def _add_labels(registry: Registry, database: Database, name: str, fields: object) -> WindowStored:
    meter = registry.get(name)
    window = parse_window(fields, windows.next_id(database), imported=False)
    readings = history.read(database, meter.id, window.start_s, window.end_s)
    if not any(time_s >= window.start_s for time_s, _ in readings):
        last_s = meter.last_time_s
        raise StreamsegError(
            f"there are no readings from {format_time(window.start_s)} to "
            f"{format_time(window.end_s)} (the latest: {last_s and format_time(last_s)}); "
            "check the time zone, or import the labels with their readings"
        )
    return _store_window(registry, database, name, window, None)


def _import_labels(registry: Registry, database: Database, name: str, fields: Any) -> WindowStored:
    window = parse_window(fields, windows.next_id(database), imported=True)
    return _store_window(registry, database, name, window, fields["readings"])


def _store_window(
    registry: Registry,
    database: Database,
    name: str,
    window: windows.Window,
    readings: bytes | None,
) -> WindowStored:
    meter = registry.find(name)
    others = windows.read_all(database, meter.id) if meter else []
    replaced = [w for w in others if (w.start_s, w.end_s) == (window.start_s, window.end_s)]
    check_room([window, *(other for other in others if other not in replaced)])
    meter = meter or registry.add(name)
    for other in replaced:
        windows.delete(database, other.id)
        if not keeps_most_labels(window, other):
            rollback.undo_if_labels_deleted(registry, database, meter, (other.start_s, other.end_s))
    windows.add(database, meter.id, window, readings)
    meter.note_labels_changed()
    registry.changed(meter)
    return WindowStored(window.id, len(window.labels), _note_if_unseen(registry, meter))


def _delete_labels(
    registry: Registry, database: Database, name: str, window_id: object
) -> WindowDeleted:
    meter = registry.get(name)
    window = next((w for w in windows.read_all(database, meter.id) if w.id == window_id), None)
    if window is None:
        raise StreamsegError(f"{quote(name)} has no window {quote(window_id)}")
    windows.delete(database, window.id)
    rollback.undo_if_labels_deleted(registry, database, meter, (window.start_s, window.end_s))
    meter.note_labels_changed()
    registry.changed(meter)
    return WindowDeleted(window.id)


def _set_params(registry: Registry, database: Database, name: str, fields: Any) -> ParamsSet:
    if fields in ({"pinned": True}, {"pinned": False}):
        return ParamsSet(**asdict(_pin(registry, database, name, fields["pinned"])))
    meter = registry.find(name)
    params = parse_params(fields, meter.params if meter else registry.configured_params)
    meter = meter or registry.add(name)  # so that a meter can be set up before its first reading
    pinned = fields.get("pinned")
    registry.set_pinned(meter, pinned if isinstance(pinned, bool) else meter.info.pinned, params)
    return ParamsSet(**asdict(meter.current_params()), note=_note_if_unseen(registry, meter))


def _note_if_unseen(registry: Registry, meter: Meter) -> str | None:
    if meter.has_had_reading:
        return None
    seen = (other.name for other in registry if other.has_had_reading)
    return (
        f"the meter {quote(meter.name)} has never been seen, so this is kept for its first "
        f"reading{did_you_mean(meter.name, seen)}"
    )


def _reset_params(registry: Registry, _: Database, name: str, _argument: object) -> CurrentParams:
    meter = registry.get(name)
    registry.reset_params(meter)
    return meter.current_params()


def _roll_back(registry: Registry, database: Database, name: str, version: object) -> CurrentParams:
    meter = registry.get(name)
    target = rollback.find_target(versions.read_all(database, meter.id), version)
    if target is None:
        wanted = "earlier parameters" if version is None else f"version {quote(version)}"
        raise StreamsegError(f"{quote(name)} has no {wanted} to roll back to")
    rollback.restore(registry, meter, target)
    return meter.current_params()


def _pin(registry: Registry, database: Database, name: str, pinned: object) -> CurrentParams:
    meter = registry.get(name)
    was_pinned = meter.info.pinned
    registry.set_pinned(meter, bool(pinned))
    if was_pinned:  # its labels may have been deleted meanwhile
        rollback.undo_if_labels_deleted(registry, database, meter)
    return meter.current_params()


def _retune(registry: Registry, _: Database, name: str, _argument: object) -> Queued:
    meter = registry.get(name)
    if meter.info.pinned:
        raise StreamsegError(f"the parameters of {quote(name)} are pinned: unpin them first")
    meter.request_retune()
    registry.changed(meter)
    return Queued()


def _forget(registry: Registry, database: Database, name: str, _argument: object) -> Done:
    meter = registry.get(name)
    # Runs go with the meter, since an older access list may refuse them for good.
    if any(owner == name and kind != "run" for _, owner, kind in records.waiting(database)):
        raise NotYetError(f"{quote(name)} has events that the broker has not yet taken")
    registry.forget(meter)
    return Done()


def _list_programmes(registry: Registry, _: Database, name: str, _argument: object) -> Struct:
    return programmes.remembered(registry.get(name))


def _rename_programme(registry: Registry, _: Database, name: str, fields: object) -> Done:
    meter = registry.get(name)
    registry.give(meter, programmes.check_rename(meter, fields))
    registry.changed(meter)
    return Done()


def _forget_cycles(registry: Registry, _: Database, name: str, fields: object) -> Done:
    meter = registry.get(name)
    registry.give(meter, programmes.check_forget(meter, fields))
    registry.changed(meter)
    return Done()


def _list_loads(registry: Registry, _: Database, name: str, _argument: object) -> Json:
    return loads.listed(registry.get(name))


def _teach_load(registry: Registry, _: Database, name: str, fields: object) -> Json:
    mains, (load, plug_name) = registry.get(name), loads.take_names(fields, "load", "plug")
    try:
        plug = registry.get(plug_name)
    except StreamsegError as error:
        where = f" ({loads.ONE_SHARD})" if registry.settings.shard else ""
        raise StreamsegError(f"the plug is an {error}{where}") from None
    loads.check_plug(mains, plug)
    load = loads.check_room(mains, load)
    registry.lend(mains, load, plug)
    return loads.entry(mains, load)


def _import_load(registry: Registry, _: Database, name: str, fields: object) -> Json:
    mains = registry.get(name)
    given = loads.check_import(mains, fields)
    registry.change_loads(mains, given)
    return loads.entry(mains, given.load)


def _unplug_load(registry: Registry, _: Database, name: str, fields: object) -> Json:
    mains = registry.get(name)
    load = loads.check_known(mains, *loads.take_names(fields, "load"))
    registry.change_loads(mains, Unplug(load))
    return loads.entry(mains, load)


def _rename_load(registry: Registry, _: Database, name: str, fields: object) -> Json:
    mains, (load, new) = registry.get(name), loads.take_names(fields, "load", "name")
    load = loads.check_known(mains, load)
    new = loads.check_new_name(mains, load, new)
    registry.change_loads(mains, RenameLoad(load, new))
    return loads.entry(mains, new)


def _forget_load(registry: Registry, _: Database, name: str, fields: object) -> Done:
    mains = registry.get(name)
    load = loads.check_known(mains, *loads.take_names(fields, "load"))
    registry.change_loads(mains, ForgetLoad(load))
    return Done()


def _reprice(registry: Registry, database: Database, name: str, fields: object) -> Struct:
    return repricing.reprice(registry, database, registry.get(name), fields)


class Command(NamedTuple):
    """A row of COMMANDS. The command line may send any; MQTT and the page only if it says so."""

    run: Callable[[Registry, Database, str, Any], CommandResult]
    over_mqtt: bool = False  # on the topic <prefix>/<meter>/<its name>
    from_page: bool = False
    takes_argument: bool = True
    creates_meter: bool = False  # so it also works where no daemon has ever run


COMMANDS = {
    "labels": Command(_add_labels, over_mqtt=True, from_page=True),
    "labels/import": Command(_import_labels, creates_meter=True),
    "labels/delete": Command(_delete_labels, from_page=True),
    "params/set": Command(_set_params, over_mqtt=True, from_page=True, creates_meter=True),
    "params/reset": Command(_reset_params, from_page=True, takes_argument=False),
    "params/rollback": Command(_roll_back, from_page=True),
    "params/pin": Command(_pin, from_page=True),
    "retune": Command(_retune, over_mqtt=True, from_page=True, takes_argument=False),
    "programmes": Command(_list_programmes, takes_argument=False),
    "programmes/rename": Command(_rename_programme, over_mqtt=True, from_page=True),
    "programmes/forget": Command(_forget_cycles, over_mqtt=True),
    "loads/list": Command(_list_loads, takes_argument=False),
    "loads/teach": Command(_teach_load, over_mqtt=True, from_page=True),
    "loads/import": Command(_import_load, from_page=True),
    "loads/unplug": Command(_unplug_load, over_mqtt=True, from_page=True),
    "loads/rename": Command(_rename_load, over_mqtt=True, from_page=True),
    "loads/forget": Command(_forget_load, over_mqtt=True, from_page=True),
    "reprice": Command(_reprice),
    "forget": Command(_forget, takes_argument=False),
}
MQTT_COMMANDS = tuple(name for name, command in COMMANDS.items() if command.over_mqtt)
