"""What has been read of each source, and what still has to be turned into hours.

A `version` is the id of a source under one meaning of its settings. The tables call it a reading.
"""

import json
import time
from collections.abc import Iterable
from dataclasses import dataclass

from forecaster.core.clock import DAY
from forecaster.store.database import Store

BLOCK = 4 * DAY
"""Rows and hours are stored in stretches of this length, numbered from 1970."""
ISSUES_REMEMBERED = 12


@dataclass(frozen=True)
class SourceSummary:
    id: str
    newest: int | None
    """The end of the newest observation, or the time of the newest run, that is not in the future."""
    rows: int
    rejected: int
    quarantined: int
    """Parts that are bad, and are not read again until they change."""
    error: str | None


@dataclass(frozen=True)
class PartState:
    fingerprint: str
    settings: str
    rejected: int = 0
    error: str | None = None
    read_at: int = 0


def summary(store: Store, site_name: str, now: float | None = None) -> list[SourceSummary]:
    """Describe each source that has been ingested."""
    summaries = []
    for source, version in in_use(store, site_name).items():
        rejected, quarantined = store.db.execute(
            "SELECT total(rejected), count(error) FROM parts WHERE reading = ?", (version,)
        ).fetchone()
        error = store.db.execute(
            "SELECT error FROM readings WHERE id = ?1 AND error IS NOT NULL UNION ALL SELECT * FROM "
            "(SELECT error FROM parts WHERE reading = ?1 AND error IS NOT NULL ORDER BY revision DESC LIMIT 1)",
            (version,),
        ).fetchone()
        latest = newest(store, version, time.time() if now is None else now)
        rows = row_count(store, version)
        summaries.append(SourceSummary(source, latest, rows, int(rejected), quarantined, error[0] if error else None))
    return summaries


def row_count(store: Store, version: int) -> int:
    return int(store.db.execute("SELECT total(count) FROM blocks WHERE reading = ?", (version,)).fetchone()[0])


def extent(store: Store, version: int) -> list[tuple[int, int]]:
    """Return the stretch of time that a version's blocks cover, unless it has none."""
    query = "SELECT min(block) * ?2, (max(block) + 1) * ?2 FROM blocks WHERE reading = ?1 GROUP BY reading"
    return store.db.execute(query, (version, BLOCK)).fetchall()


