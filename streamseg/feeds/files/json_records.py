"""JSON as records: flat, named cells, one record for each row of a table."""

import json
import re
from collections.abc import Iterable, Iterator, Sequence

from streamseg.feeds.files.cells import Kind, kind_of
from streamseg.feeds.files.report import Report
from streamseg.feeds.files.source import Source

Record = tuple[int, dict[str, str]]  # a line number, and cells by their names

BAD_JSON = "broken JSON"
_MOST_DOCUMENT_CHARACTERS = 30_000_000  # a document is read whole, at several times its size
_DEEPEST = 12
_OPENING = re.compile(r'\s*(\{\s*["}]|\[\s*([{\["\]]|-?[\d.]+\s*[,\]]))')
_EPOCH = re.compile(r"\d{10}(\d{3}){0,3}(\.\d+)?")
# Numbers stay as they were written, like the cells of any other file.
_DECODER = json.JSONDecoder(parse_float=str, parse_int=str, parse_constant=str)


def decode(text: str) -> object:
    """ValueError if the text is no JSON."""
    try:
        return _DECODER.decode(text)
    except RecursionError:
        raise ValueError("nested too deeply") from None


def flatten(node: object, path: str = "", depth: int = 0) -> dict[str, str]:
    """`{"a": {"b": [5]}}` has the cell `a.b.0`."""
    if not isinstance(node, dict | list):
        return {path: "" if node is None else str(node)}
    cells: dict[str, str] = {}
    if depth < _DEEPEST:
        for key, child in node.items() if isinstance(node, dict) else enumerate(node):
            cells |= flatten(child, f"{path}.{key}" if path else str(key), depth + 1)
    return cells


def is_json_lines(lines: Sequence[str]) -> bool:
    whole = sum(bool(_OPENING.match(line)) and line.rstrip()[-1] in "}]" for line in lines)
    return len(lines) > 1 and whole * 2 > len(lines) and lines[0].strip() != "["


def is_document(lines: Sequence[str]) -> bool:
    return bool(_OPENING.match(" ".join(lines[:3])))


def read_lines(source: Source, report: Report) -> Iterator[tuple[int, object]]:
    with source.lines() as text:
        for number, line in enumerate(text, 1):
            if line := line.strip("\ufeff\x1a \t\n"):
                try:
                    yield number, decode(line)
                except ValueError:
                    report.skip(BAD_JSON, number, line)


def read_document(source: Source, report: Report) -> Iterator[Record]:
    """The records of a document, which have their position in place of a line number."""
    with source.lines() as stream:
        text = stream.read(_MOST_DOCUMENT_CHARACTERS).strip()
        if stream.read(1):
            raise report.error(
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
        raise report.error(f"this is {BAD_JSON}: {error.msg}", error.lineno) from None
    except RecursionError:
        raise report.error("this JSON is nested too deeply") from None


def record_of(node: object) -> dict[str, str]:
    if isinstance(node, list) and len(node) == 2 and any(map(_is_time, node)):
        time, value = node if _is_time(node[0]) else node[::-1]
        return flatten({"time": time, "value": value})
    return flatten(node if isinstance(node, dict | list) else {"value": node})


def records_in_line(node: object) -> list[dict[str, str]]:
    """One, except for a labelled window as `labels list --json` prints it."""
    if isinstance(node, dict) and isinstance(events := node.get("events"), list) and "end" in node:
        return [flatten(each if isinstance(each, dict) else {"start": each}) for each in events]
    return [record_of(node)]


def _records(node: object, context: dict[str, str]) -> Iterator[dict[str, str]]:
    """Finds the lists of readings. The text around a list, such as a name or a unit, is theirs."""
    if isinstance(node, list) and any(isinstance(item, dict | list) for item in node):
        for item in node:
            yield from _records(item, context)
    elif isinstance(node, list) and len({*map(_is_time, node)}) == 1:
        yield from (context | record_of(item) for item in node)
    elif isinstance(node, dict) and {"events", "end"} <= node.keys():
        yield from records_in_line(node)
    elif isinstance(node, dict) and (rows := _rows_under_names(node)):
        yield from (context | _texts(node, ("columns", "values")) | row for row in rows)
    elif isinstance(node, dict) and (columns := _columns(node)):
        for cells in zip(*columns.values(), strict=True):
            yield context | _texts(node, columns) | flatten(dict(zip(columns, cells, strict=True)))
    elif isinstance(node, dict) and (inner := [k for k in node if _holds_readings(node[k])]):
        context = context | _texts(node, inner)
        for key in inner:
            yield from _records(node[key], context | ({"series": key} if inner[1:] else {}))
    elif isinstance(node, dict) and node and all(map(_is_time, node)):
        yield from (context | record_of([*item]) for item in node.items())
    elif node:
        yield context | record_of(node)


def _rows_under_names(node: dict[str, object]) -> list[dict[str, str]]:
    """The rows of `{"columns": [...], "values": [[...], ...]}`, as InfluxDB answers."""
    names, rows = node.get("columns"), node.get("values")
    if not isinstance(names, list) or not isinstance(rows, list):
        return []
    lists = (row for row in rows if isinstance(row, list))
    return [flatten(dict(zip(map(str, names), row, strict=False))) for row in lists]


def _columns(node: dict[str, object]) -> dict[str, list[object]]:
    """The lists of `{"time": [...], "power": [...]}`."""
    lists = {key: child for key, child in node.items() if isinstance(child, list) and child}
    length = next((len(c) for c in lists.values() if all(map(_is_time, c))), None)
    return {key: child for key, child in lists.items() if len(child) == length}


def _texts(node: dict[str, object], without: Iterable[str]) -> dict[str, str]:
    skipped = set(without)
    cells = flatten({key: child for key, child in node.items() if key not in skipped})
    return {name: text for name, text in cells.items() if kind_of(text) is Kind.TEXT}


def _holds_readings(node: object) -> bool:
    if isinstance(node, dict):
        keyed_by_time = len(node) > 1 and all(map(_is_time, node))
        return keyed_by_time or bool(_columns(node)) or any(map(_holds_readings, node.values()))
    if isinstance(node, list) and node and isinstance(first := node[0], dict | list):
        return _holds_readings(first) or any(map(_is_time, flatten(first).values()))
    return False


def _is_time(node: object) -> bool:
    if not isinstance(node, str):
        return False
    return bool(_EPOCH.fullmatch(node)) or kind_of(node) in (Kind.MOMENT, Kind.DATE)
