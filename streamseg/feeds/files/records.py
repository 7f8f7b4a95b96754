"""The formats that are not plain tables, as rows of named cells.

They are JSON Lines, JSON documents, MQTT messages that `mosquitto_sub` has captured, and InfluxDB's
annotated CSV. `table.py` makes columns of the names, so that all later steps see only a table. In a
capture, each number of a message becomes a row of its time, topic, key and value.
"""

import csv
import json
import re
from collections.abc import Iterable, Iterator, Sequence

from streamseg.feeds.files import names
from streamseg.feeds.files.cells import UNAVAILABLE, CellKind, clean, kind_of
from streamseg.feeds.files.report import Report
from streamseg.feeds.files.text import TextFile

_INFLUX_HEADER = re.compile(r'\W*result"?([,;\t])"?table"?\1')
_JSON_KEY = re.compile(r"""\{ ?["']+\w+["']+ ?:""")
_QUERY_RANGE = {"", "_start", "_stop"}  # the same in every row, and no reading's time

NamedRow = tuple[int, dict[str, str]]  # a line number, and cells by their names

BAD_JSON = "broken JSON"
_MOST_DOCUMENT_CHARACTERS = 30_000_000  # a document is read whole, at several times its size
_DEEPEST = 12
_OPENING = re.compile(r'\s*(\{\s*["}]|\[\s*([{\["\]]|-?[\d.]+\s*[,\]]))')
_EPOCH = re.compile(r"\d{10}(\d{3}){0,3}(\.\d+)?")
# Numbers stay as they were written, like the cells of any other file.
_DECODER = json.JSONDecoder(parse_float=str, parse_int=str, parse_constant=str)

_TIME = (
    r"\d{10}(?:\d{3})?(?:\.\d+)?"
    r"|\d{1,4}[-./]\d\d?[-./]\d{1,4}[T _]\d\d:\d\d:\d\d(?:\.\d+)?Z?(?: ?[-+]\d\d:?\d\d)?"
)
_BETWEEN = r"(?:\s*[,;|]\s*|\s+[-:]\s+|:?\s+)"
_START = rf"(?:\[?(?P<time>{_TIME})\]?{_BETWEEN})?"
_WITH_JSON = re.compile(
    rf'{_START}(?:(?P<topic>[^\W\d][^{{",;|\t]*?){_BETWEEN})?(?P<payload>"?\{{.*)'
)
_WITH_TEXT = re.compile(
    rf"{_START}(?P<topic>/?[^\W\d][^\s,;|/]*(?:/[^,;|\t]*)?/[^\s,;|]*)(?: +[-:])? +(?P<payload>\S+)"
)


def find_records(file: TextFile, lines: Sequence[str]) -> Iterator[NamedRow] | None:
    """The file's rows, in the format that its first `lines` show; None for a plain table."""
    lines = [line for line in lines if line.strip()]
    if _is_json_lines(lines):
        file.report.read_as("JSON Lines", "with a column for each key")
        return _json_lines(file)
    if _OPENING.match(" ".join(lines[:3])):
        file.report.read_as("JSON", "with a column for each key")
        return _read_document(file)
    if _is_capture(lines):
        file.report.read_as("MQTT messages", "with a series for each topic and JSON key")
        return _read_capture(file)
    if header := next(filter(None, map(_INFLUX_HEADER.match, lines[:10])), None):
        return _influx(file, header[1])
    if sum(bool(_JSON_KEY.search(line)) for line in lines) * 2 > len(lines):
        file.report.note("the JSON inside these lines is not read; save it alone, as JSON Lines")
    return None


def _json_lines(file: TextFile) -> Iterator[NamedRow]:
    with file.lines() as text:
        for number, line in enumerate(text, 1):
            if not (line := line.strip("\ufeff\x1a \t\n")):
                continue
            try:
                node = _decode(line)
            except ValueError:
                file.report.skip(BAD_JSON, number, line)
                continue
            if isinstance(node, dict) and {"topic", "payload"} <= node.keys():  # from `-F %j`
                time = next((str(node[key]) for key in node if names.says(key, names.TIME)), "")
                topic, payload = str(node["topic"]), node["payload"]
                yield from _message_records(time, topic, payload, number, file.report)
            else:
                yield from ((number, cells) for cells in _records_in_line(node))


