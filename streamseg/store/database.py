"""The state database: opening it safely, and committing to it."""

import fcntl
import json
import os
import sqlite3
import time
from collections.abc import Iterator, Sequence
from contextlib import closing, contextmanager
from pathlib import Path
from typing import Any, BinaryIO, Self, TypeVar

import msgspec

from streamseg.core.errors import StreamsegError
from streamseg.store.schema import APPLICATION_ID, MIGRATIONS

FILE_NAME = "streamseg.db"
_LOCK_NAME = "lock"
LISTENED_KEY = "listened_until"
_HOME_KEY, _BACKUP = "lock_changed_ns", "a backup"
_RECENT_S = 300.0

# SD cards wear: a commit writes whole pages, and a checkpoint writes each page of the log once.
_PAGE_BYTES = 512
_LOG_PAGES = 8000
_MOST_CHECKED_BYTES = 256 * 2**20  # checking a larger file would hold up the start
_PUT = "INSERT OR REPLACE INTO meta VALUES (?, ?)"
_CANNOT_MAKE_INDEX = ("SQLITE_CANTOPEN", "SQLITE_READONLY", "SQLITE_IOERR_SHM")

_FromJson = TypeVar("_FromJson")


class StateInUseError(StreamsegError):
    pass


class WriteError(StreamsegError):
    """The disk is full, read-only or failing. Nothing was written, and a retry may succeed."""


