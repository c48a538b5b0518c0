"""The SQLite database under `state_dir`."""

import sqlite3
from collections.abc import Iterator
from contextlib import contextmanager
from importlib import resources
from pathlib import Path
from typing import Self

from forecaster.core.errors import ForecasterError

FILE_NAME = "forecaster.db"
SCHEMA_VERSION = 1


class Store:
    """One connection, for use by one thread. The modules beside this one hold the queries."""

    def __init__(self, state_dir: Path) -> None:
        self.state_dir = state_dir
        state_dir.mkdir(parents=True, exist_ok=True)
        self.db = sqlite3.connect(state_dir / FILE_NAME, timeout=60, isolation_level=None)
        self.db.execute("PRAGMA journal_mode = WAL")
        self._prepare()

    def _prepare(self) -> None:
        if self._version() == 0:
            with self.transaction():
                if self._version() == 0:
                    self._create()
        if self._version() > SCHEMA_VERSION:
            raise ForecasterError(f"{self.state_dir / FILE_NAME} was written by a newer forecaster: upgrade this one")

    def _version(self) -> int:
        return self.db.execute("PRAGMA user_version").fetchone()[0]

    def _create(self) -> None:
        for script in sorted((resources.files("forecaster.store") / "schema").iterdir(), key=lambda file: file.name):
            for statement in script.read_text("utf-8").split(";\n"):
                self.db.execute(statement)
        self.db.execute(f"PRAGMA user_version = {SCHEMA_VERSION}")

    @contextmanager
    def transaction(self) -> Iterator[None]:
        """Write all or nothing. An inner transaction joins the outer one."""
        if self.db.in_transaction:
            yield
            return
        self.db.execute("BEGIN IMMEDIATE")
        try:
            yield
            self.db.execute("COMMIT")
        except BaseException:
            self.db.rollback()
            raise

    def close(self) -> None:
        self.db.close()

    def __enter__(self) -> Self:
        return self

    def __exit__(self, *exception: object) -> None:
        self.close()
