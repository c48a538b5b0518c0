"""Each source's hourly, daily and monthly values with their flags, as packed entries."""

from collections import defaultdict
from collections.abc import Iterable

from forecaster.store.database import Store

Key = tuple[str, str]
"""A step and a variable."""


def load(store: Store, version: int, first: int, last: int, first_hourly: int) -> dict[Key, dict[int, bytes]]:
    """Return, in order, the entries of each block from `first`, or for hours from `first_hourly`, to `last`."""
    series: dict[Key, dict[int, bytes]] = defaultdict(dict)
    for block, step, variable, entries in store.db.execute(
        "SELECT block, step, variable, entries FROM observations "
        "WHERE reading = ?1 AND block BETWEEN min(?2, ?4) AND ?3 "
        "AND block >= iif(step = 'hourly', ?4, ?2) ORDER BY block",
        (version, first, last, first_hourly),
    ):
        series[step, variable][block] = entries
    return dict(series)


def save(store: Store, version: int, key: Key, block: int, entries: bytes) -> None:
    where = (version, block, *key)
    if entries:
        store.db.execute("INSERT OR REPLACE INTO observations VALUES (?, ?, ?, ?, ?)", (*where, entries))
    else:
        store.db.execute("DELETE FROM observations WHERE (reading, block, step, variable) = (?, ?, ?, ?)", where)


def has_ghi(store: Store, version: int, step: str, before: int) -> bool:
    """Tell whether any block `before` that one has radiation."""
    query = (
        "SELECT 1 FROM observations INDEXED BY observations_of_ghi WHERE reading = ? AND step = ? AND variable = 'ghi'"
    )
    return store.db.execute(query + " AND block < ? LIMIT 1", (version, step, before)).fetchone() is not None


def newest_step(store: Store, version: int | None) -> str | None:
    """Return the finest step of a source's newest observations. A weather model has none."""
    query = "SELECT step FROM observations WHERE reading = ? ORDER BY block DESC, step = 'hourly' DESC, step LIMIT 1"
    row = store.db.execute(query, (version,)).fetchone()
    return row[0] if row else None


def flag_counts(store: Store, site_name: str, since: int) -> dict[str, int]:
    """Count, for each flag, the hours or days of radiation from `since` on that carry it at any sensor."""
    query = "SELECT flag, count(*) FROM flagged WHERE site = ? AND start >= ? GROUP BY flag"
    return dict(store.db.execute(query, (site_name, since)))


def flagged_under(store: Store, site_name: str) -> str | None:
    row = store.db.execute("SELECT settings FROM flagged_under WHERE site = ?", (site_name,)).fetchone()
    return row[0] if row else None


def save_flagged(
    store: Store, site_name: str, settings: str, since: int, until: int, flagged: Iterable[tuple[int, str]]
) -> None:
    """Replace the flags of the periods that start from `since` until before `until`."""
    with store.transaction():
        store.db.execute("DELETE FROM flagged WHERE site = ? AND start >= ? AND start < ?", (site_name, since, until))
        store.db.executemany("INSERT OR IGNORE INTO flagged VALUES (?, ?, ?)", ((site_name, *row) for row in flagged))
        store.db.execute("INSERT OR REPLACE INTO flagged_under VALUES (?, ?)", (site_name, settings))
