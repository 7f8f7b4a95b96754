"""The files that the page offers for the time in view."""

import tempfile
from collections.abc import Iterable
from typing import IO, NamedTuple

from streamseg.core.errors import StreamsegError
from streamseg.settings.model import Settings
from streamseg.store import records, saved_meters
from streamseg.store.database import Database
from streamseg.traces import export
from streamseg.traces.ranges import TimeRange
from streamseg.traces.view import View

_IN_MEMORY_BYTES = 2**20
_BYTE_ORDER_MARK = "\ufeff"  # without it, Excel garbles a meter's name that is not ASCII


class CsvFile(NamedTuple):
    """Written whole before it is sent, so that a failure is an error and never half a file."""

    content: IO[bytes]
    size_bytes: int


def download_readings(settings: Settings, view: View) -> CsvFile:
    with Database.read(settings.state_dir) as database:
        meter_id, _ = saved_meters.find(database, view.meter)
        readings = export.readings_in(database, meter_id, TimeRange(view.start_s, view.end_s))
        return _written(export.readings_csv(readings))


def download_events(settings: Settings, view: View) -> CsvFile:
    with Database.read(settings.state_dir) as database:
        meter_id, _ = saved_meters.find(database, view.meter)
        payloads = records.stream(database, meter_id, "event", view.start_s, view.end_s)
        mark = "" if view.meter.isascii() else _BYTE_ORDER_MARK
        return _written(export.records_csv("event", payloads), mark)


def _written(lines: Iterable[str], mark: str = "") -> CsvFile:
    content = tempfile.SpooledTemporaryFile(_IN_MEMORY_BYTES)  # noqa: SIM115
    try:
        content.write(mark.encode())
        for line in lines:
            content.write(line.encode())
        size_bytes = content.tell()
        content.seek(0)
    except OSError as error:
        raise StreamsegError(f"cannot write a temporary file: {error.strerror}") from None
    return CsvFile(content, size_bytes)
