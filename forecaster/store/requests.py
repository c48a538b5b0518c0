"""The queue of retraining requests, through which commands and the daemon's trainer reach each other."""

import fcntl
from dataclasses import dataclass
from typing import BinaryIO, Literal

from forecaster.config.training import Effort
from forecaster.store.database import Store
from forecaster.store.paths import training_lock

Cause = Literal["command", "no model", "schedule", "drift", "model fault", "settings"]
Outcome = Literal["promoted", "rejected", "too little data", "failed", "cancelled"]
MOST_STARTS = 3
_KEPT = 100


@dataclass(frozen=True)
class Request:
    id: int
    site: str
    cause: Cause
    effort: Effort
    requested: int
    state: Literal["queued", "running"] | Outcome
    starts: int
    activity: str
    done: float
    finished: int | None
    version: str | None
    reason: str


def _select(store: Store, clause: str, *values: object) -> list[Request]:
    return [Request(*row) for row in store.db.execute(f"SELECT * FROM retrain_requests WHERE {clause}", values)]


def get(store: Store, request_id: int) -> Request:
    return _select(store, "id = ?", request_id)[0]


def unfinished(store: Store) -> list[Request]:
    """Oldest first."""
    return _select(store, "finished IS NULL ORDER BY id")


def queued(store: Store) -> list[Request]:
    """Return what waits for a trainer: an operator's requests first, then the oldest."""
    return _select(store, "finished IS NULL AND state = 'queued' ORDER BY cause != 'command', id")


def recent(store: Store, site: str) -> list[Request]:
    """Newest first."""
    return _select(store, "site = ? ORDER BY id DESC", site)


def submit(store: Store, site: str, cause: Cause, effort: Effort, now: int) -> int:
    """Queue a request and return its id, which is that of the same request if one is already waiting."""
    with store.transaction():
        if same := _select(store, "site = ? AND effort = ? AND state = 'queued'", site, effort):
            if cause == "command":
                store.db.execute("UPDATE retrain_requests SET cause = ? WHERE id = ?", (cause, same[0].id))
            return same[0].id
        for old in recent(store, site)[_KEPT:]:
            store.db.execute("DELETE FROM retrain_requests WHERE id = ? AND finished IS NOT NULL", (old.id,))
        insert = "INSERT INTO retrain_requests (site, cause, effort, requested) VALUES (?, ?, ?, ?) RETURNING id"
        return store.db.execute(insert, (site, cause, effort, now)).fetchall()[0][0]


def _lock(store: Store, site: str) -> BinaryIO | None:
    path = training_lock(store.state_dir, site)
    path.parent.mkdir(exist_ok=True)
    file = path.open("ab")
    try:
        fcntl.flock(file, fcntl.LOCK_EX | fcntl.LOCK_NB)
    except BlockingIOError:
        file.close()
        return None
    return file


def claim(store: Store, request_id: int) -> BinaryIO | None:
    """Take a request, unless it is over or its site is being trained. It is held until the returned file closes.

    The kernel drops the lock when its process dies, which is how `recover` knows that the work has stopped.
    """
    with store.transaction():
        request = get(store, request_id)
        if request.finished is not None or (lock := _lock(store, request.site)) is None:
            return None
        store.db.execute(
            "UPDATE retrain_requests SET state = 'running', starts = starts + 1, activity = 'starting', done = 0 "
            "WHERE id = ?",
            (request_id,),
        )
    return lock


def report(store: Store, request_id: int, activity: str, done: float) -> None:
    store.db.execute(
        "UPDATE retrain_requests SET activity = ?, done = ? WHERE id = ? AND finished IS NULL",
        (activity, float(done), request_id),
    )


def finish(store: Store, request_id: int, now: int, outcome: Outcome, reason: str, version: str | None = None) -> None:
    """Record how a request ended. One that has ended already stays as it is."""
    store.db.execute(
        "UPDATE retrain_requests SET state = ?, reason = ?, version = ?, finished = ?, activity = '', done = 1 "
        "WHERE id = ? AND finished IS NULL",
        (outcome, reason, version, now, request_id),
    )


def recover(store: Store, now: int) -> None:
    """Queue again each request whose trainer has died, unless that keeps happening. Safe to call at any time."""
    if not any(request.state == "running" for request in unfinished(store)):
        return
    with store.transaction():
        for request in unfinished(store):
            if request.state == "running" and (lock := _lock(store, request.site)):
                lock.close()
                if request.starts >= MOST_STARTS:
                    finish(store, request.id, now, "failed", f"training was cut short {request.starts} times")
                else:
                    store.db.execute("UPDATE retrain_requests SET state = 'queued' WHERE id = ?", (request.id,))
