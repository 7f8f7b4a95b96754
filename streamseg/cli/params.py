"""Show or change a meter's parameters, whether or not the daemon runs.

Parameters that were set, tuned or rolled back win over the settings until `reset`.
"""

import argparse
import json
import time
from typing import Any

from streamseg.cli.display import print_table, short_time
from streamseg.cli.params_options import add_params_options, given_params, read_params
from streamseg.cli.settings_options import add_settings_options, load_settings_from
from streamseg.core.errors import StreamsegError
from streamseg.core.params import PARAM_NAMES, Params
from streamseg.daemon.control import ask
from streamseg.daemon.settings import Settings
from streamseg.store import meters
from streamseg.store.database import Database

_ACTIONS = {
    "show": "the current parameters",
    "history": "every stored version",
    "set": "swap to these; those not given stay",
    "rollback": "go back to earlier parameters",
    "reset": "follow the settings again",
    "pin": "keep the current values from retuning, calibration and the settings",
    "unpin": "allow retuning again",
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
            action.add_argument("version", nargs="?", type=int, metavar="VERSION")
        add_settings_options(action, broker=False)


def run(args: argparse.Namespace) -> None:
    settings = load_settings_from(args)
    if args.action == "history":
        _print_history(settings, args)
        return
    if args.action == "retune":
        verdict = _retune(settings, args.meter)
        print(json.dumps(verdict) if args.json else f"{verdict['outcome']}: {verdict['reason']}")
        if verdict["outcome"] in ("failed", "timeout"):
            raise StreamsegError("the parameters are unchanged")
        return
    current = _act(settings, args)
    line = f"version {current['version']} ({current['origin']}{', pinned' * current['pinned']})"
    print(json.dumps(current) if args.json else f"{line}: {_describe(current)}")


def _act(settings: Settings, args: argparse.Namespace) -> dict[str, Any]:
    if args.action == "show":
        return dict(ask(settings, "status", args.meter)["meters"][0]["params"])
    if args.action in ("pin", "unpin"):
        return ask(settings, "params/pin", args.meter, args.action == "pin")
    if args.action != "set":
        return ask(settings, f"params/{args.action}", args.meter, getattr(args, "version", None))
    from_file = read_params(args.params) if args.params else None
    fields = {name: getattr(from_file, name) for name in PARAM_NAMES if from_file}
    if not (fields := fields | given_params(args)):
        raise StreamsegError("give --epsilon, --delta, --smooth or --params")
    return ask(settings, "params/set", args.meter, fields)


def _retune(settings: Settings, name: str) -> dict[str, Any]:
    ask(settings, "retune", name)
    while True:
        status = ask(settings, "status", name)
        if not status["running"]:
            return {"outcome": "queued", "reason": "it runs when the daemon next starts"}
        if not status["meters"][0]["retuning"]:
            return dict(status["meters"][0]["last_retune"])
        time.sleep(0.2)


def _print_history(settings: Settings, args: argparse.Namespace) -> None:
    with Database.read(settings.state_dir) as database:
        versions = meters.read_versions(database, meters.find(database, args.meter)[0])
    if args.json:
        print(json.dumps(versions))
        return
    rows = [
        (
            version["version"],
            short_time(version["time"]),
            version["origin"] + (f" to {version['restores']}" if "restores" in version else ""),
            _describe(version),
            version["scores"] and f"{version['scores']['event_f1']:.3f}",
        )
        for version in versions
    ]
    print_table(["version", "made (UTC)", "origin", "parameters", "held-out F1"], rows)


def _describe(fields: dict[str, Any]) -> str:
    return Params(*(fields[name] for name in PARAM_NAMES)).describe()