def newest(store: Store, version: int, now: float) -> int | None:
    blocks = store.db.execute(
        "SELECT times FROM blocks WHERE reading = ? AND block <= ? AND count ORDER BY block DESC LIMIT 2",
        (version, now // BLOCK),
    ).fetchall()
    return max((moment for (times,) in blocks for moment in json.loads(times) if moment <= now), default=None)


def oldest(store: Store, version: int) -> int | None:
    query = "SELECT json_extract(times, '$[0]') FROM blocks WHERE reading = ? AND count ORDER BY block LIMIT 1"
    return (store.db.execute(query, (version,)).fetchone() or (None,))[0]


def in_use(store: Store, site_name: str) -> dict[str, int]:
    """Return the version that counts for each source."""
    return dict(store.db.execute("SELECT source, id FROM readings WHERE site = ? AND in_use ORDER BY id", (site_name,)))


def version_for(store: Store, site_name: str, source: str, meaning: str) -> int:
    key = (site_name, source, meaning)
    find = "SELECT id FROM readings WHERE site = ? AND source = ? AND meaning = ?"
    if not store.db.execute(find, key).fetchone():
        store.db.execute("INSERT OR IGNORE INTO readings (site, source, meaning) VALUES (?, ?, ?)", key)
    return store.db.execute(find, key).fetchone()[0]


def use(store: Store, site_name: str, source: str, version: int | None) -> None:
    store.db.execute("UPDATE readings SET in_use = id IS ? WHERE site = ? AND source = ?", (version, site_name, source))


def set_error(store: Store, version: int, error: str | None) -> None:
    if store.db.execute("SELECT error FROM readings WHERE id = ?", (version,)).fetchone() != (error,):
        store.db.execute("UPDATE readings SET error = ? WHERE id = ?", (error, version))


def sun_checked(store: Store, version: int) -> tuple[int, str]:
    """Return when the source was last compared with the sun, and a digest of the settings at that time."""
    return store.db.execute("SELECT sun_checked, sun_checked_for FROM readings WHERE id = ?", (version,)).fetchone()


def note_sun_check(store: Store, version: int, now: int, settings: str) -> None:
    store.db.execute("UPDATE readings SET sun_checked = ?, sun_checked_for = ? WHERE id = ?", (now, settings, version))


def note_issue(store: Store, version: int, missed: bool) -> None:
    """Record whether an issue had to go without rows that were due."""
    query = "UPDATE readings SET missed = (missed << 1 | ?) % (1 << ?) WHERE id = ?"
    store.db.execute(query, (missed, ISSUES_REMEMBERED, version))


def issues_missed(store: Store, version: int) -> int:
    """Count those among the last `ISSUES_REMEMBERED`."""
    return store.db.execute("SELECT missed FROM readings WHERE id = ?", (version,)).fetchone()[0].bit_count()


def parts(store: Store, version: int) -> dict[str, PartState]:
    rows = store.db.execute(
        "SELECT name, fingerprint, settings, rejected, error, read_at FROM parts WHERE reading = ?", (version,)
    )
    return {name: PartState(*state) for name, *state in rows}


def revisions(store: Store, version: int, name: str) -> tuple[int, int | None]:
    """Return a revision that is later than any other, and the part's own."""
    return store.db.execute(
        "SELECT (SELECT coalesce(max(revision), 0) + 1 FROM parts), "
        "(SELECT revision FROM parts WHERE reading = ? AND name = ?)",
        (version, name),
    ).fetchone()


def save_part(store: Store, version: int, name: str, state: PartState) -> int:
    """Return the part's id."""
    revision, _ = revisions(store, version, name)
    store.db.execute(
        "INSERT INTO parts (reading, name, fingerprint, settings, revision, rejected, error, read_at) "
        "VALUES (?1, ?2, ?3, ?4, ?5, ?6, ?7, ?8) ON CONFLICT (reading, name) "
        "DO UPDATE SET fingerprint = ?3, settings = ?4, revision = ?5, rejected = ?6, error = ?7, read_at = ?8",
        (version, name, state.fingerprint, state.settings, revision, state.rejected, state.error, state.read_at),
    )
    return store.db.execute("SELECT id FROM parts WHERE reading = ? AND name = ?", (version, name)).fetchone()[0]


def part_id(store: Store, version: int, name: str) -> int:
    """Return a part's id. One that this version has not read is entered as unread."""
    row = store.db.execute("SELECT id FROM parts WHERE reading = ? AND name = ?", (version, name)).fetchone()
    if row:
        return row[0]
    last = store.db.execute("SELECT coalesce(max(read_at), 0) FROM parts WHERE name = ?", (name,)).fetchone()[0]
    return save_part(store, version, name, PartState("", "", read_at=last))


def delete_parts(store: Store, version: int, names: Iterable[str]) -> None:
    """Forget parts, with their rows."""
    ids = json.dumps([part_id(store, version, name) for name in names])
    store.db.execute(
        "DELETE FROM part_rows WHERE reading = ? AND part IN (SELECT value FROM json_each(?))", (version, ids)
    )
    store.db.execute("DELETE FROM parts WHERE id IN (SELECT value FROM json_each(?))", (ids,))


def read_again(store: Store, version: int, name: str) -> None:
    """Have a part read whole when it is next listed. Until then it does not count as quarantined."""
    store.db.execute("UPDATE parts SET error = NULL, settings = '' WHERE reading = ? AND name = ?", (version, name))


def mark_pending(store: Store, version: int, block: int) -> None:
    store.db.execute(
        "INSERT INTO blocks (reading, block, pending) VALUES (?, ?, 1) "
        "ON CONFLICT (reading, block) DO UPDATE SET pending = pending + 1",
        (version, block),
    )


def derive_for(store: Store, version: int, digest: str) -> None:
    """Have every block derived again if the place or the rules have changed."""
    if store.db.execute("SELECT derived_for FROM readings WHERE id = ?", (version,)).fetchone() != (digest,):
        with store.transaction():
            store.db.execute("UPDATE readings SET derived_for = ? WHERE id = ?", (digest, version))
            store.db.execute("UPDATE blocks SET pending = pending + 1 WHERE reading = ?", (version,))


def pending(store: Store, version: int) -> dict[int, int]:
    """Return, in order, the blocks whose rows have changed, and how often."""
    query = "SELECT block, pending FROM blocks WHERE reading = ? AND pending ORDER BY block"
    return dict(store.db.execute(query, (version,)))


def settle(store: Store, version: int, block: int, changes: int, count: int, times: list[int]) -> None:
    """Note that `changes` have been derived. Any that came meanwhile stay pending."""
    store.db.execute(
        "UPDATE blocks SET pending = pending - ?, count = ?, times = ? WHERE reading = ? AND block = ?",
        (changes, count, json.dumps(times), version, block),
    )
