"""Points on their way to InfluxDB. They are kept in parcels, such as one issue, until the server has taken them."""

import math
import zlib
from collections.abc import Iterable, Mapping, Sequence
from dataclasses import dataclass
from typing import NamedTuple

from forecaster.store.database import Store

BYTES_PER_SITE = 32 * 2**20
_FORGOTTEN = ""
"""The series of the one entry in `published` that says up to when the others were pruned."""


class Parcel(NamedTuple):
    id: int
    site: str
    about: int
    lines: list[str]


@dataclass(frozen=True)
class Summary:
    waiting: int
    """Points that are not yet delivered."""
    waiting_since: int | None
    """When the delivery of the longest waiting point was first tried."""
    delivered: int
    refused: int
    """Points that the server will never accept, which are not sent again."""
    dropped: int
    """Points that were given up because the outbox was full."""
    last_refused: int | None
    last_refusal: str | None
    error: str | None
    """Why the last delivery failed, if it did."""


def add(store: Store, site_name: str, about: int, lines: Sequence[str], refusal: str | None = None) -> None:
    if not lines:
        return
    packed = zlib.compress("\n".join(lines).encode())
    store.db.execute(
        "INSERT INTO outbox (site, about, points, size, refusal, lines) VALUES (?, ?, ?, ?, ?, ?)",
        (site_name, about, len(lines), len(packed), refusal, packed),
    )


def waiting(store: Store) -> list[tuple[int, int]]:
    """Return the id of each waiting parcel and its number of points, freshest first."""
    query = "SELECT id, points FROM outbox WHERE refusal IS NULL ORDER BY about DESC, id DESC"
    return store.db.execute(query).fetchall()


def read(store: Store, ids: Iterable[int]) -> list[Parcel]:
    """Return those of the parcels that are still there: another process may be delivering too."""
    query = "SELECT id, site, about, lines FROM outbox WHERE id = ?"
    rows = [row for parcel_id in ids for row in store.db.execute(query, (parcel_id,))]
    return [Parcel(row[0], row[1], row[2], zlib.decompress(row[3]).decode().split("\n")) for row in rows]


def settle(store: Store, parcel: Parcel, refusals: Mapping[str, str], now: int) -> None:
    """Note that a parcel has arrived, but for the lines in `refusals`, which are kept with the last reason."""
    with store.transaction():
        if not store.db.execute("DELETE FROM outbox WHERE id = ?", (parcel.id,)).rowcount:
            return
        _count(store, parcel.site, delivered=len(parcel.lines) - len(refusals), refused=len(refusals))
        if refusals:
            *_, reason = refusals.values()
            add(store, parcel.site, parcel.about, list(refusals), reason)
            store.db.execute(
                "UPDATE outbox_totals SET last_refused = ?, last_refusal = ? WHERE site = ?", (now, reason, parcel.site)
            )


def _count(store: Store, site_name: str, delivered: int = 0, refused: int = 0, dropped: int = 0) -> None:
    store.db.execute(
        """INSERT INTO outbox_totals (site, delivered, refused, dropped) VALUES (?1, ?2, ?3, ?4) ON CONFLICT DO UPDATE
        SET delivered = delivered + ?2, refused = refused + ?3, dropped = dropped + ?4""",
        (site_name, delivered, refused, dropped),
    )


def note_attempt(store: Store, now: int, error: str | None) -> None:
    with store.transaction():
        # A time that lies ahead was noted before the clock was set back.
        store.db.execute(
            "UPDATE outbox SET waiting_since = ?1 WHERE refusal IS NULL AND coalesce(waiting_since > ?1, 1)", (now,)
        )
        store.db.execute("DELETE FROM outbox_error")
        if error:
            store.db.execute("INSERT INTO outbox_error VALUES (1, ?)", (error,))


def trim(store: Store, limit: int = BYTES_PER_SITE) -> int:
    """Hold each site to `limit` bytes, giving up what was refused and then the oldest. Return the points lost."""
    query = """SELECT id, site, iif(refusal IS NULL, points, 0) FROM (
        SELECT id, site, refusal, points,
            sum(size) OVER (PARTITION BY site ORDER BY refusal IS NOT NULL, about DESC, id DESC) AS total
        FROM outbox WHERE site IN (SELECT site FROM outbox GROUP BY site HAVING sum(size) > ?1)
    ) WHERE total > ?1"""
    with store.transaction():
        excess = store.db.execute(query, (limit,)).fetchall()
        for parcel_id, site_name, points in excess:
            store.db.execute("DELETE FROM outbox WHERE id = ?", (parcel_id,))
            _count(store, site_name, dropped=points)
    return sum(points for *_, points in excess)


def summary(store: Store, site_name: str | None = None) -> Summary:
    """Describe the outbox of one site, or of all."""

    def row(query: str) -> tuple:
        return store.db.execute(
            f"{query} {'?1 IS NULL' if site_name is None else 'site = ?1'}", (site_name,)
        ).fetchone()

    points, since = row("SELECT total(points), min(waiting_since) FROM outbox WHERE refusal IS NULL AND")
    delivered, refused, dropped, last_refused, last_refusal = row(
        # SQLite takes `last_refusal` from the row that holds the maximum.
        "SELECT total(delivered), total(refused), total(dropped), max(last_refused), last_refusal "
        "FROM outbox_totals WHERE"
    )
    (error,) = store.db.execute("SELECT max(message) FROM outbox_error").fetchone()
    return Summary(int(points), since, int(delivered), int(refused), int(dropped), last_refused, last_refusal, error)


def claim(store: Store, site_name: str, series: str, time: int) -> bool:
    """Return True the first time that a series is to be written for a time, and False ever after."""
    if time < _remembered_from(store, site_name):
        return False
    query = "INSERT OR IGNORE INTO published VALUES (?, ?, ?, 0, NULL)"
    return bool(store.db.execute(query, (site_name, series, time)).rowcount)


def revise(
    store: Store, site_name: str, series: str, values: Mapping[int, float | None]
) -> list[tuple[int, int, float | None]]:
    """Return the time, next revision and value of each entry that differs from what was last published.

    None stands for no value, which is news only where one was published.
    """
    since = _remembered_from(store, site_name)
    if not (values := {time: value for time, value in values.items() if time >= since}):
        return []
    query = "SELECT time, revision, value FROM published WHERE site = ? AND series = ? AND time BETWEEN ? AND ?"
    before = {row[0]: row[1:] for row in store.db.execute(query, (site_name, series, min(values), max(values)))}
    changes = []
    for time, value in values.items():
        revision, published = before.get(time, (-1, None))
        if value != published:
            changes.append((time, revision + 1, value))
    store.db.executemany(
        "INSERT OR REPLACE INTO published VALUES (?, ?, ?, ?, ?)", [(site_name, series, *change) for change in changes]
    )
    return changes


def forget_published(store: Store, site_name: str, before: int) -> None:
    """Prune the record of what was queued. Nothing so old is queued after this, since it might overwrite a point."""
    with store.transaction():
        if store.db.execute("DELETE FROM published WHERE site = ? AND time < ?", (site_name, before)).rowcount:
            store.db.execute(
                "INSERT OR IGNORE INTO published VALUES (?, ?, ?, 0, NULL)", (site_name, _FORGOTTEN, before)
            )


def _remembered_from(store: Store, site_name: str) -> float:
    query = "SELECT max(time) FROM published WHERE site = ? AND series = ?"
    return store.db.execute(query, (site_name, _FORGOTTEN)).fetchone()[0] or -math.inf
