"""Raw readings, in compressed chunks."""

import heapq
import json
import math
import zlib
from array import array
from collections.abc import Iterator, Sequence
from itertools import accumulate, chain, islice, pairwise, tee
from operator import attrgetter, sub
from typing import Any, NamedTuple

import msgspec

from streamseg.core.timeline import Reading
from streamseg.store import journal
from streamseg.store.database import Database

MARGIN_S = 120  # kept around a labelled window, for the engine to warm up

# An import has millions of readings, so they are packed and unpacked in pieces: of this many
# numbers, and of this many compressed bytes.
_PIECE = 2048

# What one reading can add to a meter's age. The least bounds the size of a fast feed's history,
# and the most keeps a clock that jumps from ageing it.
_LEAST_AGE_S = 0.25
_MOST_AGE_S = 300.0

# The ids of the chunks that a meter has from ?2 to ?3, and of the one before them.
_AROUND = (
    "SELECT id FROM history WHERE meter_id = ?1 AND end_s >= ?2 AND start_s <= ?3"
    " UNION SELECT max(id) FROM history WHERE meter_id = ?1 AND end_s < ?2"
)
_CHUNK = "SELECT readings FROM history WHERE id = ?"


class Chunk(NamedTuple):
    """Readings as the engine was given them. NaN is unavailable."""

    start_s: float  # the earliest of its times
    times_s: Sequence[float]
    powers_w: Sequence[float]


def pack(times_s: Sequence[float], powers_w: Sequence[float]) -> bytes:
    """Compressed JSON: a list of intervals in milliseconds, and one of milliwatts or null.

    Those are the whole units that the engine works in. NaN is unavailable.
    """
    times_ms, earlier_ms = tee(math.floor(time_s * 1000.0 + 0.5) for time_s in times_s)
    intervals_ms = map(sub, times_ms, chain([0], earlier_ms))
    powers_mw = (None if math.isnan(w) else math.floor(w * 1000.0 + 0.5) for w in powers_w)
    packer = zlib.compressobj()
    text = chain(["[["], _write_list(intervals_ms), ["],["], _write_list(powers_mw), ["]]"])
    return b"".join([*(packer.compress(piece.encode()) for piece in text), packer.flush()])


def unpack(blob: bytes) -> Iterator[Reading]:
    for time_ms, power_mw in zip(*_read_columns(blob), strict=True):
        yield time_ms / 1000, None if power_mw is None else power_mw / 1000


def _read_columns(blob: bytes) -> tuple[Iterator[int], Iterator[int | None]]:
    """The times in milliseconds, and the powers in milliwatts."""
    intervals_ms, powers_mw = (chain.from_iterable(_read_list(blob, i)) for i in range(2))
    return accumulate(intervals_ms), powers_mw


def _write_list(values: Iterator[int | None]) -> Iterator[str]:
    comma = ""
    while piece := list(islice(values, _PIECE)):
        yield comma + json.dumps(piece, separators=(",", ":"))[1:-1]
        comma = ","


def _read_list(blob: bytes, wanted: int) -> Iterator[list[Any]]:
    """The first or the second list, a piece at a time."""
    unpacker, ended, rest = zlib.decompressobj(), 0, b""
    for start in range(0, len(blob), _PIECE):
        text = rest + unpacker.decompress(blob[start : start + _PIECE]).replace(b"[", b"")
        *lists, open_list = text.split(b"]")
        whole, _, rest = open_list.rpartition(b",")  # its last number may go on
        if 0 <= wanted - ended <= len(lists):
            yield msgspec.json.decode(b"[%s]" % [*lists, whole][wanted - ended].lstrip(b","))
        ended += len(lists)
    if not unpacker.eof:
        raise zlib.error("the packed readings are cut short")


def ageing_s(times_s: Sequence[float]) -> float:
    """What these readings add to a meter's age, which is the clock that retention goes by."""
    return sum(
        _LEAST_AGE_S if b - a < _LEAST_AGE_S else _MOST_AGE_S if b - a > _MOST_AGE_S else b - a
        for a, b in pairwise(times_s)
    )


def append(
    database: Database,
    meter_id: int,
    age_s: float,
    times_s: Sequence[float],
    powers_w: Sequence[float],
) -> None:
    row = (meter_id, age_s, min(times_s), max(times_s), pack(times_s, powers_w))
    database.defer("INSERT INTO history VALUES (NULL, ?, ?, ?, ?, ?)", *row)


def purge(database: Database, meter_id: int, before_age_s: float) -> None:
    """Delete the chunks from before that age, unless a window or their booking needs them."""
    database.defer(
        "DELETE FROM history WHERE meter_id = ?1 AND age_s < ?2"
        " AND ?1 NOT IN (SELECT meter_id FROM unbooked) AND NOT EXISTS ("
        " SELECT 1 FROM windows WHERE meter_id = ?1 AND windows.readings IS NULL"
        " AND windows.start_s - ?3 <= history.end_s AND windows.end_s + ?3 >= history.start_s)",
        meter_id,
        before_age_s,
        MARGIN_S,
    )