class Database:
    """The database. Writes are deferred, so they land in one transaction and outlive a failure."""

    def __init__(self, path: Path, connection: sqlite3.Connection, lock: BinaryIO | None) -> None:
        self.path = path
        self._connection = connection
        self._lock = lock
        self._deferred: list[tuple[str, Sequence[Any]]] = []

    @classmethod
    def open(cls, state_dir: Path, patience_s: float = 0.0) -> Self:
        """Open it as its one writer, and create or migrate it."""
        path = state_dir / FILE_NAME
        lock = _lock(state_dir, patience_s)
        try:
            with explained(path):
                version = _inspect(path) if path.exists() else 0
                connection = sqlite3.connect(path, isolation_level=None)
                connection.execute(f"PRAGMA page_size = {_PAGE_BYTES}")
                if version and connection.execute("PRAGMA journal_mode").fetchone() != ("wal",):
                    # Only a backup is in another mode, and this is our last chance to see that.
                    connection.execute(_PUT, (_HOME_KEY, _BACKUP))
                connection.execute("PRAGMA journal_mode = WAL")
                connection.execute("PRAGMA synchronous = FULL")
                connection.execute(f"PRAGMA wal_autocheckpoint = {_LOG_PAGES}")
                connection.execute(f"PRAGMA journal_size_limit = {2 * _LOG_PAGES * _PAGE_BYTES}")
                database = cls(path, connection, lock)
                database._migrate(version)
        except BaseException:
            lock.close()
            raise
        return database

    @classmethod
    @contextmanager
    def read(cls, state_dir: Path, *, as_stored: bool = False) -> Iterator[Self]:
        """One consistent view, beside a running daemon or without one. Nothing need be writable.

        The state of an older release is read through a migrated copy, unless `as_stored`.
        """
        path = state_dir / FILE_NAME
        if not path.exists():
            raise no_state(state_dir)
        with explained(path), closing(_connect_read_only(path)) as connection:
            version = _version(path, connection)
            if as_stored or version == len(MIGRATIONS):
                connection.execute("BEGIN")
                yield cls(path, connection, None)
                return
            # With no name, SQLite keeps it in memory while it is small, and deletes it afterwards.
            with closing(sqlite3.connect("", isolation_level=None)) as copy:
                connection.backup(copy)
                _run_migrations(copy, version)
                yield cls(path, copy, None)

    @property
    def unsaved(self) -> bool:
        return bool(self._deferred)

    def query(self, sql: str, *values: Any) -> sqlite3.Cursor:
        """Run a query, which sees what is committed and not what is deferred."""
        return self._connection.execute(sql, values)

    def defer(self, sql: str, *values: Any) -> None:
        self._deferred.append((sql, values))

    def commit(self) -> None:
        connection = self._connection
        with explained(self.path):
            try:
                connection.execute("BEGIN IMMEDIATE")
                for sql, values in self._deferred:
                    connection.execute(sql, values)
                connection.execute("COMMIT")
            finally:
                if connection.in_transaction:
                    connection.execute("ROLLBACK")
        self._deferred.clear()

    def get(self, key: str) -> str | None:
        row = self.query("SELECT value FROM meta WHERE key = ?", key).fetchone()
        return str(row[0]) if row else None

    def put(self, key: str, value: str) -> None:
        self.defer(_PUT, key, value)

    def listened_until_s(self) -> float:
        """The daemon's last sign of life. 0 for a backup, whose later time is counted already."""
        return 0.0 if self.is_from_backup else float(self.get(LISTENED_KEY) or 0)

    @property
    def is_from_backup(self) -> bool:
        """Whether it is a copy that was put here, so that a later state may have been published.

        The database notes when its directory's lock file last changed, which no copying preserves.
        But `chown` changes that too, so a state that was in use a moment ago passes as current.
        """
        if not self._lock or (home := self.get(_HOME_KEY)) in (None, self._home()):
            return False
        rested_s = time.time() - float(self.get(LISTENED_KEY) or 0)
        return home == _BACKUP or not 0 <= rested_s <= _RECENT_S

    def mark_as_current(self) -> None:
        if self._lock and self.get(_HOME_KEY) != self._home():
            self.put(LISTENED_KEY, repr(self.listened_until_s()))
            self.put(_HOME_KEY, self._home())

    def _home(self) -> str:
        assert self._lock
        return str(os.fstat(self._lock.fileno()).st_ctime_ns)

    def size_bytes(self) -> int:
        return sum(path.stat().st_size for path in self.path.parent.glob(FILE_NAME + "*"))

    def back_up(self, target: Path) -> None:
        """The file appears only once it is whole."""
        partial = target.with_name(target.name + ".partial")
        try:
            with explained(target), closing(sqlite3.connect(partial)) as copy:
                self._connection.backup(copy)
                copy.execute("PRAGMA journal_mode = DELETE")
            partial.replace(target)
        finally:
            partial.unlink(missing_ok=True)

    def close(self) -> None:
        self._connection.close()
        if self._lock:
            self._lock.close()

    def _migrate(self, version: int) -> None:
        if 0 < version < len(MIGRATIONS):
            self.back_up(self.path.with_name(f"before-schema-{version + 1}.db"))
        _run_migrations(self._connection, version)


def _run_migrations(connection: sqlite3.Connection, version: int) -> None:
    for number, script in enumerate(MIGRATIONS[version:], version + 1):
        connection.executescript(
            f"BEGIN; {script}; PRAGMA application_id = {APPLICATION_ID};"
            f"PRAGMA user_version = {number}; COMMIT"
        )


def to_json(value: object) -> str:
    return json.dumps(msgspec.to_builtins(value))


def from_json(text: str, of_type: type[_FromJson]) -> _FromJson:
    """Raises ValueError if the text is not of that type."""
    return msgspec.convert(json.loads(text), of_type)


def has_state(state_dir: Path) -> bool:
    return (state_dir / FILE_NAME).exists()


def is_in_use(state_dir: Path) -> bool:
    """Whether a daemon, or a command that writes, has the state open."""
    try:
        with (state_dir / _LOCK_NAME).open("rb") as lock:
            fcntl.flock(lock, fcntl.LOCK_SH | fcntl.LOCK_NB)
    except FileNotFoundError:
        return False
    except OSError:
        return True
    return False


