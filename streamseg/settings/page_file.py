"""Reads and writes the set-up page's file. It can hold a password, so it is private."""

import fcntl
import os
import tomllib
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path

import msgspec

from streamseg.core.errors import StreamsegError
from streamseg.feeds.files import read_text
from streamseg.settings.layers import PageFile
from streamseg.settings.writing import to_toml

PAGE_FILE = "setup.toml"

_HEADING = "# Saved by streamseg's set-up page, which rewrites this file. Put your own in a config."


def read_page_file(state_dir: Path) -> PageFile:
    path = state_dir / PAGE_FILE
    if not os.path.lexists(path):  # also in a folder that is closed to us
        return PageFile()
    try:
        return msgspec.convert(tomllib.loads(read_text(path)), PageFile)
    except StreamsegError as error:
        raise StreamsegError(
            f"{error}. It holds what the set-up page saved: run this as the daemon's user"
        ) from None
    except (tomllib.TOMLDecodeError, msgspec.ValidationError, RecursionError) as error:
        raise StreamsegError(
            f"{path}, which the set-up page saved, is damaged: {error}; mend or delete it"
        ) from None


def write_page_file(state_dir: Path, page: PageFile) -> None:
    """Call it within `writing_to`."""
    tables = to_toml(msgspec.structs.asdict(page))
    write_private(state_dir / PAGE_FILE, f"{_HEADING}\n\n{tables}\n")


@contextmanager
def writing_to(state_dir: Path) -> Iterator[None]:
    """Makes the folder, and keeps other threads and other pages from saving meanwhile."""
    try:
        state_dir.mkdir(parents=True, exist_ok=True)
        folder = os.open(state_dir, os.O_RDONLY)
        try:
            fcntl.flock(folder, fcntl.LOCK_EX)
            yield
            os.fsync(folder)
        finally:
            os.close(folder)
    except OSError as error:
        raise StreamsegError(f"cannot write to {state_dir}: {error.strerror}") from None


def write_private(path: Path, text: str) -> None:
    """Replaces the file at once, so that a reader or a power cut never meets half of it."""
    draft = path.with_name(path.name + ".new")
    draft.unlink(missing_ok=True)
    descriptor = os.open(draft, os.O_WRONLY | os.O_CREAT | os.O_EXCL, 0o600)
    with os.fdopen(descriptor, "w", encoding="utf-8") as file:
        file.write(text)
        file.flush()
        os.fsync(descriptor)
    draft.replace(path)
