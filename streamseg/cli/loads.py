"""Name the loads on a mains: lend each a plug for a while, and it is still known afterwards.

The action `runs` may be left out, as in `streamseg loads FILE` and `streamseg loads METER`. The
others work whether or not the daemon runs.
"""

import argparse
import json
import shlex
import time

from streamseg.cli import load_runs
from streamseg.cli.display import energy_text, money_text, notice, print_table, say
from streamseg.cli.file_options import add_gap_option, add_layout_options, open_readings
from streamseg.cli.parser import Parser
from streamseg.cli.settings_options import add_settings_options, load_settings_from
from streamseg.core.detector import Json
from streamseg.core.errors import StreamsegError
from streamseg.core.kinds import pipeline_for
from streamseg.core.loads.records import check_load_name
from streamseg.daemon.control import ask, ask_status
from streamseg.meters.commands import Done, Request
from streamseg.settings.model import Settings
from streamseg.store.database import Database
from streamseg.traces.ranges import parse_range
from streamseg.traces.teaching import learn, learn_from_history, stored_params

_ACTIONS = {
    "runs": "print the runs in a file of mains, or a meter's stored ones",
    "list": "list the loads, and how well each is known",
    "teach": "teach a load by its plug: from now on, from stored history, or from files",
    "unplug": "say that a load is no longer on its plug",
    "rename": "rename a load",
    "forget": "forget a load, and all that was learnt of it",
}


def add_arguments(parser: Parser) -> None:
    actions = parser.add_subparsers(implied="runs", dest="action", metavar="ACTION", required=True)
    for name, summary in _ACTIONS.items():
        action = actions.add_parser(name, help=summary, description=summary)
        add = action.add_argument
        if name == "runs":
            action.description = load_runs.__doc__
            load_runs.add_arguments(action)
            continue
        if name == "list":
            add("mains", nargs="?", metavar="MAINS", help="only the loads behind this meter")
            add("--json", action="store_true", help="JSON Lines, one for each mains")
        else:
            add("mains", metavar="MAINS", help="the meter that the load is behind")
            add("load", metavar="LOAD", help="its name, of up to 40 characters")
        if name == "teach":
            _add_teaching_options(action)
        elif name == "rename":
            add("name", metavar="NAME", help="its new name")
        add_settings_options(action, broker=False)


def _add_teaching_options(parser: argparse.ArgumentParser) -> None:
    add = parser.add_mutually_exclusive_group(required=True).add_argument
    add("--plug", metavar="PLUG", help="the meter that the load is on")
    add("--files", nargs=2, metavar=("MAINS_FILE", "PLUG_FILE"), help="learn from recordings")
    add = parser.add_argument
    add(
        "--since", metavar="TIME", help="also learn from the stored readings since then, such as 7d"
    )
    add("--until", metavar="TIME", help="when it left the plug (default: it is still on it)")
    load_runs.add_plug_options(parser)
    add_gap_option(parser)
    add_layout_options(parser)


def run(args: argparse.Namespace) -> None:
    if args.action == "runs":
        load_runs.run(args)
        return
    settings = load_settings_from(args)
    if args.action == "list":
        _list(settings, args)
    elif args.action == "teach":
        _teach(settings, args)
    elif args.action == "unplug":
        entry = _change(settings, "unplug", args)
        say(f"{entry['load']} is on no plug now. {entry['verdict']}")
    elif args.action == "rename":
        say(f"renamed {args.load} to {_change(settings, 'rename', args, name=args.name)['load']}")
    else:
        ask(settings, Request("loads/forget", args.mains, {"load": args.load}), Done)
        say(f"forgot {args.load} of {args.mains}")


def _change(settings: Settings, command: str, args: argparse.Namespace, **fields: object) -> Json:
    request = Request(f"loads/{command}", args.mains, {"load": args.load, **fields})
    return ask(settings, request, Json)


def _teach(settings: Settings, args: argparse.Namespace) -> None:
    if args.files and (args.since or args.until):
        raise StreamsegError("--since and --until are for stored readings, so they go with --plug")
    if args.until and not args.since:
        raise StreamsegError("--until needs --since: say from when the load was on that plug")
    if args.files or args.since:
        entry = _change(settings, "import", args, learnt=_learn(settings, args))
    if args.files or args.until:
        say(f"{entry['load']}: {entry['verdict']}")
        if entry["status"] == "learning" and not entry["plug"]:
            say("To go on teaching it, put it on a plug and run:")
            say(_command("teach", args.mains, entry["load"], "--plug", args.plug or "PLUG"))
        return
    entry = _change(settings, "teach", args, plug=args.plug)
    say(f"{entry['load']} is on the plug {entry['plug']} now. {entry['verdict']}")
    say("Use it as usual, and see how well it is known with:")
    say(_command("list", args.mains))
    say(
        "Whatever is on that plug is learnt under this name. So when you move the plug,"
        " teach the next load at once, or run:"
    )
    say(_command("unplug", args.mains, entry["load"]))


def _learn(settings: Settings, args: argparse.Namespace) -> Json:
    load = check_load_name(args.load)
    with Database.read(settings.state_dir) as database:
        if not args.files:
            times = parse_range(args.since, args.until, time.time(), settings.home.tzinfo, notice)
            return learn_from_history(database, args.mains, load, args.plug, *times)
        params = stored_params(database, args.mains)
    args.file, plug_file = args.files
    plug, readings = load_runs.open_plugs([(load, plug_file)], args)[load], open_readings(args)
    return learn(
        pipeline_for("run", args.mains, readings.gap_after_s, params), readings, load, plug
    )


def _command(*words: str) -> str:
    return f"    streamseg loads {shlex.join(words)}"


def _list(settings: Settings, args: argparse.Namespace) -> None:
    if args.mains:
        known = {args.mains: ask(settings, Request("loads/list", args.mains), Json)}
    else:
        known = {each.meter: each.loads for each in ask_status(settings).meters if each.loads}
    for mains, fields in known.items():
        if args.json:
            print(json.dumps({"meter": mains, **fields}))
        else:
            _print_loads(mains, fields)
    if not any(fields["loads"] for fields in known.values()):
        notice(
            "no load is known yet; put one on a plug, and run:\n"
            + _command("teach", args.mains or "MAINS", "LOAD", "--plug", "PLUG")
        )


def _print_loads(mains: str, fields: Json) -> None:
    if fields["always_on_w"] is not None:
        say(f"{mains} has {fields['always_on_w']:,} W always on.")
    if entries := fields["loads"]:
        rows = [
            (
                *(each["load"], each["status"], each["plug"], each["runs"]),
                *(energy_text(each["energy_wh"]), money_text(each["cost"], each["currency"])),
            )
            for each in entries
        ]
        print_table([f"load of {mains}", "status", "plug", "runs", "energy", "cost"], rows)
        say("Runs, energy and cost are estimates, and leave out the time on a plug.")
        for each in entries:
            say(f"{each['load']}: {each['verdict']}")
