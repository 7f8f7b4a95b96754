"""The options that say how to read a file, and the files opened with them."""

import argparse
import math
import sys
from collections.abc import Iterable, Iterator
from dataclasses import fields
from datetime import tzinfo
from itertools import chain
from pathlib import Path

from streamseg.cli.display import notice
from streamseg.core.errors import quote
from streamseg.core.feed import Feed
from streamseg.core.timeline import Reading
from streamseg.core.times import to_zone
from streamseg.feeds.files.energy import COUNTER, DAILY, INTERVAL
from streamseg.feeds.files.labels import read_labels
from streamseg.feeds.files.readings import ReadingsFile
from streamseg.feeds.files.report import Report
from streamseg.feeds.files.table import FileOptions, Table
from streamseg.feeds.files.text import TextFile
from streamseg.feeds.files.times import EXCEL, SECONDS_PER_UNIT
from streamseg.feeds.units import Quantity, symbols_of

_LARGE_BYTES = 1_000_000
_UNITS = symbols_of(Quantity.POWER, Quantity.ENERGY)


def add_file_options(parser: argparse.ArgumentParser) -> None:
    parser.add_argument(
        "file", metavar="FILE", help="CSV or JSON, gzipped or not; - is standard input"
    )
    add_layout_options(parser)


def add_layout_options(parser: argparse.ArgumentParser) -> None:
    group = parser.add_argument_group("reading the file, where it does not say")
    add = group.add_argument
    add("--column", metavar="NAME", help="the power or energy: a name, a number from 1, or A+B")
    add("--time-column", metavar="NAME", help="the time column; DATE,TIME for two, or none")
    add("--entity", metavar="ID", help="the series to read from a file with several, or all")
    add("--unit", type=_unit, choices=list(_UNITS), help="of the values (default: W)")
    add(
        "--energy",
        choices=(COUNTER, DAILY, INTERVAL),
        help="a rising total, one that starts again each day, or what each interval used",
    )
    add("--sign", choices=("1", "-1"), default="1", help="-1 if import shows as negative")
    add("--zone", type=_zone, help="of times without one, as Europe/Berlin (default: UTC)")
    order = group.add_mutually_exclusive_group().add_argument
    order("--day-first", action="store_const", const=True, help="03/12/2011 is in December")
    order(
        "--month-first",
        action="store_const",
        const=False,
        dest="day_first",
        help="03/12/2011 is in March",
    )
    add(
        "--time-format",
        type=_time_format,
        metavar="FORMAT",
        help=f"{', '.join(SECONDS_PER_UNIT)}, {EXCEL}, or a pattern such as '%%y%%m%%d %%H%%M%%S'",
    )
    add(
        "--period",
        type=_period,
        dest="period_s",
        metavar="SECONDS",
        help="between the readings of a file without times",
    )
    add("--decimal", type=_decimal, metavar="{point,comma}", help="the decimal mark")
    add("--encoding", type=_encoding, help="as cp1250 (default: detected)")
    add("--skip-bad-rows", action="store_true", help="go on even if many rows cannot be used")


def add_gap_option(parser: argparse.ArgumentParser) -> None:
    parser.add_argument(
        "--gap-after",
        type=float,
        metavar="SECONDS",
        help="for how long a reading stands before a gap begins; inf: for ever",
    )


class Readings:
    """A file's `(time_s, power_w)`, oldest first, with None while unavailable. Iterable once."""

    def __init__(self, table: Table, gap_after_s: float | None, sign: int, has_bar: bool) -> None:
        self._table, self._file, self._sign = table, ReadingsFile(table), sign
        self._has_bar = has_bar and table.file.size_bytes >= _LARGE_BYTES and sys.stderr.isatty()
        self.gap_after_s = self._file.gap_after_s if gap_after_s is None else gap_after_s
        self.name = self._file.name

    def __iter__(self) -> Iterator[Reading]:
        readings = chain.from_iterable(self._chunks())
        if self._sign > 0:
            return readings
        return ((time_s, power_w and -power_w) for time_s, power_w in readings)  # never -0.0

    def _chunks(self) -> Iterator[Iterable[Reading]]:
        chunks = self._file.chunks()
        if self._has_bar:
            chunks = self._with_bar(chunks)
        yield from chunks
        self._table.report.note_skipped()

    def _with_bar(self, chunks: Iterator[Iterable[Reading]]) -> Iterator[Iterable[Reading]]:
        from rich.console import Console
        from rich.progress import Progress

        # Piped data must stay on standard output, which rich would take over.
        shares_terminal = sys.stdout.isatty()
        console = Console(stderr=True)
        with Progress(console=console, transient=True, redirect_stdout=shares_terminal) as bar:
            task = bar.add_task("Reading", total=1)
            for chunk in chunks:
                bar.update(task, completed=self._file.fraction_done())
                yield chunk


def open_readings(args: argparse.Namespace, *, has_bar: bool = True) -> Readings:
    table = _open(args.file, args)
    given = Feed(gap_after_s=getattr(args, "gap_after", None)).checked()
    return Readings(table, given.gap_after_s, int(args.sign), has_bar)


def open_labels(path: str | Path, args: argparse.Namespace) -> list[tuple[float, float]]:
    """A file's labels as sorted `(start_s, end_s)`, the two equal for an instant."""
    table = _open(path, args)
    labels = read_labels(table)
    table.report.note_skipped()
    return labels


def _open(path: str | Path, args: argparse.Namespace) -> Table:
    options = FileOptions(**{each.name: getattr(args, each.name) for each in fields(FileOptions)})
    name = "standard input" if str(path) == "-" else str(path)
    return Table(TextFile(path, options.encoding, Report(name, notice)), options)


def _unit(text: str) -> str:
    """The unit's symbol in any case, except where the case tells milli from mega."""
    return {each.lower(): each for each in _UNITS if each[0] not in "mM"}.get(text.lower(), text)


def _zone(text: str) -> tzinfo:
    try:
        return to_zone(text)
    except ValueError:
        raise _refusal(text, "a zone such as Europe/Berlin, UTC or +01:00") from None


def _time_format(text: str) -> str:
    if text in SECONDS_PER_UNIT or text == EXCEL or "%" in text:
        return text
    raise _refusal(text, f"{', '.join(SECONDS_PER_UNIT)}, {EXCEL} or a pattern with %")


def _period(text: str) -> float:
    try:
        if 0 < (period_s := float(text)) < math.inf:
            return period_s
    except ValueError:
        pass
    raise _refusal(text, "a positive number of seconds")


def _decimal(text: str) -> str:
    if mark := {"point": ".", ".": ".", "comma": ",", ",": ","}.get(text):
        return mark
    raise _refusal(text, "point or comma")


def _encoding(text: str) -> str:
    try:
        "a".encode(text)
    except (LookupError, UnicodeError):
        raise _refusal(text, "an encoding such as cp1250 or utf-16") from None
    return text


def _refusal(text: str, expected: str) -> argparse.ArgumentTypeError:
    return argparse.ArgumentTypeError(f"{quote(text)} is not {expected}")
