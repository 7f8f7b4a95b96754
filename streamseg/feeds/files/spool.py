"""Keeps batches on disk, so that a file of any size can be gone over again in little memory."""

import pickle
import tempfile
import weakref
from collections.abc import Iterable, Iterator
from typing import Generic, TypeVar

from streamseg.core.errors import StreamsegError

T = TypeVar("T")

_IN_MEMORY_BYTES = 1 << 18


class Spool(Generic[T]):
    """Several passes may run at once, as each keeps its own position."""

    def __init__(self, batches: Iterable[T] = ()) -> None:
        self._file = tempfile.SpooledTemporaryFile(_IN_MEMORY_BYTES)  # noqa: SIM115
        weakref.finalize(self, self._file.close)
        self._offsets = [0]
        for batch in batches:
            self.append(batch)

    def append(self, batch: T) -> None:
        try:
            self._file.seek(self._offsets[-1])
            pickle.dump(batch, self._file)
            self._file.flush()
        except OSError as error:
            raise StreamsegError(
                f"cannot write a temporary file: {error.strerror};"
                " set TMPDIR to a directory with room for a copy of the readings"
            ) from None
        self._offsets.append(self._file.tell())

    def __len__(self) -> int:
        return len(self._offsets) - 1

    def __getitem__(self, index: int) -> T:
        self._file.seek(self._offsets[index])
        batch: T = pickle.load(self._file)
        return batch

    def __iter__(self) -> Iterator[T]:
        return map(self.__getitem__, range(len(self)))
