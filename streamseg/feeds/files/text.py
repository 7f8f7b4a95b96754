"""A file's bytes as text, in whichever encoding it was saved.

`read_text` reads a small file whole, such as the settings. `TextFile` is for data of any size.
"""

import codecs
import gzip
import io
import logging
import os
import re
import shutil
import sys
import tempfile
import weakref
import zlib
from collections.abc import Iterator
from contextlib import ExitStack, contextmanager
from os import PathLike
from pathlib import Path
from typing import IO, Any

from streamseg.core.errors import StreamsegError
from streamseg.feeds.files.report import Report

_CODE_PAGE = "cp1252"
_BEFORE_QUOTES = re.compile(r"""^[^"'\n]+""", re.MULTILINE)
_BYTE_ORDER_MARKS = {  # UTF-32's mark begins with UTF-16's, so it comes first
    (codecs.BOM_UTF32_LE, codecs.BOM_UTF32_BE): "utf-32",
    (codecs.BOM_UTF16_LE, codecs.BOM_UTF16_BE): "utf-16",
    (codecs.BOM_UTF8,): "utf-8-sig",
}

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


def detect_encoding(start: bytes) -> str:
    """The encoding of a file that begins with these bytes."""
    for marks, encoding in _BYTE_ORDER_MARKS.items():
        if start.startswith(marks):
            return encoding
    # Unmarked UTF-16 shows in the zero half of each ASCII character.
    even, odd = start[::2].count(0), start[1::2].count(0)
    if abs(even - odd) > len(start) / 4:
        return "utf-16-be" if even > odd else "utf-16-le"
    try:
        codecs.getincrementaldecoder("utf-8")().decode(start)
    except UnicodeDecodeError:
        return _CODE_PAGE
    return "utf-8"


def read_text(path: str | PathLike[str]) -> str:
    """A small file's text, with `\\n` for every kind of line end."""
    try:
        data = Path(path).read_bytes()
    except OSError as error:
        raise StreamsegError(f"cannot read {path}: {error.strerror}") from None
    encoding = detect_encoding(data)
    if encoding == _CODE_PAGE and not data.decode("utf-8", "ignore").isascii():
        encoding = "utf-8"  # with a stray byte, for which a code page would garble the rest
    try:
        text = data.decode(encoding)
    except UnicodeDecodeError as error:
        line = data[: error.start].decode(encoding, "replace").count("\n") + 1
        raise StreamsegError(
            f"{path}, line {line}: byte {error.object[error.start]:#04x} is not {encoding};"
            " save the file as UTF-8"
        ) from None
    text = text.lstrip("\ufeff").rstrip("\x1a").replace("\r\n", "\n").replace("\r", "\n")
    # Text pasted from a web page is often indented and spaced with no-break spaces.
    text = _BEFORE_QUOTES.sub(lambda match: match[0].replace("\xa0", " "), text)
    # Nothing in a file says which code page it is in.
    if encoding == _CODE_PAGE and (doubtful := re.search(r"[^\0-\x7f]", text)):
        logging.getLogger(__name__).warning(
            "%s is not UTF-8, so it is read as Windows-1252; if line %d should not hold %r,"
            " save it as UTF-8",
            path,
            text.count("\n", 0, doubtful.start()) + 1,
            doubtful[0],
        )
    return text


class _Cursor(io.RawIOBase):
    """A read position of its own in a shared file, so that one pass can run inside another."""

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


class TextFile:
    """A file or pipe, gzipped or not, as text that can be read more than once."""

    def __init__(self, path: str | Path, encoding: str | None, report: Report) -> None:
        self.report = report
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
            raise self.report.error(f"the gzip data is damaged ({error})") from None
        except UnicodeError as error:
            raise self.report.error(f"{error}; check --encoding") from None


def _open(path: str | Path, files: ExitStack) -> IO[bytes]:
    if str(path) == "-":
        pipe: IO[bytes] = sys.stdin.buffer
    elif (pipe := files.enter_context(Path(path).open("rb"))).seekable():  # noqa: SIM115
        return pipe
    # A pipe is copied, since the file is read more than once.
    copy = files.enter_context(tempfile.TemporaryFile())  # noqa: SIM115
    shutil.copyfileobj(pipe, copy)
    return copy
