"""Output for people. On a terminal it fits the width; through a pipe no line is ever broken."""

import math
import shutil
import sys
import textwrap
from collections import Counter
from collections.abc import Iterable, Sequence
from datetime import UTC, datetime, tzinfo
from typing import Any, TextIO

from streamseg.core.times import parse_time

_GAP = 2  # spaces between columns
_ROW = "{:19}  {:10} {:5} {:>11} {:>11} {:>7} {:>9}"

# The last two columns are about the state that has ended.
EVENT_HEADING = _ROW.format("time", "state", "cause", "level", "step", "after", "used")


def wrap(text: str, width: int, indent: str = "") -> str:
    """Breaks a line only at spaces, so that a number, a path or a flag stays whole."""
    return textwrap.fill(
        text, width, subsequent_indent=indent, break_long_words=False, break_on_hyphens=False
    )


def wrapped(text: str, stream: TextIO) -> str:
    """The text wrapped to the terminal's width, or unchanged if the stream is not a terminal.

    A line that is indented by four spaces is a command to copy, and stays whole.
    """
    if not stream.isatty():
        return text
    width = shutil.get_terminal_size().columns
    return "\n".join(
        line
        if (indent := len(line) - len(line.lstrip())) == 4
        else wrap(line, width, " " * (indent + 2))
        for line in text.splitlines()
    )


def say(text: str) -> None:
    """Prints a sentence on standard output."""
    print(wrapped(text, sys.stdout), flush=True)


def notice(text: str) -> None:
    """Prints a remark on standard error, apart from the data."""
    print(wrapped(f"streamseg: {text}", sys.stderr), file=sys.stderr, flush=True)


def print_table(headings: Sequence[str], rows: Iterable[Sequence[object]]) -> None:
    """Prints a table in which no cell is cut short or broken.

    If a terminal is too narrow, long first cells, such as a meter's name, go on a line above their
    row. If that is not enough, each row is printed as a list.
    """
    from rich.cells import cell_len

    cells = [[_cell_text(cell) for cell in row] for row in rows]
    _, *others = zip(headings, *cells, strict=True)
    room = shutil.get_terminal_size().columns if sys.stdout.isatty() else math.inf
    room -= sum(max(map(cell_len, column)) + _GAP for column in others)
    if room < cell_len(headings[0]):
        _print_as_lists(headings, cells)
        return
    fitting = [[first if cell_len(first) <= room else "", *rest] for first, *rest in cells]
    heading, rule, *lines = _table_lines(headings, fitting)
    print(heading, rule, sep="\n")
    for row, shown, line in zip(cells, fitting, lines, strict=True):
        print(line if shown == row else f"{row[0]}\n{line}")


def _table_lines(headings: Sequence[str], rows: list[list[str]]) -> list[str]:
    """rich's layout, with one line for each row: the headings, a rule, and then the rows.

    rich spends a tenth of a millisecond on each cell, which is seconds for a fleet's table. So each
    column is given to it as one cell of finished lines.
    """
    from rich.cells import cell_len
    from rich.console import Console
    from rich.segment import Segment, Segments
    from rich.table import Column, Table

    columns = list(zip(headings, *rows, strict=True))
    widths = [max(map(cell_len, column)) for column in columns]
    layout = (Column(width=width) for width in widths)
    table = Table(*layout, box=None, show_header=False, padding=(0, _GAP, 0, 0))
    table.add_row(
        *(
            Segments(map(Segment, [heading, "-" * width, *cells]), new_lines=True)
            for (heading, *cells), width in zip(columns, widths, strict=True)
        )
    )
    lines = Console(width=sys.maxsize, force_terminal=False).render_lines(table, pad=False)
    return ["".join(segment.text for segment in line).rstrip() for line in lines]


def _print_as_lists(headings: Sequence[str], rows: list[list[str]]) -> None:
    for row in rows:
        print(f"{headings[0]} {row[0]}")
        for heading, cell in zip(headings[1:], row[1:], strict=True):
            if cell:
                say(f"  {heading}: {cell}")


def _cell_text(cell: object) -> str:
    return "" if cell is None else "".join(filter(str.isprintable, str(cell)))


def table_zone(home_zone: tzinfo) -> tzinfo:
    """The zone of a table's times. Through a pipe it is UTC, which programs may rely on."""
    return home_zone if sys.stdout.isatty() else UTC


def zoned_heading(heading: str, zone: tzinfo) -> str:
    """A heading of fixed widths, with the zone after `time`, or above if there is no room."""
    title = f"time ({zone}) "
    room = "time".ljust(len(title))
    return heading.replace(room, title) if room in heading else f"Times are in {zone}.\n{heading}"


def short_time(time: str | float, zone: tzinfo) -> str:
    """ISO text or epoch seconds as `2026-01-15 11:30:04`."""
    time_s = parse_time(time) if isinstance(time, str) else time
    return f"{datetime.fromtimestamp(time_s, zone):%Y-%m-%d %H:%M:%S}"


def short_duration(duration_s: float) -> str:
    for unit, unit_s, up_to in (("s", 1, 120), ("min", 60, 120), ("h", 3600, 48)):
        if duration_s < up_to * unit_s:
            return f"{duration_s / unit_s:.0f} {unit}"
    return f"{duration_s / 86_400:.0f} d"


def energy_text(energy_wh: float) -> str:
    return f"{energy_wh / 1000:,.3f} kWh"


def money_text(amount: float | None, currency: str | None) -> str:
    return "" if amount is None else f"{round(amount, 2) + 0.0:,.2f} {currency}"


def event_row(event: dict[str, Any], zone: tzinfo) -> str:
    """One line under EVENT_HEADING; fixed widths let rows be printed as they come."""
    level = "" if event["power_w"] is None else f"{event['power_w']:,.1f} W"
    step = "" if event["step_w"] is None else f"{event['step_w']:+,.1f} W"
    lasted = used = ""
    if previous := event["previous"]:
        lasted = short_duration(parse_time(previous["end"]) - parse_time(previous["start"]))
        energy_wh = previous["energy_wh"]
        used = f"{energy_wh:.1f} Wh" if abs(energy_wh) < 1000 else f"{energy_wh / 1000:.3g} kWh"
    cells = (event["type"], event.get("cause") or "", level, step, lasted, used)
    return _ROW.format(short_time(event["time"], zone), *cells).rstrip()


def report_drops(drops: Counter[str]) -> None:
    if drops:
        counts = ", ".join(f"{count:,} {reason}" for reason, count in sorted(drops.items()))
        notice(f"readings left out for their times: {counts}")
