"""What ingest, issuing and the daemon have found wrong, and what a person has acknowledged."""

from collections.abc import Iterable, Sequence
from typing import Literal, NamedTuple

from forecaster.store.database import Store

Topic = Literal[
    "data",
    "sun",
    "settings",
    "forecast",
    "model",
    "fallback",
    "retrain",
    "skill",
    "coverage",
    "drift",
    "outbox",
    "job",
    "schedule",
]


class Finding(NamedTuple):
    key: str
    """The same while the finding is, although the figures in its message move. An acknowledgement names it."""
    topic: Topic
    message: str


def record(store: Store, site: str, origin: str, found: Sequence[Finding]) -> None:
    """Replace what one check had found. A finding that has ended needs acknowledging again if it returns."""
    before = standing(store, site, origin)
    if set(before) == set(found):
        return
    ended = {finding.key for finding in before} - {finding.key for finding in found}
    with store.transaction():
        store.db.executemany("DELETE FROM acknowledged WHERE site = ? AND key = ?", [(site, key) for key in ended])
        store.db.execute("DELETE FROM findings WHERE site = ? AND origin = ?", (site, origin))
        rows = [(site, origin, *finding) for finding in found]
        store.db.executemany("INSERT OR REPLACE INTO findings VALUES (?, ?, ?, ?, ?)", rows)


def standing(store: Store, site: str, origin: str) -> list[Finding]:
    query = "SELECT key, topic, message FROM findings WHERE site = ? AND origin = ?"
    return [Finding(*row) for row in store.db.execute(query, (site, origin))]


def acknowledge(store: Store, site: str, keys: Iterable[str]) -> None:
    store.db.executemany("INSERT OR IGNORE INTO acknowledged VALUES (?, ?)", [(site, key) for key in keys])


def acknowledged(store: Store, site: str) -> set[str]:
    return {key for (key,) in store.db.execute("SELECT key FROM acknowledged WHERE site = ?", (site,))}
