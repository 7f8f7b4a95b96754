"""Manage the labelled windows that a meter is retuned on, whether or not the daemon runs.

A window must mark every transition in it. Where windows overlap, the later one counts.
"""

import argparse
import json
from collections import Counter
from datetime import tzinfo
from pathlib import Path

from streamseg.cli.display import notice, print_table, report_drops, short_time, table_zone
from streamseg.cli.file_options import add_file_options, open_labels, open_readings
from streamseg.cli.parser import stored_number
from streamseg.cli.settings_options import add_settings_options, load_settings_from
from streamseg.core.times import format_time
from streamseg.daemon.control import ask
from streamseg.meters.commands import Request, WindowDeleted, WindowStored
from streamseg.meters.labels import describe_window
from streamseg.settings.model import Settings
from streamseg.store import history, saved_meters, windows
from streamseg.store.database import Database
from streamseg.traces.export import readings_csv

_ACTIONS = {
    "add": "label a stretch of the meter's own readings",
    "import": "add a file of readings with its labels",
    "list": "list the meter's windows",
    "export": "write the labels as CSV, and their readings, for `tune`",
    "delete": "remove a window",
}


def add_arguments(parser: argparse.ArgumentParser) -> None:
    actions = parser.add_subparsers(dest="action", metavar="ACTION", required=True)
    for name, summary in _ACTIONS.items():
        action = actions.add_parser(name, help=summary, description=summary)
        add = action.add_argument
        add("meter", metavar="METER")
        if name == "add":
            add(
                "--start",
                required=True,
                metavar="TIME",
                help="where the stretch begins, in epoch seconds or ISO with a zone",
            )
            add("--end", required=True, metavar="TIME", help="where it ends")
            add(
                "--event",
                action="append",
                default=[],
                metavar="TIME[,END]",
                help="a transition in it; give this once for each",
            )
        elif name == "import":
            add_file_options(action)
            add("--labels", required=True, metavar="FILE", help="CSV of instants, or of start,end")
        elif name == "list":
            add("--json", action="store_true", help="JSON Lines, as the labels topic takes them")
        elif name == "export":
            add("--readings", type=Path, metavar="FILE", help="write the windows' readings here")
        else:
            add("window", type=stored_number, metavar="ID", help="from `labels list`")
        add_settings_options(action, broker=False)


def run(args: argparse.Namespace) -> None:
    settings = load_settings_from(args)
    if args.action == "delete":
        ask(settings, Request("labels/delete", args.meter, args.window), WindowDeleted)
        print(f"deleted window {args.window}")
    elif args.action in ("add", "import"):
        stored = (_add if args.action == "add" else _import)(settings, args)
        print(f"stored window {stored.window} with {stored.labels} labels")
    else:
        with Database.read(settings.state_dir) as database:
            meter_id, _ = saved_meters.find(database, args.meter)
            if args.action == "list":
                _list(database, meter_id, table_zone(settings.home.tzinfo), args)
            else:
                _export(database, meter_id, args)


def _add(settings: Settings, args: argparse.Namespace) -> WindowStored:
    spans = [text.split(",", 1) for text in args.event]
    events = [{"start": span[0], "end": span[-1]} for span in spans]
    window = {"start": args.start, "end": args.end, "events": events}
    return ask(settings, Request("labels", args.meter, window), WindowStored)


def _import(settings: Settings, args: argparse.Namespace) -> WindowStored:
    # Here, because numpy is slow to load and no other action needs it.
    from streamseg.cli.score_options import report_outside
    from streamseg.tuning.alignment import review
    from streamseg.tuning.changes import find_changes_in_parts
    from streamseg.tuning.scores import whole_window
    from streamseg.tuning.series import LongSeries

    labels_s, file = open_labels(args.labels, args), open_readings(args)
    readings = LongSeries.from_readings(file, file.gap_after_s)
    edges_s: list[float] = []
    drops: Counter[str] = Counter()
    for series, _, _ in readings.parts():
        edges_s += series.span_s()
        drops += series.drops
    window = whole_window(min(edges_s), max(edges_s), labels_s)
    (reviewed,) = review(find_changes_in_parts(readings), [window])
    report_drops(drops)
    report_outside(labels_s, window)

    # The labels are stored as they were given, since each retune aligns them anew.
    events = [
        {"start": max(start_s, window.start_s), "end": min(end_s, window.end_s)}
        for start_s, end_s in window.labels_s
    ]
    packed = history.pack(*readings.columns())
    argument = {"start": window.start_s, "end": window.end_s, "events": events, "readings": packed}
    stored = ask(settings, Request("labels/import", args.meter, argument), WindowStored)
    if stored.note:
        notice(stored.note)
    if reviewed.problem:
        notice(f"retuning will leave this window out, as {reviewed.problem.message}")
    elif done := reviewed.describe():
        notice(f"for retuning, {done}")
    return stored


def _list(database: Database, meter_id: int, zone: tzinfo, args: argparse.Namespace) -> None:
    stored = windows.read_all(database, meter_id)
    if args.json:
        for window in stored:
            print(json.dumps(describe_window(window)))
        return
    rows = [
        (
            window.id,
            *(short_time(time_s, zone) for time_s in (window.start_s, window.end_s)),
            len(window.labels),
            "imported" if window.imported else "the meter's own",
        )
        for window in stored
    ]
    print_table(["id", f"start ({zone})", "end", "labels", "readings"], rows)


def _export(database: Database, meter_id: int, args: argparse.Namespace) -> None:
    parts = windows.without_overlaps(windows.read_all(database, meter_id))
    if args.readings:
        # Without the margins: nothing says that those are labelled.
        with args.readings.open("w") as file:
            readings = windows.read_readings(database, meter_id, parts, margin_s=0)
            file.writelines(readings_csv(readings))
    print("start,end")
    for part in parts:
        for label in part.labels:
            print(",".join(map(format_time, label)))
