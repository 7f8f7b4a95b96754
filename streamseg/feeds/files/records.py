"""Recognises the formats that are no plain table, and gives each as records."""

import csv
import re
from collections.abc import Iterator, Sequence

from streamseg.feeds.files import captures, json_records
from streamseg.feeds.files.cells import clean
from streamseg.feeds.files.json_records import Record
from streamseg.feeds.files.report import Report
from streamseg.feeds.files.source import Source

_INFLUX_HEADER = re.compile(r'\W*result"?([,;\t])"?table"?\1')
_JSON_KEY = re.compile(r"""\{ ?["']+\w+["']+ ?:""")
_QUERY_RANGE = {"", "_start", "_stop"}  # the same in every row, and no reading's time


def find_records(source: Source, lines: Sequence[str], report: Report) -> Iterator[Record] | None:
    """The file's records, judged by its first `lines`; None for a plain table."""
    lines = [line for line in lines if line.strip()]
    if json_records.is_json_lines(lines):
        report.read_as("JSON Lines", "with a column for each key")
        return _json_lines(source, report)
    if json_records.is_document(lines):
        report.read_as("JSON", "with a column for each key")
        return json_records.read_document(source, report)
    if captures.is_capture(lines):
        return _timed(captures.read_capture(source, report), report)
    if header := next(filter(None, map(_INFLUX_HEADER.match, lines[:10])), None):
        return _influx(source, header[1], report)
    if sum(bool(_JSON_KEY.search(line)) for line in lines) * 2 > len(lines):
        report.note("the JSON inside these lines is not read; save it alone, as JSON Lines")
    return None


def _json_lines(source: Source, report: Report) -> Iterator[Record]:
    for line, node in json_records.read_lines(source, report):
        if message := captures.message_in(node):
            yield from captures.records_of(message, line, report)
        else:
            yield from ((line, cells) for cells in json_records.records_in_line(node))


def _timed(records: Iterator[Record], report: Report) -> Iterator[Record]:
    report.read_as("MQTT messages", "with a series for each topic and JSON key")
    has_times = False
    for record in records:
        has_times |= bool(record[1]["time"])
        yield record
    if not has_times:
        report.note("the messages have no times; capture them with mosquitto_sub -F '%U %t %p'")


def _influx(source: Source, delimiter: str, report: Report) -> Iterator[Record]:
    """InfluxDB's annotated CSV: tables one below the other, each under its own header."""
    header: list[str] = []
    defaults: list[str] = []
    with source.lines() as text:
        reader = csv.reader(text, delimiter=delimiter)
        try:
            for row in reader:
                if row and row[0].startswith("#"):
                    defaults = row if row[0] == "#default" else defaults
                elif "result" in row and "table" in row:
                    header = list(map(clean, row))
                elif header and any(row):
                    cells = dict(zip(header, defaults, strict=False))
                    cells |= {name: cell for name, cell in zip(header, row, strict=False) if cell}
                    yield reader.line_num, {k: v for k, v in cells.items() if k not in _QUERY_RANGE}
        except csv.Error as error:
            raise report.error(f"{error}; look for an unclosed quote", reader.line_num) from None
