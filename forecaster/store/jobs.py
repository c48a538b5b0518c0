"""How each of the daemon's jobs last went."""

from typing import NamedTuple

from forecaster.store.database import Store

ALL_SITES = ""


class Outcome(NamedTuple):
    site: str
    """`ALL_SITES` for delivery."""
    job: str
    last_run: int
    last_success: int | None
    duration: float
    failures: int
    """Failed runs, ever."""
    error: str | None
    """Why the last run failed, if it did."""


def save(store: Store, outcome: Outcome) -> None:
    store.db.execute("INSERT OR REPLACE INTO jobs VALUES (?, ?, ?, ?, ?, ?, ?)", outcome)


def load(store: Store, site_name: str | None = None) -> list[Outcome]:
    rows = store.db.execute("SELECT * FROM jobs WHERE ?1 IS NULL OR site = ?1", (site_name,))
    return [Outcome(*row) for row in rows]
