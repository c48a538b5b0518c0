"""What each file holds at each site, kept so that a file is decoded once however many sites use it."""

import json
import sqlite3
import time
import zlib
from collections.abc import Iterable, Iterator, Mapping
from contextlib import closing, contextmanager, suppress
from pathlib import Path

from forecaster.config.settings import SiteSettings
from forecaster.core.clock import DAY
from forecaster.core.errors import ForecasterError
from forecaster.sources.grids import child
from forecaster.sources.grids.fields import Extract, Field, Place

KEPT = 7 * DAY
"""How long an extract, or a place, outlasts its last use."""
NO_RUN = -(1 << 62)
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


class Extracts:
    """One place's view of the extracts of one origin: a `path`, or a provider's run."""

    def __init__(self, cache: Path, place: Place, origin: str) -> None:
        self._file = cache / _FILE
        self._place = json.dumps([float(degrees) for degrees in place])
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

    def decode(self, decoder: child.Decoder, paths: Mapping[str, Path]) -> dict[str, str]:
        """Decode files, by key, for every place. Return the errors that may pass, which are not kept."""
        with self._open() as database:
            for table in ("places", "extracts"):
                database.execute(f"DELETE FROM {table} WHERE used < ?", (_today() - KEPT,))
            names = sorted({self._place, *(name for (name,) in database.execute("SELECT place FROM places"))})
        places = [tuple(json.loads(name)) for name in names]
        passing = {}
        for key, extracts in zip(paths, child.decode(decoder, list(paths.values()), places), strict=True):
            if extracts[0].get("passing"):
                passing[key] = extracts[0]["error"]
                continue
            with self._open() as database:
                database.execute("PRAGMA synchronous = OFF")
                for name, extract in zip(names, extracts, strict=True):
                    runs = [NO_RUN if (run := Field(*row).run) is None else run for row in extract.get("fields", [])]
                    span = (min(runs, default=None), max(runs, default=None))
                    content = zlib.compress(json.dumps(extract).encode())
                    database.execute(
                        "INSERT OR REPLACE INTO extracts VALUES (?, ?, ?, ?, ?, ?, ?)",
                        (name, self._origin, key, *span, _today(), content),
                    )
        return passing

    def load(self, keys: list[str]) -> list[Extract]:
        query = "SELECT content FROM extracts WHERE place = ? AND origin = ? AND key = ?"
        with self._open() as database:
            rows = [database.execute(query, (self._place, self._origin, key)).fetchone() for key in keys]
            if None in rows:
                raise ForecasterError(f"{self._file}: was emptied while in use; it is filled again at the next ingest")
            return [json.loads(zlib.decompress(content)) for (content,) in rows]


def announce_sites(cache: Path, sites: Iterable[SiteSettings]) -> None:
    """Call before the first of several sites is read, so that even their first shared file is decoded only once."""
    for site in sites:
        # A cache that cannot be used is reported by each source that needs it.
        with suppress(ForecasterError):
            Extracts(cache, (site.latitude, site.longitude), "").announce()


def _today() -> int:
    return int(time.time()) // DAY * DAY