def _lock(state_dir: Path, patience_s: float) -> BinaryIO:
    try:
        state_dir.mkdir(parents=True, exist_ok=True)
        lock = (state_dir / _LOCK_NAME).open("ab")
    except OSError as error:
        raise StreamsegError(
            f"cannot write to {state_dir}: {error.strerror}; mend that, or set state_dir"
        ) from None
    deadline = time.monotonic() + patience_s
    while True:
        try:
            fcntl.flock(lock, fcntl.LOCK_EX | fcntl.LOCK_NB)
            return lock
        except BlockingIOError:
            if time.monotonic() >= deadline:
                lock.close()
                raise StateInUseError(
                    f"{state_dir} is in use by another streamseg that is already running: "
                    "stop it, or give this one its own state_dir"
                ) from None
            time.sleep(0.1)


def _connect_read_only(path: Path) -> sqlite3.Connection:
    """Connect as a reader, even where the index of the write-ahead log cannot be made.

    If it is missing and cannot be made, no writer is at work, so we can do without locks. Then the
    index can be in our own memory, and if there is no log either, the database is all there is.
    """
    try:
        return _connect(path, "mode=ro")
    except sqlite3.OperationalError as error:
        if not error.sqlite_errorname.startswith(_CANNOT_MAKE_INDEX):
            raise
    if path.with_name(path.name + "-wal").exists():
        return _connect(path, "mode=ro&vfs=unix-none", "PRAGMA locking_mode = EXCLUSIVE")
    return _connect(path, "immutable=1")


def _connect(path: Path, options: str, *pragmas: str) -> sqlite3.Connection:
    uri = f"{path.resolve().as_uri()}?{options}"
    connection = sqlite3.connect(uri, uri=True, isolation_level=None)
    try:
        for statement in (*pragmas, "PRAGMA user_version"):  # only a read opens the log
            connection.execute(statement)
    except sqlite3.Error:
        connection.close()
        raise
    return connection


def _inspect(path: Path) -> int:
    """Check the file, and give its version. One that we cannot use is left exactly as it is."""
    with closing(_connect_read_only(path)) as connection:
        version = _version(path, connection)
        if path.stat().st_size <= _MOST_CHECKED_BYTES:
            (verdict,) = connection.execute("PRAGMA quick_check(1)").fetchone()
            if verdict != "ok":
                raise sqlite3.DatabaseError(" ".join(verdict.split()))
    return version


def _version(path: Path, connection: sqlite3.Connection) -> int:
    version: int = connection.execute("PRAGMA user_version").fetchone()[0]
    ours = connection.execute("PRAGMA application_id").fetchone()[0] == APPLICATION_ID
    if not ours and (version or connection.execute("SELECT 1 FROM sqlite_master").fetchone()):
        raise StreamsegError(f"{path} belongs to another program: move it, or set state_dir")
    if version > len(MIGRATIONS):
        raise StreamsegError(
            f"{path} is from a newer streamseg (schema version {version}; this one knows "
            f"{len(MIGRATIONS)}) and was left as it is: upgrade, or restore a backup"
        )
    return version


def no_state(state_dir: Path) -> StreamsegError:
    return StreamsegError(
        f"there is no state in {state_dir.absolute()} yet: start `streamseg run`, or name the "
        "daemon's settings with --config or --state-dir"
    )


def corruption(path: Path, cause: object) -> StreamsegError:
    return StreamsegError(
        f"{path} is corrupt ({cause}) and was left as it is: move {FILE_NAME}* aside, then put "
        "a backup in its place or start afresh"
    )


@contextmanager
def explained(path: Path) -> Iterator[None]:
    try:
        yield
    except sqlite3.OperationalError as error:
        raise WriteError(f"cannot use {path}: {error}; is the disk full or read-only?") from None
    except sqlite3.DatabaseError as error:
        if type(error) is not sqlite3.DatabaseError:  # the subclasses are our own mistakes
            raise
        raise corruption(path, error) from None
