"""Which encoding a file's bytes are in."""

import codecs
import logging
import re
from os import PathLike
from pathlib import Path

from streamseg.core.errors import StreamsegError

_CODE_PAGE = "cp1252"
_BEFORE_QUOTES = re.compile(r"""^[^"'\n]+""", re.MULTILINE)
_MARKS = {  # UTF-32's mark begins with UTF-16's, so it comes first
    (codecs.BOM_UTF32_LE, codecs.BOM_UTF32_BE): "utf-32",
    (codecs.BOM_UTF16_LE, codecs.BOM_UTF16_BE): "utf-16",
    (codecs.BOM_UTF8,): "utf-8-sig",
}


def detect_encoding(start: bytes) -> str:
    """The encoding of a file that begins with these bytes."""
    for marks, encoding in _MARKS.items():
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
