"""What has been read of each source, and what still has to be turned into hours.

A `version` is the id of a source under one meaning of its settings. The tables call it a reading.
"""

import json
import time
from dataclasses import dataclass

from forecaster.core.clock import DAY
from forecaster.store.database import Store

BLOCK = 4 * DAY
"""Rows and hours are stored in stretches of this length, numbered from 1970."""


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


def claim_sun_check(store: Store, version: int, now: int) -> bool:
    """Tell, once a day, that it is time to compare the source with the sun."""
    claim = "UPDATE readings SET sun_checked = ?1 WHERE id = ?2 AND abs(?1 - sun_checked) >= ?3"
    return bool(store.db.execute(claim, (now, version, DAY)).rowcount)


def parts(store: Store, version: int) -> dict[str, PartState]:
    rows = store.db.execute(
        "SELECT name, fingerprint, settings, rejected, error FROM parts WHERE reading = ?", (version,)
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
        "INSERT INTO parts (reading, name, fingerprint, settings, revision, rejected, error) "
        "VALUES (?1, ?2, ?3, ?4, ?5, ?6, ?7) ON CONFLICT (reading, name) "
        "DO UPDATE SET fingerprint = ?3, settings = ?4, revision = ?5, rejected = ?6, error = ?7",
        (version, name, state.fingerprint, state.settings, revision, state.rejected, state.error),
    )
    return store.db.execute("SELECT id FROM parts WHERE reading = ? AND name = ?", (version, name)).fetchone()[0]


def forget_error(store: Store, version: int, name: str) -> None:
    """Stop counting a part as quarantined. It is read again if it comes back."""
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
