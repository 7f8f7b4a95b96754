"""Show or change a meter's parameters, whether or not the daemon runs.

Parameters that were set, tuned or rolled back win over the settings until `reset`.
"""

import argparse
import time

from streamseg.cli.display import notice, print_table, short_time, table_zone
from streamseg.cli.params_options import add_params_options, given_params, read_params
from streamseg.cli.parser import stored_number
from streamseg.cli.settings_options import add_settings_options, load_settings_from
from streamseg.core.errors import StreamsegError
from streamseg.core.params import PARAM_NAMES, Params
from streamseg.daemon.control import ask, ask_status
from streamseg.meters.commands import ParamsSet, Queued, Request
from streamseg.meters.meter import CurrentParams
from streamseg.settings.model import Settings
from streamseg.store import saved_meters, versions
from streamseg.store.database import Database, to_json

_ACTIONS = {
    "show": "show the parameters in use",
    "history": "list every stored version",
    "set": "change the parameters that are given, and keep the others",
    "rollback": "go back to earlier parameters",
    "reset": "drop what was set or tuned, and follow the settings again",
    "pin": "keep the current values from retuning, calibration and the settings",
    "unpin": "let retuning, calibration and the settings change them again",
    "retune": "retune now on the meter's labels, and wait for the verdict",
}


def add_arguments(parser: argparse.ArgumentParser) -> None:
    actions = parser.add_subparsers(dest="action", metavar="ACTION", required=True)
    for name, summary in _ACTIONS.items():
        action = actions.add_parser(name, help=summary, description=summary)
        action.add_argument("meter", metavar="METER")
        action.add_argument("--json", action="store_true", help="print JSON")
        if name == "set":
            add_params_options(action)
        if name == "rollback":
            action.add_argument(
                "version",
                nargs="?",
                type=stored_number,
                metavar="VERSION",
                help="from `params history` (default: the one before)",
            )
        add_settings_options(action, broker=False)


def run(args: argparse.Namespace) -> None:
    settings = load_settings_from(args)
    if args.action == "history":
        _print_history(settings, args)
    elif args.action == "retune":
        _retune(settings, args)
    else:
        current = _show_or_change(settings, args)
        line = f"version {current.version} ({current.origin}{', pinned' * current.pinned})"
        print(to_json(current) if args.json else f"{line}: {_describe(current)}")


def _show_or_change(settings: Settings, args: argparse.Namespace) -> CurrentParams:
    if args.action == "show":
        return ask_status(settings, args.meter).meters[0].params
    if args.action == "set":
        return _set(settings, args)
    if args.action in ("pin", "unpin"):
        request = Request("params/pin", args.meter, args.action == "pin")
    else:
        request = Request(f"params/{args.action}", args.meter, getattr(args, "version", None))
    return ask(settings, request, CurrentParams)


def _set(settings: Settings, args: argparse.Namespace) -> ParamsSet:
    result = ask(settings, Request("params/set", args.meter, _fields_to_set(args)), ParamsSet)
    if result.note:
        notice(result.note)
        notice(f"`streamseg forget` removes it from the state in {settings.state_dir.absolute()}")
    return result


def _fields_to_set(args: argparse.Namespace) -> dict[str, float | None]:
    from_file = read_params(args.params) if args.params else None
    fields = {name: getattr(from_file, name) for name in PARAM_NAMES if from_file}
    if not (fields := fields | given_params(args)):
        raise StreamsegError("give --epsilon, --delta, --smooth or --params")
    return fields


def _retune(settings: Settings, args: argparse.Namespace) -> None:
    ask(settings, Request("retune", args.meter), Queued)
    while (status := ask_status(settings, args.meter)).running and status.meters[0].retuning:
        time.sleep(0.2)
    verdict = status.meters[0].last_retune
    if not (status.running and verdict):
        queued = {"outcome": "queued", "reason": "it runs when the daemon next starts"}
        print(to_json(queued) if args.json else f"queued: {queued['reason']}")
        return
    print(to_json(verdict) if args.json else f"{verdict.outcome}: {verdict.reason}")
    if verdict.failed:
        raise StreamsegError("the parameters are unchanged")


def _print_history(settings: Settings, args: argparse.Namespace) -> None:
    with Database.read(settings.state_dir) as database:
        history = versions.read_all(database, saved_meters.find(database, args.meter)[0])
    if args.json:
        print(to_json(history))
        return
    zone = table_zone(settings.home.tzinfo)
    rows = [
        (
            entry.version,
            short_time(entry.time, zone),
            entry.origin + (f" to {entry.restores}" if entry.restores else ""),
            "/".join(f"{round(each, 1):g}" for each in (entry.epsilon, entry.delta, entry.smooth)),
            entry.scores and f"{entry.scores['event_f1']:.3f}",
        )
        for entry in history
    ]
    print_table(["version", f"made ({zone})", "origin", "ε/Δ/smooth", "held-out F1"], rows)
    for entry in history:
        if entry.reason:
            print(f"version {entry.version}: {entry.reason}")


def _describe(params: CurrentParams) -> str:
    return Params(params.epsilon, params.delta, params.smooth).describe()
