"""Text for people at a terminal."""

import sys
from collections import Counter
from collections.abc import Iterable, Sequence
from typing import Any

EVENT_HEADING = f"{'time (UTC)':19}  {'state':10} {'level':>11} {'step':>11}  the state before"


def print_table(headings: Sequence[str], rows: Iterable[Sequence[object]]) -> None:
    from rich import box
    from rich.console import Console
    from rich.table import Table
    from rich.text import Text

    table = Table(*headings, box=box.SIMPLE_HEAD, pad_edge=False, show_edge=False)
    for row in rows:
        table.add_row(*(Text("" if cell is None else str(cell)) for cell in row))  # never markup
    Console(width=None if sys.stdout.isatty() else 400).print(table)


def short_time(iso: str | None) -> str:
    return (iso or "")[:19].replace("T", " ")


def event_row(event: dict[str, Any]) -> str:
    """One line under EVENT_HEADING; fixed widths let rows be printed as they come."""
    level = "" if event["power_w"] is None else f"{event['power_w']:,.1f} W"
    step = "" if event["step_w"] is None else f"{event['step_w']:+,.1f} W"
    before = ""
    if previous := event["previous"]:
        before = f"{previous['samples']:,} readings, {previous['energy_wh']:,.2f} Wh"
    time = short_time(event["time"])
    return f"{time}  {event['type']:10} {level:>11} {step:>11}  {before}"


def report_drops(drops: Counter[str]) -> None:
    if drops:
        counts = ", ".join(f"{count:,} {reason}" for reason, count in sorted(drops.items()))
        print(f"streamseg: readings left out for their times: {counts}", file=sys.stderr)
