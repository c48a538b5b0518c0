"""The SQLite database under `state_dir`."""

import sqlite3
import time
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from importlib import resources
from pathlib import Path
from typing import Self

from forecaster.core.errors import ForecasterError
from forecaster.store.migrations import to_format_2

FILE_NAME = "forecaster.db"
SCHEMA_VERSION = 2
MIGRATIONS: dict[int, Callable[[sqlite3.Connection], None]] = {1: to_format_2}
"""The step from each older version to the next. `schema/` always describes the newest."""

_OLDEST_SQLITE = (3, 35)
"""The first with RETURNING."""
_BUSY_SECONDS = 60
_LOG_BYTES = 16 * 2**20
_RESTORE = "stop the daemon, move the folder away, and put a backup in its place"
_ACCESS = "run as the user who owns that folder, or change `state_dir`"
_FAULTS = {
    sqlite3.SQLITE_CORRUPT: f"is damaged: {_RESTORE}",
    sqlite3.SQLITE_NOTADB: f"is damaged, or not a database: {_RESTORE}",
    sqlite3.SQLITE_FULL: "cannot grow, because its disk is full: free some space",
    sqlite3.SQLITE_IOERR: "cannot be read or written: check that its disk is sound and not full",
    sqlite3.SQLITE_READONLY: f"cannot be written: {_ACCESS}",
    sqlite3.SQLITE_CANTOPEN: f"cannot be opened: {_ACCESS}",
    sqlite3.SQLITE_BUSY: "is locked by another process: try again when that has finished",
}


class StoreError(ForecasterError, sqlite3.OperationalError):
    """A fault of the database's file or disk, rather than of a query."""


class Store:
    """One connection, for use by one thread. The modules beside this one hold the queries."""

    def __init__(self, state_dir: Path, *, in_memory: bool = False) -> None:
        """`in_memory` gives an empty store, and leaves the disk alone."""
        if sqlite3.sqlite_version_info < _OLDEST_SQLITE:
            raise ForecasterError(
                f"this Python has SQLite {'.'.join(map(str, sqlite3.sqlite_version_info))}, and the store needs "
                f"{'.'.join(map(str, _OLDEST_SQLITE))} or later: upgrade the system's SQLite, or use another Python"
            )
        self.state_dir = state_dir
        self.path = state_dir / FILE_NAME
        try:
            if not in_memory:
                state_dir.mkdir(parents=True, exist_ok=True)
        except OSError as error:
            raise StoreError(f"{state_dir} cannot be made a folder ({error.strerror}): check `state_dir`") from None
        with self._explaining():
            self.db = sqlite3.connect(
                ":memory:" if in_memory else self.path, timeout=_BUSY_SECONDS, isolation_level=None
            )
            try:
                self._prepare()
            except BaseException:
                self.db.close()
                raise

    def _prepare(self) -> None:
        version = self._version()
        self._use_log()
        if version < SCHEMA_VERSION:
            # One transaction, so a crash leaves the old version whole. Another process may have got here first.
            with self.transaction():
                if self._version() == 0:
                    self._create()
                else:
                    for older in range(self._version(), SCHEMA_VERSION):
                        MIGRATIONS[older](self.db)
                self.db.execute(f"PRAGMA user_version = {SCHEMA_VERSION}")

    def _version(self) -> int:
        version = self.db.execute("PRAGMA user_version").fetchone()[0]
        if version > SCHEMA_VERSION:
            raise ForecasterError(
                f"{self.path} was written by a newer forecaster (format {version}; this one reads up to "
                f"{SCHEMA_VERSION}): upgrade this one, or restore a backup from before the upgrade"
            )
        return version

    def _use_log(self) -> None:
        # SQLite does not wait for this lock by itself, and two processes may find a new file at once.
        deadline = time.monotonic() + _BUSY_SECONDS
        while True:
            try:
                self.db.execute("PRAGMA journal_mode = WAL")
                break
            except sqlite3.OperationalError as error:
                if _code(error) != sqlite3.SQLITE_BUSY or time.monotonic() > deadline:
                    raise
                time.sleep(0.02)
        self.db.execute(f"PRAGMA journal_size_limit = {_LOG_BYTES}")

    def _create(self) -> None:
        if self.db.execute("SELECT 1 FROM sqlite_master").fetchone():
            raise ForecasterError(f"{self.path} is another program's database: move it, or change `state_dir`")
        for script in sorted((resources.files("forecaster.store") / "schema").iterdir(), key=lambda file: file.name):
            for statement in script.read_text("utf-8").split(";\n"):
                self.db.execute(statement)

    @contextmanager
    def transaction(self) -> Iterator[None]:
        """Write all or nothing. An inner transaction joins the outer one."""
        if self.db.in_transaction:
            yield
            return
        with self._explaining():
            self.db.execute("BEGIN IMMEDIATE")
            try:
                yield
                self.db.execute("COMMIT")
            except BaseException:
                self.db.rollback()
                raise

    @contextmanager
    def snapshot(self) -> Iterator[None]:
        """See the store as it is at one moment, although another process may be writing."""
        self.db.execute("SAVEPOINT snapshot")
        try:
            yield
        finally:
            self.db.execute("RELEASE snapshot")

    @contextmanager
    def _explaining(self) -> Iterator[None]:
        try:
            yield
        except sqlite3.Error as error:
            self._explain(error)
            raise

    def _explain(self, error: BaseException | None) -> None:
        if isinstance(error, sqlite3.Error) and _code(error) in _FAULTS:
            raise StoreError(f"{self.path} {_FAULTS[_code(error)]}") from error

    def close(self) -> None:
        self.db.close()

    def __enter__(self) -> Self:
        return self

    def __exit__(self, kind: object, error: BaseException | None, traceback: object) -> None:
        self.close()
        self._explain(error)


def _code(error: sqlite3.Error) -> int:
    return getattr(error, "sqlite_errorcode", 0) & 0xFF
