"""Each site's live scores and drift alarms, as last worked out."""

import json
from collections.abc import Sequence
from dataclasses import asdict, astuple

from forecaster.core.verification import Drift, Score
from forecaster.store.database import Store


def verified_at(store: Store, site: str) -> int | None:
    row = store.db.execute("SELECT time FROM verifications WHERE site = ?", (site,)).fetchone()
    return row[0] if row else None


def scores(store: Store, site: str) -> list[Score]:
    row = store.db.execute("SELECT scores FROM verifications WHERE site = ?", (site,)).fetchone()
    return [Score(**fields) for fields in json.loads(row[0])] if row else []


def drift(store: Store, site: str) -> list[Drift]:
    rows = store.db.execute("SELECT kind, subject, checked, score, detail, since FROM drift WHERE site = ?", (site,))
    return [Drift(*row) for row in rows]


def acknowledge_drift(store: Store, site: str) -> None:
    store.db.execute(
        "INSERT OR REPLACE INTO acknowledged_drift "
        "SELECT site, kind, subject, since, score FROM drift WHERE site = ? AND since IS NOT NULL",
        (site,),
    )


def acknowledged_drift(store: Store, site: str) -> list[Drift]:
    """Return the alarms that have stood since a person accepted them, and not grown by their limit again."""
    rows = store.db.execute(
        "SELECT kind, subject, checked, drift.score, detail, since FROM drift JOIN acknowledged_drift AS accepted "
        "USING (site, kind, subject, since) WHERE site = ? AND drift.score < accepted.score + 1",
        (site,),
    )
    return [Drift(*row) for row in rows]


def blind_since(store: Store, site: str) -> int | None:
    """Return when usable radiation last arrived, if it has stopped."""
    return store.db.execute("SELECT max(blind_since) FROM verifications WHERE site = ?", (site,)).fetchone()[0]


def save(
    store: Store, site: str, now: int, new_scores: Sequence[Score], new_drift: Sequence[Drift], blind: int | None = None
) -> None:
    with store.transaction():
        text = json.dumps([asdict(score) for score in new_scores])
        store.db.execute("INSERT OR REPLACE INTO verifications VALUES (?, ?, ?, ?)", (site, now, text, blind))
        store.db.execute("DELETE FROM drift WHERE site = ?", (site,))
        rows = [(site, *astuple(state)) for state in new_drift]
        store.db.executemany("INSERT INTO drift VALUES (?, ?, ?, ?, ?, ?, ?)", rows)
