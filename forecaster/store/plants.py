"""The plant's settings and limits as each issue found them, so that a later edit does not change a past forecast."""

from forecaster.store.database import Store


def as_of(store: Store, site_name: str, issued: int) -> str | None:
    query = "SELECT settings FROM plants WHERE site = ? AND since <= ? ORDER BY since DESC LIMIT 1"
    row = store.db.execute(query, (site_name, issued)).fetchone()
    return row[0] if row else None


def note(store: Store, site_name: str, issued: int, settings: str) -> None:
    if as_of(store, site_name, issued) != settings:
        store.db.execute("INSERT OR REPLACE INTO plants VALUES (?, ?, ?)", (site_name, issued, settings))


def prune(store: Store, site_name: str, before: int) -> None:
    in_force = "SELECT max(since) FROM plants WHERE site = ?1 AND since <= ?2"
    store.db.execute(f"DELETE FROM plants WHERE site = ?1 AND since < ({in_force})", (site_name, before))
