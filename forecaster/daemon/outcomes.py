"""Run a job so that no failure goes further than its own site, and record how it went."""

import sqlite3
import threading
import time
from collections.abc import Callable
from contextlib import suppress
from typing import TypeVar

import structlog

from forecaster.config import Config
from forecaster.core.clock import MINUTE, Clock
from forecaster.core.errors import ForecasterError
from forecaster.pipeline.status import configured_jobs
from forecaster.store import jobs
from forecaster.store.database import Store
from forecaster.store.jobs import Outcome

Result = TypeVar("Result")

_SAVE_EVERY = 5 * MINUTE
"""A job that goes on succeeding every few seconds should not wear out the disk with saying so."""

log = structlog.get_logger()


class Outcomes:
    """Held in memory as well as in the store, so that the metrics tell of a disk too full to record anything."""

    def __init__(self, store: Store, clock: Clock) -> None:
        self._state_dir = store.state_dir
        self._clock = clock
        self._lock = threading.Lock()
        self._latest = {(outcome.site, outcome.job): outcome for outcome in jobs.load(store)}
        self._saved: dict[tuple[str, str], Outcome] = {}

    def latest(self, config: Config) -> list[Outcome]:
        with self._lock:
            return configured_jobs(self._latest.values(), config)

    def run(self, job: str, site_name: str, body: Callable[[Store], Result]) -> Result | None:
        """Return what the body returns, or None if it failed."""
        started = time.monotonic()
        try:
            with Store(self._state_dir) as store:
                result = body(store)
                self._save(store, self._note(job, site_name, time.monotonic() - started, None))
        except Exception as error:  # The other sites and the next hour must have their turn, whatever this was.
            expected = isinstance(error, ForecasterError | OSError | sqlite3.OperationalError)
            self.fail(job, site_name, str(error) if expected else repr(error), time.monotonic() - started, not expected)
            return None
        return result

    def fail(self, job: str, site_name: str, why: str, duration: float, traceback: bool = False) -> None:
        outcome = self._note(job, site_name, duration, why)
        log.error("job failed", job=job, **({"site": site_name} if site_name else {}), why=why, exc_info=traceback)
        with suppress(OSError, sqlite3.Error, ForecasterError), Store(self._state_dir) as store:
            self._save(store, outcome)

    def _note(self, job: str, site_name: str, duration: float, error: str | None) -> Outcome:
        now = int(self._clock())
        with self._lock:
            before = self._latest.get((site_name, job), Outcome(site_name, job, now, None, 0, 0, None))
            success = now if error is None else before.last_success
            outcome = Outcome(site_name, job, now, success, duration, before.failures + (error is not None), error)
            self._latest[site_name, job] = outcome
        return outcome

    def _save(self, store: Store, outcome: Outcome) -> None:
        saved = self._saved.get((outcome.site, outcome.job))
        same = saved and (saved.failures, saved.error) == (outcome.failures, outcome.error)
        if saved and same and 0 <= outcome.last_run - saved.last_run < _SAVE_EVERY:
            return
        with suppress(sqlite3.OperationalError):
            jobs.save(store, outcome)
            self._saved[outcome.site, outcome.job] = outcome
