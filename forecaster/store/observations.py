"""Each source's series with their flags, as packed entries."""

from collections import defaultdict
from collections.abc import Iterable

from forecaster.store.database import Store

Key = tuple[str, str]
"""A step and a variable."""


def load(store: Store, version: int, first: int, last: int, first_intraday: int) -> dict[Key, dict[int, bytes]]:
    """Return each block's entries in order, from `first` to `last`; intraday ones from `first_intraday`."""
    series: dict[Key, dict[int, bytes]] = defaultdict(dict)
    for block, step, variable, entries in store.db.execute(
        "SELECT block, step, variable, entries FROM observations "
        "WHERE reading = ?1 AND block BETWEEN min(?2, ?4) AND ?3 "
        "AND block >= iif(step IN ('daily', 'monthly'), ?2, ?4) ORDER BY block",
        (version, first, last, first_intraday),
    ):
        series[step, variable][block] = entries
    return dict(series)


def save(store: Store, version: int, key: Key, block: int, entries: bytes) -> None:
    where = (version, block, *key)
    if entries:
        store.db.execute("INSERT OR REPLACE INTO observations VALUES (?, ?, ?, ?, ?)", (*where, entries))
    else:
        store.db.execute("DELETE FROM observations WHERE (reading, block, step, variable) = (?, ?, ?, ?)", where)


def has(store: Store, version: int, key: Key, before: int) -> bool:
    """Tell whether any block `before` that one holds a series."""
    # Radiation, which every issue asks about, has an index of its own; SQLite uses that only for the literal.
    indexed = " INDEXED BY observations_of_ghi WHERE variable = 'ghi' AND" if key[1] == "ghi" else " WHERE"
    query = f"SELECT 1 FROM observations{indexed} reading = ? AND step = ? AND variable = ? AND block < ? LIMIT 1"
    return store.db.execute(query, (version, *key, before)).fetchone() is not None


def newest_step(store: Store, version: int | None) -> str | None:
    """Return whether a source's newest observations are hourly, daily or monthly. A weather model has none."""
    query = (
        "SELECT step FROM observations WHERE reading = ? AND step IN ('hourly', 'daily', 'monthly') "
        "ORDER BY block DESC, step = 'hourly' DESC, step LIMIT 1"
    )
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
