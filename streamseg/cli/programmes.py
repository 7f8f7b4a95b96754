"""List or change what a meter has learnt of its cycles, whether or not the daemon runs.

Cycles of a like shape share a programme. Stored cycle records are never changed.
"""

import argparse
from datetime import tzinfo

from streamseg.cli.display import notice, print_table, short_time, table_zone
from streamseg.cli.parser import stored_number
from streamseg.cli.settings_options import add_settings_options, load_settings_from
from streamseg.daemon.control import ask
from streamseg.meters.commands import Done, Request
from streamseg.meters.programmes import Remembered
from streamseg.store.database import to_json

_ACTIONS = {
    "list": "list the cycles that the meter remembers, by programme",
    "rename": "rename a programme; the name of another one merges the two",
    "forget": "forget one cycle, or all that the meter has learnt of cycles",
}


def add_arguments(parser: argparse.ArgumentParser) -> None:
    actions = parser.add_subparsers(dest="action", metavar="ACTION", required=True)
    for name, summary in _ACTIONS.items():
        action = actions.add_parser(name, help=summary, description=summary)
        action.add_argument("meter", metavar="METER")
        if name == "list":
            action.add_argument("--json", action="store_true", help="print JSON")
        elif name == "rename":
            action.add_argument("programme", metavar="OLD", help="from `programmes list`")
            action.add_argument("name", metavar="NEW", help="up to 40 characters")
        else:
            add = action.add_mutually_exclusive_group(required=True).add_argument
            add("--cycle", type=stored_number, metavar="N", help="from `programmes list`")
            add("--all", action="store_true", help="every cycle, programme and name")
        add_settings_options(action, broker=False)


def run(args: argparse.Namespace) -> None:
    settings = load_settings_from(args)
    if args.action == "list":
        remembered = ask(settings, Request("programmes", args.meter), Remembered)
        _print(remembered, table_zone(settings.home.tzinfo), args)
    elif args.action == "rename":
        fields = {"programme": args.programme, "name": args.name}
        ask(settings, Request("programmes/rename", args.meter, fields), Done)
        print(f"renamed {args.programme} to {args.name.strip()}")
    else:
        fields = {"all": True} if args.all else {"cycle": args.cycle}
        ask(settings, Request("programmes/forget", args.meter, fields), Done)
        print(f"forgot {'all cycles' if args.all else f'cycle {args.cycle}'} of {args.meter}")


def _print(remembered: Remembered, zone: tzinfo, args: argparse.Namespace) -> None:
    if args.json:
        print(to_json(remembered))
    elif not remembered.cycles:
        notice(
            f"{args.meter} has no programme yet: it learns one from each cycle that it sees whole"
        )
    else:
        rows = [
            (
                *(each.programme, each.cycle, short_time(each.start, zone)),
                *(f"{each.duration_s / 60:.0f} min", f"{each.energy_wh:,} Wh"),
            )
            for each in sorted(remembered.cycles, key=lambda each: each.programme)
        ]
        print_table(["programme", "cycle", f"started ({zone})", "duration", "energy"], rows)
