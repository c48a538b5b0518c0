"""A cache, in a database of its own, of what each gridded file holds at each place."""

import json
import sqlite3
import time
import zlib
from collections.abc import Iterator, Mapping
from contextlib import closing, contextmanager
from pathlib import Path
from typing import Any

from forecaster.core.clock import DAY
from forecaster.core.errors import ForecasterError

Place = tuple[float, float]
"""Latitude and longitude."""

KEPT = 7 * DAY
"""How long an extract, or a place, outlasts its last use."""
# The number changes with the decoders' output, so that no extract of an older one is used.
_FILE = "extracts-1.sqlite"
_SCHEMA = """
CREATE TABLE IF NOT EXISTS places (place TEXT PRIMARY KEY, used INTEGER NOT NULL);
CREATE TABLE IF NOT EXISTS extracts (
    place TEXT, origin TEXT, key TEXT, first_run INTEGER, last_run INTEGER, used INTEGER NOT NULL,
    content BLOB NOT NULL, PRIMARY KEY (place, origin, key)
);
CREATE INDEX IF NOT EXISTS extracts_by_use ON extracts (used);
"""

Runs = tuple[int, int] | None
"""The first and last run time in a file; None for a bad file."""


class ExtractCache:
    """One place's view of the extracts of one origin: a `path`, or a provider's run."""

    def __init__(self, cache: Path, place: Place, origin: str) -> None:
        self._file = cache / _FILE
        self._place = _name(place)
        self._origin = origin

    @contextmanager
    def _open(self) -> Iterator[sqlite3.Connection]:
        try:
            self._file.parent.mkdir(parents=True, exist_ok=True)
            with closing(sqlite3.connect(self._file, timeout=60)) as database, database:
                database.executescript(_SCHEMA)
                yield database
        except (OSError, sqlite3.OperationalError) as error:
            raise ForecasterError(f"{self._file}: cannot be used: {error}") from None
        except (sqlite3.DatabaseError, zlib.error):
            self._file.unlink(missing_ok=True)
            raise ForecasterError(f"{self._file}: was damaged; it is made again at the next ingest") from None

    def announce(self) -> None:
        """Have whoever decodes a file next take this place from it too."""
        with self._open() as database:
            database.execute(
                "INSERT INTO places VALUES (?, ?) "
                "ON CONFLICT (place) DO UPDATE SET used = excluded.used WHERE used < excluded.used",
                (self._place, _today()),
            )

    def known(self) -> dict[str, Runs]:
        with self._open() as database:
            rows = database.execute(
                "SELECT key, first_run, last_run FROM extracts WHERE place = ? AND origin = ?",
                (self._place, self._origin),
            )
            return {key: None if first is None else (first, last) for key, first, last in rows}

    def keep(self, keys: list[str]) -> None:
        """Mark extracts as still in use."""
        with self._open() as database:
            mine = (self._place, self._origin, _today())
            stale = database.execute(
                "SELECT key, rowid FROM extracts WHERE place = ? AND origin = ? AND used < ?", mine
            )
            rows = dict(stale.fetchall())
            renewed = [(_today(), rows[key]) for key in keys if key in rows]
            database.executemany("UPDATE extracts SET used = ? WHERE rowid = ?", renewed)

    def places(self) -> list[Place]:
        """Forget what has gone unused, and return every place that is still wanted, this one included."""
        with self._open() as database:
            for table in ("places", "extracts"):
                database.execute(f"DELETE FROM {table} WHERE used < ?", (_today() - KEPT,))
            names = sorted({self._place, *(name for (name,) in database.execute("SELECT place FROM places"))})
        return [tuple(json.loads(name)) for name in names]

    def save(self, key: str, extracts: Mapping[Place, tuple[Any, Runs]]) -> None:
        with self._open() as database:
            database.execute("PRAGMA synchronous = OFF")
            for place, (extract, runs) in extracts.items():
                content = zlib.compress(json.dumps(extract).encode())
                database.execute(
                    "INSERT OR REPLACE INTO extracts VALUES (?, ?, ?, ?, ?, ?, ?)",
                    (_name(place), self._origin, key, *(runs or (None, None)), _today(), content),
                )

    def load(self, keys: list[str]) -> list[Any]:
        query = "SELECT content FROM extracts WHERE place = ? AND origin = ? AND key = ?"
        with self._open() as database:
            rows = [database.execute(query, (self._place, self._origin, key)).fetchone() for key in keys]
            if None in rows:
                raise ForecasterError(f"{self._file}: was emptied while in use; it is filled again at the next ingest")
            return [json.loads(zlib.decompress(content)) for (content,) in rows]


def _name(place: Place) -> str:
    return json.dumps([float(degrees) for degrees in place])


def _today() -> int:
    return int(time.time()) // DAY * DAY
