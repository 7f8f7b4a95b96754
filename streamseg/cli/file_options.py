"""The options that say how to read a file."""

import argparse
import gzip
import sys
from collections.abc import Iterator
from pathlib import Path

from streamseg.core.errors import StreamsegError


def add_file_options(parser: argparse.ArgumentParser) -> None:
    parser.add_argument("file", metavar="FILE", help="readings; - is standard input")


def _rows(path: str | Path) -> Iterator[list[float]]:
    data = sys.stdin.buffer.read() if path == "-" else Path(path).read_bytes()
    lines = (gzip.decompress(data) if data[:2] == b"\x1f\x8b" else data).splitlines()
    for number, line in enumerate(lines, 1):
        try:
            yield [float(cell) for cell in line.split(b",")]
        except ValueError:
            if number > 1:
                raise StreamsegError(f"{path}, line {number}: not numbers") from None


class Readings:
    gap_after_s: float | None = None
    name: str | None = None

    def __init__(self, path: str) -> None:
        self._path = path

    def __iter__(self) -> Iterator[tuple[float, float | None]]:
        return ((row[0], row[1]) for row in _rows(self._path))


def open_readings(args: argparse.Namespace) -> Readings:
    return Readings(args.file)


def open_labels(path: str | Path, args: argparse.Namespace) -> list[tuple[float, float]]:
    return sorted((row[0], row[-1]) for row in _rows(path))
