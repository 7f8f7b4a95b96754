"""Print the stored energy and cost of one meter, of each, or of the whole home.

Hours, days and months are those of the home's time zone, and so is a date without a zone. A cost
is empty, or null, unless all of its energy had a price.
"""

import argparse
import csv
import json
import sys
import time
from collections.abc import Iterable, Iterator
from datetime import datetime, tzinfo
from typing import get_args

from msgspec.structs import asdict

from streamseg.cli.display import energy_text, money_text, notice, print_table
from streamseg.cli.records import add_format_options
from streamseg.cli.settings_options import add_settings_options, load_settings_from
from streamseg.core.detector import Json
from streamseg.core.errors import StreamsegError
from streamseg.core.tariff import QUARTER_S, first_quarter_from
from streamseg.store.database import Database
from streamseg.traces import calendar
from streamseg.traces.energy import Period, StoredEnergy
from streamseg.traces.home import WholeHome
from streamseg.traces.ranges import TimeRange, parse_range

_FIELDS = ("meter", "start", "end", *Period.__struct_fields__[2:])
_LABELS = {"hour": "%Y-%m-%d %H:%M %Z", "day": "%Y-%m-%d", "month": "%Y-%m"}


def add_arguments(parser: argparse.ArgumentParser) -> None:
    add = parser.add_argument
    add("meter", nargs="?", metavar="METER", help="only this one")
    add("--home", action="store_true", help="only the whole home, with its daily charge")
    add("--by", choices=get_args(calendar.By), default="day", help="a row's time (default: day)")
    add("--since", metavar="TIME", help="a date or time, today, yesterday, or a time ago as in 7d")
    add("--until", metavar="TIME", help="likewise; a day stops as it begins (default: the newest)")
    add_format_options(parser)
    add_settings_options(parser, broker=False)


def run(args: argparse.Namespace) -> None:
    if args.home and args.meter:
        raise StreamsegError("give a METER or --home, but not both")
    settings = load_settings_from(args)
    zone = settings.home.tzinfo
    times = parse_range(args.since, args.until, time.time(), zone, notice, dates_in=zone)
    is_table = sys.stdout.isatty() and not (args.json or args.csv)
    with Database.read(settings.state_dir) as database:
        stored = StoredEnergy(database, args.meter, fills=True)
        rows = (
            _row(name, period, zone)
            for name in ([] if args.home else stored.names)
            for period in stored.periods(name, _edges_s(stored, name, times, args.by, zone))
        )
        home, edges_s = [], _edges_s(stored, args.meter, times, args.by, zone)
        if args.home or (is_table and not args.meter):
            whole = WholeHome(stored, settings)
            home = [_row(None, period, zone) for period in whole.periods(edges_s)]
            if whole.is_mains_guessed:
                notice(f"{whole.mains[0]} is taken for the mains: set its `mains` to say if it is")
        if not edges_s:
            notice("no energy is stored" + " for that time" * bool(args.since or args.until))
        elif is_table:
            _print_table([*rows, *home], args.by, zone)
        else:
            _print_data(home or rows, args.csv)


def _edges_s(
    stored: StoredEnergy, name: str | None, times: TimeRange, by: calendar.By, zone: tzinfo
) -> list[float]:
    """Of the periods in which this meter, or any, has energy, cut to the time asked for."""
    start_s, end_s = (first_quarter_from(time_s) * QUARTER_S for time_s in times)
    first_s, last_s = stored.extent_s([name] if name else stored.names) or (0, 0)
    if last_s and not name:  # the day's charge is in its first hour
        first_s = calendar.midnight_s(calendar.day_of(first_s, zone), zone)
    first_s, last_s = max(first_s, start_s), min(last_s, end_s)
    edges_s = calendar.edges_s(by, first_s, last_s, zone) if first_s < last_s else []
    return [min(max(edge_s, start_s), end_s) for edge_s in edges_s]


def _row(meter: str | None, period: Period, zone: tzinfo) -> Json:
    fields = asdict(period)
    start, end = (datetime.fromtimestamp(fields.pop(key), zone) for key in ("start_s", "end_s"))
    return {"meter": meter, "start": start.isoformat(), "end": end.isoformat()} | fields


def _print_data(rows: Iterable[Json], as_csv: bool) -> None:
    if as_csv:
        writer = csv.DictWriter(sys.stdout, _FIELDS, lineterminator="\n")
        writer.writeheader()
        writer.writerows(rows)
    else:
        sys.stdout.writelines(json.dumps(row) + "\n" for row in rows)


def _print_table(rows: list[Json], by: calendar.By, zone: tzinfo) -> None:
    """Columns that would be empty are left out."""
    headings = ["meter", f"{by} ({zone})", "used", "exported", "heard"]
    headings += ["cost", "credit", "charge", "net"]
    columns = zip(headings, *(_cells(row, by) for row in rows), strict=True)
    kept_headings, *kept = zip(*(each for each in columns if any(each[1:])), strict=True)
    print_table(kept_headings, kept)
    if any(row["currency"] and row["unpriced_wh"] for row in rows):
        notice("some energy had no price, so + marks the cost of the rest; see `streamseg reprice`")


def _cells(row: Json, by: calendar.By) -> Iterator[str]:
    start, end = datetime.fromisoformat(row["start"]), datetime.fromisoformat(row["end"])
    passed_s = max(min(end.timestamp(), time.time()) - start.timestamp(), row["heard_s"], 1)
    currency, has_extras = row["currency"], row["daily_charge"] or row["export_credit"]
    yield row["meter"] or "(whole home)"
    yield start.strftime(_LABELS[by])
    yield energy_text(row["energy_wh"]) if row["heard_s"] else ""
    yield energy_text(row["export_wh"]) if row["export_wh"] else ""
    yield f"{row['heard_s'] / passed_s:.0%}"
    partial = money_text(row["partial_cost"], currency)
    yield money_text(row["cost"], currency) or (partial and f"{partial} +")
    yield money_text(row["export_credit"] or None, currency)
    yield money_text(row["daily_charge"], currency)
    yield money_text(row["net_cost"] if has_extras else None, currency)