def _influx(file: TextFile, delimiter: str) -> Iterator[NamedRow]:
    """InfluxDB's annotated CSV: tables one below the other, each under its own header."""
    header: list[str] = []
    defaults: list[str] = []
    with file.lines() as text:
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
            raise file.report.error(
                f"{error}; look for an unclosed quote", reader.line_num
            ) from None


def _decode(text: str) -> object:
    """Parse JSON; ValueError if the text is not JSON."""
    try:
        return _DECODER.decode(text)
    except RecursionError:
        raise ValueError("nested too deeply") from None


def _flatten(node: object, path: str = "", depth: int = 0) -> dict[str, str]:
    """The cells of a JSON value by their paths: `{"a": {"b": [5]}}` has the cell `a.b.0`."""
    if not isinstance(node, dict | list):
        return {path: "" if node is None else str(node)}
    cells: dict[str, str] = {}
    if depth < _DEEPEST:
        for key, child in node.items() if isinstance(node, dict) else enumerate(node):
            cells |= _flatten(child, f"{path}.{key}" if path else str(key), depth + 1)
    return cells


def _is_json_lines(lines: Sequence[str]) -> bool:
    whole = sum(bool(_OPENING.match(line)) and line.rstrip()[-1] in "}]" for line in lines)
    return len(lines) > 1 and whole * 2 > len(lines) and lines[0].strip() != "["


def _read_document(file: TextFile) -> Iterator[NamedRow]:
    """The records of a document, which have their position in place of a line number."""
    with file.lines() as stream:
        text = stream.read(_MOST_DOCUMENT_CHARACTERS).strip()
        if stream.read(1):
            raise file.report.error(
                "this JSON document is too large to read whole; save it as JSON Lines,"
                " one reading on each line"
            )
    documents, position = [], 0
    try:
        while position < len(text):  # jq prints one after the other
            document, position = _DECODER.raw_decode(text, position)
            documents.append(document)
            while text[position : position + 1].isspace():
                position += 1
        return enumerate(list(_records(documents, {})), 1)
    except json.JSONDecodeError as error:
        raise file.report.error(f"this is {BAD_JSON}: {error.msg}", error.lineno) from None
    except RecursionError:
        raise file.report.error("this JSON is nested too deeply") from None


def _record_of(node: object) -> dict[str, str]:
    if isinstance(node, list) and len(node) == 2 and any(map(_is_time, node)):
        time, value = node if _is_time(node[0]) else node[::-1]
        return _flatten({"time": time, "value": value})
    return _flatten(node if isinstance(node, dict | list) else {"value": node})


def _records_in_line(node: object) -> list[dict[str, str]]:
    """The rows in a line: one, except for a window as `labels list --json` prints it."""
    if isinstance(node, dict) and isinstance(events := node.get("events"), list) and "end" in node:
        return [_flatten(each if isinstance(each, dict) else {"start": each}) for each in events]
    return [_record_of(node)]


def _records(node: object, context: dict[str, str]) -> Iterator[dict[str, str]]:
    """The readings in a document. Each also gets the text around its list, such as a unit."""
    if isinstance(node, list) and any(isinstance(item, dict | list) for item in node):
        for item in node:
            yield from _records(item, context)
    elif isinstance(node, list) and len({*map(_is_time, node)}) == 1:
        yield from (context | _record_of(item) for item in node)
    elif isinstance(node, dict) and {"events", "end"} <= node.keys():
        yield from _records_in_line(node)
    elif isinstance(node, dict) and (rows := _rows_under_names(node)):
        yield from (context | _texts(node, ("columns", "values")) | row for row in rows)
    elif isinstance(node, dict) and (columns := _columns(node)):
        for cells in zip(*columns.values(), strict=True):
            yield context | _texts(node, columns) | _flatten(dict(zip(columns, cells, strict=True)))
    elif isinstance(node, dict) and (inner := [k for k in node if _holds_readings(node[k])]):
        context = context | _texts(node, inner)
        for key in inner:
            yield from _records(node[key], context | ({"series": key} if inner[1:] else {}))
    elif isinstance(node, dict) and node and all(map(_is_time, node)):
        yield from (context | _record_of([*item]) for item in node.items())
    elif node:
        yield context | _record_of(node)


