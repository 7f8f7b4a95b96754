"""A file or pipe, gzipped or not, as text that can be read more than once."""

import gzip
import io
import os
import shutil
import sys
import tempfile
import weakref
import zlib
from collections.abc import Iterator
from contextlib import ExitStack, contextmanager
from pathlib import Path
from typing import IO, Any

from streamseg.feeds.files.encoding import detect_encoding
from streamseg.feeds.files.report import Report

_GZIP = b"\x1f\x8b"
_NOT_TEXT = {
    b"PK\x03\x04": "a workbook or a zip archive",
    b"\xd0\xcf\x11\xe0": "a workbook",
    b"BZh": "a bzip2 archive",
    b"\xfd7zXZ": "an xz archive",
    b"\x89HDF": "an HDF5 file",
    b"PAR1": "a Parquet file",
    b"SQLite format": "a database",
}


class _Cursor(io.RawIOBase):
    """A position of its own in a shared file, so that one pass can run inside another."""

    def __init__(self, file: IO[bytes]) -> None:
        self._file = file
        self.position = 0

    def readable(self) -> bool:
        return True

    def readinto(self, buffer: Any) -> int:
        self._file.seek(self.position)
        data = self._file.read(len(buffer))
        buffer[: len(data)] = data
        self.position += len(data)
        return len(data)


class Source:
    def __init__(self, path: str | Path, encoding: str | None, report: Report) -> None:
        self._report = report
        files = ExitStack()
        weakref.finalize(self, files.close)
        try:
            self._file = _open(path, files)
        except OSError as error:
            raise report.error(f"cannot be read: {error.strerror}") from None
        self.size_bytes = self._file.seek(0, os.SEEK_END)
        self._file.seek(0)
        self._gzipped = self._file.read(2) == _GZIP
        with self._bytes() as stream:
            start = stream.read(1 << 16)
        for magic, kind in _NOT_TEXT.items():
            if start.startswith(magic):
                raise report.error(f"this is {kind}; save or unpack it as CSV")
        self._encoding = encoding or detect_encoding(start)

    def fraction_read(self) -> float:
        """How far the latest pass has come."""
        return self._cursor.position / self.size_bytes

    @contextmanager
    def lines(self) -> Iterator[IO[str]]:
        # A stray byte stays visible, and spoils only its own cell.
        with self._bytes() as stream:
            yield io.TextIOWrapper(stream, self._encoding, errors="backslashreplace")

    @contextmanager
    def _bytes(self) -> Iterator[Any]:
        self._cursor = _Cursor(self._file)
        stream = io.BufferedReader(self._cursor, 1 << 16)
        try:
            yield gzip.GzipFile(fileobj=stream) if self._gzipped else stream
        except (EOFError, zlib.error, gzip.BadGzipFile) as error:
            raise self._report.error(f"the gzip data is damaged ({error})") from None
        except UnicodeError as error:
            raise self._report.error(f"{error}; check --encoding") from None


def _open(path: str | Path, files: ExitStack) -> IO[bytes]:
    if str(path) == "-":
        pipe: IO[bytes] = sys.stdin.buffer
    elif (pipe := files.enter_context(Path(path).open("rb"))).seekable():  # noqa: SIM115
        return pipe
    # The last row may be the one that settles the order of day and month.
    copy = files.enter_context(tempfile.TemporaryFile())  # noqa: SIM115
    shutil.copyfileobj(pipe, copy)
    return copy