def read(database: Database, meter_id: int, start_s: float, end_s: float) -> Iterator[Reading]:
    """The readings in the order that they came, from the one in force at the start."""
    in_force: list[Reading] | None = []
    for reading in _read_around(database, meter_id, start_s, end_s):
        if start_s <= reading[0] <= end_s:
            yield from in_force or ()
            in_force = None
            yield reading
        elif in_force is not None and reading[0] < start_s:
            in_force = [reading]
    yield from in_force or ()


def read_chunks(
    database: Database, meter_id: int, last_id: int
) -> Iterator[tuple[list[Reading], bool]]:
    """Each chunk up to that one, and whether it follows on from the one before.

    It does not if chunks between were purged, or a clock was set back. The caller may commit
    between two chunks.
    """
    query = "SELECT id, age_s FROM history WHERE meter_id = ? AND id <= ? ORDER BY id"
    last_s, last_age_s = math.inf, 0.0
    for chunk_id, age_s in database.query(query, meter_id, last_id).fetchall():
        for (blob,) in database.query(_CHUNK, chunk_id).fetchall():
            readings = list(unpack(blob))
            times_s = [last_s, *(time_s for time_s, _ in readings)]
            is_next = age_s - last_age_s < ageing_s(times_s) + _LEAST_AGE_S
            yield readings, is_next and times_s[1] > last_s - _MOST_AGE_S
            last_s, last_age_s = times_s[-1], age_s


def tail(
    database: Database, meter_id: int, start_s: float, end_s: float, limit: int
) -> Iterator[Reading]:
    """The last `limit` readings within that time. Only the chunks that hold them are unpacked."""
    unsaved = [(t_s, None if math.isnan(w) else w) for t_s, w in _read_journal(database, meter_id)]
    backwards = f"SELECT readings FROM history WHERE id IN ({_AROUND}) ORDER BY id DESC"
    saved = (list(unpack(blob)) for (blob,) in database.query(backwards, meter_id, start_s, end_s))
    newest_first = (each for part in chain([unsaved], saved) for each in reversed(part))
    within = (each for each in newest_first if start_s <= each[0] <= end_s)
    return reversed(list(islice(within, limit)))


class Chunks:
    """The chunks that cover a stretch of time, in order of their starts.

    They can be gone through several times, and only one is unpacked at a time.
    """

    def __init__(self, database: Database, meter_id: int, start_s: float, end_s: float) -> None:
        self._database = database
        self._where = (meter_id, start_s, end_s)
        self._newest = []  # kept, since finding them means reading every meter's journal
        if unsaved := list(_read_journal(database, meter_id)):
            times_s, powers_w = zip(*unsaved, strict=True)
            self._newest.append(Chunk(min(times_s), times_s, powers_w))

    def __iter__(self) -> Iterator[Chunk]:
        return iter(heapq.merge(self._saved(), self._newest, key=attrgetter("start_s")))

    def _saved(self) -> Iterator[Chunk]:
        query = self._database.query
        # Without their readings, which SQLite would have to copy in order to sort them.
        ordered = f"SELECT id FROM history WHERE id IN ({_AROUND}) ORDER BY start_s, id"
        for (chunk_id,) in query(ordered, *self._where):
            (blob,) = query(_CHUNK, chunk_id).fetchone()
            times_ms, powers_mw = _read_columns(blob)
            times_s = array("d", [time_ms / 1000 for time_ms in times_ms])
            powers_w = array("d", [math.nan if mw is None else mw / 1000 for mw in powers_mw])
            yield Chunk(min(times_s), times_s, powers_w)


def _read_around(
    database: Database, meter_id: int, start_s: float, end_s: float
) -> Iterator[Reading]:
    in_order = f"SELECT readings FROM history WHERE id IN ({_AROUND}) ORDER BY id"
    for (blob,) in database.query(in_order, meter_id, start_s, end_s):
        yield from unpack(blob)
    for time_s, power_w in _read_journal(database, meter_id):
        yield time_s, None if math.isnan(power_w) else power_w


def _read_journal(database: Database, meter_id: int) -> Iterator[tuple[float, float]]:
    """The readings that are in no chunk yet."""
    saved = database.query("SELECT journal_id FROM meters WHERE id = ?", meter_id).fetchone()
    for _, entry_meter_id, time_s, power_w in journal.read_entries(database, saved[0]):
        if entry_meter_id == meter_id and power_w != journal.IDLE:
            yield time_s, power_w