def _rows_under_names(node: dict[str, object]) -> list[dict[str, str]]:
    """The rows of `{"columns": [...], "values": [[...], ...]}`, as InfluxDB answers."""
    header, rows = node.get("columns"), node.get("values")
    if not isinstance(header, list) or not isinstance(rows, list):
        return []
    lists = (row for row in rows if isinstance(row, list))
    return [_flatten(dict(zip(map(str, header), row, strict=False))) for row in lists]


def _columns(node: dict[str, object]) -> dict[str, list[object]]:
    """The lists of `{"time": [...], "power": [...]}`."""
    lists = {key: child for key, child in node.items() if isinstance(child, list) and child}
    length = next((len(c) for c in lists.values() if all(map(_is_time, c))), None)
    return {key: child for key, child in lists.items() if len(child) == length}


def _texts(node: dict[str, object], without: Iterable[str]) -> dict[str, str]:
    skipped = set(without)
    cells = _flatten({key: child for key, child in node.items() if key not in skipped})
    return {name: text for name, text in cells.items() if kind_of(text) is CellKind.TEXT}


def _holds_readings(node: object) -> bool:
    if isinstance(node, dict):
        keyed_by_time = len(node) > 1 and all(map(_is_time, node))
        return keyed_by_time or bool(_columns(node)) or any(map(_holds_readings, node.values()))
    if isinstance(node, list) and node and isinstance(first := node[0], dict | list):
        return _holds_readings(first) or any(map(_is_time, _flatten(first).values()))
    return False


def _is_time(node: object) -> bool:
    if not isinstance(node, str):
        return False
    return bool(_EPOCH.fullmatch(node)) or kind_of(node) in (CellKind.DATETIME, CellKind.DATE)


def _is_capture(lines: Sequence[str]) -> bool:
    matches = (_match_capture(line.strip()) for line in lines)
    return sum(bool(m and (m["time"] or m["topic"])) for m in matches) * 2 > len(lines)


def _match_capture(line: str) -> re.Match[str] | None:
    if (match := _WITH_JSON.fullmatch(line)) and line.rstrip('"').endswith("}"):
        return match
    return _WITH_TEXT.fullmatch(line)


def _read_capture(file: TextFile) -> Iterator[NamedRow]:
    """The rows for lines of a time, a topic and a payload. The time may be in the payload."""
    report, has_times = file.report, False
    with file.lines() as text:
        for number, line in enumerate(text, 1):
            if match := _match_capture(line.strip()):
                time, topic, payload = match["time"] or "", match["topic"] or "", match["payload"]
                if payload.startswith('"{'):  # quoted as a cell of a CSV file
                    payload = payload[1:-1].replace('""', '"')
                for record in _message_records(time, topic, payload, number, report):
                    has_times |= bool(record[1]["time"])
                    yield record
            elif "{" in line:
                report.skip(BAD_JSON, number, line.strip())
    if not has_times:
        report.note("the messages have no times; capture them with mosquitto_sub -F '%U %t %p'")


def _message_records(
    time: str, topic: str, payload: object, line: int, report: Report
) -> Iterator[NamedRow]:
    if isinstance(payload, str) and payload.startswith("{"):
        try:
            payload = _decode(payload)
        except ValueError:
            report.skip(BAD_JSON, line, str(payload))
            return
    cells = _flatten(payload)
    own_times = [key for key in cells if names.is_only(key.rpartition(".")[2], names.TIME)]
    time = time or next((cells[key] for key in own_times), "")
    for key, text in cells.items():
        if key not in own_times and (kind_of(text) is CellKind.NUMBER or text in UNAVAILABLE):
            record = {"time": time, "topic": topic, "key": key, "value": text}
            parent, dot, last = key.rpartition(".")
            if last == "value" and (unit := cells.get(f"{parent}{dot}unit")):
                record["unit"] = unit
            yield line, record
